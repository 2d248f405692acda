"""What a line does to the frames on it."""

import random
from collections import deque

from hil.mavlink.logs import LOG_DATA
from hil.mavlink.parameters import PARAM_VALUE
from plant_server.link import wire

BURST_S = 0.02
BUFFER_FRAMES = 64


class NoisyLine:
    """Loses or damages a share of the frames, half each."""

    def __init__(self, share: float, seed: int) -> None:
        self._share, self._rng, self._splitter = share, random.Random(seed), wire.Splitter()

    def carry(self, data: bytes) -> bytes:
        if not self._share:
            return data
        out = bytearray()
        for _, frame in self._splitter.feed(data):
            luck = self._rng.random()
            if luck >= self._share / 2:
                out += frame
                if luck < self._share:
                    out[-1 - self._rng.randrange(len(frame))] ^= 1 << self._rng.randrange(8)
        return bytes(out)


class PacedLine:
    """Carries ten bits a byte. As in PX4, logs and parameters take only the room that the streams leave."""

    def __init__(self, baud: int) -> None:
        self._bytes_per_s, self._splitter = baud / 10, wire.Splitter()
        self._streams: deque[bytes] = deque(maxlen=BUFFER_FRAMES)
        self._parameters: deque[bytes] = deque()
        self.log: deque[bytes] = deque()
        self._free_s = 0.0

    def carry(self, data: bytes, now_s: float) -> bytes:
        for message_id, frame in self._splitter.feed(data):
            {LOG_DATA: self.log, PARAM_VALUE: self._parameters}.get(message_id, self._streams).append(frame)
        out, self._free_s = bytearray(), max(self._free_s, now_s - BURST_S)
        while self._free_s <= now_s and (queue := self._streams or self._parameters or self.log):
            self._free_s += len(queue[0]) / self._bytes_per_s
            out += queue.popleft()
        return bytes(out)
