"""A run: its settings, the one coordinator that keeps its record, and the workers that fly for it."""
