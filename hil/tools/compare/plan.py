"""From the options to the variants, all checked before anything flies."""

import hashlib
import itertools
import math
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

from hil.bench.description import Bench
from hil.errors import InputError
from hil.px4.parameter_file import parse_assignment
from hil.px4.process import check_build
from hil.run.settings import Settings, make_settings
from hil.targets.address import Address

MAX_VARIANTS = 64
NO_FILE = "none"  # as --params: the controller's own values
HOVER_PARTS = ("calm_before_s", "wind_s", "calm_after_s")

Values = dict[str, int | float]


@dataclass(frozen=True)
class Recipe:
    """What one variant flies."""

    name: str
    target: Address
    build_sha256: str | None
    from_file: Values
    from_options: Values


@dataclass(frozen=True)
class Plan:
    recipes: list[Recipe]
    bench: Bench
    first_seed: int
    notes: list[str]  # what the readers left out of the parameter files

    @property
    def on_a_board(self) -> bool:
        return any(recipe.target.kind == "serial" for recipe in self.recipes)


def make_plan(
    *,
    targets: Sequence[str] = (),
    params: Sequence[str] = (),
    vary: Sequence[str] = (),
    assignments: Sequence[str] = (),
    bench: Sequence[Path] = (),
    duty: Sequence[str] = (),
    quick: bool = False,
    full: bool = False,
    seed: int = 1,
    props_off: bool = False,
) -> Plan:
    """Every target flies with every file and every combination of the varied values. Raises InputError."""
    if quick and full:
        raise InputError("--quick and --full ask for hovers of different lengths. Leave one of them out.")
    varied = _varied(vary, {parse_assignment(text)[0] for text in assignments})
    count = max(len(targets), 1) * max(len(params), 1) * math.prod(map(len, varied.values()))
    if count < 2:
        raise InputError(
            "There is only one variant. Give --target or --params twice, or --vary NAME=V1,V2. "
            f"`--params {NO_FILE}` stands for the controller's own values."
        )
    if count > MAX_VARIANTS:
        raise InputError(f"These options make {count} variants, and {MAX_VARIANTS} is the most. Vary less at a time.")

    def settings(target: str | None, file: str) -> Settings:
        return make_settings(
            target=target,
            params=None if file == NO_FILE else file,
            assignments=assignments,
            bench=bench,
            duty=duty,
            quick=quick,
            seed=seed,
            props_off=props_off,
        )

    by_target = [settings(target, NO_FILE) for target in targets] or [settings(None, NO_FILE)]
    by_file = [settings(next(iter(targets), None), file) for file in params] or by_target[:1]
    addresses = [one.targets[0] for one in by_target]  # of several boards, one flies all, or they would be compared
    builds = zip(_short([str(address) for address in addresses]), addresses, map(_digest, addresses), strict=True)
    files = zip(_short(params or [NO_FILE]), by_file, strict=True)
    recipes: list[Recipe] = []
    choices = (dict(zip(varied, values, strict=True)) for values in itertools.product(*varied.values()))
    for (build, address, digest), (file, filed), chosen in itertools.product(builds, files, choices):
        words = [build] * (len(targets) > 1) + [file] * (len(params) > 1)
        name = " ".join(words + [f"{key}={value}" for key, value in chosen.items() if len(varied[key]) > 1])
        numbered = (f"{name} ({number})" if number > 1 else name for number in itertools.count(1))
        name = next(free for free in numbered if all(free != recipe.name for recipe in recipes))
        recipes.append(Recipe(name, address, digest, filed.from_file, filed.from_options | chosen))
    notes = [note for one in by_file for note in one.file_notes]
    return Plan(recipes, by_target[0].bench if full else _shortened(by_target[0].bench), seed, notes)


def _varied(texts: Sequence[str], fixed: set[str]) -> dict[str, list[int | float]]:
    varied: dict[str, list[int | float]] = {}
    for text in texts:
        name, _, values = text.partition("=")
        try:
            parsed = [parse_assignment(f"{name}={value}") for value in values.split(",")]
        except InputError as error:
            raise InputError(
                f"--vary {text[:80]!r}: write a parameter's name, '=' and numbers with commas between, "
                "as in MPC_FTSESO_K2=3,4.5,6."
            ) from error
        if (name := parsed[0][0]) in varied or name in fixed:
            raise InputError(f"{name} is given twice by --vary or --set. Put all of its values in one --vary.")
        varied[name] = [value for _, value in parsed]
    return varied


def _shortened(bench: Bench) -> Bench:
    """In a given time, many short hovers tell a difference more surely than a few long ones."""
    plan, short = bench.flight, bench.flight.quick()
    lengths = {part: min(getattr(plan, part), getattr(short, part)) for part in HOVER_PARTS}
    return bench.model_copy(update={"flight": plan.model_copy(update=lengths)})


def _digest(address: Address) -> str | None:
    if address.kind == "sitl":
        return check_build(Path(address.place), lockstep=True)
    return hashlib.sha256(Path(address.place).read_bytes()).hexdigest() if address.kind == "image" else None


def _short(paths: Sequence[str]) -> list[str]:
    """Each one's file name, or where those are alike, its path without the start and end that all of them share."""
    parts = [Path(path).parts or ("",) for path in paths]
    if len({one[-1] for one in parts}) == len(set(parts)):
        return [one[-1] for one in parts]
    for end, rest in ((0, slice(1, None)), (-1, slice(-1))):
        while all(len(one) > 1 and one[end] == parts[0][end] for one in parts):
            parts = [one[rest] for one in parts]
    return [str(Path(*one)) for one in parts]
