"""This module is the sending half of a stream's ARQ, which retransmits the data that is lost.

Packets are numbered apart from stream offsets, and no number is used twice. So an RTT sample is
never ambiguous, and lost bytes can be cut into new packets to suit another code. Bytes are kept
until the peer's cumulative offset has passed them. An ACK's mask only decides what to retransmit.

A packet is *overtaken* if an ACK reports on a later packet, and does not show that this one
arrived. An overtaken packet is retransmitted, unless the peer has *kept* its damaged block. A kept
block gets incremental redundancy instead: more parity, which the peer decodes together with the
block.
"""

import math
from collections import deque
from collections.abc import Iterator
from heapq import heappop, heappush
from itertools import chain
from typing import Protocol

from hamnet.framing.rateless import BLOCK_BITS, Kept
from hamnet.link.coding import Coding
from hamnet.link.stream._parity import ParitySender
from hamnet.link.wire import (
    CLOSED,
    DATA,
    DATA_FORMAT,
    FIN,
    ID_BITS,
    NUMBER_BITS,
    NUMBER_REACH,
    OFFSET_BITS,
    OFFSET_REACH,
    SAMPLED,
    WINDOW,
    WINDOW_UNIT,
    Ack,
    Sent,
    first_number,
    first_offset,
    nearest,
)

# This limit on packets is well inside the half of the 2^16 numbers that can be told apart.
_MAX_IN_FLIGHT = 8192
# On a carrier that reorders, an overtaken packet gets this share of an RTT more to arrive. The
# share starts as in RFC 9002. It widens as in RFC 8985 whenever a packet that was declared lost
# arrives.
_FIRST_REORDER_WINDOW = 0.125
_WIDEST_REORDER_WINDOW = 2.0
_GIVEN_UP_REMEMBERED = 64


class Supply(Protocol):
    """A supply chooses its bytes only as a frame starts, so that urgent ones go first."""

    @property
    def waiting(self) -> bool: ...

    def take(self, room: int, rate: float) -> bytes:
        """Return about `room` bytes at most, for a line that carries `rate` bytes a second.

        What was `waiting` may have expired since. Then return nothing, and stop `waiting`.
        """


