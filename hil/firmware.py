"""All that is particular to a build: its observers' parameters, when they act, and how their estimates are read."""

from dataclasses import dataclass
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


ESO = Profile(
    "FFTS-ESO",
    ObserverProfile(*_ffts_eso("MPC"), 20.0, ("MPC_XY_VEL_", "MPC_ACC_DECOUPLE"), "ESO_F_N", "ESO_F_ACC", 125.0),
    ObserverProfile(*_ffts_eso("MC"), 15.0, ("MC_ROLLRATE_", "MC_PITCHRATE_", "MC_YAWRATE_"), "ESO_T_NM", "ESO_T_OUT"),
    before_feedback_s=(6.0, 17.0),
)
