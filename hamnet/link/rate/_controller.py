"""A rate controller reads the model of the path, and chooses a rate and a queue to keep in it.

A short queue keeps the line busy, and lets each sample show the line's rate. While samples meet
that queue, the controller sends at the rate that they show. If the queue is gone though the sender
was filling it, the line has room, and the rate rises. Each such rise is larger than the last, as in
CUBIC. So a steady line is barely disturbed, and a faster one is soon filled.

That much is common to all paths. `_serial` and `_shared` each add what their kind of path needs.
"""

import math
from abc import ABC, abstractmethod

from hamnet.link._trace import Decision, Trace
from hamnet.link.path import Cause, PathModel, Span

# Growth is the share by which the rate next rises.
MIN_GROWTH = 0.01
GROWTH_FACTOR = 3  # Each rise multiplies the growth by this.
_GROWTH_SETBACK = GROWTH_FACTOR**2  # Each sample that meets a queue divides it by this.
_JITTERS_IN_QUEUE = 3  # The queue also covers this many times the jitter, so that it can be seen.


class Controller(ABC):
    """A controller sets `rate`, which is the pace of writes in line bytes a second."""

    def __init__(self, path: PathModel, trace: Trace, max_growth: float) -> None:
        self._path, self._trace = path, trace
        self.rate = path.rate.confirmed
        self._growth = self._max_growth = max_growth
        self._last_rise = 0.0  # The rate rose by this share, and no queue has answered that yet.
        self._changed_at = -math.inf

    @abstractmethod
    def start(self, exchange_size: int) -> None:
        """Choose the first rate, now that a handshake of this size has been timed."""

    @abstractmethod
    def target_queue(self, *, takes_turns: bool) -> float:
        """Return how many bytes may wait in the line when the next write goes."""

    @abstractmethod
    def max_at_risk(self, target_queue: float) -> float:
        """Return how many bytes may be queued if the line is no faster than its confirmed rate."""

    @abstractmethod
    def max_in_flight(self) -> float:
        """Return any limit on the bytes in flight, besides what the rate and the RTT give."""

    @abstractmethod
    def _faster_rate(self) -> float:
        """Return the rate to try next, since the line has room."""

    @property
    def likely_rate(self) -> float:
        """This is the best guess at the line's rate, by which frames are sized and timers set."""
        return self.rate

    @property
    def is_searching(self) -> bool:
        """This is true at the start, and after the line has become much faster."""
        return self._growth == self._max_growth and not self._path.keeps_up_with_port

    def on_span(self, span: Span, pushed_at: float, now: float) -> None:
        """Follow the model. At `pushed_at`, the sender last had enough data to fill the queue."""
        estimate = self._path.rate
        low, high = estimate.confirmed, estimate.ceiling
        if self._path.cause is Cause.OVERFLOW:
            growth = 0.0 if estimate.met_queue else self._growth / _GROWTH_SETBACK
            self._growth = self._last_rise = max(MIN_GROWTH, growth)
            self._changed_at = now
            cause = f"{span.missing:,} of {span.sent:,} bytes are missing, as from a full buffer"
            self._set_rate(min(self.rate, low), cause)
        elif estimate.met_queue:
            if high < math.inf:
                self._growth, self._last_rise = max(MIN_GROWTH, self._growth / _GROWTH_SETBACK), 0.0
            rate = max(low, min(self.rate, math.sqrt(low * high)))
            self._set_rate(rate, "a queue shows the line's rate")
        elif self._has_tried_rate(span, pushed_at):
            self._set_rate(self._faster_rate(), "no queue forms")
            self._last_rise, self._changed_at = self._growth, now
            self._growth = min(self._max_growth, GROWTH_FACTOR * self._growth)

    def _has_tried_rate(self, span: Span, pushed_at: float) -> bool:
        """Return whether the span was sent at the present rate, and by a sender with data."""
        is_current = min(span.end.written_at, pushed_at) >= self._changed_at
        return is_current and pushed_at > span.start.written_at

    def on_turn_unanswered(self) -> None:
        self._set_rate(
            min(self.rate, self._path.rate.confirmed), "no ACK has timed the end of the last turn"
        )

    @property
    def _jitter_bytes(self) -> float:
        """These bytes are added to the target queue, to cover jitter."""
        return _JITTERS_IN_QUEUE * self._path.base.jitter * self._path.rate.confirmed

    def _set_rate(self, rate: float, cause: str) -> None:
        """Change the rate, and record the cause. Every change passes through this method."""
        self.rate = rate
        if self._trace.is_on:
            confirmed = self._path.rate.confirmed
            self._trace.record(Decision.RATE, rate, f"{cause} ({confirmed:,.0f} confirmed)")
