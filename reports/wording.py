"""Phrases that every output shares."""

import re

from reports.record import Measurement, Run, Target, Verdict

ENDINGS = {
    "landed": "",
    "dropped": "dropped, as the test asks",
    "crashed": "crashed",
    "firmware": "cut short",
    "bench": "not judged",
}
_UNPRINTABLE = re.compile("[\x00-\x08\x0b-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")


def printable(text: str) -> str:
    """Text from a user or firmware, without what would steer a terminal or break XML."""
    return _UNPRINTABLE.sub("\ufffd", text)


def figure(value: float | None, unit: str = "") -> str:
    return "not taken" if value is None else f"{value:.3g} {unit}".strip()


def limit_text(measurement: Measurement) -> str:
    if measurement.limit is None:
        return ""
    return f"{'≤' if measurement.bound == 'max' else '≥'} {measurement.limit:.3g}"


def target_text(target: Target) -> str:
    if target.kind == "reference":
        return "the built-in reference controller"
    if target.emulator == "reference":
        return "the built-in reference controller as an emulated board"
    where = {
        "sitl": "as a POSIX build in lockstep",
        "image": f"on a {target.board} emulated by Renode",
        "log": "in a flight log",
        "serial": "as an emulated board" if target.emulator else f"on {target.board or target.address or 'a board'}",
    }[target.kind]
    if target.firmware_version is None:
        return f"{target.address or 'the target'}, which was never identified"
    image = f", image {target.image_sha256[:12]}" if target.image_sha256 else ""
    return f"PX4 {target.firmware_version} ({target.git_hash or 'no hash'}{image}) {where}"


def meaning(run: Run) -> str:
    """What the verdict does and does not show."""
    target = run.target
    if "reference" in (target.kind, target.emulator):
        return "This run flew the built-in reference controller, so it tells nothing about anyone's firmware."
    if target.kind == "log":
        return "These figures come from a flight log and its own state estimate. They clear no build for flight."
    if run.verdict is Verdict.INVALID:
        return "The bench could not judge this firmware. Mend the bench and run again."
    if run.verdict is Verdict.FAIL:
        return "Do not fly this build."
    if run.ready_to_fly and run.accepted:
        return "Ready to fly, with accepted risk: the rest of the sweep passed on a physical board."
    if run.ready_to_fly:
        return "Ready to fly: the whole sweep passed on a physical board."
    if target.hardware and run.not_ready:
        reasons = " ".join(run.not_ready)
        return f"What was flown passed, but the build is not cleared, because {reasons[:1].lower()}{reasons[1:]}"
    if target.hardware:
        return (
            "What was flown passed on a physical board. This older record does not say whether that clears the build."
        )
    if target.kind == "image":
        return (
            "This shows the flash image itself, with its operating system, start-up script and storage, on an emulated "
            "board. It does not show a real processor's load or timing, sensors or USB, and clears no board for flight."
        )
    if target.kind == "serial" and not target.emulator:
        return "The controller gave no hardware identity, so this run clears no board for flight."
    return "This shows the firmware's control code on a computer, not a board's processor, timing or stored parameters."
