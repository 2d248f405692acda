"""The paper's translational observer: the unknown force on the vehicle, in world axes."""

from hil.observers.feedback import Feedback
from hil.observers.gains import Gains
from plant_server.rotation import GRAVITY_M_S2, ZERO, Vector

ForceState = tuple[Vector, Vector, Vector]  # Estimated position (m), velocity (m/s) and force (N).
ForceRates = tuple[Vector, Vector, Vector]  # Their time derivatives.


class ForceObserver:
    """Starts at the given position and velocity, with no force. It may diverge to inf or NaN, but never raises."""

    __slots__ = ("_feedback", "_mass_kg", "state")

    def __init__(self, gains: Gains, mass_kg: float, position_ned_m: Vector, velocity_ned_m_s: Vector) -> None:
        if not mass_kg > 0.0:
            raise ValueError(f"The mass must be positive, not {mass_kg} kg.")
        self._feedback = Feedback(gains)
        self._mass_kg = mass_kg
        self.state: ForceState = (position_ned_m, velocity_ned_m_s, ZERO)

    @property
    def force_ned_n(self) -> Vector:
        return self.state[2]

    def step(self, position_ned_m: Vector, velocity_ned_m_s: Vector, thrust_ned_n: Vector, dt_s: float) -> Vector:
        """Advance by forward Euler, and return the force estimate. `thrust_ned_n` is -f R e3, without gravity."""
        state = self.state
        self.state = self.advanced(state, self.rates(state, position_ned_m, velocity_ned_m_s, thrust_ned_n), dt_s)
        return self.state[2]

    def rates(
        self, state: ForceState, position_ned_m: Vector, velocity_ned_m_s: Vector, thrust_ned_n: Vector
    ) -> ForceRates:
        """The observer's differential equations, for any integrator."""
        (x, y, z), velocity, (fx, fy, fz) = state
        mass_kg = self._mass_kg
        position_error = (position_ned_m[0] - x, position_ned_m[1] - y, position_ned_m[2] - z)
        velocity_error = (
            velocity_ned_m_s[0] - velocity[0],
            velocity_ned_m_s[1] - velocity[1],
            velocity_ned_m_s[2] - velocity[2],
        )
        (ax, ay, az), (jx, jy, jz) = self._feedback.corrections(position_error, velocity_error, velocity_error)
        acceleration = (
            ax + (thrust_ned_n[0] + fx) / mass_kg,
            ay + (thrust_ned_n[1] + fy) / mass_kg,
            az + (thrust_ned_n[2] + fz) / mass_kg + GRAVITY_M_S2,
        )
        return velocity, acceleration, (mass_kg * jx, mass_kg * jy, mass_kg * jz)

    @staticmethod
    def advanced(state: ForceState, rates: ForceRates, dt_s: float) -> ForceState:
        """`state` after `dt_s` at constant `rates`."""
        (x, y, z), (vx, vy, vz), (fx, fy, fz) = state
        (dx, dy, dz), (ax, ay, az), (dfx, dfy, dfz) = rates
        return (
            (x + dt_s * dx, y + dt_s * dy, z + dt_s * dz),
            (vx + dt_s * ax, vy + dt_s * ay, vz + dt_s * az),
            (fx + dt_s * dfx, fy + dt_s * dfy, fz + dt_s * dfz),
        )
