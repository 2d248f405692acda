"""Stability margins, from tones that the plant adds to the motor commands. docs/margins.md has the method."""
