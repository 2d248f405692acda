"""Gusts, shear, the jet's edge and faults: `hil run --suite stress`. The limits assume the default vehicle."""

import pytest

from hil import Flight, Fly, faults, patterns

ROTOR_REACH_M = 0.3  # from the vehicle's centre to a blade's tip


def settle_in_wind(flight: Flight, setting: float | patterns.Pattern) -> None:
    """The observers are fed back from 20 s after take-off, and are allowed 10 s to settle."""
    flight.take_off()
    flight.wait(10)
    flight.fans(setting)
    flight.wait(15)


def test_gust(fly: Fly) -> None:
    def card(flight: Flight) -> None:
        settle_in_wind(flight, 30)
        with flight.measuring():
            flight.fans(patterns.Gust(base=30, peak=70, duration_s=4))
            flight.wait(15)

    # The sweep's own limit: half of the distance from the hover point to the fans.
    fly(card, position_error_peak=0.75).require()


def test_shear(fly: Fly) -> None:
    def card(flight: Flight) -> None:
        settle_in_wind(flight, patterns.Shear(30, 70, across=True))
        with flight.measuring():
            flight.wait(30)

    # The mean wind is that of 50% duty, so the sweep's limits at 50% apply. The shear adds a steady torque to find.
    fly(card, position_error_mean=0.0381, attitude_error_mean=0.0198, torque_estimate_error=0.15).require()


def test_crossing_the_jets_edge(fly: Fly) -> None:
    def card(flight: Flight) -> None:
        settle_in_wind(flight, 50)
        with flight.measuring():
            for y_m in (1.3, 0.0):
                flight.move_to(1.5, y_m, 0.0, speed_m_s=0.2)
                flight.wait(5)

    # A setpoint at 0.2 m/s is trailed by 0.21 m at PX4's position gain of 0.95. The edge may add a rotor's reach.
    fly(card, position_error_peak=0.21 + ROTOR_REACH_M).require()


def test_short_mocap_dropout(fly: Fly) -> None:
    def card(flight: Flight) -> None:
        settle_in_wind(flight, 50)
        with flight.measuring():
            flight.inject(faults.MocapDropout(after_s=1, duration_s=0.5))
            flight.wait(10)

    # Coasting for 0.5 s on an accelerometer 0.1 m/s² out costs 0.013 m. Allow that, and twice the hover's mean limit.
    fly(card, position_error_peak=0.013 + 2 * 0.0381).require()


def test_payload_step(fly: Fly) -> None:
    def card(flight: Flight) -> None:
        settle_in_wind(flight, 30)
        with flight.measuring():
            flight.inject(faults.Payload(0.3, after_s=1))
            flight.wait(15)

    # The step is 1.96 m/s². PX4's vertical P gains alone, 1 and 4, would sag by 1.96 / 4 m: an observer must beat that.
    fly(card, position_error_peak=0.49).require()


def test_weak_motor(fly: Fly) -> None:
    def card(flight: Flight) -> None:
        settle_in_wind(flight, 30)
        with flight.measuring():
            flight.inject(faults.WeakMotor(motor=1, share=0.85, after_s=1))
            flight.wait(20)

    # It must stay within its own footprint, and the other three motors must keep their margin.
    fly(card, position_error_peak=ROTOR_REACH_M, motor_saturation=0.01).require()


@pytest.mark.parametrize("fault", [faults.MocapYawJump(duration_s=1), faults.MocapAxes("end")], ids=["yaw", "axes"])
def test_confused_mocap(fly: Fly, fault: faults.Fault) -> None:
    """Symmetric markers are matched the wrong way round for a second, or a relay starts to swap north and east."""

    def card(flight: Flight) -> None:
        settle_in_wind(flight, 30)
        with flight.measuring():
            flight.inject(fault)
            flight.wait(15)

    # The sweep's own limit. A build that trusts such poses misses it, and that is worth knowing before the tunnel.
    fly(card, position_error_peak=0.75).require()


def test_second_take_off(fly: Fly) -> None:
    """The ESO build keeps its observers' state on the ground. Here they last knew a load that is then taken off."""

    def card(flight: Flight) -> None:
        flight.take_off()
        flight.inject(faults.Payload(0.3, duration_s=22))
        flight.wait(15)
        flight.land()
        flight.take_off()
        with flight.measuring():
            flight.wait(20)  # through the moment when the observers are fed back again

    # In calm air it must stay within its own footprint.
    fly(card, position_error_peak=ROTOR_REACH_M).require()
