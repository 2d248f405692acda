"""Renews the recordings beside it, by flying the ESO firmware: `python tests/recordings/record.py BUILD_DIR`."""

import dataclasses
import json
import sys
import tempfile
from contextlib import closing
from pathlib import Path
from unittest.mock import patch

import numpy as np
from pyulog import ULog

from hil.bench.description import Bench
from hil.flight import runner
from hil.flight.cards import standard_hover
from hil.mavlink import streams
from hil.signals.telemetry import Telemetry
from hil.signals.ulog import sources
from hil.targets.address import parse_address
from hil.targets.factory import make_target
from hil.targets.prepared import PreparedTarget

PLAN = {"flight.calm_before_s": 12, "flight.wind_s": 20, "flight.calm_after_s": 1}
LOG_PERIOD_US = 50_000


def thinned_log(path, release):
    """The rate loop alone, at about the rate of a board's default log."""
    wanted = ("rate_frd_rad_s", "rate_setpoint_frd_rad_s", "rate_integral", "torque_output")
    log = ULog(str(path), [sources(release)[name][0] for name in wanted])
    for topic in log.data_list:
        keep = np.unique(topic.data["timestamp"] // LOG_PERIOD_US, return_index=True)[1]
        topic.data = {name: column[keep] for name, column in topic.data.items()}
    for part in (log.msg_info_multiple_dict, log.logged_messages, log.initial_parameters):
        part.clear()  # they hold the host's paths
    log.write_ulog(str(path))
    return np.fromfile(path, np.uint8)


def record(build, name, baseline):
    bench = Bench().changed(PLAN)
    with (
        tempfile.TemporaryDirectory() as folder,
        closing(PreparedTarget(make_target(parse_address(f"sitl:{build}"), bench), bench)) as prepared,
        patch.object(Telemetry, "hear", autospec=True, side_effect=Telemetry.hear) as hear,
        patch.object(runner, "Measurer", wraps=runner.Measurer) as measurer,
    ):
        runner.CardRunner(
            prepared, standard_hover(bench, 50, 1, baseline=baseline), Path(folder), lambda *_: None
        ).fly()
        packets, (evidence,) = [call.args[1] for call in hear.call_args_list], measurer.call_args.args
        truth = dataclasses.asdict(evidence.truth)
        arrays = {key: truth[key].astype(np.float32) for key in ("force_ned_n", "torque_frd_n_m", "motor_commands")}
        for message_id in (streams.POSITION, streams.POSITION_TARGET):
            times_s, _, frames = zip(*(packet for packet in packets if packet[1] == message_id), strict=True)
            arrays[f"arrival_s_{message_id}"] = np.array(times_s)
            arrays[f"frames_{message_id}"] = np.frombuffer(b"".join(frames), np.uint8)
        gains = {key: value for key, value in evidence.parameters.items() if key.startswith(("MPC_", "MC_", "THR_"))}
        np.savez_compressed(
            Path(__file__).with_name(f"{name}.npz"),
            facts=json.dumps({"parameters": gains, "windows_s": evidence.windows_s}).encode(),
            log=thinned_log(evidence.log, evidence.release),
            time_s=truth["time_s"],
            **arrays,
        )


if __name__ == "__main__":
    record(sys.argv[1], "observer", baseline=False)
    record(sys.argv[1], "baseline", baseline=True)
