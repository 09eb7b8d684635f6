"""The queue on the way to the peer is measured as the one-way delay above its recent minimum.

This is LEDBAT's measure (RFC 6817). The two clocks differ by an unknown offset, which the
subtraction removes. The return path does not disturb the result.
"""

import math
from collections import deque

from hamnet.link.wire import STAMP_BITS, STAMP_UNIT, nearest

# A minimum expires after this many epochs, so that it can follow a new route or a drifting clock.
_REMEMBERED_EPOCHS = 3
_JITTER_SMOOTHING = 8  # A new sample has a weight of one part in this many.
# One stall must not pass for jitter. A sample is therefore limited to a base in seconds plus a
# multiple of the estimate.
_JITTER_LIMIT_BASE = 0.02
_JITTER_LIMIT_FACTOR = 4
_MAX_JITTER = 1.0  # No sample counts as more than this many seconds.


class OneWayDelay:
    """This class estimates the queue and the jitter from the timestamps in ACKs.

    Results are in seconds. The queue is judged by the least of the last `samples` delays.
    """

    def __init__(self, samples: int) -> None:
        self.jitter = 0.0
        self._latest: int | None = None  # This delay and those below are in stamp units.
        self._step = 0
        self._recent: deque[int] = deque(maxlen=samples)
        self._least_by_epoch = deque([math.inf], maxlen=_REMEMBERED_EPOCHS)
        self._least_if_fast = math.inf

    @property
    def least(self) -> float:
        """This is the delay with no queue, plus the offset between the clocks."""
        return min(self._least_by_epoch) * STAMP_UNIT

    @property
    def queue(self) -> float:
        return (min(self._recent) - min(self._least_by_epoch)) * STAMP_UNIT

    @property
    def latest_queue(self) -> float:
        return ((self._latest or 0) - min(self._least_by_epoch)) * STAMP_UNIT

    @property
    def longest_queue(self) -> float:
        """This is the longest queue among the recent samples."""
        return (max(self._recent) - min(self._least_by_epoch)) * STAMP_UNIT

    def add(self, sent_at: float, stamp: int, fast_line_shift: float = 0.0) -> float:
        """Record when a packet was sent, and the peer's timestamp of its arrival.

        Return the arrival time on the peer's clock, unwrapped. If the line is as fast as its port,
        the packet should count as sent `fast_line_shift` seconds later.
        """
        delay = stamp - round(sent_at / STAMP_UNIT)
        if self._latest is not None:
            delay = nearest(delay, self._latest, STAMP_BITS)
            self._update_jitter(delay - self._latest)
        self._latest = delay
        self._recent.append(delay)
        self._least_by_epoch[-1] = min(self._least_by_epoch[-1], delay)
        self._least_if_fast = min(self._least_if_fast, delay - round(fast_line_shift / STAMP_UNIT))
        return sent_at + delay * STAMP_UNIT

    def _update_jitter(self, step: int) -> None:
        # A steady rise or fall of the delay comes from the queue, so it is not jitter.
        sample = min(abs(step), abs(step - self._step)) * STAMP_UNIT
        sample = min(sample, _JITTER_LIMIT_BASE + _JITTER_LIMIT_FACTOR * self.jitter, _MAX_JITTER)
        self.jitter += (sample - self.jitter) / _JITTER_SMOOTHING
        self._step = step

    def assume_fast_line(self) -> None:
        self._least_by_epoch[-1] = min(self._least_by_epoch[-1], self._least_if_fast)

    def start_round(self) -> None:
        self._recent.clear()

    def start_epoch(self) -> None:
        self._least_by_epoch.append(math.inf)
        self._least_if_fast = math.inf
