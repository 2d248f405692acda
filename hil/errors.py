"""Whose fault it was. Each message names the cause and the way out, and is shown without a traceback."""


class InputError(Exception):
    """A bad option or file. Nothing flew, and nothing on the board changed. Exit code 2."""


class BenchError(Exception):
    """The bench cannot judge: no board, a lost link, a refusal. The verdict is INVALID. Exit code 3."""


class FirmwareError(Exception):
    """The firmware ended the flight: a crash, an unasked reboot, stopped outputs. FAIL, if the bench was sound."""


class ControllerDied(FirmwareError):
    """It rebooted, faulted or stopped its outputs. The gap that this leaves is not held against the bench."""
