"""Compared variants as a leading sentence, a table and JSON."""

from dataclasses import dataclass
from typing import Any

from rich.console import Console
from rich.text import Text

from reports.comparison.estimates import ASSUMED, COULD_SEE, RISK, detectable_text, interval_text, print_table
from reports.comparison.margins import smallest_margin
from reports.comparison.variants import Comparison, Variant
from reports.pages.changes import changes
from reports.pages.page import signed_percent
from reports.record import Verdict
from reports.statistics import ENOUGH_PAIRS, MAIN, Estimate, Finding
from reports.wording import figure, printable

HEADINGS = ("Value", "Change", "Interval", "Could see", "Finding")
PRINTED_NOTES = 8


@dataclass(frozen=True)
class Row:
    label: str
    value: str = ""
    estimate: Estimate | None = None
    remark: str = ""

    @property
    def change(self) -> str:
        return signed_percent(self.estimate.ratio - 1) if self.estimate else ""

    @property
    def cells(self) -> tuple[str, ...]:
        found = self.estimate
        finding = found.finding if found else self.remark
        return self.label, self.value, self.change, interval_text(found), detectable_text(found), finding


def lead(comparison: Comparison) -> str:
    """The answer, in one sentence."""
    first, best = comparison.first, comparison.best
    if first.verdict is Verdict.INVALID and best is None:
        return f"There is no best variant, because the bench could not judge the first, {first.name}."
    if best is None and not comparison.passed:
        return "There is no best variant, because none passed its checks."
    if best is None:
        seen = [found for v in comparison.variants[1:] if (found := comparison.estimate(MAIN, first, v))]
        if not seen:
            return f"There is no best variant, because none could be compared with {first.name}."
        others = any(
            e.finding is not Finding.NONE for v in comparison.passed for e in comparison.against_first(v).values()
        )
        least = f"one of {detectable_text(max(seen, key=lambda found: found.detectable))} could have been seen"
        rest = ", but other measurements differ" * others
        return f"No difference was found in the mean position error, where {least}{rest}."
    parts = [_why_best(comparison, best)]
    worse = [name for name, e in comparison.against_first(best).items() if e.finding is Finding.WORSE and name != MAIN]
    costs = [f"it is worse in {_some([_title(best, name) for name in worse])}"] if worse else []
    if (margin := smallest_margin(best)) and margin.share < 1 and not margin.at_least:
        costs.append(f"its {margin} is less than is customary")
    parts += [f", but {', and '.join(costs)}"] if costs else []
    if rivals := comparison.rivals:
        parts.append(f"; {_some([rival.name for rival in rivals])} may track as well")
    return "".join(parts) + "."


def _why_best(comparison: Comparison, best: Variant) -> str:
    first, found = comparison.first, comparison.estimate(MAIN, comparison.first, best)
    if best is first:
        return f"{first.name} stays the best, since no other variant that passed was found to track better"
    how = {Verdict.FAIL: "failed a check", Verdict.INVALID: "could not be judged in full"}.get(first.verdict, "")
    how = "crashed" if first.crashed else how
    if found is None or found.finding is Finding.NONE:
        return f"{best.name} is the best of those that passed, while {first.name} {how}"
    return (
        f"{best.name} is the best{' of those that passed' * bool(how)}: its mean position error is "
        f"{signed_percent(found.ratio - 1)[1:]} {'lower' if found.ratio < 1 else 'higher'} than that of {first.name}"
        + (f", which {how}" if how else "")
    )


def _title(variant: Variant, name: str) -> str:
    return variant.samples[name].title or name


def _some(names: list[str], most: int = 3) -> str:
    names = names if len(names) <= most else [*names[: most - 1], f"{len(names) - most + 1} more"]
    return " and ".join(filter(None, (", ".join(names[:-1]), names[-1])))


def key(comparison: Comparison) -> str:
    """How to read the table."""
    risk = ASSUMED if comparison.most_seeds < ENOUGH_PAIRS else RISK
    return f"Changes are against the first variant, on the same seeds. {COULD_SEE} {risk}"


def standing(comparison: Comparison, variant: Variant) -> str:
    """What follows a variant's name and verdict."""
    count = len(variant.hovers)
    words = ["crashed"] if variant.crashed else [f"{count} seed{'s' * (count != 1)}"]
    return ", ".join(words + ["the best"] * (variant is comparison.best))


