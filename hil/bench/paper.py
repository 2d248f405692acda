"""The wind-tunnel results of Wang, Hamrah, Sanyal and Glauser (2024), by fan duty.

They are time averages against the controller's own state estimate. Stock PX4 could not hold the hover at 70%.
"""

POSITION_ERROR_M = {30: 0.0236, 40: 0.0211, 50: 0.0254, 60: 0.0400, 70: 0.0557}
ATTITUDE_ERROR_RAD = {30: 0.0116, 40: 0.0141, 50: 0.0132, 60: 0.0134, 70: 0.0139}
BASELINE_POSITION_ERROR_M = {30: 0.0251, 40: 0.0468, 50: 0.0589, 60: 0.0792}
BASELINE_ATTITUDE_ERROR_RAD = {30: 0.0125, 40: 0.0140, 50: 0.0166, 60: 0.0164}
DUTIES = tuple(POSITION_ERROR_M)


def figures(duty: float | None, baseline: bool) -> dict[str, float]:
    """The paper's figures for one flight, under the names of our measurements of the same form."""
    tables = (
        (BASELINE_POSITION_ERROR_M, BASELINE_ATTITUDE_ERROR_RAD) if baseline else (POSITION_ERROR_M, ATTITUDE_ERROR_RAD)
    )
    names = ("onboard_position_error_mean", "onboard_attitude_error_mean")
    return {
        name: value for name, table in zip(names, tables, strict=True) for key, value in table.items() if key == duty
    }
