"""The tutorial's commands print what the tutorial shows."""

import re
import shlex
from pathlib import Path

import pytest
from support import hil

PAGE = (Path(__file__).parents[1] / "docs/tutorial.md").read_text()


@pytest.mark.parametrize("block", re.findall(r"```console\n\$ hil (.*?)```", PAGE, re.S), ids=lambda b: b.split()[1])
def test_a_command_prints_what_is_shown(tmp_path, block):
    command, *shown = block.splitlines()
    done = hil(*shlex.split(command), cwd=tmp_path)
    printed = iter((done.stderr + done.stdout).splitlines())
    assert [line for line in shown if line != "..." and not any(one.startswith(line) for one in printed)] == []
