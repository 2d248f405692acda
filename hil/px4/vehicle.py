"""Whether a set of parameters is for the vehicle that the plant simulates. If not, a crash would be the bench's."""

import math
from collections.abc import Mapping

from plant_server.config import Vehicle
from plant_server.world.quadrotor import ROTOR_SIGNS

# In v1.13 these airframes have a mixer other than quad X, although their numbers are in its range.
OTHER_MIXERS = (4040, 4041, 4051, 4061, 4100, 4900, 4901)
GEOMETRY = [f"CA_ROTOR{n}_{part}" for n in range(4) for part in ("PX", "PY", "KM")]
QUADROTOR = 2
# Real quadrotors hover at commands from 0.28 to 0.66, and their owners' MPC_THR_HOVER is often a tenth out.
HOVER_TOLERANCE = 1.4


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
    thrust, curve = values.get("MPC_THR_HOVER", math.nan), min(max(values.get("THR_MDL_FAC", 0), 0), 1)
    if not thrust > 0:
        return None
    command = 2 * thrust / (1 - curve + math.sqrt((1 - curve) ** 2 + 4 * curve * thrust))  # as PX4's mixer has it
    if 1 / HOVER_TOLERANCE <= command / vehicle.hover_command <= HOVER_TOLERANCE:
        return None
    through = f" with THR_MDL_FAC {curve:g}" if curve else ""
    return (
        f"The tuning is for another vehicle: MPC_THR_HOVER {thrust:g}{through} is a motor command of {command:.2f}, "
        f"and the plant hovers at {vehicle.hover_command:.2f}. Make a bench file for yours with `hil fit`."
    )
