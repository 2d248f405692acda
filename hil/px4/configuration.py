"""Which parameters a flight needs: the bench's own, the user's tuning, and what of that must be left out."""

import difflib
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from hil.bench.description import Bench
from hil.errors import BenchError, InputError
from hil.mavlink.parameters import Parameters, Value, differing, from_wire, to_wire
from hil.px4.versions import Release
from plant_server.world.quadrotor import ROTOR_SIGNS
from reports.record import Override

# Set where the firmware has them. The simulated sensors are level and at the centre, and nobody holds a transmitter.
FOR_EVERY_TARGET: Parameters = {
    "SENS_BOARD_ROT": 0,
    **{f"SENS_BOARD_{axis}_OFF": 0.0 for axis in "XYZ"},
    **{f"EKF2_{sensor}_POS_{axis}": 0.0 for sensor in ("EV", "IMU") for axis in "XYZ"},
    "SENS_IMU_AUTOCAL": 0,  # or PX4 saves offsets that it learnt from the simulated IMU
    "IMU_GYRO_CAL_EN": 0,
    "COM_RC_IN_MODE": 4,
    "COM_RCL_EXCEPT": 4,
    "COM_ARM_WO_GPS": 1,
    "CBRK_SUPPLY_CHK": 894281,
    "CBRK_USB_CHK": 197848,
    "CBRK_IO_SAFETY": 22027,
    "SDLOG_MODE": 0,  # one log, from arming to disarming
    "SDLOG_PROFILE": 1,
}
FOR_A_BOARD: Parameters = {"SYS_HITL": 1, "UAVCAN_ENABLE": 0, **{f"HIL_ACT_FUNC{n}": 100 + n for n in (1, 2, 3, 4)}}
FOR_A_UART: Parameters = {f"MAV_{n}_RATE": 0 for n in (0, 1, 2)}  # 0 is half the line; PX4 ignores HIL under 5000 B/s
WITHOUT_GPS_OR_COMPASS: Parameters = {"SYS_HAS_GPS": 0, "SYS_HAS_MAG": 0, "EKF2_MAG_TYPE": 5}
BENCH_VALUES: Parameters = FOR_EVERY_TARGET | FOR_A_BOARD | FOR_A_UART  # no owner is likely to have chosen these since

NOT_TUNING = {
    "another board's calibration": r"CAL_|TC_|RC\d+_|RC_CHAN_CNT|BAT\d?_|SENS_(BOARD|DPRES)|EKF2_MAG_DECL$",
    "flight counters": r"LND_FLIGHT_T_|COM_FLIGHT_UUID",
    "the airframe, ports, drivers and outputs": (
        r"SYS_|MAV_|SER_|USB_|UAVCAN_|CANNODE_|PWM_|DSHOT_|HIL_|SIM_|SIH_|SDLOG_|SENS_EN_|CA_(AIRFRAME|ROTOR)|.*_(CFG|CONFIG)$"
    ),
}
# In v1.13 these airframes have a mixer other than quad X, although their numbers are in its range.
OTHER_MIXERS = (4040, 4041, 4051, 4061, 4100, 4900, 4901)
GEOMETRY = [f"CA_ROTOR{n}_{part}" for n in range(4) for part in ("PX", "PY", "KM")]


@dataclass(frozen=True)
class Configuration:
    values: Parameters  # for an observer flight
    switches: tuple[str, ...]  # those that a baseline flight sets to zero
    overrides: list[Override]
    tuning: list[Override]
    warnings: list[str]

    def for_flight(self, *, baseline: bool) -> Parameters:
        return self.values | {name: type(self.values[name])(0) for name in self.switches if baseline}


