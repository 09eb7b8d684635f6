"""This module puts packets into frames.

A plain frame is under one fixed code. A rateless frame can be given more redundancy later. A brief
frame holds a short packet with its header compressed.
"""

import math
from dataclasses import dataclass
from typing import NamedTuple

from hamnet.framing import Kind, Stats, encode, frame_size
from hamnet.framing.brief import CHECK_SIZES, MAX_BRIEF_PAYLOAD, Key, brief_size, encode_brief
from hamnet.framing.rateless import Block, Strength
from hamnet.link.access import Duplex
from hamnet.link.coding import Coding, Form, size_under
from hamnet.link.handshake import Handshake
from hamnet.link.path import PathModel
from hamnet.link.stream import Acks, SendBuffer
from hamnet.link.wire import (
    ACK_FORMAT,
    BLOCK_ACK,
    BRIEF_DATA_HEAD,
    DATA_FORMAT,
    GONE,
    PIGGYBACK_SIZE,
    Sent,
    bundle,
    bundled_size,
    compress,
    type_and_id,
)

_BRIEF_ACK_BYTES = 1000  # An ACK for more data than this costs too little to be worth compressing.
_PIGGYBACK_RATIO = 30  # An ACK is not piggybacked on data over this many times its size.


class Packed(NamedTuple):
    """This is a frame that is ready to send, with the record of its packet if that is numbered."""

    frame: bytes
    fec: int  # This many of its bytes are there to correct errors.
    sent: Sent | None = None
    rateless: bool = False
    brief: bool = False
    block: Block | None = None  # This is the first frame of a block that may get increments.
    is_increment: bool = False
    padding: int = 0
    careful: bool = False  # The frame might overflow a modem if it were written whole.


class Fill(NamedTuple):
    """A brief frame has room for `length` bytes of data, with `checks` parity bytes."""

    length: int
    checks: int


