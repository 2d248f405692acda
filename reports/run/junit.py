"""JUnit XML: a case for each judged measurement, each flight, each test, and the run as a whole."""

import xml.etree.ElementTree as ET

from reports.pages.facts import headline
from reports.record import Run, Verdict
from reports.run import overview
from reports.wording import figure, limit_text, meaning, printable, target_text


def render_junit(run: Run) -> bytes:
    """FAIL becomes a failure and INVALID an error. Nothing becomes a skip, which a CI page would show as green.

    An accepted failure is neither. It gets a case of its own, since CI pages show names and hide output.
    """
    risks = [" ".join([text, *failed]) for text, failed in overview.risk_texts(run)]
    lead = [f"{headline(run)}."] * bool(risks)
    cases = [("run", "verdict", run.verdict, " ".join([*lead, *run.reasons, *risks, meaning(run), *run.not_covered]))]
    for (name, risk), text in zip(run.accepted.items(), risks, strict=True):
        cases.append(("accepted risk", f"{name}: {risk.reason}", Verdict.PASS, text))
    for flight in run.flights:
        role = ["The negative control, with the observers off."] * flight.baseline
        gaps = [f"Not covered: {text}" for text in flight.not_covered]
        own = [("flight", flight.verdict, " ".join([*role, *flight.reasons, *gaps]))]
        own += [
            (name, m.verdict, f"{figure(m.value, m.unit)}, limit {limit_text(m)}. {m.note or ''}")
            for name, m in flight.measurements.items()
            if m.verdict
        ]
        for name, verdict, text in own:
            if flight.accepted and verdict is not Verdict.PASS:
                verdict, text = Verdict.PASS, f"{verdict}, accepted because “{flight.acceptance}”: {text}"
            cases.append((flight.name, name, verdict, text))
    cases += [("pytest", test.name, test.verdict, test.message) for test in run.tests]

    verdicts = [verdict for _, _, verdict, _ in cases]
    root = ET.Element("testsuites")
    suite = ET.SubElement(
        root,
        "testsuite",
        name=printable(f"hil: {target_text(run.target)}"),
        tests=str(len(cases)),
        failures=str(verdicts.count(Verdict.FAIL)),
        errors=str(verdicts.count(Verdict.INVALID)),
        skipped="0",
        time=f"{run.duration_s or 0:.1f}",
    )
    for group, name, verdict, text in cases:
        case = ET.SubElement(suite, "testcase", classname=printable(group), name=printable(name))
        text = printable(text.strip())
        if verdict is not Verdict.PASS:
            ET.SubElement(case, "failure" if verdict is Verdict.FAIL else "error", message=text).text = text
        elif text:
            ET.SubElement(case, "system-out").text = text
    ET.indent(root)
    document: bytes = ET.tostring(root, encoding="utf-8", xml_declaration=True)
    return document
