"""The best variant's tuning, as a file for QGroundControl."""

from hil.mavlink.parameters import differing
from hil.px4.qgc import qgc_file
from hil.tools.compare.plan import Plan
from reports.comparison.variants import Comparison


def best_file(plan: Plan, comparison: Comparison) -> bytes | None:
    """What the best variant was given and really flew with, and its own values of whatever the others changed.

    What the bench set is left out, since it is not for a real flight. None if there is no best, or nothing to load.
    """
    best = comparison.best
    if best is None:
        return None
    recipe = next(recipe for recipe in plan.recipes if recipe.name == best.name)
    run = next(iter(best.runs.values()))
    flown = {name: value for name, value in run.parameters.items() if value is not None}
    given = recipe.from_file | recipe.from_options
    names = given.keys() - differing(given, flown).keys()
    names |= {change.name for variant in comparison.variants for one in variant.runs.values() for change in one.tuning}
    names -= {override.name for override in run.overrides}
    values = {name: flown[name] for name in names & flown.keys()}
    title = f"The best variant of hil compare: {best.name!a}"
    return qgc_file(values, title) if values else None
