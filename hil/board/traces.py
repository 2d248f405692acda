"""What gives away a board that a run has left changed, when its backup is not to be found."""

from hil.host.state import state_folder
from hil.mavlink.parameters import Parameters
from hil.px4.configuration import BENCH_VALUES, some
from hil.px4.identity import Identity

# An owner may choose any of these, but hardly all of them.
TELLTALES = ("COM_RC_IN_MODE", "COM_RCL_EXCEPT", "SENS_IMU_AUTOCAL", "HIL_ACT_FUNC1")
NAMES = ("SYS_HITL", *TELLTALES, "IMU_GYRO_CAL_EN", "CBRK_SUPPLY_CHK", "UAVCAN_ENABLE")


def bench_traces(values: Parameters, identity: Identity) -> str | None:
    """What to tell the user, if these values of NAMES look like the bench's."""
    as_ours = [name for name in NAMES if values.get(name) == BENCH_VALUES[name]]
    present = values.keys() & TELLTALES
    if not (values.get("SYS_HITL") or (len(present) > 2 and present <= set(as_ours))):
        return None
    shown = some([f"{name} = {values[name]}" for name in dict.fromkeys(["SYS_HITL", *as_ours]) if name in values])
    return (
        f"The board looks set up for the bench ({shown}), so it must not fly, and there is no backup of it in "
        f"{state_folder('backups')}. If a run was cut off, its backup is "
        f"~/.local/state/fawt-hil/backups/{identity.uid}.json of the user and the computer that ran it: run "
        "`hil restore` there, or copy that file here. Otherwise load your own parameter file, with SYS_HITL at 0."
    )
