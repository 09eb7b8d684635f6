"""How old a write is when it arrives, though the two bridges' clocks differ.

The quickest date so far is taken to have spent half of the shortest round trip on the way. Every
other is older by as much as it came later.
"""

import math
import time

from hamnet.link import nearest

_DATE_BITS, _TICKS_A_SECOND = 32, 1000
_DRIFT = 2e-4  # two crystals differ by less than this


def ticks(seconds: float) -> int:
    return round(seconds * _TICKS_A_SECOND) % (1 << _DATE_BITS)


def seconds(count: int) -> float:
    return count / _TICKS_A_SECOND


class FarClock:
    def __init__(self) -> None:
        self._least_lag, self._updated_at = math.inf, 0.0
        self._lag = 0  # in ticks, from the far clock to this one

    def local_time(self, date: int, round_trip: float) -> float:
        """When the far clock showed this date, on this one."""
        now = time.monotonic()
        self._lag = nearest(ticks(now) - date, self._lag, _DATE_BITS)
        drifted = self._least_lag + _DRIFT * (now - self._updated_at)
        self._least_lag, self._updated_at = min(drifted, seconds(self._lag)), now
        return now - (seconds(self._lag) - self._least_lag) - round_trip / 2
