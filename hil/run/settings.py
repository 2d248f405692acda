"""Everything that a run was asked to do, checked before anything flies. It travels whole to remote workers."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from hil.bench.description import Bench
from hil.bench.file import load_bench
from hil.bench.textfile import parse_number
from hil.errors import InputError
from hil.firmware import ESO
from hil.px4.firmware_file import Build, read_firmware_file
from hil.px4.parameter_file import load_parameter_file, parse_assignment, refuse_other_autopilot
from hil.px4.process import check_build
from hil.renode.boards import read_image
from hil.run.trusted import read_trusted
from hil.standard import FLIGHTS, SUITE_OF, SUITES
from hil.standard.kinds import FlightId
from hil.targets.address import Address, parse_address
from reports.record import Trusted

BENCH_COPY, PARAMS_COPY = "bench.toml", "tuning.params"  # in the run's folder, for flying it again
MAX_REPEAT, MAX_RETRIES = 1000, 5
SUITE_NAMES = ("sweep", *SUITES, "stress", "all")

Several = str | Path | Sequence[str | Path] | None  # an option that may be repeated, and is then merged in order


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True)

    targets: tuple[Address, ...]  # several only where the bench file names several boards
    bench: Bench  # with --quick, --duty and --props-off worked in
    quick: bool = False
    baseline: bool = True
    axes: bool = True  # False with --duty, which leaves out all but the hovers
    suites: tuple[str, ...] = ("sweep",)
    from_file: dict[str, int | float] = {}
    file_notes: tuple[str, ...] = ()  # what the reader left out of that file
    from_options: dict[str, int | float] = {}
    seed: int = 1
    repeat: int = 1
    retries: int = 0
    watch_port: int | None = None
    build: Build | None = None  # what the board must be running
    require_ready: bool = False
    trusted: Trusted | None = None

    def wants(self, which: FlightId) -> bool:
        """Whether the options leave a standard flight in, if a test asks for it."""
        flight = FLIGHTS[which.card]
        by_name = SUITE_OF[which.card] in self.suites
        return (
            (self.baseline or not which.baseline)
            and (self.axes or flight.by_duty)
            and (flight.quick or by_name or not self.quick)
        )

    def flights(self, card: str, baseline: bool) -> list[FlightId]:
        duties = self.bench.flight.duties if FLIGHTS[card].by_duty else (None,)
        return [FlightId(card, duty, baseline, repeat) for repeat in range(self.repeat) for duty in duties]

    def chosen(self) -> list[FlightId]:
        """The standard flights of the chosen suites."""
        cards = [f for f in FLIGHTS.values() if {SUITE_OF[f.name], "sweep", "all"} & set(self.suites)]
        roles = [(f.name, off) for f in cards for off in (False, True) if not off or f.baseline_checks is not None]
        return [which for role in roles for which in self.flights(*role) if self.wants(which)]

    def untrusted(self) -> list[str]:
        """A warning that names the flights to which the trusted run gives no limits, if there are any."""
        groups = dict.fromkeys(which.group for which in self.chosen())
        missing = [group for group in groups if self.trusted and group not in self.trusted.limits]
        return [
            f"The trusted run has no whole flight of {', '.join(missing)}, so the bench's limits apply there."
        ] * bool(missing)

    def command(self, extra: Sequence[str] = ()) -> str:
        """Flies this run again, from inside its folder."""
        words = ["hil", "run", "--bench", BENCH_COPY, "--seed", str(self.seed)]
        words += ["--target", str(self.targets[0])] if len(self.targets) == 1 else []
        words += [] if self.axes else ["--duty", ",".join(f"{duty:g}" for duty in self.bench.flight.duties)]
        words += [word for suite in self.suites if self.suites != ("sweep",) for word in ("--suite", suite)]
        words += ["--quick"] if self.quick else []
        words += [] if self.baseline else ["--no-baseline"]
        words += ["--params", PARAMS_COPY] if self.from_file else []
        words += [word for name, value in self.from_options.items() for word in ("--set", f"{name}={value}")]
        words += ["--repeat", str(self.repeat)] if self.repeat > 1 else []
        words += ["--firmware", self.build.path] if self.build else []
        words += ["--trusted", self.trusted.path] if self.trusted else []
        words += ["--require-ready"] if self.require_ready else []
        return shlex.join([*words, *extra])


def make_settings(
    *,
    target: str | None = None,
    bench: Several = None,
    duty: Several = None,
    suite: Several = None,
    no_baseline: bool = False,
    quick: bool = False,
    params: Several = None,
    assignments: Sequence[str] = (),
    seed: int = 1,
    repeat: int = 1,
    retries: int = 0,
    props_off: bool = False,
    watch: int | None = None,
    firmware: str | Path | None = None,
    require_ready: bool = False,
    trusted: str | Path | None = None,
) -> Settings:
    """From the options of `hil run`, or the plugin's. Raises InputError."""
    description, bench = load_bench(*map(Path, _each(bench))), " with ".join(_each(bench))
    suites, duty = tuple(dict.fromkeys(_each(suite))) or ("sweep",), ",".join(_each(duty)) if _each(duty) else None
    for name in suites:
        if name not in SUITE_NAMES:
            raise InputError(f"--suite {name!r} is unknown. Give one of {', '.join(SUITE_NAMES)}.")
        if duty is not None and name in SUITES and not any(flight.by_duty for flight in SUITES[name]):
            raise InputError(f"--duty chooses hovers, and --suite {name} has none. Leave one of them out.")
    plan = description.flight.quick() if quick else description.flight
    if "flight.duties" in description.fit.derived:  # the fit has worked out how much wind this tuning can hold
        plan = plan.model_copy(update={"duties": description.flight.duties})
    plan = plan.model_copy(update={"duties": tuple(dict.fromkeys(plan.duties if duty is None else _duties(duty)))})
    observer, lead_s = description.observer, plan.settle_s + plan.calm_before_s
    if (
        observer.expected
        and ESO.force.switch in map(str.upper, observer.switches)
        and lead_s < ESO.force.feedback_from_s
    ):
        raise InputError(
            f"{bench}: flight.settle_s and flight.calm_before_s add up to {lead_s:g} s, and the {ESO.name} is fed "
            f"back only from {ESO.force.feedback_from_s:g} s after take-off, so a healthy build would fail. "
            "Lengthen one of them."
        )
    board = description.board.model_copy(update={"props_off": description.board.props_off or props_off})
    for option, value, low, high in (
        ("seed", seed, 0, 2**31 - 1 - MAX_REPEAT),
        ("repeat", repeat, 1, MAX_REPEAT),
        ("retries", retries, 0, MAX_RETRIES),
        ("watch", 14550 if watch is None else watch, 1024, 65535),
    ):
        if not low <= value <= high:
            raise InputError(f"--{option} must be from {low} to {high}, not {value}.")

    texts = [target] if target is not None else [f"serial:{port}" for port in board.ports] or ["reference"]
    targets = tuple(dict.fromkeys(map(parse_address, texts)))
    if targets[0].kind == "sitl":
        check_build(Path(targets[0].place), lockstep=True)
    if targets[0].kind == "image":
        read_image(Path(targets[0].place))
    if firmware is not None and targets[0].kind != "serial":
        raise InputError(f"--firmware names what a board must be running, and {targets[0]} is none. Leave it out.")
    tunings = [load_parameter_file(Path(path)) for path in _each(params)]
    for path, tuning in zip(_each(params), tunings, strict=True):
        refuse_other_autopilot(tuning.values, Path(path))
    settings = Settings(
        targets=targets,
        bench=description.model_copy(update={"flight": plan, "board": board}),
        quick=quick,
        baseline=not (no_baseline or quick) and description.observer.expected,
        axes=duty is None,
        suites=suites,
        from_file={name: value for tuning in tunings for name, value in tuning.values.items()},
        file_notes=tuple(note for tuning in tunings for note in tuning.notes),
        from_options=dict(map(parse_assignment, assignments)),
        seed=seed,
        repeat=repeat,
        retries=retries,
        watch_port=watch,
        build=None if firmware is None else read_firmware_file(Path(firmware))[0],
        require_ready=require_ready,
    )
    if trusted is None:
        return settings
    groups = {which.group for which in settings.chosen()}
    return settings.model_copy(update={"trusted": read_trusted(Path(trusted), settings.bench, targets[0], groups)})


def _each(given: Several) -> list[str]:
    return [] if given is None else [str(given)] if isinstance(given, str | Path) else list(map(str, given))


def _duties(text: str) -> list[float]:
    duties = [parse_number(part.strip().removesuffix("%")) for part in text.replace(";", ",").split(",")]
    usable = [duty for duty in duties if duty is not None and 10 <= duty <= 100]
    if len(usable) < len(duties):
        raise InputError(f"--duty {text!r}: give percentages from 10 to 100 with commas between, as in 30,50.")
    return usable
