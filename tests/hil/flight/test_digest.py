"""Two tests share a flight only if their card cannot fly differently."""

import sys
import types

import pytest

from hil.flight.digest import digest


def card_of(source):
    module = types.ModuleType("users_tests")
    exec(source, vars(module))
    return module


@pytest.mark.parametrize(
    ("setting", "read", "change"),
    [
        ("S = {'a': [1]}", "S['a'][0]", "S['a'][0] = 2"),
        ("class S: a = 1", "S.a", "S.a = 2"),
        ("class C:\n def get(self): return self.a\nS = C(); S.a = 1", "S.get()", "S.a = 2"),
        ("import types; S = types.SimpleNamespace(a=1)", "S.a", "S.a = 2"),
        ("import types; S = types.ModuleType('mine'); S.a = 1", "S.a", "S.a = 2"),
        ("import numpy as np; S = np.zeros(5000)", "S[2500]", "S[2500] = 2"),
        ("S = [1]", "(lambda: S[0])()", "S[0] = 2"),
        ("S = {1}\ndef helper(): return max(S)", "helper()", "S.add(2)"),
        ("import os", "os.environ.get('HIL_TEST_DUTY')", "os.environ['HIL_TEST_DUTY'] = '2'"),
        ("from hil import faults; S = faults.Payload(1)", "S", "S = faults.Payload(2)"),
    ],
)
def test_whatever_a_card_reads_counts(monkeypatch, setting, read, change):
    monkeypatch.setenv("HIL_TEST_DUTY", "1")
    module = card_of(f"{setting}\ndef card(flight): flight.fans({read})")
    before = digest(module.card)
    assert digest(module.card) == before
    exec(change, vars(module))
    assert digest(module.card) != before


@pytest.mark.parametrize(
    ("setting", "read"),
    [
        ("import random", "random.uniform(0, 70)"),
        ("from time import time", "time()"),
        ("import numpy as np; S = np.random.default_rng(1)", "S.uniform()"),
        ("from pathlib import Path", "Path('duty').read_text()"),
        ("S = iter([1, 2])", "next(S)"),
        ("", "next(open('duty'))"),
        ("def helper():\n import time\n return time.time()", "helper()"),
    ],
)
def test_a_card_that_reads_what_cannot_be_compared_is_never_shared(setting, read):
    module = card_of(f"{setting}\ndef card(flight): flight.fans({read})")
    assert "users_tests" not in sys.modules
    assert digest(module.card) != digest(module.card)
