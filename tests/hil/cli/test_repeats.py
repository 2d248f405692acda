import pytest
from click.testing import CliRunner

from hil.cli import main


@pytest.mark.parametrize("words", ["run --seed 1 --seed 2", "compare --seeds=3 --seeds=4", "history . --out a --out b"])
def test_an_option_that_takes_one_value_is_refused_twice(words):
    result = CliRunner().invoke(main, words.split())
    assert (result.exit_code, "is given twice" in result.stderr) == (2, True)
