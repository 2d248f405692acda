"""The harness: targets, the flight procedure, measurements and the `hil` command."""
