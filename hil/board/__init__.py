"""Looking after a physical board: finding it, holding it, and giving it back as it was."""
