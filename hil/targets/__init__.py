"""What flies: a board on a serial port, a PX4 POSIX build in lockstep, or the reference controller."""
