"""The queue on the way to the peer, seen as one-way delay above its recent minimum.

This is LEDBAT's measure (RFC 6817). The two clocks differ by an unknown offset, which the
subtraction removes, and the return path does not disturb it.
"""

import math
from collections import deque

from hamnet.link.wire import STAMP_BITS, STAMP_UNIT, nearest

_EPOCHS = 3  # that a minimum is kept for, so that it can follow a new route or a drifting clock
_JITTER_SMOOTHING = 8  # a new sample counts for one part
# One stall must not pass for jitter, so a sample is cut to a base and a multiple of the estimate.
_JITTER_BASE, _JITTER_JUMP, _MOST_JITTER = 0.02, 4, 1.0


class OneWayDelay:
    """Results are in seconds. The queue is judged by the least of the last `samples` delays."""

    def __init__(self, samples: int) -> None:
        self.jitter = 0.0
        self._latest: int | None = None  # in stamp units, as are the rest
        self._step = 0
        self._recent: deque[int] = deque(maxlen=samples)
        self._least_by_epoch = deque([math.inf], maxlen=_EPOCHS)
        self._least_if_fast = math.inf

    @property
    def least(self) -> float:
        """The delay with no queue, plus the clocks' offset."""
        return min(self._least_by_epoch) * STAMP_UNIT

    @property
    def queue(self) -> float:
        return (min(self._recent) - min(self._least_by_epoch)) * STAMP_UNIT

    @property
    def latest_queue(self) -> float:
        return ((self._latest or 0) - min(self._least_by_epoch)) * STAMP_UNIT

    @property
    def longest_queue(self) -> float:
        """Among the same samples."""
        return (max(self._recent) - min(self._least_by_epoch)) * STAMP_UNIT

    def add(self, sent_at: float, stamp: int, doubt: float = 0.0) -> float:
        """Take a packet's two times. Returns its arrival on the peer's clock, which never wraps.

        On a line as fast as its port, it would count as sent later by this `doubt`.
        """
        delay = stamp - round(sent_at / STAMP_UNIT)
        if self._latest is not None:
            delay = nearest(delay, self._latest, STAMP_BITS)
            self._update_jitter(delay - self._latest)
        self._latest = delay
        self._recent.append(delay)
        self._least_by_epoch[-1] = min(self._least_by_epoch[-1], delay)
        self._least_if_fast = min(self._least_if_fast, delay - round(doubt / STAMP_UNIT))
        return sent_at + delay * STAMP_UNIT

    def _update_jitter(self, step: int) -> None:
        # A steady climb or fall is the queue, and no jitter.
        sample = min(abs(step), abs(step - self._step)) * STAMP_UNIT
        sample = min(sample, _JITTER_BASE + _JITTER_JUMP * self.jitter, _MOST_JITTER)
        self.jitter += (sample - self.jitter) / _JITTER_SMOOTHING
        self._step = step

    def assume_fast_line(self) -> None:
        self._least_by_epoch[-1] = min(self._least_by_epoch[-1], self._least_if_fast)

    def start_round(self) -> None:
        self._recent.clear()

    def start_epoch(self) -> None:
        self._least_by_epoch.append(math.inf)
        self._least_if_fast = math.inf
