"""The pacer decides when each write may go. It predicts the line's queue, and keeps that short.

It predicts the queue twice. If the line is as fast as the controller's rate, the queue must stay
under the controller's target. If the line is no faster than its confirmed rate, the queue must
still be one that the controller would risk. Each sample corrects both predictions.

So a write to an idle line goes at once, and writes that come while the queue is full share a frame.
"""

import math

from hamnet.link._trace import Decision, Trace
from hamnet.link.path import TIMER_ERROR, PathModel, Span
from hamnet.link.rate._controller import Controller
from hamnet.link.rate._serial import SerialController, chunk_size
from hamnet.link.rate._shared import SharedController
from hamnet.link.timers import Timeout
from hamnet.link.wire import Ack, Sent

_SHORT_DATA_BYTES = 32  # Every buffer has room for a packet with this much data.
_SPARE_FRAMES = 3  # The window has room for this many more frames, like BBR's three quanta.
_MIN_TURN_BYTES = 400  # A turn may have this many bytes, however uncertain the rate is.
# If a smaller share of the rate is unconfirmed, a turn slows down to be safe, and is not cut short.
_MIN_EXCESS_TO_CUT_TURN = 0.08


class Pacer:
    """The next write may go at `ready_at`, and has at most `chunk_size` bytes.

    At the line's `likely_rate`, the paced writes have left by `sent_by`.
    """

    def __init__(self, path: PathModel, timeout: Timeout, trace: Trace) -> None:
        self._path, self._trace = path, trace
        self._controller: Controller
        if path.is_shared and path.packet_size:
            self._controller = SharedController(path, trace, path.packet_size, timeout)
        else:
            self._controller = SerialController(path, trace)
        self.sent_by = -math.inf
        # The queue is empty at these times, at the controller's rate and at the confirmed rate.
        self._free_at = self._surely_free_at = -math.inf
        self._pushed_at = -math.inf  # A write last filled the queue at this time.
        self._fastest_pace = 0.0  # No write since the latest sample has had a higher pace.
        self._unpaced = 0  # This many bytes have been written since the last paced write.
        self._takes_turns = False
        self._read_controller()

    def _read_controller(self) -> None:
        """Copy the controller's decisions, which are needed for every write."""
        controller, trip = self._controller, self._path.round_trip
        self.likely_rate, self._pace = controller.likely_rate, controller.rate
        self.chunk_size = chunk_size(self._path, self.likely_rate)
        self._target = controller.target_queue(takes_turns=self._takes_turns)
        self._at_risk = controller.max_at_risk(self._target)
        queue = self._at_risk if self._at_risk < math.inf else self._target
        self._window = self.likely_rate * (trip.least + trip.smoothed) + 2 * queue
        self._update_ready_at()

    def _update_ready_at(self) -> None:
        self.ready_at = max(
            self._free_at - self._target / self._pace,
            self._surely_free_at - self._at_risk / self._path.rate.confirmed,
        )

    @property
    def idle_at(self) -> float:
        """A write at this time comes just before the line would go idle."""
        return max(self.ready_at, self._free_at - TIMER_ERROR)

    @property
    def is_searching(self) -> bool:
        return self._controller.is_searching

    def window(self, frame_size: int, held_bytes: int) -> float:
        """Return the limit on the bytes in flight, which matters when ACKs stop.

        The peer may delay an ACK until `held_bytes` have arrived.
        """
        if self._path.delay_check.is_due:
            return 1  # The next packet waits until it can go alone.
        paced = self._window + _SPARE_FRAMES * frame_size + held_bytes
        return min(paced, self._controller.max_in_flight())

    @property
    def max_lone_data(self) -> float:
        """This is the most data in a packet that starts a flight.

        On a serial line, the packet is kept short if it must measure the base delay.
        """
        path = self._path
        knows_base = path.latest and not path.delay_check.is_due
        return math.inf if knows_base or path.is_shared else _SHORT_DATA_BYTES

    def frames_allowed(self, size: int, room: float, now: float) -> int:
        """Return how many frames of `size` may go at once, with `room` bytes left in the window."""
        if now < self.ready_at:
            return 0
        return min(math.ceil(room / size), 1 + int((now - self.ready_at) * self._pace / size))

    def max_unanswered(self, seconds: float) -> float:
        """Return how many bytes may go in a frame or a turn that lasts at most `seconds`.

        No ACK for them can come until they end. So they end before their excess over the confirmed
        rate could fill the buffer.
        """
        excess = 1 - self._path.rate.confirmed / self._pace
        safe = math.inf
        if excess > _MIN_EXCESS_TO_CUT_TURN:
            safe = self._target + max(self._at_risk - self._target, self._at_risk / 2) / excess
        return min(self._target + self._pace * seconds, max(_MIN_TURN_BYTES, safe))

    def on_handshake(self, round_trip: float, exchange_size: int) -> None:
        """Start from the handshake's RTT, or start again from a shorter one."""
        if self._path.latest or round_trip >= self._path.round_trip.least:
            return
        self._path.on_handshake(round_trip, exchange_size)
        self._controller.start(exchange_size)
        self._free_at = self._surely_free_at = self.sent_by = -math.inf
        self._read_controller()

    def on_policy(self, *, takes_turns: bool) -> None:
        self._takes_turns = takes_turns
        self._read_controller()

    def on_turn_unanswered(self) -> None:
        self._controller.on_turn_unanswered()
        self._read_controller()

    def on_write(self, size: int, now: float, *, is_paced: bool) -> None:
        """Note a write. ACKs are not paced, so only a queue's worth of them may hold up data."""
        self._path.on_write(size, now)
        charged = size if is_paced else min(size, max(0.0, self._target - self._unpaced))
        self._unpaced = 0 if is_paced else self._unpaced + size
        self._free_at = max(self._free_at, now) + charged / self._pace
        self._surely_free_at = max(self._surely_free_at, now) + charged / self._path.rate.confirmed
        self._update_ready_at()
        if is_paced:
            self._fastest_pace = max(self._fastest_pace, self._pace)
            self.sent_by = max(self.sent_by, now) + size / self.likely_rate
            if self.ready_at > now:
                self._pushed_at = now

    def on_timed_packet(self, sent: Sent, ack: Ack, now: float, *, is_last: bool) -> None:
        """Pass an ACK's timing to the model, and let the controller follow it."""
        path, controller = self._path, self._controller
        pace, target = max(self._pace, self._fastest_pace), self._target / self._pace
        is_new = path.on_ack(sent, ack, now, pace=pace, target=target, is_last=is_last)
        if not (is_new and path.span):
            return
        self._fastest_pace = 0.0
        controller.on_span(path.span, self._pushed_at, now)
        self._free_at = path.free_at(controller.rate)
        self._surely_free_at = path.free_at(path.rate.confirmed)
        self.sent_by = path.free_at(controller.likely_rate)
        self._read_controller()
        if self._trace.is_on:
            self._record_loss(path.span)
            self._record_queue()

    def _record_loss(self, span: Span) -> None:
        cause = f"{max(0, span.missing):,} of the last {span.sent:,} bytes never arrived"
        self._trace.record(Decision.MISSING, self._path.cause.value, cause)

    def _record_queue(self) -> None:
        path, size = self._path, self._path.buffer.size
        if path.delay_check.is_due:
            queue, cause = 0.0, "the rate has fallen, so the line is drained to check its delay"
        elif path.is_shared:
            queue, cause = self._target, "this covers jitter, and is cut after an overflow"
        elif path.buffer.has_overflowed:
            queue, cause = (
                self._target,
                f"a buffer overflowed, and is sure to hold only {size:,.0f}",
            )
        else:
            queue, cause = self._target, "this covers late timers and jitter"
        self._trace.record(Decision.QUEUE, queue, cause)
