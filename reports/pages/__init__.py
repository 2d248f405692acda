"""What every page and plot shares."""
