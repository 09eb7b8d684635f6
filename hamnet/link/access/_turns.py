"""What an end sends in its turn on a half-duplex line.

A turn is data, if there is any, and then a hand-over: an acknowledgement that says so, which is
also a probe if data is in flight.
"""

import math
from collections.abc import Callable

from hamnet.link.access._air import Air
from hamnet.link.access._policy import Due
from hamnet.link.access._waiting import LIGHT_BYTES, PEER_DELAY, Waiting
from hamnet.link.coding import Coding
from hamnet.link.handshake import Handshake
from hamnet.link.rate import LEAST_BUFFER, Pacer
from hamnet.link.stream import Acks

# A turn lasts so many round trips, one of which idles the line.
_BULK_TURN, _SHARED_TURN, _CONVERSATION_TURN = 36, 15, 4
_SHORTEST_BULK_TURN = 1.5  # seconds: on a quick line, timers are the cost of turning
_LIGHT_TURN = 1 / 16  # of a turn, in a period, since a conversation loses little by taking them


class TakingTurns:
    """`keeps_line` says that a turn of this end's is under way."""

    def __init__(
        self,
        air: Air,
        waiting: Waiting,
        pacer: Pacer,
        coding: Coding,
        handshake: Handshake,
        acks: Acks,
    ) -> None:
        self._coding, self._handshake = coding, handshake
        self._air, self._waiting, self._pacer, self._acks = air, waiting, pacer, acks
        self.agreed = False  # the peer is known to take turns
        self.keeps_line = False
        self.count = 0.0  # of this end's turns with data
        self.packets = self._bytes_sent = 0  # of data in this turn
        self._bytes_left = self._next_size = 0.0  # the size is a guess, from the last frame
        self._took_over = False  # it answers a hand-over, and nothing has come since
        self._first: int | None = None  # the packet that did so
        self._was_timed = False  # an acknowledgement has shown how fast this turn went
        self._now = -math.inf

    @property
    def free_at(self) -> float:
        return -math.inf if self.keeps_line else self._waiting.free_at

    @property
    def ack_hold(self) -> float:
        """The length of a turn. It is shorter if the peer wants the line too."""
        round_trip = self._pacer.round_trip.shortest_or_guess + self._air.guard_time.wait
        if self._now < self._waiting.light_until:
            seconds = _CONVERSATION_TURN * (round_trip + PEER_DELAY)
        else:
            round_trips = _SHARED_TURN if self._now < self._waiting.bulk_until else _BULK_TURN
            seconds = max(_SHORTEST_BULK_TURN, round_trips * round_trip)
        return min(seconds, self._waiting.longest_turn)

    @property
    def _most_packets(self) -> float:
        """An ACK reports on only so many packets. A loss further back makes others go again too.

        So a turn exceeds that reach only until this is expected to cost as much as turning does.
        """
        turning = self._pacer.round_trip.shortest_or_guess * self._pacer.rate
        beyond = math.sqrt(turning / self._coding.frame_size / self._coding.lost_share)
        return self._acks.mask_reach + (0 if self._coding.keeps_blocks else beyond)

    def arbitrate(self, due: Due, now: float) -> Due:
        has_data, self._now = due.data < math.inf, now
        if not self.keeps_line:
            if min(due.handshake, due.goodbye) <= now:  # such a frame is a whole turn
                self._waiting.on_own_turn()
                return due
            if not self._handshake.confirmed:
                return Due(due.handshake)
            if not (has_data or min(due.ack, due.probe) <= now):
                return due._replace(parity=math.inf)
            self._begin(may_fill=has_data and (due.probe > now or self._air.handed_over))
        if has_data and self._bytes_left > self._next_size and self.packets < self._most_packets:
            return Due(data=due.data)
        return Due(hand_over=self._pacer.ready_at if self.packets else now)

    def _begin(self, may_fill: bool) -> None:
        """A turn is a bare hand-over until the peer agrees, and has answered the last."""
        if self.packets == 1 and not self._air.handed_over:
            self.on_report(lambda _: False)  # its one frame has drawn no answer
        is_long = self._bytes_sent > (LEAST_BUFFER if self._pacer.may_be_too_fast else LIGHT_BYTES)
        if is_long and not self._was_timed:
            self._pacer.on_turn_unanswered(goes_on=may_fill)
        self._waiting.on_own_turn()
        self._was_timed = False
        self.keeps_line, self._took_over = True, self._air.handed_over
        self.packets = self._bytes_sent = 0
        may_fill &= self.agreed and (self._pacer.has_timed or self._pacer.turn.keeps_up_with_port)
        self._bytes_left = self._pacer.plan_turn(self.ack_hold) if may_fill else 0.0
        self._next_size = 0.0

    def on_agreement(self, agreed: bool) -> None:
        self.agreed = agreed

    def on_data_sent(self, size: int, number: int | None, waiting: float) -> None:
        """Further checks for a block have no `number`. So many bytes are still `waiting`."""
        self._bytes_left, self._next_size = self._bytes_left - size, min(size, waiting)
        if not self.packets:
            self._first = number if self._took_over else None
            self.count += 1 if size + waiting > LIGHT_BYTES else _LIGHT_TURN
        self.packets, self._bytes_sent = self.packets + 1, self._bytes_sent + size

    def end_turn(self) -> None:
        self.keeps_line = False

    def on_report(self, was_heard: Callable[[int], bool]) -> None:
        """If the first packet went too soon after the hand-over, the peer could not yet hear it."""
        if self._first is not None:
            self._air.guard_time.on_answer(
                was_heard(self._first), self._coding.loses_short_frames, self._now
            )
        self._first = None

    def on_timed(self, is_last: bool) -> None:
        self._was_timed |= is_last

    def on_packet(self, is_new: bool, is_next: bool, now: float) -> None:
        """If the peer only repeats itself, it has not heard an answer that held no data."""
        is_retry = is_next and not is_new and self._waiting.may_be_retry(now)
        if self._took_over and not self.packets and (is_new or is_retry):
            self._air.guard_time.on_answer(is_new, self._coding.loses_short_frames, now)
        self._took_over = False
