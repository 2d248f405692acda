"""`hil emulate`: a flight controller behind a pseudo-terminal, in real time, and as awkward as a board."""