@dataclass(frozen=True)
class Wishes:
    """What everyone wants set, before it is known what the firmware has."""

    needed: Parameters
    estimator: Parameters
    from_file: Mapping[str, float]
    from_options: Mapping[str, float]
    switches: tuple[str, ...]

    @classmethod
    def gather(
        cls,
        bench: Bench,
        release: Release,
        for_target: Parameters,
        from_file: Mapping[str, float],
        from_options: Mapping[str, float],
    ) -> "Wishes":
        estimator = {**release.motion_capture, **WITHOUT_GPS_OR_COMPASS, "EKF2_EV_DELAY": bench.mocap.latency_s * 1000}
        switches = tuple(name.upper() for name in bench.observer.switches)
        return cls(FOR_EVERY_TARGET | for_target, estimator, from_file, from_options, switches)

    @property
    def names(self) -> list[str]:
        tuning = [name for name in self.from_file if not _not_tuning(name)]
        return [*self.needed, *self.estimator, *tuning, *self.from_options, *self.switches]

    def resolve(self, owner: Parameters) -> Configuration:
        """Raises InputError for a `--set` that cannot be honoured."""
        bench_values = {n: _typed(n, v, owner) for n, v in (self.needed | self.estimator).items() if n in owner}
        tuning, intended, left_out = {}, dict(owner), defaultdict(list)
        for name, value in self.from_file.items():
            if reason := _not_tuning(name) or (name not in owner and "not in this firmware"):
                left_out[reason].append(name)
            elif name in bench_values:
                intended[name] = _typed(name, value, owner)
                if differing({name: intended[name]}, bench_values):
                    left_out["the bench needs its own value"].append(name)
            else:
                tuning[name] = _typed(name, value, owner)
        for name, value in self.from_options.items():
            if name not in owner:
                nearest = difflib.get_close_matches(name, owner, n=1, cutoff=0)
                raise InputError(f"--set {name}: this firmware has no such parameter. The nearest is {nearest[0]}.")
            if name in self.needed or (name not in self.estimator and _not_tuning(name)):
                raise InputError(
                    f"--set {name} is refused: it is not tuning, and the bench depends on it. Leave it out."
                )
            tuning[name] = _typed(name, value, owner)
            bench_values.pop(name, None)

        overrides = [
            Override(
                name=name,
                owner=finite(intended[name]),
                bench=value,
                estimator=name in self.estimator or name.startswith("EKF2_"),
            )
            for name, value in differing(bench_values, intended).items()
        ]
        warnings = [f"--params left out {len(names)} ({reason}): {some(names)}." for reason, names in left_out.items()]
        if changed := [f"{o.name} {o.owner} to {o.bench}" for o in overrides if o.estimator]:
            warnings.append(f"The estimator flew with another set-up than its owner's: {', '.join(changed)}.")
        switches = tuple(name for name in self.switches if name in owner)
        tuned = [Override(name=n, owner=finite(owner[n]), bench=v) for n, v in differing(tuning, owner).items()]
        return Configuration(
            {name: owner[name] for name in switches} | tuning | bench_values, switches, overrides, tuned, warnings
        )


def finite(value: Value) -> Value | None:
    return value if value - value == 0 else None


def check_airframe(parameters: Parameters) -> None:
    """The plant is a quad X with PX4's motor order. Anything else would crash, and the fault would be the bench's."""
    airframe = parameters.get("SYS_AUTOSTART", 0)
    if parameters.get("SYS_CTRL_ALLOC", 1) and "CA_ROTOR_COUNT" in parameters:
        signs = [sign for rotor in ROTOR_SIGNS for sign in rotor]
        fits = parameters["CA_ROTOR_COUNT"] == 4 and all(
            parameters.get(name, 0) * sign > 0 for name, sign in zip(GEOMETRY, signs, strict=True)
        )
    else:
        fits = airframe == 1001 or (4000 < airframe < 5000 and airframe not in OTHER_MIXERS)
    if not fits or parameters.get("MAV_TYPE", 2) != 2:
        raise BenchError(
            f"The airframe (SYS_AUTOSTART {airframe}) is not a quadrotor X with PX4's standard motor order, which is "
            "all that the plant simulates. Select such an airframe in QGroundControl."
        )


def _not_tuning(name: str) -> str | None:
    return next((reason for reason, pattern in NOT_TUNING.items() if re.match(pattern, name)), None)


def _typed(name: str, value: float, owner: Parameters) -> Value:
    if isinstance(owner[name], int):
        if value != int(value) or not -(2**31) <= value < 2**31:
            raise InputError(f"{name} is a 32-bit whole number on this firmware, so it cannot be {value:g}.")
        return int(value)
    if abs(value) > 3.4e38:
        raise InputError(f"{name} is a 32-bit float, so it cannot be {value:g}.")
    return from_wire(*to_wire(float(value)))


def some(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