class SendBuffer:
    """This class holds the outgoing stream until it is acknowledged, and cuts it into packets."""

    def __init__(
        self, own_id: int, coding: Coding, parity_sender: ParitySender, *, reorders: bool
    ) -> None:
        self._coding, self._parity_sender = coding, parity_sender
        self._buffer = bytearray()
        self._acked = self._next = first_offset(own_id)
        self._limit = self._acked + WINDOW
        self._fin: int | None = None
        self._number = first_number(own_id)
        self._newest_acked = self._number - 1
        self._flight: deque[Sent] = deque()
        self._overtaken: deque[Sent] = deque()
        # These packets were overtaken, but the peer keeps their blocks for incremental redundancy.
        self._held: dict[int, Sent] = {}
        self._kept: dict[int, Kept] = {}  # The peer keeps the blocks with these numbers.
        # This maps each packet that got an increment to the next packet number at that time.
        self._incremented: dict[int, int] = {}
        self.needing_increment: deque[Sent] = deque()
        self._given_up: deque[int] = deque(maxlen=_GIVEN_UP_REMEMBERED)
        # This heap holds the ranges of offsets to retransmit. The first is never wholly
        # acknowledged.
        self._lost: list[tuple[int, int]] = []
        self._reorder_window = _FIRST_REORDER_WINDOW if reorders else 0.0
        self._loss_delay = 0.0
        self._peer_closed = self._peer_is_small = False
        self.supply: Supply | None = None
        self.in_flight = 0
        self.new_arrivals = 0  # This many packets of data have arrived without being retransmitted.

    def start_small(self, window: int) -> None:
        """Adapt to a microcontroller, which has a window in bytes and drops out-of-order data."""
        self._peer_is_small, self._limit = True, self._acked + window

    def write(self, data: bytes | bytearray | memoryview) -> None:
        self._buffer += data

    def write_eof(self) -> None:
        if self._fin is None:
            self._fin = self._acked + len(self._buffer)

    @property
    def unsent(self) -> int:
        return max(0, self._acked + len(self._buffer) - self._next)

    @property
    def unacked(self) -> int:
        return len(self._buffer)

    @property
    def acked_offset(self) -> int:
        return self._acked

    @property
    def refused(self) -> bool:
        """This is true if the peer reads no more, and so will never take the bytes that remain."""
        return self._peer_closed and bool(self._buffer)

    @property
    def waiting(self) -> bool:
        """This is true if something that was sent is still to be acknowledged in order."""
        return self._acked < self._next and not self.refused

    @property
    def is_finishing(self) -> bool:
        """This is true if the stream has ended, and is not yet all acknowledged."""
        return self._fin is not None and not self.complete

    @property
    def complete(self) -> bool:
        return self._fin is not None and self._acked > self._fin

    @property
    def last_sent(self) -> Sent | None:
        """The unanswered packet that was sent last.

        An increment counts as sending its packet again.
        """
        if not self._incremented:
            return self._flight[-1] if self._flight else None
        blocks = [sent for sent in self._unsettled() if sent.number in self._incremented]
        return max(chain(blocks, self._flight), key=lambda sent: sent.at, default=None)

    def _unsettled(self) -> Iterator[Sent]:
        return chain(self._held.values(), self._overtaken, self._flight)

    @property
    def available(self) -> int:
        """This is how many offsets the next packet could carry."""
        if len(self._flight) >= _MAX_IN_FLIGHT or self.refused:
            return 0
        if self._lost:
            start, end = self._lost[0]
            return end - max(start, self._acked)
        end = self._acked + len(self._buffer)
        if end > self._limit:
            return self._limit - self._next
        return (end if self._fin is None else self._fin + 1) - self._next

    @property
    def is_held_by_window(self) -> bool:
        """This is true if more has been written than the peer has room for."""
        return self._acked + len(self._buffer) > self._limit and not self._lost

    @property
    def has_data(self) -> bool:
        """This is true if a packet could go, with written bytes or with bytes from the supply."""
        if self.supply and self.supply.waiting and self._may_draw:
            return True
        return bool(self._buffer or self._fin is not None) and self.available > 0

    @property
    def has_data_or_increment(self) -> bool:
        """This is true if a packet could go, or a block that failed waits for more parity."""
        return self.has_data or bool(self.needing_increment)

    def new_packets(self, length: int) -> int:
        """Return how many new packets of this length could go next, or 0 if a repair is first."""
        if self._lost or self.needing_increment:
            return 0
        return min(self.available // length, _MAX_IN_FLIGHT - len(self._flight))

    def was_heard(self, number: int) -> bool:
        """Return whether the start of a packet that an ACK has just covered was heard."""
        if number in self._kept:
            return not self._kept[number].lacks_start
        return all(sent.number != number for sent in self._overtaken)

    def has_more_than(self, count: int) -> bool:
        """Return whether anything would still wait after a packet of `count` offsets."""
        if self.needing_increment or (self.supply and self.supply.waiting):
            return True
        ranges = len(self._lost) + (self.unsent > 0)
        return ranges > 1 or self.available > count

    @property
    def _may_draw(self) -> bool:
        has_room = self._next < self._limit and len(self._flight) < _MAX_IN_FLIGHT
        return has_room and not (self.unsent or self._lost or self.refused) and self._fin is None

    def draw(self, room: int, rate: float) -> None:
        """Fill the next frame from the supply, if nothing else is to go in it."""
        if self.supply and self._may_draw:
            self._buffer += self.supply.take(room, rate)

    @property
    def within_reach(self) -> bool:
        """This is true if so little is in flight that the peer can decompress a packet's header."""
        numbers, offsets = self._number - self._newest_acked, self._next - self._acked
        return numbers < NUMBER_REACH and offsets < OFFSET_REACH

    def repeat(self, most: float) -> bool:
        """Queue all unacknowledged bytes again, and return whether that was done.

        It is done only if there are from 1 to `most` of them, and none is already queued or
        refused.
        """
        if not 0 < self._next - self._acked <= most or self._lost or self.refused:
            return False
        self._lost.append((self._acked, self._next))
        return True

    def packet(self, to: int, length: int) -> tuple[bytes, Sent]:
        """Return the next packet, and its record.

        The packet covers `length` offsets, which must be at most `available`. With a length of 0,
        it is a probe.
        """
        start = self._next
        if is_resend := bool(length and self._lost):
            start, end = heappop(self._lost)
            start = max(start, self._acked)
            if start + length < end:
                heappush(self._lost, (start + length, end))
            self._join_lost()
        else:
            self._next += length
        sent = Sent(self._number, start, start + length, is_resend)
        self._number += 1
        self._flight.append(sent)
        kind = FIN if length and sent.end - 1 == self._fin else DATA
        head = DATA_FORMAT.pack(kind << ID_BITS | to, sent.number & 0xFFFF, start & 0xFFFFFFFF)
        return head + self._buffer[start - self._acked : sent.end - self._acked], sent

    def on_framed(self, sent: Sent, start: int, size: int, timed: int) -> None:
        """Note the packet's first frame. The numbers are those of `Sent.time_by`."""
        sent.size = size
        sent.time_by(start, size, timed)
        sent.is_alone = self._is_alone(sent)
        self.in_flight += size

    def _is_alone(self, sent: Sent) -> bool:
        """Return whether no other data, and no increment, is in flight."""
        for other in self._flight:
            if other is not sent and other.end > other.start:
                return False
        return all(at <= self._newest_acked for at in self._incremented.values())

    def on_increment_sent(self) -> None:
        """Note that the first block in `needing_increment` is getting its increment."""
        sent = self.needing_increment.popleft()
        sent.at, self._incremented[sent.number] = math.inf, self._number

    def on_out_of_increments(self) -> None:
        """Retransmit the data of the first block in `needing_increment`, which can get no more."""
        sent = self.needing_increment.popleft()
        self._held.pop(sent.number, None)
        self._resend(sent)
        sent.end = sent.start  # An empty range keeps the packet from being retransmitted twice.

    def give_up_blocks(self) -> None:
        """Send no increments for the blocks in flight, and retransmit those that do not arrive.

        A collision leaves too little of a block to repair.
        """
        for sent in self._unsettled():
            sent.block = None
        self._overtaken.extendleft(reversed(self._held.values()))
        self._held, self._incremented = {}, {}
        self.needing_increment.clear()

    def on_ack(self, ack: Ack, now: float) -> Sent | None:
        """Apply an ACK. Return the packet that it times, if that gives a new RTT sample."""
        offset = nearest(ack.offset, self._acked, OFFSET_BITS)
        number = nearest(ack.number, self._number, NUMBER_BITS)
        if not self._acked <= offset <= self._next or number >= self._number:
            return None
        del self._buffer[: offset - self._acked]
        self._acked = offset
        self._peer_closed |= bool(ack.flags & CLOSED)
        while self._lost and self._lost[0][1] <= offset:
            heappop(self._lost)
        window, mask = ack.window, ack.mask | 1
        if self._peer_is_small:
            window, mask = window // WINDOW_UNIT, 0
        self._limit = max(self._limit, offset + window)
        if number < self._newest_acked:
            return None
        newest = self._settle(number, mask) if ack.flags & SAMPLED else None
        if ack.kept or self._kept:
            self._on_kept(ack.kept)
        # An increment goes only once the earlier frames have failed, so the peer times that one.
        if not newest or newest.at > now:
            return None
        self._loss_delay = (now - newest.at) * (1 + self._reorder_window)
        return newest

    def _settle(self, number: int, mask: int) -> Sent | None:
        """Sort the packets up to `number` into those that arrived and those that are overtaken.

        Return the packet with that number, if no earlier ACK covered it.
        """
        self._newest_acked, newest, flight = number, None, self._flight
        waiting = [*self._held.values(), *self._overtaken]
        self._held, self._overtaken = {}, deque()
        while flight and flight[0].number <= number:
            waiting.append(sent := flight.popleft())
            self.in_flight -= sent.size
            if sent.number == number:
                newest = sent
        arrived = []
        for sent in waiting:
            if sent.end == sent.start:
                if sent.is_marked and mask >> number - sent.number & 1:
                    self._coding.on_marked_arrival(sent.number)
            elif sent.end <= self._acked or mask >> number - sent.number & 1:
                arrived.append(sent)
                self.new_arrivals += not sent.is_resend
            else:
                self._overtaken.append(sent)
        self._coding.on_arrivals(arrived)
        if self._reorder_window and any(mask >> number - late & 1 for late in self._given_up):
            self._given_up.clear()
            self._reorder_window = min(2 * self._reorder_window, _WIDEST_REORDER_WINDOW)
        return newest

    def _on_kept(self, kept: tuple[tuple[int, Kept], ...]) -> None:
        """Take the peer's list of kept blocks, and work out which of them need an increment.

        A block needs one once the parity that was last sent for it has been tried, or was lost.
        """
        self._kept = {nearest(number, self._number, BLOCK_BITS): block for number, block in kept}
        self._incremented = {n: at for n, at in self._incremented.items() if n in self._kept}
        self.needing_increment.clear()
        for sent in self._unsettled():
            if (
                sent.number not in self._kept
                or not sent.block
                or sent.end <= max(sent.start, self._acked)
            ):
                continue
            # A stale ACK may have left the block out, and so cleared its entry.
            overtaken = self._newest_acked >= self._incremented.get(sent.number, -math.inf)
            tried, sent.erased, _ = self._kept[sent.number]
            if overtaken or tried >= sent.block.checks_sent:
                self.needing_increment.append(sent)

    @property
    def loss_deadline(self) -> float:
        return self._overtaken[0].at + self._loss_delay if self._overtaken else math.inf

    def detect_losses(self, now: float) -> None:
        """Queue again each packet that a later one overtook long enough ago, unless it is kept."""
        while self._overtaken:
            sent = self._overtaken[0]
            if sent.block and sent.number in self._kept:
                self._held[sent.number] = sent
            elif not self._reorder_window or self.loss_deadline <= now:
                self._given_up.append(sent.number)
                self._resend(sent)
            else:
                return
            self._overtaken.popleft()

    def _resend(self, sent: Sent) -> None:
        if sent.end > max(sent.start, self._acked):
            self._coding.on_loss(sent)
            self._parity_sender.on_loss()
            heappush(self._lost, (sent.start, sent.end))
            self._join_lost()

    def _join_lost(self) -> None:
        """Merge the first lost range with those that it touches, so that they fill whole frames."""
        while len(self._lost) > 1 and min(self._lost[1:3])[0] <= self._lost[0][1]:
            (start, end), (_, later_end) = heappop(self._lost), heappop(self._lost)
            heappush(self._lost, (start, max(end, later_end)))
