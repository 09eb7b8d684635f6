"""This module decides what an end sends in its turn on a half-duplex line.

A turn is any data, followed by a hand-over. A hand-over is an ACK that gives the line to the peer.
It is also a probe if data is in flight.
"""

import math
from collections.abc import Callable

from hamnet.link._trace import Decision, Trace
from hamnet.link.access._air import Air
from hamnet.link.access._policy import Due
from hamnet.link.access._waiting import LIGHT_BYTES, Waiting
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer
from hamnet.link.stream import Acks
from hamnet.link.timers import PEER_DELAY, Timeout

# A turn lasts up to this many RTTs, and the line is idle for one of them. `Timeout.longest_turn`
# cuts that short on a slow line, so that several turns fit in the timeout.
_BULK_TURN_RTTS = 36  # The peer has lately sent no data, or has a large transfer too.
_CONVERSATION_TURN_RTTS = 4  # The peer has lately sent a little data.
_MIN_BULK_TURN_SECONDS = 1.5  # On a quick line, timers are the main cost of a hand-over.
# A turn with little data counts as this share of a turn towards the period, because a conversation
# loses little by taking turns.
_LIGHT_TURN_WEIGHT = 1 / 16


class TakingTurns:
    """This policy sends in turns, and decides how long each of this end's turns lasts.

    `keeps_line` is true while this end's turn is under way.
    """

    def __init__(
        self,
        *,
        air: Air,
        waiting: Waiting,
        path: PathModel,
        pacer: Pacer,
        coding: Coding,
        handshake: Handshake,
        acks: Acks,
        timeout: Timeout,
        trace: Trace,
        has_peer_agreed: Callable[[], bool],
    ) -> None:
        self._path, self._coding, self._handshake, self._trace = path, coding, handshake, trace
        self._air, self._waiting, self._pacer, self._acks = air, waiting, pacer, acks
        self._timeout, self._has_peer_agreed = timeout, has_peer_agreed
        self.keeps_line = False
        self.count = 0.0  # This counts this end's turns that had data.
        self.packets = self._bytes_sent = 0  # These count the data in this turn.
        # The size of the next frame is guessed from the last one.
        self._bytes_left = self._next_size = 0.0
        self._took_over = False  # This turn answers a hand-over, and no packet has come since.
        self._first: int | None = None  # This numbers the first packet after that hand-over.
        self._was_timed = False  # An ACK has shown how fast this turn went.
        self._now = -math.inf

    @property
    def free_at(self) -> float:
        return -math.inf if self.keeps_line else self._waiting.free_at

    @property
    def turn_seconds(self) -> float:
        """This is a turn's length in seconds. It is shorter beside a conversation."""
        round_trip = self._path.round_trip.shortest_or_guess + self._air.guard_time.wait
        if self._waiting.is_conversation(self._now):
            seconds = _CONVERSATION_TURN_RTTS * (round_trip + PEER_DELAY)
        else:
            seconds = max(_MIN_BULK_TURN_SECONDS, _BULK_TURN_RTTS * round_trip)
        return min(seconds, self._timeout.longest_turn)

    @property
    def _max_packets(self) -> float:
        """This is the maximum number of packets in a turn.

        An ACK reports on only a limited number of packets. A loss further back makes other packets
        be retransmitted too. So a turn exceeds that reach only until those retransmissions are
        expected to cost as much as a hand-over.
        """
        turning = self._path.round_trip.shortest_or_guess * self._pacer.likely_rate
        beyond = math.sqrt(turning / self._coding.frame_size / self._coding.lost_share)
        return self._acks.mask_reach + (0 if self._coding.keeps_blocks else beyond)

    def arbitrate(self, due: Due, now: float) -> Due:
        has_data, self._now = due.data < math.inf, now
        if not self.keeps_line:
            # A handshake or goodbye frame is a whole turn.
            if min(due.handshake, due.goodbye) <= now:
                self._waiting.on_own_turn()
                return due
            if not self._handshake.confirmed:
                return Due(due.handshake)
            if not (has_data or min(due.ack, due.probe) <= now):
                return due._replace(parity=math.inf)
            self._begin(may_fill=has_data and (due.probe > now or self._air.handed_over))
        if has_data and self._bytes_left > self._next_size and self.packets < self._max_packets:
            return Due(data=due.data)
        return Due(hand_over=self._pacer.ready_at if self.packets else now)

    def _begin(self, *, may_fill: bool) -> None:
        """Begin a turn. It is only a hand-over unless `may_fill` is set and the peer has agreed."""
        if self.packets == 1 and not self._air.handed_over:
            self.on_report(lambda _: False)  # The last turn's only frame drew no answer.
        if may_fill and self._bytes_sent > LIGHT_BYTES and not self._was_timed:
            self._pacer.on_turn_unanswered()
        self._waiting.on_own_turn()
        self._was_timed = False
        self.keeps_line, self._took_over = True, self._air.handed_over
        self.packets = self._bytes_sent = 0
        may_fill &= self._has_peer_agreed()
        may_fill &= self._path.latest is not None or self._path.keeps_up_with_port
        may_fill &= not self._path.delay_check.is_due
        self._bytes_left = self._pacer.max_unanswered(self.turn_seconds) if may_fill else 0.0
        self._next_size = 0.0

    def on_data_sent(self, size: int, number: int, waiting: float) -> None:
        """Count a frame of data, or an increment, for the packet with this `number`.

        `waiting` is the number of bytes that are still to be sent.
        """
        self._bytes_left, self._next_size = self._bytes_left - size, min(size, waiting)
        if not self.packets:
            self._first = number if self._took_over else None
            self.count += 1 if size + waiting > LIGHT_BYTES else _LIGHT_TURN_WEIGHT
        self.packets, self._bytes_sent = self.packets + 1, self._bytes_sent + size

    def end_turn(self) -> None:
        if self.keeps_line and self.packets and self._trace.is_on:
            self._trace.record(Decision.TURN_SIZE, self._bytes_sent, self._why_turn_ended())
        self.keeps_line = False

    def _why_turn_ended(self) -> str:
        if self.packets >= self._max_packets:
            return "one ACK reports on no more packets"
        if self._bytes_left > self._next_size or not self._next_size:
            return "nothing more was ready to send"
        if self._bytes_sent + self._bytes_left < self._pacer.likely_rate * self.turn_seconds:
            return "a turn is short while its rate is untested"
        return f"a turn lasts up to {self.turn_seconds:.1f} s"

    def on_report(self, was_heard: Callable[[int], bool]) -> None:
        """Tell the guard time whether the first packet of the turn arrived.

        If that packet went too soon after the hand-over, the peer could not yet receive it.
        """
        if self._first is not None:
            self._air.guard_time.on_answer(was_heard(self._first), self._now)
        self._first = None

    def on_timed(self, *, is_last: bool) -> None:
        self._was_timed |= is_last

    def on_packet(self, now: float, *, is_new: bool, is_next: bool) -> None:
        """Tell the guard time whether an answer that held no data was heard.

        If the peer only repeats itself, it did not hear that answer.
        """
        is_retry = is_next and not is_new and self._waiting.may_be_retry(now)
        if self._took_over and not self.packets and (is_new or is_retry):
            self._air.guard_time.on_answer(is_new, self._now)
        self._took_over = False
