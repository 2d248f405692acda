"""Which parameters a flight needs: the bench's own, the user's tuning, and what of that must be left out."""

import difflib
import math
import re
from collections import defaultdict
from collections.abc import Mapping
from dataclasses import dataclass

from hil.bench.description import Bench
from hil.errors import BenchError, InputError
from hil.mavlink import parameters
from hil.mavlink.client import Client
from hil.mavlink.parameters import Parameters, Value, differing, from_wire, to_wire
from hil.px4 import estimator, vehicle
from hil.px4.failsafes import NO_SUPPLY_CHECK
from hil.px4.rates import RATE_LIMIT
from hil.px4.versions import Release
from reports.record import Override

# Set where the firmware has them. The simulated sensors are level, and nobody holds a transmitter.
FOR_EVERY_TARGET: Parameters = {
    "SENS_BOARD_ROT": 0,
    **{f"SENS_BOARD_{axis}_OFF": 0.0 for axis in "XYZ"},
    "SENS_IMU_AUTOCAL": 0,  # or PX4 saves offsets that it learnt from the simulated IMU
    "IMU_GYRO_CAL_EN": 0,
    "COM_RC_IN_MODE": 4,
    "COM_RCL_EXCEPT": 4,
    "COM_ARM_WO_GPS": 1,
    "CBRK_SUPPLY_CHK": NO_SUPPLY_CHECK,
    "CBRK_USB_CHK": 197848,
    "CBRK_IO_SAFETY": 22027,
    "SDLOG_MODE": 0,  # one log, from arming to disarming
    "SDLOG_PROFILE": 1,
    "MOT_ORDERING": 0,  # v1.13 would permute the simulated outputs too
}
FOR_A_BOARD: Parameters = {"SYS_HITL": 1, "UAVCAN_ENABLE": 0, **{f"HIL_ACT_FUNC{n}": 100 + n for n in (1, 2, 3, 4)}}
DATA_RATES = ("MAV_0_RATE", "MAV_1_RATE", "MAV_2_RATE")  # of the UARTs, in B/s. Under 5000, PX4 ignores HIL messages
FOR_A_COMPUTER: Parameters = {
    "COM_CPU_MAX": -1.0,  # its load says nothing about a board's
    "COM_RAM_MAX": -1.0,
    "SENS_MAG_MODE": 1,  # or its start-up waits for a compass for each estimator
}
# Arming checks for what a bench lacks: real sensors, ESCs, a mission, a parachute and other computers.
UNMET_CHECKS: Parameters = dict.fromkeys(
    [f"SYS_HAS_NUM_{sensor}" for sensor in ("DIST", "OF")]
    + [f"COM_ARM_{check}" for check in ("CHK_ESCS", "MIS_REQ", "AUTH_REQ", "ODID")]
    + ["COM_PARACHUTE", "COM_OBS_AVOID"],
    0,
)
ARMING_CHECK = re.compile(r"COM_ARM_|SYS_HAS_NUM_|COM_(PARACHUTE|OBS_AVOID|POWER_COUNT)$")  # no flight depends on these
SHORTEST_OFFBOARD_LOSS_S = 0.1  # two of the bench's setpoints
GYRO_RATES_HZ = (50, 10_000)  # PX4 replaces an IMU_GYRO_RATEMAX outside these
# What the first release set. No owner is likely to have chosen these since.
BENCH_VALUES: Parameters = FOR_EVERY_TARGET | FOR_A_BOARD | dict.fromkeys(DATA_RATES, 0)
BENCH_VALUES |= dict.fromkeys(estimator.LEVER_ARMS, 0.0)

