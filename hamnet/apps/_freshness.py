"""This module estimates how old a write is on arrival, although the bridges' clocks differ.

The far bridge timestamps each write with its own clock. The lag is the local arrival time minus
that timestamp, so it includes the unknown offset between the clocks. The write with the minimum lag
is assumed to have taken half of the minimum round-trip time. Any other write is older by the amount
that its lag exceeds the minimum.
"""

import math
import time

from hamnet.link import nearest

_TIMESTAMP_BITS = 32
_TICKS_PER_SECOND = 1000
_MAX_DRIFT = 2e-4  # The rates of two crystal clocks differ by less than this fraction.


def ticks(seconds: float) -> int:
    return round(seconds * _TICKS_PER_SECOND) % (1 << _TIMESTAMP_BITS)


def seconds(count: int) -> float:
    return count / _TICKS_PER_SECOND


class FarClock:
    def __init__(self) -> None:
        self._min_lag, self._updated_at = math.inf, 0.0
        self._lag = 0  # This is the latest lag, in ticks.

    def local_time(self, timestamp: int, round_trip: float) -> float:
        """Convert a timestamp that has just arrived from the far bridge to local monotonic time."""
        now = time.monotonic()
        self._lag = nearest(ticks(now) - timestamp, self._lag, _TIMESTAMP_BITS)
        drifted = self._min_lag + _MAX_DRIFT * (now - self._updated_at)
        self._min_lag, self._updated_at = min(drifted, seconds(self._lag)), now
        return now - (seconds(self._lag) - self._min_lag) - round_trip / 2
