"""Seeded defects in the firmware: does each harmful change FAIL for the right reason, and each harmless one PASS?

Harm is decided by `harm`, from the plant's truth alone, against a healthy flight of the same seed. It never sees a
limit or a verdict. The one exception to "truth alone" is the estimate, which is held against the true force and torque.
"""

import json
from pathlib import Path

import click

from benchmarks.common import Hover, print_table
from hil.flight.batch import side_by_side
from reports.record import FlightRecord, Verdict

DUTY = 50
FORCE, TORQUE, POSITION, ATTITUDE, RATE, ESTIMATOR = (
    "force observer",
    "torque observer",
    "position",
    "attitude",
    "rate",
    "state estimator",
)
CHANGES = {
    FORCE: "MPC_FTSESO_EN=0 MPC_FTSESO_K2=0.1 MPC_FTSESO_K2=0.5 MPC_FTSESO_K2=60 MPC_FTSESO_K2=-3 MPC_FTSESO_K1=0.5 "
    "MPC_FTSESO_K1=40 MPC_FTSESO_K3=8 MPC_FTSESO_K2=4 MPC_FTSESO_KAPPA=0.8",
    TORQUE: "MC_FTSESO_EN=0 MC_FTSESO_K2=0.01 MC_FTSESO_K2=60 MC_FTSESO_K2=-4 MC_FTSESO_K1=1 "
    "MC_FTSESO_K2=3 MC_FTSESO_K1=10",
    POSITION: "MPC_XY_P=0.1 MPC_XY_P=4 MPC_XY_VEL_P_ACC=0.4 MPC_XY_VEL_D_ACC=2 MPC_XY_VEL_I_ACC=4 MPC_Z_VEL_P_ACC=0.5 "
    "MPC_Z_VEL_P_ACC=40 MPC_TILTMAX_AIR=8 MPC_XY_P=1.1 MPC_Z_P=1.3 MPC_XY_VEL_P_ACC=2.2 MPC_XY_VEL_MAX=5",
    ATTITUDE: "MC_PITCH_P=1 MC_ROLL_P=25 MC_YAW_P=0.05 MC_YAW_P=15 MC_ROLL_P=7 MC_YAW_P=2.5",
    RATE: "MC_PITCHRATE_P=0.03 MC_ROLLRATE_P=1.5 MC_ROLLRATE_D=0.04 MC_PITCHRATE_I=3 MC_YAWRATE_P=0.02 "
    "IMU_GYRO_CUTOFF=5 MC_ROLLRATE_P=0.2 MC_PITCHRATE_I=0.2 IMU_GYRO_CUTOFF=50",
    ESTIMATOR: "EKF2_EV_DELAY=300 EKF2_EVP_NOISE=5 EKF2_ACC_NOISE=0.01 EKF2_EV_DELAY=30 EKF2_GYR_NOISE=0.02",
}
# A change is harmful if it makes one of these this many times worse, and by at least this much.
DEGRADATIONS = {
    "position_error_mean": (2, 0.01),
    "position_error_peak": (2, 0.1),
    "attitude_error_mean": (2, 0.005),
    "body_rate_rms": (2, 0.05),
    "motor_saturation": (2, 0.05),
    "motor_chatter": (2, 0.1),
    "estimator_error": (2, 0.02),
    "force_estimate_error": (2, 0.1),
    "force_settling_time": (2, 10.0),
    "torque_estimate_error": (2, 0.2),
}
HARMLESS_WITHIN = 1.25  # and harmless if none is worse than this, or by more than a quarter of that amount


def harm(flight: FlightRecord, healthy: FlightRecord) -> tuple[str, str]:
    """harmful, harmless or between, and on what grounds."""
    if flight.ending != "landed":
        return "harmful", "lost the vehicle"
    worse, doubtful = [], []
    for name, (factor, amount) in DEGRADATIONS.items():
        value, usual = flight.measurements[name].value, healthy.measurements[name].value or 0.0
        if value is None or value > max(factor * usual, usual + amount):
            worse.append(name)
        elif value > max(HARMLESS_WITHIN * usual, usual + amount / 4):
            doubtful.append(name)
    return (
        ("harmful", ", ".join(worse)) if worse else ("between", ", ".join(doubtful)) if doubtful else ("harmless", "")
    )


@click.command()
@click.option("--keep", type=click.Path(path_type=Path), help="Write the flights' records to this JSON file.")
@click.option("--quick", is_flag=True, help="Fly the short hover of `hil run --quick`.")
def defects(keep: Path | None, quick: bool) -> None:
    """Fly each change of one parameter at 50% duty."""
    changes = [(loop, text) for loop, texts in CHANGES.items() for text in texts.split()]
    hovers = [
        Hover(DUTY, quick=quick, parameters={text.split("=")[0]: float(text.split("=")[1])}) for _, text in changes
    ]
    with side_by_side() as parallel:
        healthy, *flights = parallel(Hover.fly, [Hover(DUTY, quick=quick), *hovers])
    if keep:
        records = zip(["healthy", *(text for _, text in changes)], [healthy, *flights], strict=True)
        keep.write_text(json.dumps({text: flight.model_dump(mode="json") for text, flight in records}))
    rows = []
    for (loop, text), flight in zip(changes, flights, strict=True):
        missed = [name for name, m in flight.measurements.items() if m.verdict is Verdict.FAIL]
        pointers = [loop in reason.rpartition(":")[2] for reason in flight.reasons if ":" in reason]
        points = "first" if pointers[:1] == [True] else "later" if any(pointers) else "no"
        rows.append(
            (loop, text, *harm(flight, healthy), flight.verdict, points, ", ".join([*flight.incidents, *missed]))
        )
    print_table(["Loop", "Change", "Class", "Grounds", "Verdict", "Names its loop", "Why"], rows)
    for kind in ("harmful", "harmless", "between"):
        own = [row for row in rows if row[2] == kind]
        counts = ", ".join(f"{sum(row[4] is verdict for row in own)} {verdict}" for verdict in Verdict)
        first, later = (sum(row[5] == place for row in own) for place in ("first", "later"))
        print(f"{len(own)} {kind}: {counts}; the first reason names the changed loop in {first}, a later in {later}")
