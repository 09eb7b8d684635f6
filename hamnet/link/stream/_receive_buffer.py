"""This module is the receiving half of a stream. It orders packets, and reports what arrived."""

from collections import deque
from heapq import heappop, heappush

from hamnet.framing.rateless import BLOCK_BITS
from hamnet.link.wire import (
    CLOSED,
    NUMBER_BITS,
    OFFSET_BITS,
    SAMPLED,
    STAMP_UNIT,
    WINDOW,
    Ack,
    first_number,
    first_offset,
    nearest,
)

MASK_BITS = 1024
_FULL_MASK = (1 << MASK_BITS) - 1
# This limit keeps tiny out-of-order packets from costing much more memory than the window.
_MAX_EARLY_PACKETS = 8192
# Each packet is reported in this many ACKs' masks, so that a lost ACK causes no retransmission.
_MASKS_PER_PACKET = 4
# A kept block that is this many packets from the newest one is stale, or is not the peer's.
_BLOCK_REACH = 128
# Once this many later packets of data have arrived with no gap, a kept block's data has been
# retransmitted.
_PACKETS_UNTIL_STALE = 2
# To allow for reordering, a mask covers this many packets beyond those that are new.
_EXTRA_MASK_PACKETS = 16


class ReceiveBuffer:
    """This class reassembles the peer's stream, and holds up to WINDOW unread bytes.

    `number` is the number of the newest packet. Everything before `offset` has arrived.
    """

    def __init__(self) -> None:
        self.closed = False  # Once this is set, nobody will read any more.
        self.ended = False
        self.arrived = self.unread = 0  # Both of these count only bytes that are in order.
        self._ready: list[bytes] = []
        # This heap holds the offset, data and FIN flag of each packet that is beyond a gap.
        self._early: list[tuple[int, bytes, bool]] = []
        self._early_size = 0
        self._mask = self._heard = 0
        self._missed = 0  # This many frames of data have failed since the newest packet.
        self.has_gap = self.has_heard_packet = False
        self._arrived_at = 0.0
        self.start(peer_id=0)

    def start(self, peer_id: int) -> None:
        """Expect the stream of this peer."""
        self.offset = self._furthest = first_offset(peer_id)
        self.number = first_number(peer_id) - 1
        self._in_order = deque([self.number] * _PACKETS_UNTIL_STALE, _PACKETS_UNTIL_STALE)
        self._reported = deque([self.number], maxlen=_MASKS_PER_PACKET)
        self._advertised_limit = self.offset + WINDOW

    def close(self) -> None:
        self.closed = True

    def accept(self, offset: int, data: bytes, fin: bool) -> bool:
        """Take a packet's part of the stream. Return False if it cannot be kept."""
        offset = nearest(offset, self.offset, OFFSET_BITS)
        end = offset + len(data)
        self._furthest = max(self._furthest, offset)
        if end + fin <= self.offset or not (data or fin):
            return True
        if self.ended or end > self.offset + WINDOW - self.unread or (self.closed and data):
            return False
        if offset <= self.offset:
            self._append(offset, data, fin)
            while self._early and self._early[0][0] <= self.offset:
                self._early_size -= len(self._early[0][1])
                self._append(*heappop(self._early))
        elif len(self._early) < _MAX_EARLY_PACKETS and self._early_size < WINDOW:
            heappush(self._early, (offset, data, fin))
            self._early_size += len(data)
        else:
            return False
        self.has_gap = bool(self._early)
        return True

    def on_arrival(self, number: int, has_data: bool, heard: int, now: float) -> None:
        """Note a packet that was accepted, for the next acknowledgement."""
        ahead = nearest(number, self.number, NUMBER_BITS) - self.number
        if ahead > 0:
            self._mask = (self._mask << ahead | 1) & _FULL_MASK
            self.number, self._missed = self.number + ahead, 0
            self.has_heard_packet, self._arrived_at, self._heard = True, now, heard
            if has_data and not self._early:
                self._in_order.append(self.number)
        elif ahead > -MASK_BITS:
            self._mask |= 1 << -ahead
            self._reported[-1] = min(self._reported[-1], self.number + ahead)

    def on_missed(self) -> None:
        """Count a microcontroller's failed frame, so that the next ACK's number covers it.

        A microcontroller retransmits a packet that an ACK's number covers but its offset does not.
        """
        self._missed += 1

    def _append(self, offset: int, data: bytes, fin: bool) -> None:
        if self.ended or offset + len(data) < self.offset:
            return
        if size := len(fresh := data[self.offset - offset :]):
            self._ready.append(fresh)
        self.arrived += size
        self.unread += size
        self.offset += size + fin
        self.ended = fin

    def read(self) -> bytes:
        data = b"".join(self._ready)
        self._ready.clear()
        self.unread = 0
        return data

    @property
    def lacks_data(self) -> bool:
        """This is true if a packet, even an empty one, has shown that earlier bytes are missing."""
        return self._furthest > self.offset and not self.closed

    @property
    def window_reopened(self) -> bool:
        """This is true if reading has made enough room that a waiting sender should be told."""
        return self.offset + WINDOW - self.unread - self._advertised_limit >= WINDOW // 2

    def may_need(self, block: int) -> bool:
        """Return whether a block with this number could hold data that is missing."""
        number = nearest(block, self.number, BLOCK_BITS)
        return number > self._in_order[0] and abs(number - self.number) < _BLOCK_REACH

    def acknowledge(self, flags: int, report: int, mask_bytes: int) -> Ack:
        # With no gap, the offset says what has arrived, so no mask is needed.
        span = self.number - min(self._reported) + _EXTRA_MASK_PACKETS if self._early else 0
        self._reported.append(self.number)
        self._advertised_limit = self.offset + WINDOW - self.unread
        return Ack(
            self.offset,
            flags | CLOSED * self.closed | SAMPLED * (self.has_heard_packet or self._missed > 0),
            WINDOW - self.unread,
            self.number + self._missed,
            round(self._arrived_at / STAMP_UNIT),
            self._heard,
            report,
            self._mask & (1 << min(span, 8 * mask_bytes)) - 1,
        )
