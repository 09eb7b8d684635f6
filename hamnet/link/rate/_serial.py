"""This module controls the rate on a byte stream, which is taken for an unshared serial line.

An overflow there harms nobody else, and most lines are as fast as their port. So sending starts at
the port's rate, and takes up at once any rate that the line has carried. But only about a buffer's
worth of bytes is ever risked on a rate that is not confirmed.
"""

import math

from hamnet.link._trace import Trace
from hamnet.link.path import PathModel, Span
from hamnet.link.rate._controller import GROWTH_FACTOR, MIN_GROWTH, Controller

# A chunk is the part of a frame that is written at once. This size fits a 64-byte modem buffer.
MIN_CHUNK = 48
_CHUNK_SECONDS = 0.008  # A chunk lasts at least this long, so that few timers are needed.

_MAX_GROWTH = 3.0
_LIKELY_OVER_CONFIRMED = 3  # The likely rate is at most this many times the confirmed rate.

# The queue covers late timers. It is a time plus some bytes, or plus one of a radio's packets.
_QUEUE_SECONDS = 0.03
_QUEUE_BYTES = 64
# Nothing overtakes a turn, so its queue delays nobody. This much lets a radio fill its packets.
_TURN_QUEUE_BYTES = 256
# After an overflow, the queue and the next chunk take this share of the buffer. That is below the
# share at which the model takes a loss for another overflow.
_BUFFER_SHARE = 0.7
_MIN_QUEUE_SECONDS = 0.005
# At least this many target queues may be at risk. The second figure applies after an overflow.
_RISKED_TARGETS = 2.0
_RISKED_TARGETS_AFTER_OVERFLOW = 1.5


def paced_write_size(rate: float) -> int:
    """Return the most bytes to write at once at this rate. A small modem needs frames in chunks."""
    return max(MIN_CHUNK, int(rate * _CHUNK_SECONDS))


def chunk_size(path: PathModel, rate: float) -> int:
    """Return the most bytes to write at once on this path. A radio takes one whole packet."""
    return path.packet_size or paced_write_size(rate)


class SerialController(Controller):
    def __init__(self, path: PathModel, trace: Trace) -> None:
        super().__init__(path, trace, _MAX_GROWTH)

    def start(self, exchange_size: int) -> None:
        path = self._path
        rate = path.port_rate
        if rate == math.inf:
            rate = (1 + _MAX_GROWTH) * path.rate.confirmed
        self._set_rate(
            max(rate, path.rate.confirmed), "an untested guess, from the port and the RTT"
        )

    @property
    def likely_rate(self) -> float:
        return min(self.rate, _LIKELY_OVER_CONFIRMED * self._path.rate.confirmed)

    def target_queue(self, *, takes_turns: bool) -> float:
        path, confirmed = self._path, self._path.rate.confirmed
        queue = _QUEUE_SECONDS * confirmed + (path.packet_size or _QUEUE_BYTES)
        queue = (max(queue, _TURN_QUEUE_BYTES) if takes_turns else queue) + self._jitter_bytes
        if not path.buffer.has_overflowed:
            return queue
        room = _BUFFER_SHARE * path.buffer.size - chunk_size(path, self.likely_rate)
        return min(queue, max(_MIN_QUEUE_SECONDS * confirmed, room))

    def max_at_risk(self, target_queue: float) -> float:
        """Allow for the latest rise over a whole RTT, or a long line would speed up slowly."""
        path = self._path
        rise = self._last_rise * path.rate.confirmed * path.round_trip.shortest_or_guess
        if not path.buffer.has_overflowed:
            return max(rise, path.buffer.size, _RISKED_TARGETS * target_queue)
        room = path.buffer.size - chunk_size(path, self.likely_rate)
        return max(rise, room, _RISKED_TARGETS_AFTER_OVERFLOW * target_queue)

    def max_in_flight(self) -> float:
        return math.inf

    def on_span(self, span: Span, pushed_at: float, now: float) -> None:
        super().on_span(span, pushed_at, now)
        if self.rate < self._path.rate.confirmed:
            self._set_rate(self._path.rate.confirmed, "the line has carried this much")

    def _faster_rate(self) -> float:
        """Raise the rate, and only gently above the port's.

        Only a pty or USB port can exceed that.
        """
        path = self._path
        if min(self.rate, path.rate.confirmed) >= path.port_rate:
            if self.rate == path.port_rate:
                self._growth = GROWTH_FACTOR * MIN_GROWTH
            return max(self.rate, path.rate.confirmed * (1 + self._growth))
        return min(path.port_rate, max(self.rate, path.rate.confirmed * (1 + self._growth)))
