"""The bench description, and the readers of the files that give it."""
