"""The faults that a card can ask for. They live with the plant, which acts on them."""

from plant_server.faults import *  # noqa: F403
