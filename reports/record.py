"""The run record's schema. docs/record.md describes it; a change that older records cannot meet needs a new FORMAT."""

from collections.abc import Iterable
from enum import StrEnum
from typing import Literal

from pydantic import AwareDatetime, BaseModel, ConfigDict, JsonValue, model_validator

from reports import earlier

FORMAT = 1

ParameterValue = int | float | None  # None stands for a float that is not finite
AXES = ("north", "east", "down", "roll", "pitch", "yaw")  # forces in world axes, then torques in body axes


class Ending(StrEnum):
    LANDED = "landed"
    DROPPED = "dropped"  # its motors were stopped in the air, as the card expected
    CRASHED = "crashed"
    FIRMWARE = "firmware"  # it ended the flight in some other way
    BENCH = "bench"  # the flight does not count


class Guard(StrEnum):
    SAFETY = "safety"
    PERFORMANCE = "performance"


class Cause(StrEnum):
    """Why a flight did not pass. hil/judging/reasons.py has the words."""

    LIMIT = "limit"  # a measurement's verdict; all others are incidents
    LAST_MOMENTS = "last_moments"
    CRASH = "crash"
    FALL = "fall"
    UNMET = "unmet"  # an expectation of the card's
    NO_TAKE_OFF = "no_take_off"
    NO_LANDING = "no_landing"
    NO_TURN = "no_turn"
    DISARMED = "disarmed"
    LEFT_MODE = "left_mode"
    REBOOTED = "rebooted"
    SILENT = "silent"
    STACK = "stack"
    FIRMWARE = "firmware"  # any other failure of it
    NEVER_HAPPENED = "never_happened"
    TIMING = "timing"
    BENCH = "bench"  # any other failure of it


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
    title: str = ""  # it fits after "the" in a sentence
    about: str = ""
    guards: Guard | None = None
    spans: dict[str, float] = {}  # by `measuring` block, where there are several; the value is the worst
    low: float | None = None  # of its 95% interval, where it has one. With no value, all that is known of it.
    high: float | None = None

    @property
    def heading(self) -> str:
        return self.title if "_" in self.title else self.title[:1].upper() + self.title[1:]  # a key stays as it is


class Message(Model):
    time_s: float
    severity: int  # MAVLink's: 0 is an emergency, 7 is debug
    text: str


class Event(Message):
    """A step of the flight card."""

    severity: int = 6
    kind: str = "phase"  # or fans, command, parameter, mode, met (an expectation), fault, or a fault's class
    facts: dict[str, JsonValue] = {}


class Reason(Model):
    cause: Cause
    text: str
    measurement: str | None = None
    time_s: float | None = None


class Attempt(Model):
    """An earlier try at a flight, which ended INVALID."""

    reasons: list[str]


class Response(Model):
    """A loop's frequency response at each tone. An incoherent one has no gain or phase."""

    share: float  # each tone's size, of the hover command
    hz: list[float]
    gain_db: list[float | None]
    phase_deg: list[float | None]
    coherence: list[float]

    @model_validator(mode="after")
    def _aligned(self) -> "Response":
        if not len(self.hz) == len(self.gain_db) == len(self.phase_deg) == len(self.coherence):
            raise ValueError("a response's lists differ in length")
        return self


