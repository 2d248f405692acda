"""Finding Renode, which the user installs."""

import functools
import os
import re
import shutil
import subprocess
from dataclasses import dataclass
from pathlib import Path

from hil.errors import BenchError

OLDEST = (1, 16, 1)
HOW_TO_GET = (
    f"Install Renode {'.'.join(map(str, OLDEST))} or later, from renode.io or with "
    "`conda install -c conda-forge renode-cli`, and put `renode` on PATH or its path in HIL_RENODE."
)
VERSION_TIMEOUT_S = 60.0


@dataclass(frozen=True)
class Renode:
    path: Path
    version: str

    @property
    def environment(self) -> dict[str, str]:
        return _environment(self.path)


def find_renode() -> Renode:
    """Raises BenchError, with the way to get it, if it is missing or too old."""
    name = os.environ.get("HIL_RENODE") or "renode"
    if not (path := shutil.which(name)):
        raise BenchError(f"An image runs in Renode, and there is no program {name}. {HOW_TO_GET}")
    return _examine(Path(path).resolve())


@functools.cache
def _examine(path: Path) -> Renode:
    try:
        answer = subprocess.run(
            [path, "--version"],
            env=_environment(path),
            stdin=subprocess.DEVNULL,
            stdout=subprocess.PIPE,
            stderr=subprocess.STDOUT,
            timeout=VERSION_TIMEOUT_S,
        ).stdout.decode(errors="replace")
    except (OSError, subprocess.TimeoutExpired) as error:
        raise BenchError(f"{path} does not run ({error}). {HOW_TO_GET}") from error
    if not (found := re.search(r"Renode\D*((\d+)\.(\d+)\.(\d+))", answer)):
        raise BenchError(f"{path} gives no Renode version, but says {answer.strip()[:200]!r}. {HOW_TO_GET}")
    if tuple(map(int, found.groups()[1:])) < OLDEST:
        raise BenchError(f"Renode {found[1]} is too old. {HOW_TO_GET}")
    return Renode(path, found[1])


def _environment(path: Path) -> dict[str, str]:
    # .NET would listen for a debugger, and spend seconds on profiling and remapping its own code.
    settings = ("EnableDiagnostics", "TieredPGO", "EnableWriteXorExecute")
    environment = os.environ | {f"DOTNET_{name}": "0" for name in settings}
    prefix = path.parent.parent
    if (prefix / "libexec/renode-cli").is_dir():  # conda's launcher works only in an activated environment
        environment |= {"CONDA_PREFIX": str(prefix), "DOTNET_ROOT": str(prefix / "lib/dotnet"), "DOTNET_LTTNG": "0"}
    return environment
