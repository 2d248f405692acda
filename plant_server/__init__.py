"""The simulated world and its wire. It knows nothing of tests or limits."""

from plant_server.compiled import prefer_if_current

COMPILED = prefer_if_current()
