"""What the harness knows about PX4 itself."""
