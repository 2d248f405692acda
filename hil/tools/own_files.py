"""Keeps a command from replacing a file that it did not write."""

from pathlib import Path

from hil.errors import InputError

LOOKED_AT_BYTES = 1 << 16


def check_replaceable(path: Path, sign: str, command: str) -> None:
    """Raises InputError, unless nothing is there or a plain file with the sign that this command leaves in it."""
    try:
        if not (path.is_symlink() or path.exists()):
            return
        if path.is_file() and not path.is_symlink():
            with path.open("rb") as file:
                if sign.encode() in file.read(LOOKED_AT_BYTES):
                    return
    except OSError as error:
        raise InputError(f"Cannot use {path}: {error.strerror}. Give another --out.") from error
    raise InputError(f"{path} is there already, and `{command}` did not write it. Move it, or give another --out.")
