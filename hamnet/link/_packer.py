"""From packets to frames: plain, rateless or brief. The scheduler says what goes, and when."""

from typing import NamedTuple

from hamnet.framing import Kind, encode, frame_size
from hamnet.framing.brief import CHECK_SIZES, MAX_BRIEF_PAYLOAD, Key, brief_size, encode_brief
from hamnet.framing.rateless import Block, Strength
from hamnet.link._parts import Parts
from hamnet.link.coding import Form, size_under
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

_BRIEF_ACK_BYTES = 1000  # after more data than this, an acknowledgement is too cheap to shorten
_PIGGYBACK_RATIO = 30  # data this many times longer would delay one by more than its frame costs


class Packed(NamedTuple):
    """A frame, and the packet in it if that is numbered.

    If it is the first of a kept `block`, it may be followed by one that `is_increment`.
    """

    frame: bytes
    fec: int  # So many of its bytes are there to correct errors.
    sent: Sent | None = None
    rateless: bool = False
    brief: bool = False
    block: Block | None = None
    is_increment: bool = False
    padding: int = 0
    careful: bool = False  # written whole, it might overflow a modem


class Fill(NamedTuple):
    length: int
    checks: int


class Packer:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def ordinary(self, packet: bytes, form: Form, numbered: Sent | None = None) -> Packed:
        uncoded = frame_size(0, len(packet))
        if isinstance(form, int):
            frame = encode(packet, form, Kind.PACKET)
            return Packed(frame, len(frame) - uncoded, numbered)
        if numbered and numbered.end > numbered.start:
            block = Block(packet, Kind.PACKET, numbered.number, kept=True)
            frame = block.frame(form) + self._filler(form, len(packet))
            return Packed(frame, len(frame) - uncoded, numbered, rateless=True, block=block)
        once = Block(packet, Kind.PACKET, self._parts.stats.frames_sent, kept=False)
        frame = once.frame(form) + self._filler(form, len(packet), always=True)
        return Packed(frame, len(frame) - uncoded, numbered, rateless=True)

    def increment(self, block: Block, strength: Strength, sent: Sent) -> Packed:
        frame = block.frame(strength) + self._filler(strength, None)
        return Packed(frame, len(frame), sent, rateless=True, is_increment=True)

    def ack(self, flags: int, now: float) -> Packed:
        parts, acks = self._parts, self._parts.acks
        packet = acks.packet(parts.handshake.peer_id, flags, now)
        parts.coding.on_own_report(acks.told)
        form = parts.coding.for_control(len(packet), acks.tries if acks.urgent else None)
        may_be_brief = acks.unacked_bytes < _BRIEF_ACK_BYTES and not (acks.urgent or flags & GONE)
        brief = self._brief(packet, b"", form, len(packet)) if may_be_brief else None
        packed = brief or self.ordinary(packet, form)
        acks.on_sent(len(packed.frame))
        parts.pacer.on_unpaced(len(packed.frame), parts.coding.frame_size, now)
        return packed._replace(careful=True) if parts.pacer.may_overflow_modem else packed

    @property
    def _may_compress(self) -> bool:
        handshake = self._parts.handshake
        return (handshake.confirmed and handshake.peer_capabilities.live) or self._peer_is_small

    @property
    def _peer_is_small(self) -> bool:
        """It has no room for data in any frame but a brief one."""
        return self._parts.handshake.peer_capabilities.is_small

    @property
    def _may_compress_data(self) -> bool:
        parts = self._parts
        return self._peer_is_small or (
            parts.options.fixed_code is None and parts.outgoing.within_reach and self._may_compress
        )

    def brief_fill(self, available: int, form: Form) -> Fill:
        """How many of these bytes a frame holds if it is brief. None do if this form is better."""
        coding = self._parts.coding
        is_short = coding.most_size <= brief_size(MAX_BRIEF_PAYLOAD, 0)
        if is_short and self._may_compress_data and not self._peer_is_small:
            for checks in CHECK_SIZES:
                length = min(available, coding.most_size - brief_size(BRIEF_DATA_HEAD, checks))
                if length <= 0:
                    break
                needed = coding.for_brief(
                    BRIEF_DATA_HEAD + length, form, DATA_FORMAT.size + length, True
                )
                if needed is not None and needed <= checks:
                    return Fill(length, needed)
        return Fill(0, 0)

    def filled(self, packet: bytes, checks: int, sent: Sent) -> Packed:
        """A packet that was cut to a `brief_fill`, and so fits no other frame."""
        return self._padded(
            self._encode_brief(compress(b"", packet), packet, checks)._replace(sent=sent)
        )

    def should_piggyback(self, length: int, now: float) -> bool:
        """Whether an acknowledgement should go with a packet of data this long, and not alone."""
        if self._parts.duplex.takes_turns or not self._parts.acks.may_piggyback(now):
            return False
        form = self._parts.coding.for_control(ACK_FORMAT.size)
        return length < _PIGGYBACK_RATIO * size_under(form, ACK_FORMAT.size)

    def data(self, ack: bytes, packet: bytes, form: Form, sent: Sent) -> Packed:
        """With the acknowledgement, unless that is empty. The frame is brief if that is better."""
        parts, both, brief = self._parts, bundle(ack, packet), None
        if len(packet) <= DATA_FORMAT.size + MAX_BRIEF_PAYLOAD and self._may_compress_data:
            brief = self._brief(ack, packet, form, len(both))
        if ack:
            parts.acks.on_sent(PIGGYBACK_SIZE if brief else bundled_size(ack))
        return self._padded(brief._replace(sent=sent) if brief else self.ordinary(both, form, sent))

    def _padded(self, packed: Packed) -> Packed:
        """A radio would fill its packet from the next frame, and a loss would then take both."""
        parts = self._parts
        if parts.duplex.policy.keeps_line and parts.has_packets:
            return packed._replace(padding=parts.cap - len(packed.frame))
        return packed

    def hand_over(self, ack: bytes, probe: bytes, unanswered: int | None, sent: Sent) -> Packed:
        """One that is tried again is never brief, as no other probe is."""
        both = bundle(ack, probe)
        self._parts.coding.on_own_report(self._parts.acks.told)
        form = self._parts.coding.for_control(len(both), unanswered)
        if unanswered is None:
            return self.data(ack, probe, form, sent)
        self._parts.acks.on_sent(bundled_size(ack))
        return self.ordinary(both, form, sent)._replace(
            careful=self._parts.pacer.may_overflow_modem
        )

    def _brief(self, ack: bytes, data: bytes, form: Form, length: int) -> Packed | None:
        """None if the packets would do better as they are, with this form and length."""
        if not self._may_compress or type_and_id(ack)[0] == BLOCK_ACK:
            return None
        payload = compress(ack, data)
        if (checks := self._parts.coding.for_brief(len(payload), form, length, bool(data))) is None:
            return None
        return self._encode_brief(payload, ack + data, checks)

    def _encode_brief(self, payload: bytes, meaning: bytes, checks: int) -> Packed:
        handshake = self._parts.handshake
        key = Key.between(handshake.own_id, handshake.peer_id, self._peer_is_small)
        return Packed(encode_brief(payload, meaning, checks, key), checks, brief=True)

    def _filler(self, strength: Strength, length: int | None, always: bool = False) -> bytes:
        """While there is more data, the next frame will end this one."""
        parts = self._parts
        if parts.outgoing.has_data and not (always or parts.duplex.overlap.is_running):
            return b""
        return strength.filler(length)[: parts.cap - strength.frame_size(length)]
