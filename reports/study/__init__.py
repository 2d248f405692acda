"""The simulation study's page."""
