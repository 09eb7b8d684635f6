"""The frame that is going out, and the pieces in which it is written.

A frame with a numbered packet leaves at the pacer's rate, so that a small modem can take it. Others
go whole. In a `careful` one of either kind, each piece waits until the one before must have left.
"""

import math

from hamnet.framing.rateless import FILLER
from hamnet.link._packer import Packed
from hamnet.link._parts import Parts
from hamnet.link.rate import LEAST_PIECE
from hamnet.link.wire import RATELESS_STAMP_PLACE

_LIGHT_FRAME = 60  # bytes, which the smallest buffers hold
_DOUBT, _FIRST_DOUBT = (
    1.3,
    3,
)  # times slower than the confirmed rate, which at first is only a guess


class Writing:
    def __init__(self, parts: Parts) -> None:
        self._parts, self.packed = parts, Packed(b"", 0)
        self.left = b""  # to write of the current frame
        self.numbered_size = 0  # of the latest frame with a new numbered packet
        self._written = self._timed_place = 0  # bytes of it, and the one that the peer times
        self._careful_at = -math.inf
        self._without_gaps = False

    def begin(self, packed: Packed) -> None:
        parts, sent = self._parts, packed.sent
        self.packed, self.left, self._written = packed, packed.frame + FILLER * packed.padding, 0
        self._timed_place = RATELESS_STAMP_PLACE if packed.rateless else len(packed.frame)
        self._careful_at = -math.inf
        self._without_gaps = parts.pacer.bare_wire  # a gap lets junk in
        data, is_resend = 0, False
        if sent and not packed.is_increment:
            data, is_resend = sent.end - sent.start, sent.is_resend
            self.numbered_size = len(self.left)
            parts.outgoing.on_framed(
                sent, parts.stats.bytes_sent, len(self.left), self._timed_place
            )
            sent.block, sent.brief = packed.block, packed.brief
        parts.airtime.count_frames(len(self.left), data=data, fec=packed.fec, is_resend=is_resend)
        parts.stats.frames_sent += 1
        parts.stats.bytes_sent += len(self.left)

    @property
    def ready_at(self) -> float:
        """For the next piece. The first goes at once: data has waited, and the rest need not."""
        if not self._written or self._without_gaps:
            return -math.inf
        return max(self._careful_at, self._parts.pacer.ready_at if self.packed.sent else -math.inf)

    def take_piece(self, now: float) -> bytes:
        parts, sent, size = self._parts, self.packed.sent, len(self.left)
        if sent and len(self.packed.frame) > _LIGHT_FRAME:
            size = parts.pacer.piece(size, self.packed.rateless)
        if self.packed.careful and len(self.packed.frame) > _LIGHT_FRAME:
            size = min(size, LEAST_PIECE)
            doubt = _DOUBT if parts.handshake.established else _FIRST_DOUBT
            self._careful_at = now + doubt * size / parts.pacer.turn.confirmed_rate
        if sent:
            parts.pacer.on_write(size, now)
            timed_byte = self._written < self._timed_place <= self._written + size
            parts.outgoing.on_written(sent, timed_byte, size == len(self.left), now)
        self._written += size
        parts.duplex.on_write(size, now)
        piece, self.left = self.left[:size], self.left[size:]
        return piece

    def take_rest(self) -> bytes:
        rest, self.left = self.left, b""
        return rest
