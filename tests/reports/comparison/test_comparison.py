import numpy as np

from reports.comparison.pairs import pair_flights
from reports.pages.changes import changes
from reports.record import Target, Verdict


def test_changes_name_what_differs_and_skip_counters_and_float32_noise(make):
    before = make.run(parameters={"A": 0.6, "B": 1, "C": 2, "COM_FLIGHT_UUID": 1})
    after = make.run(parameters={"A": float(np.float32(0.6)), "B": 3, "D": None, "COM_FLIGHT_UUID": 2})
    after.target.git_hash, after.bench["vehicle"] = "bbb", {"mass_kg": 2.0}
    assert {topic: list(map(str, found)) for topic, found in changes(before, after).items()} == {
        "Firmware and target": ["git_hash aaaaaaaaaa → bbb"],
        "Parameters": ["B 1 → 3", "C 2 → absent", "D absent → not a number"],
        "Bench": ["vehicle.mass_kg 1.5 → 2"],
    }


def test_two_runs_are_compared_on_the_console_and_on_a_page(make, hil):
    board = Target(kind="serial", firmware_version="1.13.2", hardware=True)
    old = make.folder(
        make.run(make.flight(series="a.npz"), make.flight("hover-30"), target=board, complete=True), "old"
    )
    new = make.folder(make.run(make.flight(mean=0.05), parameters={"MPC_XY_P": 0.5, "[red]\x1b[2J": 1}), "new")
    result = hil("report", new, "--against", old)
    page = (new / "comparison.html").read_text()
    assert result.exit_code == 0
    for text in (result.stdout, page):
        assert all(part in text for part in ("+150%", "MPC_XY_P", f"Only in {old}: hover-30", "[red]"))
        assert "\x1b" not in text
        assert "ready to fly" not in text.lower()


def test_no_change_is_given_against_a_spoiled_flight(make, hil):
    old = make.folder(make.run(make.flight()), "old")
    new = make.folder(
        make.run(make.flight(mean=0.01, ending="bench", verdict=Verdict.INVALID), verdict=Verdict.INVALID), "new"
    )
    assert "−50%" in hil("report", make.folder(make.run(make.flight(mean=0.01))), "--against", old).stdout
    assert "−50%" not in hil("report", new, "--against", old).stdout + (new / "comparison.html").read_text()


def test_a_log_goes_with_the_flights_of_its_duty_and_kind(make):
    bench = make.run(make.flight("hover-30", duty=30), make.flight(), make.flight("baseline-50", baseline=True))

    def partners(**fields):
        log = make.run(make.flight("log", **fields), target=Target(kind="log"))
        assert [pair.after for pair in pair_flights(log, bench)] == [pair.before for pair in pair_flights(bench, log)]
        return [pair.before.name for pair in pair_flights(bench, log)]

    assert partners(duty=50) == ["hover-50"]
    assert partners(duty=50, baseline=True) == ["baseline-50"]
    assert partners(duty=None) == ["hover-30", "hover-50"]
    assert partners(duty=70) == []


def test_repeats_are_paired_and_say_whether_a_change_is_more_than_their_scatter(make, hil):
    def folder(name, *means):
        flights = [make.flight("hover-50" + f"-r{n + 1}" * bool(n), mean) for n, mean in enumerate(means)]
        return make.folder(make.run(*flights), name)

    def line(new, old):
        lines = hil("report", new, "--against", old).stdout.splitlines()
        return " ".join(next(line for line in lines if "position_error_mean" in line).split())

    old = folder("old", 0.020, 0.030, 0.025, 0.035)
    assert line(steady := folder("steady", 0.0210, 0.0316, 0.0262, 0.0367), old).endswith(
        "+5.0% +3.8% to +6.2% 1.4% worse"
    )
    assert "hover-50, 4 seeds" in (steady / "comparison.html").read_text()
    assert line(folder("noisy", 0.030, 0.025, 0.035, 0.022), old).endswith("no difference found")
    assert line(folder("once", 0.021), old).endswith("no difference found")
