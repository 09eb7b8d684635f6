"""This module controls the rate on a path of datagrams, which other flows may share.

It starts slowly, as TCP does, and at most doubles its rate in a round trip. Its queue is mostly a
number of bytes. Flows that keep the same queue get the same share, as in TCP Vegas. After an
overflow the queue is cut, and then it slowly grows back.
"""

import math

from hamnet.link._trace import Trace
from hamnet.link.path import TIMER_ERROR, PathModel, Span
from hamnet.link.rate._controller import Controller
from hamnet.link.timers import Timeout

_MAX_GROWTH = 1.0

# The first flight is RFC 9002's initial window. On a slow path it is cut, down to a minimum size.
_FIRST_FLIGHT_FRAMES = 8
_MAX_FIRST_FLIGHT_BYTES = 12_000
_MIN_FIRST_FLIGHT_BYTES = 512
_FLIGHT_PER_ARRIVED_BYTE = 2  # Each byte that has arrived lets this many more be in flight.

# The queue covers the bunching of frames. It is a time plus some frames.
_QUEUE_SECONDS = 0.002
_MAX_QUEUE_FRAMES = 8.0
_MIN_QUEUE_FRAMES = 2.0  # The model never blames an overflow when the queue is this short.
_QUEUE_CUT = 0.75  # An overflow multiplies the frames by this.
_FRAMES_REGAINED_IN_AN_RTT = 0.08


class SharedController(Controller):
    def __init__(self, path: PathModel, trace: Trace, frame_size: int, timeout: Timeout) -> None:
        super().__init__(path, trace, _MAX_GROWTH)
        self._frame_size, self._timeout = frame_size, timeout
        self._first_flight: float = _MIN_FIRST_FLIGHT_BYTES
        self._queue_frames = _MAX_QUEUE_FRAMES

    def start(self, exchange_size: int) -> None:
        confirmed = self._path.rate.confirmed
        flight = min(_FIRST_FLIGHT_FRAMES * self._frame_size, _MAX_FIRST_FLIGHT_BYTES)
        self._set_rate(confirmed * max(1, flight / exchange_size), "one first flight in each RTT")
        # The whole RTT may have been transmission time, and the first flight must not time out.
        sure_to_leave = confirmed * self._timeout.seconds / 2
        self._first_flight = min(flight, max(_MIN_FIRST_FLIGHT_BYTES, sure_to_leave))

    def target_queue(self, *, takes_turns: bool) -> float:
        timers = _QUEUE_SECONDS * self._path.rate.confirmed
        return timers + self._queue_frames * self._frame_size + self._jitter_bytes

    def max_at_risk(self, target_queue: float) -> float:
        return math.inf

    def max_in_flight(self) -> float:
        arrived = self._path.latest.written if self._path.latest else 0
        return self._first_flight + _FLIGHT_PER_ARRIVED_BYTE * arrived

    def on_span(self, span: Span, pushed_at: float, now: float) -> None:
        round_trip = max(TIMER_ERROR, self._path.round_trip.smoothed)
        super().on_span(span, pushed_at, now)
        if self._path.has_new_overflow:
            self._queue_frames = max(_MIN_QUEUE_FRAMES, _QUEUE_CUT * self._queue_frames)
        seconds = span.end.written_at - span.start.written_at
        regained = _FRAMES_REGAINED_IN_AN_RTT * seconds / max(seconds, round_trip)
        self._queue_frames = min(_MAX_QUEUE_FRAMES, self._queue_frames + regained)

    def _faster_rate(self) -> float:
        return max(self.rate, min(self.rate, self._path.rate.confirmed) * (1 + self._growth))
