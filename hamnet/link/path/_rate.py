"""This module estimates the line's rate, as a lower bound and an upper bound.

Take any earlier moment. The bytes that were written from then up to a sample's byte have all
crossed the line by the time that it arrives. Their count over that time is a rate which the line
can carry. The highest such rate, over all recent moments, is the lower bound.

If the sample's byte waited in a queue, the line was busy ever since one of those moments. The
highest rate is then the line's own, and so it is the upper bound too. The two bounds differ by the
error in the times.

This holds for any pattern of writes, with turns, pauses or bursts. `PathModel._update_rate` says
which of a span's bytes count. The controllers in `rate` choose a pace from these bounds, and that
pace is the "rate" in the trace.
"""

import math
from collections import deque
from itertools import islice
from typing import NamedTuple

from hamnet.link.path._delay import BaseDelay
from hamnet.link.path._sample import Span

_MIN_RATE = 10.0  # This many bytes a second are a third of 300 baud.

# The bounds rest on the spans of about this many seconds, or of this many bytes if that is more. A
# radio delivers whole packets, so fewer bytes would give a rough rate.
_MEMORY_SECONDS = 0.5
_MEMORY_BYTES = 1000
_MAX_SPANS = 16
_MIN_BOUNDED_BYTES = 200  # Fewer bytes give no upper bound, for the same reason.
# One late sample would make the line seem faster or slower than it is. So this many of the oldest
# samples must agree.
_OLDEST_SAMPLES = 2
_LATEST_SAMPLES = 8  # The ceiling likewise needs this many to agree, if enough are recent.
# A wait of less than this share of the target may be a late timer, or a radio's own delay.
_MIN_TARGET_SHARE = 1 / 3
_MAX_CUT_FACTOR = 4  # Losses alone lower the rate by at most this factor at once.
_CLOSE_RATIO = 1.1  # The rate counts as known once its bounds are within this ratio.


class Bounds(NamedTuple):
    """These are bounds on the line's rate. `high` is infinite if the sample met no queue."""

    low: float
    high: float


class _Entry(NamedTuple):
    span: Span
    dropped: int
    high: float


class RateEstimate:
    """The line carries at least `confirmed` bytes a second, and at most `ceiling`.

    `confirmed` stands until samples contradict it. `ceiling` is infinite unless all the recent
    samples met a queue. `met_queue` says whether the latest one did. `radio_packet` is the size of
    a radio's packets, or 0 if none is known.
    """

    def __init__(self, guess: float, port_rate: float, radio_packet: int, base: BaseDelay) -> None:
        self.confirmed, self.ceiling, self.met_queue = guess, math.inf, False
        self._port_rate, self._radio_packet, self._base = port_rate, radio_packet, base
        self._recent: deque[_Entry] = deque(maxlen=_MAX_SPANS)

    def confirm(self, rate: float) -> None:
        """Take a rate that the handshake has shown, or one that a false queue had hidden."""
        self.confirmed = rate

    def measure(self, span: Span, dropped: int) -> Bounds:
        """Return the bounds that a span gives, if `dropped` of its bytes never used the line."""
        end, base, error = span.end, self._base, self._base.error
        # Each pair is the bytes that crossed since some moment, and the seconds that they took.
        since_writes: list[tuple[float, float]] = []
        since_samples: list[tuple[float, float]] = []
        carried = end.written
        for entry in (_Entry(span, dropped, math.inf), *reversed(self._recent)):
            carried -= entry.dropped
            start = entry.span.start
            since_samples.append((carried - start.written, end.arrived_at - start.arrived_at))
            position, left_at = carried - base.size, end.arrived_at - base.seconds
            since_writes += [(position - first, left_at - at) for first, _, at in entry.span.writes]
        last = span.writes[-1]  # This write arrived, so none of the dropped bytes were in it.
        since_writes.append((last.size - base.size, end.arrived_at - base.seconds - last.at))
        oldest = since_samples[-_OLDEST_SAMPLES:]
        low = min(size / (max(0.0, seconds) + error) for size, seconds in oldest)
        # At a lower rate, the base delay's own bytes would pass for a queue that never drains.
        low = max(low, base.min_rate(end))
        for size, seconds in since_writes:
            # A radio may have joined the base delay's bytes with more, up to a whole packet.
            if size >= self._radio_packet:
                low = max(low, size / (max(0.0, seconds) + error))
        # A peer that reads in bunches can make a line seem faster than it was ever fed.
        low = max(_MIN_RATE, min(low, max(self._port_rate, span.pace)))
        pairs = oldest + since_writes
        if (
            end.written - start.written < _MIN_BOUNDED_BYTES
            or any(seconds <= error for _, seconds in pairs)
            or base.wait(span, max(low, self.confirmed)) < _MIN_TARGET_SHARE * span.target
        ):
            return Bounds(low, math.inf)
        return Bounds(low, max(_MIN_RATE, *(size / (seconds - error) for size, seconds in pairs)))

    def update(self, span: Span, dropped: int, bounds: Bounds, overflowed_share: float) -> None:
        """Take a span's bounds. A buffer has just dropped `overflowed_share` of the recent bytes.

        A sample that follows a pause meets no queue, even after an overflow. The share that got
        through then gives the upper bound.
        """
        low, high = bounds
        self.met_queue = high < math.inf
        if overflowed_share and not self.met_queue:
            high = max(_MIN_RATE, span.pace * max(1 / _MAX_CUT_FACTOR, 1 - overflowed_share))
            low = min(high, max(low, self.confirmed))
        self._remember(_Entry(span, dropped, high))
        since = span.end.arrived_at - _MEMORY_SECONDS
        latest = islice(reversed(self._recent), _LATEST_SAMPLES)
        highs = (entry.high for entry in latest if entry.span.end.arrived_at >= since)
        self.ceiling = high if dropped and high < math.inf else max(highs)
        if not low <= self.confirmed <= self.ceiling:
            self.confirmed = low
        # A pty or a USB port can exceed its stated rate, which is then no upper bound.
        port_bound = self._port_rate if self.confirmed <= self._port_rate else math.inf
        if (most := min(self.ceiling, port_bound)) < _CLOSE_RATIO * self.confirmed:
            self._base.shorten(max(most, self.confirmed))

    def _remember(self, entry: _Entry) -> None:
        recent, end = self._recent, entry.span.end
        recent.append(entry)
        while (
            recent[0].span.end.arrived_at < end.arrived_at - _MEMORY_SECONDS
            and recent[0].span.end.written < end.written - _MEMORY_BYTES
        ):
            recent.popleft()
