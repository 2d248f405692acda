"""Whether a set of parameters is for the vehicle that the plant simulates. If not, a crash would be the bench's."""

import math
from collections.abc import Mapping

import numpy as np

from plant_server.config import Vehicle
from plant_server.world.quadrotor import ROTOR_SIGNS

# In v1.13 these airframes have a mixer other than quad X, although their numbers are in its range.
OTHER_MIXERS = (4040, 4041, 4051, 4061, 4100, 4900, 4901)
GEOMETRY = [f"CA_ROTOR{n}_{part}" for n in range(4) for part in ("PX", "PY", "KM")]
QUADROTOR = 2
# Real quadrotors hover at commands from 0.28 to 0.66, and their owners' MPC_THR_HOVER is often a tenth out.
HOVER_TOLERANCE = 1.4
UNEQUAL = 0.05  # a smaller difference in the allocation, as a share, is not worth a remark


def wrong_airframe(values: Mapping[str, float]) -> str | None:
    """For a controller, whose outputs must drive a quad X in PX4's motor order."""
    airframe = values.get("SYS_AUTOSTART", 0)
    if values.get("SYS_AUTOSTART") == 0:
        return "No airframe is chosen (SYS_AUTOSTART 0). Select a quadrotor X in QGroundControl."
    if values.get("SYS_CTRL_ALLOC", 1) and "CA_ROTOR_COUNT" in values:
        signs = [sign for rotor in ROTOR_SIGNS for sign in rotor]
        fits = values["CA_ROTOR_COUNT"] == 4 and all(
            values.get(name, 0) * sign > 0 for name, sign in zip(GEOMETRY, signs, strict=True)
        )
    else:
        fits = airframe == 1001 or (4000 < airframe < 5000 and airframe not in OTHER_MIXERS)
    if fits and values.get("MAV_TYPE", QUADROTOR) == QUADROTOR:
        return None
    return (
        f"The airframe (SYS_AUTOSTART {airframe}) is not a quadrotor X with PX4's standard motor order, which is "
        "all that the plant simulates. Select such an airframe in QGroundControl."
    )


def wrong_tuning(from_file: Mapping[str, float]) -> str | None:
    """For a file. Only its gains fly, so any quadrotor's will do."""
    airframe, allocating = from_file.get("SYS_AUTOSTART", 0), from_file.get("SYS_CTRL_ALLOC", 1)
    signs = {
        "MAV_TYPE": from_file.get("MAV_TYPE", QUADROTOR) not in (0, QUADROTOR),
        # Planes; hexarotors to octorotors; coaxials, VTOLs, tricopters, helicopters and all that does not fly.
        "SYS_AUTOSTART": 2000 <= airframe < 4000 or 6000 <= airframe < 10000 or airframe >= 11000,
        "CA_ROTOR_COUNT": allocating and from_file.get("CA_ROTOR_COUNT", 4) not in (0, 4),
    }
    if "MAV_TYPE" in from_file and not signs["MAV_TYPE"] and airframe >= 11000:  # a lab's own airframe script
        del signs["SYS_AUTOSTART"]
    if stated := [f"{name} {from_file[name]:g}" for name, wrong in signs.items() if wrong]:
        return (
            f"--params is for another kind of vehicle ({', '.join(stated)}), and the plant is a quadrotor. "
            "Give a quadrotor's tuning, and describe that vehicle with `hil fit`."
        )
    return None


def wrong_hover_thrust(values: Mapping[str, float], vehicle: Vehicle) -> str | None:
    """With MPC_USE_HTE the parameter is only a first guess, and what counts is how near PX4's estimate can come."""
    thrust, needed = values.get("MPC_THR_HOVER", math.nan), hover_thrust(values, vehicle)
    reach = values.get("HTE_THR_RANGE", 1.0) if values.get("MPC_USE_HTE") else 0.0  # v1.12 has no such bound
    if not thrust > 0 or _suits(min(max(needed, thrust - reach), thrust + reach), values, vehicle):
        return None
    through = f" with THR_MDL_FAC {curve:g}" if (curve := _curve(values)) else ""
    beyond = f", beyond what PX4 may learn in flight (HTE_THR_RANGE {reach:g})" if reach else ""
    return (
        f"The tuning is for another vehicle: MPC_THR_HOVER {thrust:g}{through} is a motor command of "
        f"{_command(thrust, values):.2f}, and the plant hovers at {vehicle.hover_command:.2f}{beyond}. "
        "Make a bench file for yours with `hil fit`."
    )


