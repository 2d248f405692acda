"""What the printed sheet says of the build, the vehicle, the bench and the margins."""

from reports.pages import facts
from reports.provenance import plant_sentences
from reports.record import Run
from reports.run import overview
from reports.run.flight_plots import setting
from reports.wording import figure, target_text

LOOPS = ("roll", "pitch", "yaw", "thrust")


def sign_off_facts(run: Run) -> dict[str, str]:
    def stated(section: str, *phrases: tuple[str, str]) -> str:
        values = ((words, setting(run.bench, section, key)) for key, words in phrases)
        return ", ".join(words.format(value) for words, value in values if value is not None) or "not recorded"

    tested, target = facts.what_was_tested(run), run.target
    digest = target.image_sha256 or target.binary_sha256
    vehicle = stated(
        "vehicle", ("mass_kg", "{:.3g} kg"), ("arm_m", "arms of {:.3g} m"), ("max_thrust_n", "{:.3g} N a rotor")
    )
    fans = stated("tunnel", ("width_m", "{:.3g} m wide"), ("height_m", "{:.3g} m high"))
    flown = [flight for flight in run.flights if not flight.baseline]
    rows = {
        "Build": target_text(target) + (f"; SHA-256 {digest[:16]}" if digest else ""),
        **{label: text for label, text in tested.items() if label != "Tested"},
        "Vehicle": f"{vehicle}. {plant_sentences(run.bench)[0].replace('`', '')}",
        "Bench": f"Fan array {fans}; fawt-hil {run.harness_version or 'of an unknown version'}. "
        + overview.easier_text(run),
        "Flown": f"{', '.join(dict.fromkeys(flight.group for flight in flown)) or 'nothing'}; "
        f"baselines: {len(run.flights) - len(flown)}",
        "Cleared wind": overview.wind_text(run),
        "Stability margins": stability_text(run),
    }
    return rows | ({least[0]: least[1]} if (least := overview.thinnest_text(run)) else {})


def stability_text(run: Run) -> str:
    """Each loop's gain and phase margin. Of repeats, the least; and none if a repeat could not measure it."""

    def least(key: str) -> str:
        taken = [f.measurements[key] for f in run.flights if key in f.measurements and not f.baseline]
        if not taken or any(m.value is None and m.low is None for m in taken):
            return "not measured"
        m = min(taken, key=lambda m: m.low or 0.0 if m.value is None else m.value)
        return f"at least {figure(m.low, m.unit)}" if m.value is None else figure(m.value, m.unit)

    pairs = {loop: (least(f"{loop}_gain_margin"), least(f"{loop}_phase_margin")) for loop in LOOPS}
    if all(set(pair) == {"not measured"} for pair in pairs.values()):
        return "Not measured."
    return "Gain and phase: " + "; ".join(f"{loop} {gain}, {phase}" for loop, (gain, phase) in pairs.items()) + "."
