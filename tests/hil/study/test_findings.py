import itertools

import numpy as np
import pytest

from hil.study.cases import OBSERVERS, Case, Score
from hil.study.findings import judge
from hil.study.scenario import TRAJECTORIES


@pytest.mark.parametrize(
    ("ffts", "rivals", "expected"),
    [
        (0.01, 0.01, ["yes", "no", "no", "no", "yes"]),
        (0.01, 0.3, ["no", "partly", "partly", "partly", "yes"]),
        (0.2, 0.7, ["no", "partly", "partly", "yes", "no"]),
        (None, None, ["no", "yes", "yes", "yes", "no"]),
    ],
)
def test_the_findings_follow_the_steady_errors(ffts, rivals, expected):
    cases = []
    for observer, trajectory, noise in itertools.product(OBSERVERS, TRAJECTORIES, (False, True)):
        score = Score(np.zeros(1), {}, ffts if observer == "ffts" else rivals, None)
        cases.append(Case(observer, trajectory.name, noise, 0.0, score, score))
    assert [finding.reproduced for finding in judge(cases)] == expected
