"""What means over seconds show at any logging rate: the hover command, the imbalance and the drag."""

import numpy as np

from hil.bench.fitted import HOVER_COMMAND, MAX_THRUST, OFF_CENTRE, Interval, max_thrust_n
from hil.fit.findings import Findings, around, mean_and_half_width
from hil.fit.recording import Recording, commands_for
from hil.fit.response import by_channel, thrust_shares
from plant_server.config import Vehicle
from plant_server.patterns import Array
from plant_server.rotation import GRAVITY_M_S2
from plant_server.world.quadrotor import AIR_DENSITY_KG_M3

BLOCK_S = 0.5
LEAST_BLOCKS = 8
# Allowances for what looks like thrust or imbalance and is not. The sideways specific force stands for the airspeed.
ACCELEROMETER_ERROR = 0.005  # as a share of gravity
LIFT_PER_FORCE_SQUARED, MOST_LIFT = 0.1, 0.15  # a rotor gains thrust in an edgewise wind
LIFT_PER_M_S = 0.06  # and loses it in a climb
FLAPPING_ARMS = 0.4  # the height above the centre of mass at which a wind may seem to push
LEAST_DRAG_EXPLAINED = 0.5


def _blocks(recording: Recording, values: Array) -> Array:
    """The means of the whole blocks that may be fitted."""
    size = round(BLOCK_S / recording.step_s)
    count = len(values) // size
    sound = (recording.commanded & ~recording.held_back)[: count * size].reshape(count, size).all(axis=1)
    result: Array = values[: count * size].reshape(count, size, -1).mean(axis=1)[sound]
    return result


def _calm_means(recordings: list[Recording], lag_s: float, curve: float) -> Array:
    """Over the calmer half of the flight: the four channels, the specific force, and the vertical velocity."""
    means = np.concatenate(
        [
            _blocks(
                one, np.hstack([by_channel(thrust_shares(one, lag_s, curve)), one.accel_m_s2, one.velocity_frd_m_s])
            )
            for one in recordings
        ]
    )
    means = means[(means[:, 3] > 0.005) & (means[:, 6] < -0.3 * GRAVITY_M_S2)]
    sideways = np.hypot(means[:, 4], means[:, 5])
    return means[sideways <= np.median(sideways)] if len(means) >= 2 * LEAST_BLOCKS else means


def _lift(sideways_m_s2: Array) -> float:
    squares = float(np.sum(sideways_m_s2**2)) / max(len(sideways_m_s2), 1)
    return min(LIFT_PER_FORCE_SQUARED * squares, MOST_LIFT)


def possible_lift(recordings: list[Recording]) -> float:
    """The share of the thrust that may come from the airspeed, over the whole flight."""
    return _lift(np.concatenate([_blocks(one, one.accel_m_s2[:, :2]) for one in recordings]))


def _ratio(above: Array, below: Array, *allowances: float) -> tuple[float, float]:
    ratio = above.mean() / below.mean()
    return mean_and_half_width(ratio + (above - ratio * below) / below.mean(), *allowances)


def fit_hover(recordings: list[Recording], mass_kg: float, lag_s: float, curve: Interval) -> Findings:
    """Without the hover command there is no plant, so the caller must look for it."""
    means = _calm_means(recordings, lag_s, curve.value)
    if len(means) < LEAST_BLOCKS:
        return Findings()
    sideways = np.hypot(means[:, 4], means[:, 5])
    lift = _lift(means[:, 4:6])
    share, half = _ratio(GRAVITY_M_S2 * means[:, 3], -means[:, 6])
    half = float(np.linalg.norm([half / share, ACCELEROMETER_ERROR, lift, LIFT_PER_M_S * means[:, 9].mean()]))

    def command(share: float, curve: float) -> float:
        return float(commands_for(np.array(share), curve))

    at_ends = {end: _calm_means(recordings, lag_s, end) for end in (curve.low, curve.high)}
    others = {end: command(-GRAVITY_M_S2 * m[:, 3].mean() / m[:, 6].mean(), end) for end, m in at_ends.items()}
    hover = command(share, curve.value)
    result = Findings()
    result.values[HOVER_COMMAND] = around(
        hover, np.hypot(command(share * (1 + half), curve.value) - hover, max(abs(u - hover) for u in others.values()))
    )
    thrust_n = max_thrust_n(mass_kg, hover, curve.value)
    less, more = (
        np.hypot(np.log(max_thrust_n(mass_kg, others[end], end) / thrust_n), half) for end in (curve.low, curve.high)
    )
    result.values[MAX_THRUST] = Interval(value=thrust_n, low=thrust_n * np.exp(-less), high=thrust_n * np.exp(more))

    # A steady roll output of x carries the weight at an offset of x / 2 of the arm, for each unit of thrust.
    for name, channel, factor, force in (
        (OFF_CENTRE[0], 1, 0.5, np.abs(means[:, 4]).mean()),
        (OFF_CENTRE[1], 0, -0.5, np.abs(means[:, 5]).mean()),
        ("vehicle.yaw_imbalance", 2, -2.0, sideways.mean()),
    ):
        value, half = _ratio(factor * means[:, channel], means[:, 3], FLAPPING_ARMS * force / GRAVITY_M_S2)
        by_curve = max(abs(factor * m[:, channel].mean() / m[:, 3].mean() - value) for m in at_ends.values())
        result.values[name] = around(value, float(np.hypot(half, by_curve)))
    return result


def fit_drag(recordings: list[Recording], vehicle: Vehicle) -> Findings:
    """One slope of sideways specific force on velocity, beside each log's own offsets and steady wind."""
    speeds, forces, sizes = [np.empty((0, 2))], [np.empty((0, 2))], [np.empty(0)]
    for one in recordings:
        to_body = one.attitude.inv()
        parts = (one.accel_m_s2, to_body.apply(one.logged_velocity_ned_m_s), *map(to_body.apply, np.eye(3)[:2]))
        means = _blocks(one, np.hstack([part[:, :2] for part in parts]))
        means = means[np.isfinite(means).all(axis=1)]
        if len(means) >= 2 * LEAST_BLOCKS:
            force, speed, north, east = (part.reshape(-1) for part in np.hsplit(means, 4))
            steady = np.column_stack([np.tile(np.eye(2), (len(means), 1)), north, east])
            for found, values in ((forces, force), (speeds, speed)):
                found.append((values - steady @ np.linalg.lstsq(steady, values)[0]).reshape(-1, 2))
            sizes.append(np.hypot(means[:, 0], means[:, 1]))
    speed, force, result = np.concatenate(speeds), np.concatenate(forces), Findings()
    along, squares = -(speed * force).sum(axis=1), (speed**2).sum(axis=1)
    explained = max(along.sum(), 0) ** 2 / (squares.sum() * (force**2).sum() + 1e-12)
    if explained < LEAST_DRAG_EXPLAINED:
        result.cannot_tell(
            "vehicle.rotor_drag_per_s",
            "The velocity explains too little of the sideways force. In still air, with a valid position, fly to and "
            "fro at 2 m/s or more. The default logging will do.",
        )
        return result
    slope, half = _ratio(along, squares)
    airspeed_m_s = np.average(np.concatenate(sizes), weights=squares) / slope
    body = min(0.5 * AIR_DENSITY_KG_M3 * vehicle.body_drag_area_m2 * airspeed_m_s / vehicle.mass_kg, slope / 2)
    # The body's share rests on a guess, and gusts move the vehicle as they push it.
    half = float(np.linalg.norm([half, body, slope * (1 - explained), 0.05 * slope]))
    result.values["vehicle.rotor_drag_per_s"] = around(slope - body, half)
    return result
