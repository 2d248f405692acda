"""What NuttX's console says of the firmware's health, and of its end."""

import re

ESCAPES = re.compile(r"\x1b\[[0-9;]*[A-Za-z]")
# A row of `top`, but not the idle task's. An overflow writes over its task's name first, with any bytes.
TASK = re.compile(r"^ *([1-9]\d*) (.{0,60}?) +\d+ +[\d.]+ +(\d+)/ *(\d+) ", re.MULTILINE | re.DOTALL)
HEAP = re.compile(r"^ *Umem: +\d+ +\d+ +(\d+)", re.MULTILINE)  # the row of `free`
DUMP_ROW = re.compile(r"([0-9a-fx]{8,10}\b.*){3}")
LAST_LINES = 3


def plain(console: bytes | bytearray) -> str:
    return ESCAPES.sub("", console.decode(errors="replace")).replace("\r", "")


def stack_headroom_bytes(top: str, earlier: str = "") -> dict[str, int]:
    """By task: how much of its stack it has never touched. Names are taken from an `earlier` output of `top`."""
    names = {pid: name for pid, name, _, _ in TASK.findall(earlier)}
    headroom: dict[str, int] = {}
    for pid, name, used, size in TASK.findall(top):
        name = names.get(pid, name)
        headroom[name] = min(int(size) - int(used), headroom.get(name, int(size)))
    return headroom


def free_memory_bytes(free: str) -> int | None:
    return int(found[1]) if (found := HEAP.search(free)) else None


def last_words(console: str) -> str:
    """The line that names a failed assertion, or else the last few that are no dump of memory."""
    lines = [" ".join(line.removeprefix("nsh>").split()) for line in console.splitlines()]
    lines = [line[:160] for line in lines if line and not DUMP_ROW.search(line)]
    telling = [line for line in lines if re.search("Assertion failed|not within|low on stack", line)]
    return " / ".join((telling or lines)[-LAST_LINES:])
