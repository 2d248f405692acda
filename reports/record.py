"""The run record's schema. docs/record.md describes it; a change that older records cannot meet needs a new FORMAT."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, JsonValue

FORMAT = 1

ParameterValue = int | float | None  # None stands for a float that is not finite
Ending = Literal["landed", "crashed", "firmware", "bench"]  # the last two: whose fault it was that it does not count


class Verdict(StrEnum):
    PASS = "PASS"
    FAIL = "FAIL"
    INVALID = "INVALID"

    @property
    def exit_code(self) -> int:
        return {"PASS": 0, "FAIL": 1, "INVALID": 3}[self]


def worst(verdicts: Iterable[Verdict | None]) -> Verdict:
    """FAIL over INVALID over PASS. With no verdict at all, nothing was measured, and that is INVALID."""
    given = set(verdicts)
    return next((v for v in (Verdict.FAIL, Verdict.INVALID, Verdict.PASS) if v in given), Verdict.INVALID)


class Model(BaseModel):
    model_config = ConfigDict(allow_inf_nan=False)


class Measurement(Model):
    value: float | None
    unit: str
    limit: float | None = None
    verdict: Verdict | None = None  # None: information, which is not judged
    bound: Literal["max", "min"] = "max"
    note: str | None = None  # why there is no value, or why the verdict is not the limit's
    paper: float | None = None  # the paper's figure, where it has one in this form


class Message(Model):
    time_s: float
    severity: int  # MAVLink's: 0 is an emergency, 7 is debug
    text: str


class Attempt(Model):
    """An earlier try at a flight, which ended INVALID."""

    reasons: list[str]


class FlightRecord(Model):
    name: str
    duty: int | float | None = None  # None for a flight card other than the standard hover
    card: str | None = None  # "hover" or "axes" for the sweep's own, and otherwise a digest of the card
    baseline: bool = False
    seed: int = 0
    verdict: Verdict
    reasons: list[str] = []
    warnings: list[str] = []
    measurements: dict[str, Measurement] = {}
    ending: Ending = "landed"
    incidents: list[str] = []  # what ended it early or made the bench unsound, as opposed to missed limits
    windows_s: dict[str, tuple[float, float]] = {}  # hover, wind and steady, on the series' clock
    timing: dict[str, float | None] = {}
    events: list[Message] = []  # what the flight card did
    messages: list[Message] = []  # what the firmware said
    attempts: list[Attempt] = []
    board: str | None = None  # its uid, where several boards share a run
    series: str | None = None  # file names beside run.json
    log: str | None = None

    @property
    def standard(self) -> bool:
        """Whether it is one of the sweep's own flights. The first release's records tell only by the duty."""
        return self.card == "axes" or self.duty is not None


class Target(Model):
    kind: Literal["reference", "sitl", "serial", "image", "log"]
    address: str | None = None
    firmware_version: str | None = None
    git_hash: str | None = None
    binary_sha256: str | None = None  # of a POSIX build: uncommitted edits do not change the git hash
    image_sha256: str | None = None  # of the flash image in the .px4 file that the run was given
    development: bool = False  # no tagged release, so it may hold uncommitted edits
    board: str | None = None
    uid: str | None = None
    emulator: Literal["reference", "px4", "renode"] | None = None
    hardware: bool = False  # it gave a hardware identity, and did not declare itself an emulator


class Override(Model):
    """A parameter that flew with another value than its owner's, which was therefore not tested."""

    name: str
    owner: ParameterValue
    bench: ParameterValue
    estimator: bool = False


class Check(Model):
    """One pytest test."""

    name: str
    verdict: Verdict
    message: str = ""


class Run(Model):
    format: int = FORMAT
    verdict: Verdict
    reasons: list[str] = []
    warnings: list[str] = []
    not_covered: list[str] = []
    easier: list[str] = []  # how the bench makes the trial easier than the standard one
    complete: bool = False  # the whole standard sweep was flown and judged, at limits no looser than the default
    ready_to_fly: bool = False
    not_ready: list[str] = []  # why not, each with what to do
    started: AwareDatetime | None = None
    duration_s: float | None = None
    command: str | None = None  # flies it again, from the run's folder
    harness_version: str | None = None
    host: dict[str, str | int] = {}
    target: Target
    options: dict[str, JsonValue] = {}
    bench: dict[str, JsonValue] = {}
    parameters: dict[str, ParameterValue] = {}  # as an observer flight had them
    overrides: list[Override] = []  # what the bench needed
    tuning: list[Override] = []  # what --params and --set changed, which a board does not keep
    gain_checks: dict[str, dict[str, float | None]] = {}
    flights: list[FlightRecord] = []
    tests: list[Check] = []