NOT_TUNING = {
    "another board's calibration": r"CAL_|TC_|RC\d+_|RC_CHAN_CNT|BAT\d?_|SENS_(BOARD|DPRES)|EKF2_MAG_DECL$",
    "flight counters": r"LND_FLIGHT_T_|COM_FLIGHT_UUID",
    "the airframe, ports, drivers and outputs": (
        r"SYS_(?!HAS_(GPS|MAG)$)|MAV_|SER_|USB_|UAVCAN_|CANNODE_|PWM_|DSHOT_|HIL_|SIM_|SIH_|SDLOG_|SENS_EN_|"
        r"CA_(AIRFRAME|ROTOR)|.*_(CFG|CONFIG)$"
    ),
}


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

    bench: Bench
    release: Release
    for_target: Parameters
    from_file: Mapping[str, float]
    from_options: Mapping[str, float]
    own_estimator: bool = True  # whether the owner's set-up flies, if it is for motion capture

    @property
    def names(self) -> list[str]:
        """All that must be asked for by name, since PX4 lists only the parameters that are in use."""
        tuning = [name for name in self.from_file if not _not_tuning(name)]
        airframe = ["SYS_AUTOSTART", "MAV_TYPE", "GPS_1_CONFIG", "MPC_THR_HOVER", "THR_MDL_FAC", *vehicle.GEOMETRY]
        airframe += ["MPC_USE_HTE", "HTE_THR_RANGE", RATE_LIMIT]
        ours = [*self._needed, *UNMET_CHECKS, *sorted(estimator.SET_UP), *estimator.LEVER_ARMS, *self._switches]
        return list(dict.fromkeys([*ours, *airframe, *tuning, *self.from_options]))

    @property
    def _needed(self) -> Parameters:
        return FOR_EVERY_TARGET | dict.fromkeys(self.release.other_sensors, 0) | self.for_target

    @property
    def _switches(self) -> tuple[str, ...]:
        return tuple(name.upper() for name in self.bench.observer.switches)

    def read_owner(self, client: Client) -> Parameters:
        owner = parameters.read_all(client)
        return owner | parameters.read(client, [name for name in self.names if name not in owner])

    def resolve(self, owner: Parameters) -> Configuration:
        """Raises InputError for a setting that cannot fly, and BenchError for another vehicle's."""
        left_out: dict[str, list[str]] = defaultdict(list)
        filed = self._filed(owner, left_out)
        intended, latency_s = owner | filed, self.bench.mocap.latency_s
        wanted = self._needed | UNMET_CHECKS
        if not (self.own_estimator and estimator.on_motion_capture(intended, self.release)):
            wanted |= estimator.bench_set_up(intended, self.release, latency_s)
        elif intended.get("EKF2_MAG_TYPE") != estimator.WITHOUT_GPS_OR_COMPASS["EKF2_MAG_TYPE"]:
            wanted["EKF2_MAG_DECL"] = 0.0  # as the simulated field has it
        bench_values = {name: _typed(name, value, owner) for name, value in wanted.items() if name in owner}
        tuning = {name: value for name, value in filed.items() if name not in bench_values}
        if overruled := list(differing({n: v for n, v in filed.items() if n in bench_values}, bench_values)):
            left_out["the bench needs its own value"] = overruled
        for name, value in self._checked(self.from_options, owner, "--set").items():
            chosen, other = (bench_values, tuning) if ARMING_CHECK.match(name) else (tuning, bench_values)
            chosen[name] = value
            other.pop(name, None)

        flown = owner | tuning | bench_values
        warnings = [f"--params left out {len(names)} ({reason}): {some(names)}." for reason, names in left_out.items()]
        warnings += self._check_vehicle(owner, flown) + estimator.check_delay(flown, self.release, latency_s)
        estimator.check_start(flown, self.release)
        _check_offboard(flown)
        replaced = {name: owner[name] for name in differing(bench_values, owner)}
        replaced |= {name: intended[name] for name in differing(bench_values, intended)}
        overrides = [
            Override(
                name=name,
                owner=finite(replaced[name]),
                bench=value,
                estimator=name in estimator.SET_UP or name.startswith(("EKF2_", "SENS_BOARD_")),
            )
            for name, value in bench_values.items()
            if name in replaced
        ]
        if changed := [f"{o.name} {o.owner} to {o.bench}" for o in overrides if o.estimator]:
            warnings.append(f"The estimator flew with another set-up than its owner's: {', '.join(changed)}.")
        switches = self.bench.observer.switches_of(owner)
        tuned = [Override(name=n, owner=finite(owner[n]), bench=v) for n, v in differing(tuning, owner).items()]
        return Configuration(
            {name: owner[name] for name in switches} | tuning | bench_values, switches, overrides, tuned, warnings
        )

    def _filed(self, owner: Parameters, left_out: dict[str, list[str]]) -> Parameters:
        filed = {}
        for name, value in self.from_file.items():
            if reason := _not_tuning(name) or (name not in owner and "not in this firmware") or _replaced(name, value):
                left_out[reason].append(name)
            else:
                filed[name] = _typed(name, value, owner)
        return filed

    def in_flight(self, values: Mapping[str, float], present: Parameters, *, by_the_bench: bool) -> Parameters:
        """Typed and checked as --set is. A card's mistake is a ValueError."""
        values = {name.upper(): value for name, value in values.items()}
        try:
            changes = {n: _typed(n, value, present) for n, value in values.items() if by_the_bench and n in present}
            changes |= self._checked({n: value for n, value in values.items() if n not in changes}, present, "Setting")
            _check_offboard(changes)
        except InputError as error:
            raise ValueError(str(error)) from None
        return changes

    def _checked(self, values: Mapping[str, float], owner: Parameters, how: str) -> Parameters:
        for name, value in values.items():
            if name not in owner:
                nearest = difflib.get_close_matches(name, owner, n=1, cutoff=0)
                raise InputError(f"{how} {name}: this firmware has no such parameter. The nearest is {nearest[0]}.")
            if name in self._needed or (_not_tuning(name) and not ARMING_CHECK.match(name)):
                if self._needed.get(name) != value:
                    raise InputError(
                        f"{how} {name} is refused: it is not tuning, and the bench depends on it. Leave it out."
                    )
            elif reason := _replaced(name, value):
                raise InputError(f"{how} {name}={value:g} is refused: {reason}.")
        return {name: _typed(name, value, owner) for name, value in values.items() if name not in self._needed}

    def _check_vehicle(self, owner: Parameters, flown: Parameters) -> list[str]:
        found = (
            vehicle.wrong_airframe(owner),
            vehicle.wrong_tuning(self.from_file),
            vehicle.wrong_hover_thrust(flown, self.bench.vehicle),
        )
        problems = [problem for problem in found if problem]
        if problems and self.bench.flight.check_vehicle:
            raise BenchError(f"{problems[0]} To fly all the same, set flight.check_vehicle = false in the bench file.")
        return problems + vehicle.remarks(flown, self.from_file, self.bench.vehicle)


