"""Where the plant's values came from, out of the `fit` table of a record's bench description."""

from collections.abc import Iterable, Mapping

DECISIVE = ("vehicle.authority_rad_s2.roll", "vehicle.authority_rad_s2.pitch", "vehicle.motor_lag_s")


def plant_sentences(bench: Mapping[str, object]) -> list[str]:
    """The first sentence is the summary. A record may be of any age, or edited, so nothing about it is assumed."""
    fit = bench.get("fit")
    fit = fit if isinstance(fit, dict) else {}
    logs, values, guesses = (
        [str(item) for item in found] if isinstance(found := fit.get(part), list | dict) else []
        for part in ("logs", "values", "guesses")
    )
    if not values:
        return ["No value of the plant was fitted to a flight log. `hil fit` describes your own vehicle."]
    summary = f"The plant has {len(values)} values fitted to {', '.join(logs)}, and {len(guesses)} that are guesses."
    if decisive := decisive_guesses(bench):
        summary += f" The verdict on the attitude loop rests on some of those: {_listed(decisive)}."
    derived = derived if isinstance(derived := fit.get("derived"), dict) else {}
    rules = [f"{key} suits the log. {one.get('rule')}" for key, one in derived.items() if isinstance(one, dict)]
    if rules:
        summary += f" Set to suit the log: {', '.join(derived)}."
    return [summary, f"Fitted: {_listed(values)}.", *[f"Guessed: {_listed(guesses)}."] * bool(guesses), *rules]


def _listed(names: Iterable[str]) -> str:
    return ", ".join(name.removeprefix("vehicle.").removeprefix("sensors.") for name in names)


def decisive_guesses(bench: Mapping[str, object]) -> list[str]:
    """The guessed values on which any verdict on the attitude loop rests."""
    guesses = fit.get("guesses") if isinstance(fit := bench.get("fit"), dict) else None
    return [name for name in DECISIVE if isinstance(guesses, dict) and name in guesses]
