"""The base delay is the one-way delay of a byte that meets no queue. Any more is time in a queue.

This is LEDBAT's measure (RFC 6817). The two clocks differ by an unknown offset, which the
subtraction removes. The return path does not disturb the result.
"""

import math
from collections.abc import Iterable

from hamnet.link.path._sample import Sample, Span
from hamnet.link.path._writes import Replay, Write, replay

TIMER_ERROR = 0.002  # An event loop reads the time of a byte to about this many seconds.
_JITTERS_IN_ERROR = 2  # A time is trusted to within this many times the jitter, besides.
_SHORT_REFERENCE_BYTES = 48
_JITTER_SMOOTHING = 8  # A new sample has a weight of one part in this many.
# One stall must not pass for jitter. A sample is therefore limited to a base in seconds plus a
# multiple of the estimate.
_JITTER_LIMIT_BASE = 0.02
_JITTER_LIMIT_FACTOR = 4


class BaseDelay:
    """This class keeps the base delay as one reference: `size` bytes took `seconds` to arrive.

    Those bytes were written to an empty line. Their transmission time is not subtracted, because
    the rate may not be known yet. `jitter` is the mean error, in seconds, of the model's
    predictions of arrivals.
    """

    def __init__(self) -> None:
        self.seconds, self.size = math.inf, 0
        self.jitter = 0.0

    @property
    def error(self) -> float:
        """A measured time may be off by this many seconds."""
        return TIMER_ERROR + _JITTERS_IN_ERROR * self.jitter

    def left_at(self, sample: Sample, rate: float) -> float:
        """Return when a sample's byte left the queue, by this end's clock."""
        return sample.written_at + max(0.0, self.time_in_queue(sample, rate))

    def time_in_queue(self, sample: Sample, rate: float) -> float:
        return sample.delay - self.seconds + self.size / rate

    def wait(self, span: Span, rate: float) -> float:
        """Return how long the span's last write waited behind earlier bytes."""
        return self.time_in_queue(span.end, rate) - span.writes[-1].size / rate

    def min_rate(self, sample: Sample) -> float:
        """Return the minimum rate at which this sample left the queue before its ACK came."""
        round_trip = sample.acked_at - sample.written_at
        return self.size / (round_trip + max(0.0, self.seconds - sample.delay) + self.error)

    def predict(self, since: Sample, writes: Iterable[Write], rate: float) -> Replay:
        """Replay the writes that followed a sample, from the queue that it met."""
        return replay(writes, self.left_at(since, rate), rate)

    def set(self, sample: Sample, write: Write) -> None:
        """Take as the reference a sample whose line was empty just before this write."""
        self.seconds, self.size = sample.arrived_at - write.at, sample.written - write.start

    def shorten(self, rate: float) -> None:
        """Shorten a long reference, now that the rate is known. A long one hides a short queue."""
        excess = max(0, self.size - _SHORT_REFERENCE_BYTES)
        self.seconds, self.size = self.seconds - excess / rate, self.size - excess

    def update_jitter(self, span: Span, rate: float) -> None:
        """Update the jitter.

        It leaves out a steady delay, and any change that the writes explain.
        """
        predicted = self.predict(span.start, span.writes, rate).free_at
        error = min(
            abs(self.left_at(span.end, rate) - predicted),
            abs(span.end.delay - span.start.delay),
            _JITTER_LIMIT_BASE + _JITTER_LIMIT_FACTOR * self.jitter,
        )
        self.jitter += (error - self.jitter) / _JITTER_SMOOTHING
