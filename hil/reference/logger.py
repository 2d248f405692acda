"""Writes a ULog with the topics, names and rates that a PX4 v1.13 board uses."""

import struct

from hil.mavlink.parameters import Parameters, to_wire
from hil.reference.pilot import Pilot

TOPICS = {
    "vehicle_angular_velocity": "float[3] xyz;",
    "vehicle_rates_setpoint": "float roll;float pitch;float yaw;",
    "actuator_controls_0": "float[4] control;",
    "vehicle_attitude": "float[4] q;",
    "vehicle_attitude_setpoint": "float[4] q_d;float[3] thrust_body;",
    "rate_ctrl_status": "float rollspeed_integ;float pitchspeed_integ;float yawspeed_integ;",
    "vehicle_local_position": "float x;float y;float z;float vx;float vy;float vz;",
    "vehicle_local_position_setpoint": "float x;float y;float z;float vx;float vy;float vz;float[3] acceleration;",
    "vehicle_land_detected": "bool landed;",
}
PERIOD_S = 0.02
LAND_DETECTED = list(TOPICS).index("vehicle_land_detected")


class Logger:
    def __init__(self, parameters: Parameters, version: int, time_s: float) -> None:
        self.data = bytearray(b"ULog\x01\x12\x35\x01" + struct.pack("<Q", round(time_s * 1e6)))
        self._ticks, self._next_s = 0, time_s
        self._message("B", bytes(40))
        for name, text in (("sys_name", b"PX4"), ("ver_hw", b"HIL_REFERENCE")):
            self._keyed("I", f"char[{len(text)}] {name}", text)
        self._keyed("I", "uint32_t ver_sw_release", struct.pack("<I", version))
        for name, fields in TOPICS.items():
            self._message("F", f"{name}:uint64_t timestamp;{fields}".encode())
        for name, value in parameters.items():
            self._keyed("P", f"{'int32_t' if isinstance(value, int) else 'float'} {name}", to_wire(value)[0])
        for topic, name in enumerate(TOPICS):
            self._message("A", struct.pack("<BH", 0, topic) + name.encode())
        self.landed(False, time_s)

    def landed(self, landed: bool, time_s: float) -> None:
        self._message("D", struct.pack("<HQ?", LAND_DETECTED, round(time_s * 1e6), landed))

    def sample(self, pilot: Pilot, time_s: float) -> None:
        if time_s < self._next_s:
            return
        self._next_s, self._ticks = time_s + PERIOD_S - 0.001, self._ticks + 1
        state, outer, inner = pilot.state, pilot.position_loop, pilot.attitude_loop
        rows: list[tuple[float, ...]] = [inner.rate_frd_rad_s, inner.rate_setpoint_frd_rad_s]
        if self._ticks % 2 == 0:
            rows += [(*inner.output, outer.thrust), state.attitude, (*outer.attitude_setpoint, 0.0, 0.0, -outer.thrust)]
        if self._ticks % 4 == 0:
            rows += [
                inner.integral,
                (*state.position_ned_m, *state.velocity_ned_m_s),
                (*pilot.setpoint_ned_m, *outer.velocity_setpoint_ned_m_s, *outer.acceleration_setpoint_ned_m_s2),
            ]
        time_us = round(time_s * 1e6)
        for topic, row in enumerate(rows):
            self.data += struct.pack(f"<HcHQ{len(row)}f", 10 + 4 * len(row), b"D", topic, time_us, *row)

    def _keyed(self, kind: str, key: str, value: bytes) -> None:
        self._message(kind, bytes([len(key)]) + key.encode() + value)

    def _message(self, kind: str, body: bytes) -> None:
        self.data += struct.pack("<Hc", len(body), kind.encode()) + body
