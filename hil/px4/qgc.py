"""Writing parameters in the form that QGroundControl loads."""

from collections.abc import Mapping

from hil.mavlink.parameters import Value, to_wire


def qgc_file(values: Mapping[str, Value], title: str, system: int = 1) -> bytes:
    head = f"# {title}\n#\n# Vehicle-Id Component-Id Name Value Type\n"
    rows = [f"{system}\t1\t{name}\t{value!r}\t{to_wire(value)[1]}\n" for name, value in sorted(values.items())]
    return (head + "".join(rows)).encode()