def rows(comparison: Comparison, variant: Variant, *, every: bool) -> list[Row]:
    """Unless `every`, only the main measurement and those in which a difference was found."""
    found = comparison.against_first(variant)
    differing = {
        name
        for other in (comparison.variants if variant is comparison.first else [variant])
        for name, estimate in comparison.against_first(other).items()
        if estimate.finding is not Finding.NONE
    }
    shown = [name for name in variant.samples if every or name == MAIN or name in differing]
    result = [
        Row(_title(variant, name), figure(variant.typical(name), variant.samples[name].unit), found.get(name))
        for name in shown
    ]
    if hidden := len(found.keys() - shown):
        result.append(Row(f"{hidden} more", remark=Finding.NONE))
    if margin := smallest_margin(variant):
        result.append(Row("smallest margin", margin.figure, remark=f"{margin.axis} {margin.words}"))
    elif variant.hovers:
        result.append(Row("smallest margin", remark="not measured"))
    return result


def notes(comparison: Comparison) -> list[str]:
    """Why variants did not pass, what is open, and what the runs warned of."""
    variants, first = comparison.variants, comparison.first
    lines = [f"{v.name} is {v.verdict}. {v.why}" for v in variants if v.verdict is not Verdict.PASS]
    lines += [
        f"{variant.name} flew the same build with the same parameters as {first.name}."
        for variant in variants[1:]
        if differences(first, variant) == []
    ]
    if (unclear := comparison.unclear) and all(variant.hovers for variant in unclear):
        lines.append(f"More --seeds may tell {_some([variant.name for variant in unclear], 4)} apart.")
    if any("reference" in (run.target.kind, run.target.emulator) for v in variants for run in v.runs.values()):
        lines.append("The built-in reference controller flew, which tells nothing about anyone's firmware.")
    warned: dict[str, dict[str, None]] = {}
    for variant in variants:
        for warning in (warning for run in variant.runs.values() for warning in run.warnings):
            warned.setdefault(warning, {})[variant.name] = None
    return lines + [
        f"Warning{'' if len(names) == len(variants) else ' for ' + _some(list(names))}: {warning}"
        for warning, names in warned.items()
    ]


def differences(first: Variant, variant: Variant) -> list[str] | None:
    """In the build and the parameters, as the controllers reported them. None if one never did."""
    flown = [next((run for run in one.runs.values() if run.parameters), None) for one in (first, variant)]
    if not (flown[0] and flown[1]):
        return None
    found = changes(flown[0], flown[1])
    return [str(change) for topic in ("Firmware and target", "Parameters") for change in found.get(topic, [])]


def print_variants(comparison: Comparison, console: Console, *, every: bool = False) -> None:
    def say(text: str, style: str = "") -> None:
        console.print(Text(printable(text), style=style), soft_wrap=True)

    say(lead(comparison), "bold")
    sections = [
        (
            f"{variant.name}: {variant.verdict}, {standing(comparison, variant)}",
            [row.cells for row in rows(comparison, variant, every=every)],
        )
        for variant in comparison.variants
    ]
    print_table(console, HEADINGS, sections)
    say(key(comparison), "dim")
    lines = notes(comparison)
    for line in lines[:PRINTED_NOTES]:
        say(line)
    if len(lines) > PRINTED_NOTES:
        say(f"{len(lines) - PRINTED_NOTES} more notes are on the page.")


def variants_json(comparison: Comparison) -> dict[str, Any]:
    def against_first(variant: Variant) -> dict[str, dict[str, Any]]:
        found: dict[str, dict[str, Any]] = {
            name: {"finding": e.finding, "ratio": e.ratio, "low": e.low, "high": e.high, "detectable": e.detectable}
            for name, e in comparison.against_first(variant).items()
        }
        if variant is not comparison.first and not found and (event := comparison.tracking(comparison.first, variant)):
            found[MAIN] = {"finding": event, "ratio": None, "low": None, "high": None, "detectable": None}
        return found

    def margin(variant: Variant) -> dict[str, Any] | None:
        least = smallest_margin(variant)
        return (
            {"measurement": f"{least.axis}_{least.kind}", "value": least.value, "at_least": least.at_least}
            if least
            else None
        )

    return {
        "variants": [
            {
                "name": variant.name,
                "verdict": variant.verdict,
                "reason": None if variant.verdict is Verdict.PASS else variant.why,
                "seeds": len(variant.hovers),
                "values": {name: variant.typical(name) for name in variant.samples},
                "smallest_margin": margin(variant),
                "against_first": against_first(variant),
            }
            for variant in comparison.variants
        ],
        "best": comparison.best.name if comparison.best else None,
        "conclusion": lead(comparison),
    }
