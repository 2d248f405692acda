"""Writes docs/checks.md from the declarations."""

from pathlib import Path

from hil.standard import CHECKS, FLIGHTS, QUANTITIES, SUITE_OF
from hil.standard.kinds import Quantity

HEAD = """# Flights and measurements

`python -m hil.standard` writes this page from the source. [Verdicts](verdicts.md) explains the rule behind each limit.
A measurement's name is also its key in a bench file's `[limits]`, and one with no limit is information.
"""


def _row(q: Quantity) -> str:
    check, side = CHECKS.get(q.name), "at most" if q.bound == "max" else "at least"
    limit = "" if not check else "by duty" if isinstance(check.limit, dict) else f"{side} {check.limit:g}"
    flights = [f.name for f in FLIGHTS.values() if check in (*f.checks, *(f.baseline_checks or ()))]
    what = ": ".join(filter(None, (q.title[0].upper() + q.title[1:], q.about)))
    return f"| `{q.name}` | {what} | {q.unit} | {limit} | {check.guards if check else ''} | {', '.join(flights)} |"


def page() -> str:
    flights = [f"| `{f.name}` | `{SUITE_OF[f.name]}` | It {f.about}. |" for f in FLIGHTS.values()]
    lines = [HEAD, "| Flight | Suite | What it does |", "|---|---|---|", *flights, ""]
    lines += ["| Measurement | Meaning | Unit | Default limit | Guards | Judged in |", "|---|---|---|---|---|---|"]
    return "\n".join([*lines, *map(_row, QUANTITIES.values()), ""])


if __name__ == "__main__":
    (Path(__file__).parents[2] / "docs/checks.md").write_text(page(), encoding="utf-8")
