"""This module tells a slower line from a longer delay, since both look like a queue.

When the rate has clearly fallen, the sender waits until nothing is in flight, and then sends one
packet alone. That packet meets no queue of this end's making, so its delay is the new base delay.
This is like BBR's ProbeRTT, but a steady line never pays for it.

On a shared path, the packet may still meet other flows' queues. But a real queue would have shrunk
during the pause. So if the delay has fallen, the old base stands, and the check is repeated later.
"""

import math
from collections import deque

from hamnet.link.path._delay import TIMER_ERROR
from hamnet.link.path._sample import Span

_DOUBTFUL_SHARE = 0.75  # A check is due once the rate is below this share of its best.
_REPEAT_SECONDS = 10.0  # This is BBR's time between probes of the RTT.
_COMPARED_SAMPLES = 8  # The lone packet's delay is compared with the least of this many.


class DelayCheck:
    """This class decides when to measure the base delay again.

    `best_rate` is the highest confirmed rate since the base delay was last checked.
    """

    def __init__(self, *, is_shared: bool) -> None:
        self.is_due, self.best_rate = False, 0.0
        self._is_shared, self._not_before = is_shared, -math.inf
        self._delays: deque[float] = deque(maxlen=_COMPARED_SAMPLES)

    def met_empty_line(self, span: Span) -> bool:
        """Return whether the span's last packet is known to have met no queue."""
        if not (span.is_alone and self._is_shared):
            return span.is_alone
        return self.is_due and self._delay(span) > min(self._delays) - TIMER_ERROR

    def update(self, span: Span, rate: float) -> None:
        """Note a span, and the confirmed `rate` that it has led to."""
        if self.is_due and span.is_alone:
            if self.met_empty_line(span):
                self.best_rate = rate
            else:
                self._not_before = span.end.written_at + _REPEAT_SECONDS
            self.is_due = False
        self.best_rate = max(self.best_rate, rate)
        self._delays.append(self._delay(span))
        if rate < _DOUBTFUL_SHARE * self.best_rate and span.end.written_at > self._not_before:
            self.is_due = True

    def _delay(self, span: Span) -> float:
        return span.end.delay - span.writes[-1].size / self.best_rate