def _replaced(name: str, value: float) -> str | None:
    low, high = GYRO_RATES_HZ
    return (
        f"PX4 replaces a rate outside {low} to {high} Hz"
        if name == "IMU_GYRO_RATEMAX" and not low <= value <= high
        else None
    )


def _check_offboard(flown: Parameters) -> None:
    if (grace_s := flown.get("COM_OF_LOSS_T", math.inf)) < SHORTEST_OFFBOARD_LOSS_S:
        raise InputError(
            f"COM_OF_LOSS_T is {grace_s:g} s, so PX4 would leave Offboard mode between two of the bench's setpoints. "
            f"Set it to {SHORTEST_OFFBOARD_LOSS_S:g} or more, on the board or with --set."
        )


def finite(value: Value) -> Value | None:
    return value if value - value == 0 else None


def _not_tuning(name: str) -> str | None:
    return next((reason for reason, pattern in NOT_TUNING.items() if re.match(pattern, name)), None)


def _typed(name: str, value: float, owner: Parameters) -> Value:
    if isinstance(owner[name], int):
        if not -(2**31) <= value < 2**31 or value != int(value):
            raise InputError(f"{name} is a 32-bit whole number on this firmware, so it cannot be {value:g}.")
        return int(value)
    if not abs(value) <= 3.4e38:
        raise InputError(f"{name} is a 32-bit float, so it cannot be {value:g}.")
    return from_wire(*to_wire(float(value)))


def some(names: list[str], most: int = 12) -> str:
    return ", ".join(names[:most]) + (f" and {len(names) - most} more" if len(names) > most else "")
