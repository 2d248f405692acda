"""The patterns that a card can ask for. They live with the plant, which acts on them."""

from plant_server.patterns import *  # noqa: F403
