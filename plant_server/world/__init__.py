"""The simulated world: the vehicle, the wind and the sensors. It has no clock and no I/O."""
