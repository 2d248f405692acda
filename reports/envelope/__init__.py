"""The safe envelope's page."""
