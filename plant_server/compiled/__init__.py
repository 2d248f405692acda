"""The plant's hot loop as machine code. setup.py makes it from the same source with mypyc, if there is a C compiler.

Each file's name holds a digest of the whole plant's source, whose constants and types are compiled in too. So after an
edit or a pull the source runs, until the next install.
"""

import hashlib
import sys
from collections.abc import Sequence
from importlib.machinery import EXTENSION_SUFFIXES, ModuleSpec
from importlib.util import spec_from_file_location
from pathlib import Path
from types import ModuleType

HERE = Path(__file__).parent
MODULES = (
    "plant_server.rotation",
    "plant_server.world.floor",
    "plant_server.world.quadrotor",
    "plant_server.world.sensors",
    "plant_server.world.world",
    "plant_server.link.wire",
    "plant_server.link.rows",
    "plant_server.link.server",
    "plant_server.link.px4_posix",
    "plant_server.link.turns",
    "hil.targets.log_thinning",  # not the plant's, but it walks every message of a log
)
SOURCES = [f"{name.replace('.', '/')}.py" for name in MODULES]
GROUP = "plant_server_loop"  # mypyc puts all the code in one library of this name, and a stub in each module's place


def file_stems() -> dict[str, str]:
    """By module."""
    files = sorted({*HERE.parent.rglob("[!.]*.py"), *(HERE.parents[1] / source for source in SOURCES)})
    digest = hashlib.sha256(b"".join(map(Path.read_bytes, files))).hexdigest()
    return {name: f"{name.rpartition('.')[2]}_{digest[:16]}" for name in (*MODULES, f"{GROUP}__mypyc")}


class Finder:
    def __init__(self, files: dict[str, Path]) -> None:
        self._files = files

    def find_spec(self, name: str, path: Sequence[str] | None, target: ModuleType | None = None) -> ModuleSpec | None:
        return spec_from_file_location(name, self._files[name]) if name in self._files else None


def prefer_if_current() -> bool:
    """Have imports take the machine code, if all of it is there for this source and this Python."""
    files = {name: HERE / f"{stem}{EXTENSION_SUFFIXES[0]}" for name, stem in file_stems().items()}
    if current := all(file.exists() for file in files.values()):
        sys.meta_path.insert(0, Finder(files))
    return current