def remarks(flown: Mapping[str, float], from_file: Mapping[str, float], vehicle: Vehicle) -> list[str]:
    """How the plant differs from the parameters' vehicle, in ways that do not keep it from flying."""
    found, thrust = [], flown.get("MPC_THR_HOVER", math.nan)
    if thrust > 0 and not _suits(thrust, flown, vehicle) and not wrong_hover_thrust(flown, vehicle):
        found.append(
            f"MPC_THR_HOVER is {thrust:g}, and the plant needs {hover_thrust(flown, vehicle):.2f}. PX4 learns that "
            "after take-off (MPC_USE_HTE). If the tuning is for another vehicle, describe that one with `hil fit`."
        )
    if unequal := unequal_arms(flown):
        found.append(
            f"The controller's rotors (CA_ROTOR*) are not on a square, and the plant's are. Its allocation gives "
            f"{unequal}, and so it flew here. Your vehicle's own arms would make up for that."
        )
    elif unequal := unequal_arms(from_file):
        found.append(
            f"The rotors in --params (CA_ROTOR*) are not on a square: their allocation gives {unequal}. Both the "
            "plant and the allocation that flew are square, which is right only for a bench file from `hil fit`."
        )
    return found


def unequal_arms(values: Mapping[str, float]) -> str | None:
    """What a quad X's allocation does otherwise than a square one's, scaled as in ControlAllocationPseudoInverse."""
    if not values.get("SYS_CTRL_ALLOC", 1) or values.get("CA_ROTOR_COUNT", 4) != 4:
        return None
    geometry = np.array([values.get(name, 0.0) for name in GEOMETRY], float).reshape(4, 3)
    strengths = np.array([values.get(f"CA_ROTOR{n}_CT", 1.0) for n in range(4)], float)
    if not (
        np.isfinite([*geometry.flat, *strengths]).all() and (geometry * ROTOR_SIGNS > 0).all() and min(strengths) > 0
    ):
        return None
    forward, right, spin = geometry.T
    mix = np.linalg.pinv(np.array([-right, forward, spin, np.ones(4)]) * strengths)
    roll, pitch = np.linalg.norm(mix[:, :2], axis=0)
    parts = [
        f"{axis} {share:.0%} of the command that a square one gives"
        for axis, share in (("roll", roll / pitch), ("pitch", pitch / roll))
        if share < 1 - UNEQUAL
    ]
    if (uneven := np.ptp(mix[:, 3]) / np.abs(mix[:, 3]).mean()) > UNEQUAL:
        parts.append(f"motor commands that differ by {uneven:.0%} in a hover")
    return ", and ".join(parts) or None


def hover_thrust(values: Mapping[str, float], vehicle: Vehicle) -> float:
    """The MPC_THR_HOVER at which this vehicle hovers."""
    curve, command = _curve(values), vehicle.hover_command
    return command * (curve * command + 1 - curve)


def _curve(values: Mapping[str, float]) -> float:
    return min(max(values.get("THR_MDL_FAC", 0), 0), 1)


def _command(thrust: float, values: Mapping[str, float]) -> float:
    """As PX4's mixer has it."""
    curve = _curve(values)
    return 2 * thrust / (1 - curve + math.sqrt((1 - curve) ** 2 + 4 * curve * thrust))


def _suits(thrust: float, values: Mapping[str, float], vehicle: Vehicle) -> bool:
    return thrust > 0 and 1 / HOVER_TOLERANCE <= _command(thrust, values) / vehicle.hover_command <= HOVER_TOLERANCE
