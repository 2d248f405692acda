"""A board's own parameters, on disk from before the first change until they are verified back in place."""

import time
from pathlib import Path
from typing import Annotated, Literal, Self

from pydantic import BaseModel, ConfigDict, Field, StrictFloat, StrictInt, ValidationError

from hil.bench.textfile import read_text
from hil.errors import BenchError, InputError
from hil.host.state import state_folder
from hil.mavlink.parameters import Parameters, Value, differing, same
from hil.px4.identity import Identity
from reports.storage import write_atomically

Name = Annotated[str, Field(pattern=r"^[ -~]{1,16}$")]
Int32 = Annotated[StrictInt, Field(ge=-(2**31), lt=2**31)]


class Backup(BaseModel):
    """A value's form, 1 or 1.0, is its type on the board."""

    model_config = ConfigDict(frozen=True, ser_json_inf_nan="constants")

    format: Literal[1]
    uid: Annotated[str, Field(pattern="^[0-9a-f]{16,36}$")]
    firmware: str
    target: str
    taken: str
    parameters: Annotated[dict[Name, Int32 | StrictFloat], Field(min_length=1)]
    # The values that the bench or PX4's HITL may have left, noted before each change. The first release kept none.
    written: dict[Name, list[Int32 | StrictFloat]] | None = None
    _folder: Path | None = None

    @property
    def path(self) -> Path:
        return _path(self.uid, self._folder)

    @classmethod
    def create(cls, identity: Identity, owner: Parameters, target: str, folder: Path | None = None) -> Self:
        backup = cls(
            format=1,
            uid=identity.uid,
            firmware=f"{identity.version_text} {identity.git_hash}",
            target=target,
            taken=time.strftime("%Y-%m-%d %H:%M:%S"),
            parameters=owner,
            written={"GPS_1_CONFIG": [0]},  # PX4's start-up script does this in HITL
        )
        backup._folder = folder
        if backup.path.exists():
            raise BenchError(f"{backup.path} was never restored. Run `hil restore --target {target}` first.")
        return backup.save()

    @classmethod
    def pending(cls, identity: Identity, folder: Path | None = None) -> Self | None:
        path = _path(identity.uid, folder)
        if not path.exists():
            return None
        try:
            backup = cls.model_validate_json(read_text(path, "parameter backup"))
        except (InputError, ValidationError) as error:
            raise BenchError(
                f"The backup {path} is damaged or from a newer harness, so the board must not fly: it may still have "
                "the bench's parameters. Upgrade the harness, or load your own parameter file and move the backup away."
            ) from error
        if backup.uid != identity.uid:
            raise BenchError(f"The backup {path} is of another board, {backup.uid}. Move it away.")
        backup._folder = folder
        return backup

    def extended(self, seen: Parameters) -> Self:
        """With any parameters that it lacks, as they were first seen."""
        return self.model_copy(update={"parameters": seen | self.parameters})

    def with_hitl(self, listed: Parameters) -> Self:
        """With those that came into use only in HITL, and with what PX4 changed by itself on the way there."""
        backup = self.extended(listed)
        changed = differing(listed, backup.parameters)
        return backup.noting({name: value for name, value in changed.items() if not backup.is_ours(name, value)})

    def noting(self, *writes: Parameters) -> Self:
        """With these as the only values that are ours, for the parameters that they name."""
        noted = {name: [each[name] for each in writes if name in each] for write in writes for name in write}
        return self.model_copy(update={"written": (self.written or {}) | noted})

    def adding(self, values: Parameters) -> Self:
        """With these as ours too. Until a reboot, any value that was written may be the one that the board saved."""
        noted = self.written or {}
        added = {name: [*noted.get(name, ()), value] for name, value in values.items() if not self.is_ours(name, value)}
        return self.model_copy(update={"written": noted | added})

    def is_ours(self, name: str, value: Value) -> bool:
        return any(same(value, noted) for noted in (self.written or {}).get(name, ()))

    def retire(self) -> None:
        """The last restored backup stays, under another name, in case it is ever wanted."""
        self.path.replace(self.path.with_suffix(".restored"))

    def save(self) -> Self:
        try:
            write_atomically(self.path, self.model_dump_json(indent=1).encode())
        except OSError as error:
            raise BenchError(
                f"Cannot write the parameter backup {self.path}: {error.strerror}. Make room there."
            ) from error
        return self


def pending_uids() -> list[str]:
    return sorted(path.stem for path in state_folder("backups").glob("*.json"))


def _path(uid: str, folder: Path | None) -> Path:
    return (folder or state_folder("backups")) / f"{uid}.json"
