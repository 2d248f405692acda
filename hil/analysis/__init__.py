"""From signals to measurements. The same code serves a flight on the bench and a flight log."""
