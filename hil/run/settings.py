"""Everything that a run was asked to do, checked before anything flies. It travels whole to remote workers."""

import shlex
from collections.abc import Sequence
from pathlib import Path

from pydantic import BaseModel, ConfigDict

from hil.bench.description import Bench
from hil.bench.file import load_bench
from hil.bench.textfile import parse_number
from hil.errors import InputError
from hil.px4.firmware_file import Build, read_firmware_file
from hil.px4.parameter_file import load_parameter_file, parse_assignment, refuse_other_autopilot
from hil.px4.process import check_build
from hil.px4.rates import LINE_RATE_HZ
from hil.renode.boards import read_image
from hil.signals.recovery import FEEDBACK_FROM_S, FORCE_SWITCH
from hil.targets.address import Address, parse_address

BENCH_COPY, PARAMS_COPY = "bench.toml", "tuning.params"  # in the run's folder, for flying it again
MAX_REPEAT, MAX_RETRIES = 1000, 5


class Settings(BaseModel):
    model_config = ConfigDict(frozen=True)

    targets: tuple[Address, ...]  # several only where the bench file names several boards
    bench: Bench  # with --quick, --duty and --props-off worked in
    quick: bool = False
    baseline: bool = True
    axes: bool = True  # --duty leaves that flight out
    from_file: dict[str, int | float] = {}
    file_notes: tuple[str, ...] = ()  # what the reader left out of that file
    from_options: dict[str, int | float] = {}
    seed: int = 1
    repeat: int = 1
    retries: int = 0
    watch_port: int | None = None
    build: Build | None = None  # what the board must be running
    require_ready: bool = False

    def command(self, extra: Sequence[str] = ()) -> str:
        """Flies this run again, from inside its folder."""
        words = ["hil", "run", "--bench", BENCH_COPY, "--seed", str(self.seed)]
        words += ["--target", str(self.targets[0])] if len(self.targets) == 1 else []
        words += [] if self.axes else ["--duty", ",".join(f"{duty:g}" for duty in self.bench.flight.duties)]
        words += [] if self.baseline else ["--no-baseline"]
        words += ["--params", PARAMS_COPY] if self.from_file else []
        words += [word for name, value in self.from_options.items() for word in ("--set", f"{name}={value}")]
        words += ["--repeat", str(self.repeat)] if self.repeat > 1 else []
        words += ["--firmware", self.build.path] if self.build else []
        words += ["--require-ready"] if self.require_ready else []
        return shlex.join([*words, *extra])


def make_settings(
    *,
    target: str | None = None,
    bench: str | Path | None = None,
    duty: str | None = None,
    no_baseline: bool = False,
    quick: bool = False,
    params: str | Path | None = None,
    assignments: Sequence[str] = (),
    seed: int = 1,
    repeat: int = 1,
    retries: int = 0,
    props_off: bool = False,
    watch: int | None = None,
    firmware: str | Path | None = None,
    require_ready: bool = False,
) -> Settings:
    """From the options of `hil run`, or the plugin's. Raises InputError."""
    description = load_bench(None if bench is None else Path(bench))
    plan = description.flight.quick() if quick else description.flight
    plan = plan.model_copy(update={"duties": tuple(dict.fromkeys(plan.duties if duty is None else _duties(duty)))})
    observer, lead_s = description.observer, plan.settle_s + plan.calm_before_s
    if observer.expected and FORCE_SWITCH in map(str.upper, observer.switches) and lead_s < FEEDBACK_FROM_S:
        raise InputError(
            f"{bench}: flight.settle_s and flight.calm_before_s add up to {lead_s:g} s, and the FFTS-ESO is fed back "
            f"only from {FEEDBACK_FROM_S:g} s after take-off, so a healthy build would fail. Lengthen one of them."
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
    if targets[0].kind in ("serial", "image") and description.sensors.imu_rate_hz not in ("auto", LINE_RATE_HZ):
        raise InputError(
            f"{bench}: a serial line carries sensors.imu_rate_hz = {LINE_RATE_HZ:g} only. Leave that key out."
        )
    if targets[0].kind == "image":
        read_image(Path(targets[0].place))
    if firmware is not None and targets[0].kind != "serial":
        raise InputError(f"--firmware names what a board must be running, and {targets[0]} is none. Leave it out.")
    tuning = None if params is None else load_parameter_file(Path(params))
    from_file = tuning.values if tuning else {}
    refuse_other_autopilot(from_file, Path(params or ""))
    return Settings(
        targets=targets,
        bench=description.model_copy(update={"flight": plan, "board": board}),
        quick=quick,
        baseline=not (no_baseline or quick) and description.observer.expected,
        axes=duty is None,
        from_file=from_file,
        file_notes=tuple(tuning.notes if tuning else ()),
        from_options=dict(map(parse_assignment, assignments)),
        seed=seed,
        repeat=repeat,
        retries=retries,
        watch_port=watch,
        build=None if firmware is None else read_firmware_file(Path(firmware))[0],
        require_ready=require_ready,
    )


def _duties(text: str) -> list[float]:
    duties = [parse_number(part.strip().removesuffix("%")) for part in text.replace(";", ",").split(",")]
    usable = [duty for duty in duties if duty is not None and 10 <= duty <= 100]
    if len(usable) < len(duties):
        raise InputError(f"--duty {text!r}: give percentages from 10 to 100 with commas between, as in 30,50.")
    return usable
