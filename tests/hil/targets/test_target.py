"""Bringing a controller to the parameters that a flight needs."""

from contextlib import closing

from hil.bench.description import Bench
from hil.mavlink import parameters
from hil.targets.address import parse_address
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget


def test_a_value_that_was_cut_down_to_its_old_limit_is_written_again(monkeypatch):
    target, wanted = make_target(parse_address("reference"), Bench()), {"MPC_XY_P": 1.5, "MPC_XY_VEL_MAX": 15.0}

    def write_as_px4_may_take_it(client, changes, earlier):
        parameters.write(client, changes | ({"MPC_XY_P": 1.0} if "MPC_XY_VEL_MAX" in changes else {}))

    monkeypatch.setattr(target, "write", write_as_px4_may_take_it)
    with closing(PreparedTarget(target, Bench(), wanted)) as prepared:
        assert parameters.read(prepared.start(seed=1), wanted) == wanted
