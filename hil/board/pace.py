"""Whether the host and the link bring a board its sensor samples on time, measured by the board's own clock."""

import numpy as np
from pymavlink.dialects.v20 import common as mavlink

from hil.mavlink.client import Client
from hil.px4.rates import held_rate_hz
from plant_server.link import wire

TRIAL_S = 3.0
SAMPLES_PER_PING = 7
PING, NEVER_S = mavlink.MAVLink_timesync_message(0, -1), 1e9
USUALLY = 90  # a percentile. A rare stall is no reason to fly slower: each flight's own timing check judges those
DRIFT = 0.02


def shortfall(client: Client, rate_hz: float) -> str | None:
    """A clause on what does not hold the rate at which the plant is now streaming, or None if all does.

    PX4 stamps a TIMESYNC request when it arrives, as it does a sample. So one rides behind every seventh sample.
    """
    step_s, start_s = 1 / rate_hz, client.time_s
    with client.listen(mavlink.MAVLINK_MSG_ID_TIMESYNC) as packets:
        client.send(PING, period_s=(SAMPLES_PER_PING - 0.5) * step_s)
        client.pause(TRIAL_S)
        client.send(PING, period_s=NEVER_S)
    if (sent_hz := held_rate_hz(rate_hz, client.plant.truth(), (start_s, client.time_s))) < rate_hz:
        return f"this computer often sent no sample for {1e3 / sent_hz:.1f} ms"
    replies = filter(None, (wire.decode(frame) for _, _, frame in packets))
    arrivals_s = [reply.tc1 / 1e9 for reply in replies if reply.ts1 == PING.ts1 and reply.tc1]
    period_s = SAMPLES_PER_PING * step_s
    if (share := len(arrivals_s) * period_s / TRIAL_S) < USUALLY / 100:
        return f"the controller answered only {share:.0%} of the messages"
    errors_s = np.diff(arrivals_s) - period_s
    if abs(slower := float(np.median(errors_s)) / period_s) > DRIFT:
        return f"the samples reached the controller at {rate_hz / (1 + slower):.0f} Hz"
    if (jitter_s := float(np.percentile(abs(errors_s), USUALLY))) > step_s / 2:
        return f"the samples often reached the controller {jitter_s * 1e3:.1f} ms early or late"
    return None
