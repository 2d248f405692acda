"""What a run tested and where, as labelled text for pages and summaries."""

from collections.abc import Mapping

from pydantic import JsonValue

from reports.provenance import plant_sentences
from reports.record import Run, Verdict
from reports.wording import target_text


def headline(run: Run) -> str:
    """A log's record says INVALID, so that no script takes it for a pass. To a reader it was simply not judged."""
    risk = " with accepted risk" * (run.verdict is Verdict.PASS and bool(run.accepted))
    return "NOT JUDGED" if run.is_log else run.verdict.value + risk


def tone(run: Run) -> str:
    """The class that colours the headline. Green is for a run that clears the build, and for nothing else."""
    return "" if run.is_log else "cleared" if run.ready_to_fly else run.verdict.lower()


def date_text(run: Run) -> str:
    return run.started.strftime("%Y-%m-%d %H:%M %Z").strip() if run.started else "not recorded"


def what_was_tested(run: Run) -> dict[str, str]:
    target, text = run.target, target_text(run.target)
    if target.kind == "log":
        facts = {"Log": target.address, "Firmware": text, "Board": target.board, "Analysed": date_text(run)}
    else:
        board = f"{target.board or 'unnamed'}, id {target.uid}" if target.hardware else "no physical board identified"
        fitted = len(plant_sentences(run.bench)) > 1
        changes = run.options.get("from_options")
        rates_hz = sorted({hz for flight in run.flights if (hz := flight.timing.get("imu_rate_hz"))})
        facts = {
            "Tested": text,
            "Kind of build": target.profile,
            "Board": board,
            "Rate loop": ", ".join(f"{hz:g} Hz" for hz in rates_hz),
            "Set": ", ".join(f"{n} = {v}" for n, v in changes.items()) if isinstance(changes, dict) else None,
            "Date": date_text(run),
            "Limits": trusted_text(run),
            "Not the default": None if fitted else ", ".join(run.differs),  # a fit changes nearly every key
        }
    return {label: value for label, value in facts.items() if value}


def trusted_text(run: Run) -> str:
    """Empty unless another run set the performance limits."""
    if not (trusted := run.trusted):
        return ""
    return f"from the trusted run {trusted.path}, of {target_text(trusted.target)}"


def provenance(run: Run) -> dict[str, str]:
    target = run.target
    facts = {
        "Target": target.address,
        "Firmware version": target.firmware_version,
        "Git hash": target.git_hash,
        "Binary's SHA-256": target.binary_sha256,
        "Image's SHA-256": target.image_sha256,
        "Controller's id": target.uid,
        "Trusted run": run.trusted and f"{run.trusted.path}, SHA-256 {run.trusted.sha256}. {run.trusted.rule}",
        "Harness": run.harness_version,
        "Host": ", ".join(f"{key} {value}" for key, value in run.host.items()),
        "Duration": None if run.duration_s is None else f"{run.duration_s:g} s",
        "Options": ", ".join(f"{key} = {value}" for key, value in flattened(run.options).items() if value is not None),
    }
    return {label: value for label, value in facts.items() if value}


def bench_values(run: Run) -> dict[str, JsonValue]:
    """A fit's guesses only repeat the keys that they name."""
    return {key: value for key, value in flattened(run.bench).items() if not key.startswith("fit.guesses.")}


def flattened(tree: Mapping[str, JsonValue], prefix: str = "") -> dict[str, JsonValue]:
    """Nested tables under dotted keys, as in a bench file."""
    flat: dict[str, JsonValue] = {}
    for key, value in tree.items():
        if isinstance(value, list) and value and all(isinstance(item, dict) for item in value):
            value = {str(index): item for index, item in enumerate(value)}
        flat |= flattened(value, f"{prefix}{key}.") if isinstance(value, dict) else {prefix + key: value}
    return flat


def value_text(value: JsonValue) -> str:
    """Seven digits, so that a parameter's float32 reads as it was typed."""
    return "not a number" if value is None else f"{value:.7g}" if isinstance(value, float) else str(value)
