"""This module writes the outgoing frame to the carrier, whole or in chunks.

A frame with a numbered packet leaves at the pacer's rate, so that a small modem can take it. Others
go whole. In a `careful` frame of either kind, each chunk waits until the last must have left.
"""

import math
from dataclasses import dataclass, field

from hamnet.framing import Stats
from hamnet.framing.rateless import FILLER
from hamnet.link._airtime import Airtime
from hamnet.link.access import Duplex
from hamnet.link.handshake import Handshake
from hamnet.link.path import PathModel
from hamnet.link.rate import MIN_CHUNK, Pacer
from hamnet.link.send._packer import Packed
from hamnet.link.stream import SendBuffer
from hamnet.link.wire import RATELESS_STAMP_PLACE

_LIGHT_FRAME = 60  # The smallest modem's buffer holds this many bytes, so such a frame goes whole.
# A careful frame goes this many times slower than the confirmed rate. Until the handshake has
# ended, that rate is only a guess.
_CAUTION = 1.3
_FIRST_CAUTION = 3


@dataclass(kw_only=True, eq=False)
class FrameWriter:
    """This class writes one frame at a time. `left` is what remains of the frame in `packed`.

    `numbered_size` is the size of the latest frame that held a new numbered packet.
    """

    handshake: Handshake
    outgoing: SendBuffer
    path: PathModel
    pacer: Pacer
    duplex: Duplex
    stats: Stats
    airtime: Airtime

    packed: Packed = field(default=Packed(b"", 0), init=False)
    left: bytes = field(default=b"", init=False)
    numbered_size: int = field(default=0, init=False)
    _written: int = field(default=0, init=False)
    _timed_place: int = field(default=0, init=False)  # The peer notes when this byte arrives.
    _careful_at: float = field(default=-math.inf, init=False)
    _without_gaps: bool = field(default=False, init=False)

    def begin(self, packed: Packed) -> None:
        self.packed, self.left, self._written = packed, packed.frame + FILLER * packed.padding, 0
        self._timed_place = RATELESS_STAMP_PLACE if packed.rateless else len(packed.frame)
        self._careful_at = -math.inf
        self._without_gaps = self.path.is_bare_wire  # Noise would fill a gap with junk bytes.
        size, data, is_resend = len(self.left), 0, False
        if (sent := packed.sent) and not packed.is_increment:
            self.numbered_size, data, is_resend = size, sent.end - sent.start, sent.is_resend
            self.outgoing.on_framed(sent, self.stats.bytes_sent, size, self._timed_place)
            sent.block, sent.is_marked = packed.block, packed.rateless or packed.brief
        elif sent:
            sent.time_by(self.stats.bytes_sent, size, self._timed_place)
        self.airtime.count_frames(size, data=data, fec=packed.fec, is_resend=is_resend)
        self.stats.frames_sent += 1
        self.stats.bytes_sent += size

    @property
    def ready_at(self) -> float:
        """This is when the next chunk may go.

        The scheduler has already waited for the first one.
        """
        if not self._written or self._without_gaps:
            return -math.inf
        return max(self._careful_at, self.pacer.ready_at if self.packed.sent else -math.inf)

    def take_chunk(self, now: float) -> bytes:
        packed, sent, size = self.packed, self.packed.sent, len(self.left)
        if sent and len(packed.frame) > _LIGHT_FRAME and not self.path.packet_size:
            size = min(size, self.pacer.chunk_size)
        if sent and self._written < self._timed_place and not self.path.packet_size:
            # Some lines pass a write on only when it is complete, so one ends at the timed byte.
            size = min(size, self._timed_place - self._written)
        if packed.careful and len(packed.frame) > _LIGHT_FRAME:
            size = min(size, MIN_CHUNK)
            caution = _CAUTION if self.handshake.established else _FIRST_CAUTION
            self._careful_at = now + caution * size / self.path.rate.confirmed
        if sent:
            if self._written < self._timed_place <= self._written + size:
                sent.timed_at = now
            if size == len(self.left):
                sent.at = now
        self._written += size
        self.pacer.on_write(size, now, is_paced=sent is not None)
        self.duplex.on_write(size, now)
        chunk, self.left = self.left[:size], self.left[size:]
        return chunk

    def take_rest(self) -> bytes:
        rest, self.left = self.left, b""
        return rest
