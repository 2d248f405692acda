"""What the commands other than `hil run` do with a target."""
