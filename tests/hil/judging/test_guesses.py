"""Which failures a guessed value of the plant turns into INVALID."""

import pytest
from hypothesis import given
from hypothesis import strategies as st

from hil.bench.description import Bench
from hil.bench.fitted import AUTHORITIES, DRAG, LAG, SPIN_UP, Fit, quantities
from hil.judging.flight import concluded, ended
from hil.judging.guesses import excused
from hil.judging.reasons import reason
from hil.measuring.evidence import Absent
from hil.standard import CHECKS, QUANTITIES
from reports.record import Cause, Event, FlightRecord, Reason, Verdict

EVERYTHING = tuple(quantities(Bench()))
CRASH = reason(Cause.CRASH, contact="touched the fan array")
NO_OBSERVER = Absent("the observer is switched off", Verdict.FAIL)


def guessing(*keys):
    return Bench(fit=Fit(guesses=dict.fromkeys(keys, 1.0)))


def flight(*incidents, wind=True, events=(), **times_the_limit):
    """Every limit is 0.1."""
    record = FlightRecord(
        name="f", verdict=Verdict.PASS, windows_s={"wind": (0, 9)} if wind else {}, events=list(events)
    )
    for name, times in times_the_limit.items():
        record.measurements[name] = QUANTITIES[name].judged(times if times is NO_OBSERVER else times / 10, 0.1)
        record.measurements[name].guards = CHECKS[name].guards
    for incident in incidents:
        record = ended(record, incident)
    return concluded(record)


@pytest.mark.parametrize(
    ("record", "key", "advice"),
    [
        (flight(motor_chatter=8, attitude_error_mean=5, torque_estimate_error=3), AUTHORITIES[0], "roll and pitch"),
        (flight(CRASH, motor_chatter=8, position_error_peak=9), LAG, "roll and pitch"),
        (flight(CRASH, reason(Cause.LAST_MOMENTS, 1, "motor_chatter", span_s=3, complaint="")), LAG, "sharp steps"),
        (flight(CRASH, motor_chatter=8, events=[Event(time_s=1, text="", kind="mode")]), LAG, "sharp steps"),
        (flight(drift_in_wind=1.2), DRAG, "to and fro"),
        (flight(position_error_mean=1.5), DRAG, "to and fro"),
        (flight(CRASH, position_error_peak=1.6), DRAG, "to and fro"),
    ],
)
def test_a_failure_that_rests_on_a_guess_is_invalid_and_names_the_flight_to_fly(record, key, advice):
    result = excused(record, guessing(key))
    assert (record.verdict, result.verdict) == (Verdict.FAIL, Verdict.INVALID)
    assert (key in result.reasons[0], advice in result.reasons[0]) == (True, True)
    assert excused(record, guessing(AUTHORITIES[2])) == excused(record, Bench()) == record


@pytest.mark.parametrize(
    "record",
    [
        flight(position_error_mean=2),
        flight(position_error_peak=1.5, wind=False),
        flight(position_error_mean=1.2, force_estimate_error=3),
        flight(motor_chatter=8, force_estimate_error=NO_OBSERVER),
        flight(motor_chatter=8, force_estimate_error=10),  # an estimate of zero
        flight(CRASH, position_error_peak=2),  # a fall from the hover point
        flight(CRASH, body_rate_rms=20),  # a tumble
        flight(CRASH, motor_chatter=8, events=[Event(time_s=1, text="", kind="MocapDropout")]),
        flight(motor_chatter=8, failsafe_timing_error=1.1),
        flight(reason(Cause.REBOOTED), motor_chatter=8),
        flight(Reason(cause=Cause.LEFT_MODE, text="It left Offboard mode.")),
    ],
)
def test_a_failure_that_no_guess_explains_stays(record):
    assert (record.verdict, excused(record, guessing(*EVERYTHING))) == (Verdict.FAIL, record)


@given(st.dictionaries(st.sampled_from(sorted(CHECKS)), st.floats(0, 12), max_size=4), st.booleans())
def test_only_a_fail_changes_and_only_to_invalid(values, crashed):
    record = flight(*[CRASH] * crashed, **values)
    result = excused(record, guessing(*EVERYTHING))
    assert result == record or (record.verdict, result.verdict) == (Verdict.FAIL, Verdict.INVALID)


@pytest.mark.parametrize(
    ("axis", "hz", "excusing"),
    [("yaw", 0.7, [AUTHORITIES[2], SPIN_UP]), ("pitch", 4, [AUTHORITIES[0], LAG]), ("pitch", 0.4, [])],
)
def test_an_oscillation_is_excused_only_by_a_guess_in_its_own_loop(axis, hz, excusing):
    record = flight(path_error=3).model_copy(update={"oscillation_axis": axis, "oscillation_hz": hz})
    keys = (AUTHORITIES[0], LAG, AUTHORITIES[2], SPIN_UP, DRAG)
    assert [key for key in keys if excused(record, guessing(key)).verdict is Verdict.INVALID] == excusing
