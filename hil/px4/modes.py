"""PX4's flight modes by name, and the number that a heartbeat carries for each."""

AUTO = 4
MODES = {  # main mode, and sub-mode
    "manual": (1, 0),  # v1.13 shows flight termination so too
    "altitude": (2, 0),
    "position": (3, 0),
    "hold": (AUTO, 3),
    "return": (AUTO, 5),
    "land": (AUTO, 6),  # and the blind descent that takes its place when there is no position
    "offboard": (6, 0),
    "stabilized": (7, 0),
    "terminated": (10, 0),
}
_NAMES = {numbers: name for name, numbers in MODES.items()}


def mode_name(custom_mode: int) -> str:
    numbers = (custom_mode >> 16 & 255, custom_mode >> 24 & 255)
    return _NAMES.get(numbers, "number {}.{}".format(*numbers))