class FlightRecord(Model):
    name: str
    duty: int | float | None = None  # None for a flight card other than the standard hover
    card: str | None = None  # the name of a standard flight, and otherwise a digest of the card
    suite: str | None = None  # only a standard flight has one
    group: str = ""  # what it shares with its repeats and its baseline
    title: str = ""
    baseline: bool = False
    seed: int = 0
    verdict: Verdict
    reasons: list[str] = []
    warnings: list[str] = []
    measurements: dict[str, Measurement] = {}
    responses: dict[str, Response] = {}  # by axis, of the margins flight
    oscillation: str = ""  # a sentence with its axis and frequency
    oscillation_axis: str | None = None
    oscillation_hz: float | None = None
    ending: Ending = Ending.LANDED
    incidents: list[str] = []  # what ended it early or made the bench unsound, as opposed to missed limits
    causes: list[Reason] = []  # the incidents and the missed limits as data; the sentences above follow from these
    not_covered: list[str] = []  # what it could not test, such as a failsafe that is switched off
    acceptance: str | None = None  # why the bench file accepts its failure
    windows_s: dict[str, tuple[float, float]] = {}  # hover, wind and steady, on the series' clock
    timing: dict[str, float | None] = {}
    events: list[Event] = []  # what the flight card did
    messages: list[Message] = []  # what the firmware said
    attempts: list[Attempt] = []
    board: str | None = None  # its uid, where several boards share a run
    series: str | None = None  # file names beside run.json
    log: str | None = None

    _upgrade = model_validator(mode="before")(earlier.flight)

    @property
    def standard(self) -> bool:
        return self.suite is not None

    @property
    def whole(self) -> bool:
        """Whether it was flown to its end."""
        return self.ending in (Ending.LANDED, Ending.DROPPED)

    @property
    def accepted(self) -> bool:
        """Whether it failed, and that is a known risk. A controller that died is never one."""
        died = {Cause.REBOOTED, Cause.SILENT, Cause.STACK, Cause.FIRMWARE} & {reason.cause for reason in self.causes}
        return self.verdict is Verdict.FAIL and self.acceptance is not None and not died

    @property
    def harm(self) -> tuple[bool, ...]:
        """A sort key that puts the worst first: a crash, any other early end, a missed safety limit, and so on."""
        unsafe = any(m.guards is Guard.SAFETY and m.verdict is Verdict.FAIL for m in self.measurements.values())
        return self.accepted or self.verdict is not Verdict.FAIL, not self.crashed, self.whole, not unsafe

    @property
    def spoiled(self) -> bool:
        return self.ending == Ending.BENCH

    @property
    def crashed(self) -> bool:
        return self.ending == Ending.CRASHED


class Target(Model):
    kind: Literal["reference", "sitl", "serial", "image", "log"]
    address: str | None = None
    firmware_version: str | None = None
    git_hash: str | None = None
    binary_sha256: str | None = None  # of a POSIX build: uncommitted edits do not change the git hash
    image_sha256: str | None = None  # of the flash image in the .px4 file that the run was given
    development: bool = False  # no tagged release, so it may hold uncommitted edits
    profile: str | None = None  # the build as its parameters show it: FFTS-ESO, ES-ADRC, FFTS-ADRC or stock
    board: str | None = None
    uid: str | None = None
    emulator: Literal["reference", "px4", "renode"] | None = None
    hardware: bool = False  # it gave a hardware identity, and did not declare itself an emulator

    @property
    def built_in(self) -> bool:
        """Whether the reference controller flew, and so nobody's firmware."""
        return "reference" in (self.kind, self.emulator)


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


class Risk(Model):
    reason: str  # the bench file's
    failed: list[str]


class Trusted(Model):
    """A run of a build that has really flown, from which the performance limits were taken."""

    path: str
    sha256: str  # of its run.json
    started: AwareDatetime | None = None
    target: Target
    seeds: list[int]
    rule: str
    limits: dict[str, dict[str, float]]  # by a flight's group, then by measurement


class Run(Model):
    format: int = FORMAT
    verdict: Verdict
    reasons: list[str] = []
    warnings: list[str] = []
    not_covered: list[str] = []
    accepted: dict[str, Risk] = {}  # by flight: failures that the bench file accepts
    left_out: list[str] = []  # tests that were collected and not run
    easier: list[str] = []  # how the bench makes the trial easier than the standard one
    differs: list[str] = []  # the keys in which the vehicle and the tunnel are not the default ones
    routine: list[str] = []  # those of not_covered and warnings that every run of this set-up has
    trusted: Trusted | None = None
    complete: bool = False  # the whole standard sweep was flown and judged, at limits no looser than the default
    cleared_duty: int | float | None = None  # the highest duty up to which everything holds
    cleared_wind_m_s: float | None = None  # the mean wind at that duty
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

    @property
    def is_log(self) -> bool:
        """An analysed flight log, and no bench run."""
        return self.target.kind == "log"
