"""All that is particular to a build: its observers' parameters, when they act, and how their estimates are read."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from typing import Literal

Kind = Literal["force", "torque"]


@dataclass(frozen=True)
class ObserverProfile:
    switch: str  # the parameter that is 0 when it is off
    gains: tuple[str, ...]  # the parameters of the paper's k1, k2, k3 and kappa
    feedback_from_s: float  # after take-off
    loop_gains: tuple[str, ...]  # prefixes of the gains in the sum from which its estimate is recovered
    # The DEBUG_VECT names that are taken as its estimate: in N or N m, and in its loop's own units.
    published_si: str
    published_native: str
    rate_hz: float | None = None  # None: that of the rate loop
    in_a_pid_sum: bool = True  # False: its control law is another, so the estimate cannot be recovered


@dataclass(frozen=True)
class Profile:
    name: str
    force: ObserverProfile
    torque: ObserverProfile
    before_feedback_s: tuple[float, float]  # after take-off: the climb is over, and no estimate acts yet

    @property
    def observers(self) -> dict[Kind, ObserverProfile]:
        return {"force": self.force, "torque": self.torque}

    @property
    def switches(self) -> tuple[str, ...]:
        return self.force.switch, self.torque.switch


def _ffts_eso(prefix: str) -> tuple[str, tuple[str, ...]]:
    return f"{prefix}_FTSESO_EN", tuple(f"{prefix}_FTSESO_{gain}" for gain in ("K1", "K2", "K3", "KAPPA"))


_VELOCITY_LOOP = ("MPC_XY_VEL_", "MPC_ACC_DECOUPLE", "MPC_TILTMAX_AIR", "MPC_THR_MAX")
_RATE_LOOP = ("MC_ROLLRATE_", "MC_PITCHRATE_", "MC_YAWRATE_", "MC_BAT_SCALE_EN")

ESO = Profile(
    "FFTS-ESO",
    ObserverProfile(*_ffts_eso("MPC"), 20.0, _VELOCITY_LOOP, "ESO_F_N", "ESO_F_ACC", 125.0),
    ObserverProfile(*_ffts_eso("MC"), 15.0, _RATE_LOOP, "ESO_T_NM", "ESO_T_OUT"),
    before_feedback_s=(6.0, 17.0),
)


def _adrc(family: str, *, velocity_pid: bool) -> Profile:
    """A sister branch of the ESO build. Its observers' gains are compiled in, and its attitude law is geometric."""
    force = replace(ESO.force, switch=f"MPC_{family}_ESO", gains=(), feedback_from_s=10.0, in_a_pid_sum=velocity_pid)
    torque = replace(ESO.torque, switch=f"MC_{family}_ESO", gains=(), feedback_from_s=5.0, in_a_pid_sum=False)
    return Profile(f"{family}-ADRC", force, torque, before_feedback_s=(6.0, 9.0))


PROFILES = (ESO, _adrc("ES", velocity_pid=True), _adrc("FFTS", velocity_pid=False))
STOCK = "stock"  # what the record calls a build that has none of their observers


def recognise(parameters: Mapping[str, object]) -> Profile | None:
    return next((profile for profile in PROFILES if parameters.keys() & profile.switches), None)


def profile_name(parameters: Mapping[str, object]) -> str | None:
    """None where no parameters were read."""
    return profile.name if (profile := recognise(parameters)) else STOCK if parameters else None
