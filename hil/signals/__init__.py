"""A controller's own signals, from telemetry or from a log, and the estimates that they imply."""