@dataclass(kw_only=True, eq=False)
class Packer:
    """This class makes frames of up to `cap` bytes.

    If `fills_packets` is set, `cap` is the size of a radio's packet.
    """

    handshake: Handshake
    outgoing: SendBuffer
    acks: Acks
    path: PathModel
    coding: Coding
    duplex: Duplex
    stats: Stats
    cap: int
    fills_packets: bool
    has_fixed_code: bool

    def ordinary(self, packet: bytes, form: Form, numbered: Sent | None = None) -> Packed:
        """Make a plain or a rateless frame."""
        uncoded = frame_size(0, len(packet))
        if isinstance(form, int):
            frame = encode(packet, form, Kind.PACKET)
            return Packed(frame, len(frame) - uncoded, numbered)
        if numbered and numbered.end > numbered.start:
            block = Block(packet, Kind.PACKET, numbered.number, kept=True)
            frame = block.frame(form) + self._filler(form, len(packet))
            return Packed(frame, len(frame) - uncoded, numbered, rateless=True, block=block)
        once = Block(packet, Kind.PACKET, self.stats.frames_sent, kept=False)
        frame = once.frame(form) + self._filler(form, len(packet), always=True)
        return Packed(frame, len(frame) - uncoded, numbered, rateless=True)

    def increment(self, block: Block, strength: Strength, sent: Sent) -> Packed:
        frame = block.frame(strength) + self._filler(strength, None)
        return Packed(frame, len(frame), sent, rateless=True, is_increment=True)

    def ack(self, flags: int, now: float) -> Packed:
        acks = self.acks
        packet = acks.packet(self.handshake.peer_id, flags, now)
        form = self.coding.for_control(
            len(packet), acks.tries if acks.urgent else None, acks.budget
        )
        may_be_brief = acks.unacked_bytes < _BRIEF_ACK_BYTES and not (acks.urgent or flags & GONE)
        brief = self._brief(packet, b"", form, len(packet)) if may_be_brief else None
        packed = brief or self.ordinary(packet, form)
        acks.on_sent(len(packed.frame))
        return packed._replace(careful=True) if self._may_overflow_modem else packed

    def data(self, ack: bytes, packet: bytes, form: Form, sent: Sent) -> Packed:
        """Piggyback the ACK on the packet, unless it is empty. The frame is brief if that pays."""
        both, brief = bundle(ack, packet), None
        if len(packet) <= DATA_FORMAT.size + MAX_BRIEF_PAYLOAD and self._may_compress_data:
            brief = self._brief(ack, packet, form, len(both))
        if ack:
            self.acks.on_sent(PIGGYBACK_SIZE if brief else bundled_size(ack))
        return self._padded(brief._replace(sent=sent) if brief else self.ordinary(both, form, sent))

    def hand_over(self, ack: bytes, probe: bytes, unanswered: int | None, sent: Sent) -> Packed:
        """Make the frame that ends a turn.

        A hand-over that follows `unanswered` ones is a true probe, and so is never brief.
        """
        both = bundle(ack, probe)
        form = self.coding.for_control(len(both), unanswered)
        if unanswered is None:
            return self.data(ack, probe, form, sent)
        self.acks.on_sent(bundled_size(ack))
        return self.ordinary(both, form, sent)._replace(careful=self._may_overflow_modem)

    def should_piggyback(self, length: int, now: float) -> bool:
        """Return whether an ACK should go with a packet of data this long, and not alone."""
        if self.duplex.takes_turns or not self.acks.may_piggyback(now):
            return False
        form = self.coding.for_control(ACK_FORMAT.size)
        return length < _PIGGYBACK_RATIO * size_under(form, ACK_FORMAT.size)

    def brief_fill(self, available: int, form: Form) -> Fill:
        """Return how much of this data a brief frame holds, or nothing if this form is better."""
        coding = self.coding
        is_short = coding.max_size <= brief_size(MAX_BRIEF_PAYLOAD, 0)
        if is_short and self._may_compress_data and not self._peer_is_small:
            for checks in CHECK_SIZES:
                length = min(available, coding.max_size - brief_size(BRIEF_DATA_HEAD, checks))
                if length <= 0:
                    break
                needed = coding.for_brief(
                    BRIEF_DATA_HEAD + length, form, DATA_FORMAT.size + length, has_data=True
                )
                if needed is not None and needed <= checks:
                    return Fill(length, needed)
        return Fill(0, 0)

    def filled(self, packet: bytes, checks: int, sent: Sent) -> Packed:
        """Frame a packet that was cut to a `brief_fill`, and so fits no other kind of frame."""
        packed = self._encode_brief(compress(b"", packet), packet, checks)
        return self._padded(packed._replace(sent=sent))

    @property
    def _may_overflow_modem(self) -> bool:
        """This is true if a frame written whole may come faster than a small buffer empties."""
        path = self.path
        is_stream = path.port_rate < math.inf and not path.packet_size
        return is_stream and not (path.is_bare_wire or path.keeps_up_with_port)

    @property
    def _peer_is_small(self) -> bool:
        """This is true for a microcontroller, which takes data only in brief frames."""
        return self.handshake.peer_capabilities.is_small

    @property
    def _may_compress(self) -> bool:
        peer_reads_brief = self.handshake.confirmed and self.handshake.peer_capabilities.live
        return peer_reads_brief or self._peer_is_small

    @property
    def _may_compress_data(self) -> bool:
        may_choose = not self.has_fixed_code and self.outgoing.within_reach and self._may_compress
        return may_choose or self._peer_is_small

    def _padded(self, packed: Packed) -> Packed:
        """Pad a frame to the size of a radio's packet, if more frames follow in this turn.

        Otherwise the radio would fill its packet from the next frame, and one loss would take both.
        """
        if self.fills_packets and self.duplex.keeps_line:
            return packed._replace(padding=self.cap - len(packed.frame))
        return packed

    def _brief(self, ack: bytes, data: bytes, form: Form, length: int) -> Packed | None:
        """Return a brief frame, or None if a frame of this `form` and `length` is better."""
        if not self._may_compress or type_and_id(ack)[0] == BLOCK_ACK:
            return None
        payload = compress(ack, data)
        checks = self.coding.for_brief(len(payload), form, length, has_data=bool(data))
        return None if checks is None else self._encode_brief(payload, ack + data, checks)

    def _encode_brief(self, payload: bytes, packets: bytes, checks: int) -> Packed:
        key = Key.between(self.handshake.own_id, self.handshake.peer_id, self._peer_is_small)
        return Packed(encode_brief(payload, packets, checks, key), checks, brief=True)

    def _filler(self, strength: Strength, length: int | None, *, always: bool = False) -> bytes:
        """Return the filler that completes a frame if it loses bytes on the way.

        No filler is needed if another frame follows at once.
        """
        if self.outgoing.has_data and not (always or self.duplex.is_testing):
            return b""
        return strength.filler(length)[: self.cap - strength.frame_size(length)]
