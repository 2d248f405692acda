import json
from dataclasses import replace

import pytest
from click.testing import CliRunner

from hil.cli import main
from hil.study import scenario


@pytest.fixture(autouse=True)
def _short_study(monkeypatch, tmp_path):
    paper = scenario.PAPER
    force, torque = replace(paper.force_ned_n, at_s=0.1), replace(paper.torque_frd_n_m, at_s=0.2)
    monkeypatch.setattr(scenario, "PAPER", scenario.Scenario(1.0, force, torque, steady_s=0.1))
    monkeypatch.setattr("signal.signal", lambda *_: None)
    monkeypatch.chdir(tmp_path)


def test_json_comes_alone_and_covers_every_case(tmp_path):
    result = CliRunner().invoke(main, ["study", "--json"])
    cases = json.loads(result.stdout, parse_constant=pytest.fail)["cases"]
    assert result.exit_code == 0
    assert len({(case["observer"], case["trajectory"], case["noise"]) for case in cases}) == 24
    assert (cases[0]["observer"], cases[0]["noise"]) == ("ffts", False)
    assert 0 < cases[0]["force_settling_s"]["50"] < cases[0]["force_settling_s"]["10"]
    assert all(list(case["torque_settling_s"]) == ["50", "10", "1"] for case in cases)
    assert not list(tmp_path.iterdir())


def test_the_page_has_four_sets_of_plots_and_every_finding(tmp_path):
    result = CliRunner().invoke(main, ["study", "--out", "new/folder"])
    page = (tmp_path / "new/folder/study.html").read_text()
    findings = json.loads((tmp_path / "new/folder/study.json").read_text())["findings"]
    assert result.exit_code == 0
    assert page.count("<svg") == 16
    assert "stand-in" in page
    assert len(findings) == 5
    assert all(finding["evidence"] in page and finding["evidence"] in result.stdout for finding in findings)


def test_a_folder_that_cannot_be_made_is_a_usage_error(tmp_path):
    (tmp_path / "file").touch()
    result = CliRunner().invoke(main, ["study", "--out", "file/folder"])
    assert result.exit_code == 2
    assert "--out" in result.stderr
