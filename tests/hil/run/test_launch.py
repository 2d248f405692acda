"""Which tests `hil run` flies."""

import subprocess
import sys


def test_an_options_value_is_never_a_test_path(tmp_path):
    for name in ("results.xml", "test_mine.py"):
        (tmp_path / name).touch()
    (tmp_path / "conftest.py").write_text("def pytest_addoption(parser):\n    parser.addoption('--mine')")
    cases = [
        "--junitxml results.xml",
        "--ignore test_mine.py",
        "--mine results.xml",
        "-x test_mine.py::test_a",
        "--mine 1 .",
    ]
    code = f"from hil.run.launch import _names_tests; print([_names_tests(case.split()) for case in {cases}])"
    done = subprocess.run([sys.executable, "-c", code], cwd=tmp_path, capture_output=True, text=True, timeout=200)
    assert done.stdout.strip() == "[False, False, False, True, True]"
