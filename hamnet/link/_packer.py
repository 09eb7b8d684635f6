"""From packets to frames: plain, rateless or brief. The scheduler says what goes, and when."""

from typing import NamedTuple

from hamnet.framing import Kind, encode
from hamnet.framing.brief import MAX_BRIEF_PAYLOAD, Key, encode_brief
from hamnet.framing.rateless import Block, Strength
from hamnet.link._abbreviation import RIDER_SIZE, abbreviate
from hamnet.link._packets import (
    ACK_FORMAT,
    BLOCK_ACK,
    DATA_FORMAT,
    GONE,
    Sent,
    bundle,
    bundled_size,
    type_and_id,
)
from hamnet.link._parts import Parts
from hamnet.link.adapt import Form, size_under

_BRIEF_ACK_BYTES = 1000  # after more data than this, an acknowledgement is too cheap to shorten
_RIDER_WORTH = 30  # data this many times longer would delay one by more than its frame costs


class Packed(NamedTuple):
    """A frame. If it is the first of a kept `block`, more checks may be asked for."""

    frame: bytes
    rateless: bool = False
    brief: bool = False
    block: Block | None = None


class Packer:
    def __init__(self, parts: Parts) -> None:
        self._parts = parts

    def ordinary(self, packet: bytes, form: Form, numbered: Sent | None = None) -> Packed:
        if isinstance(form, int):
            return Packed(encode(packet, form, Kind.PACKET))
        if numbered and numbered.end > numbered.start:
            block = Block(packet, Kind.PACKET, numbered.number, kept=True)
            frame = block.frame(form) + self._filler(form, len(packet))
            return Packed(frame, rateless=True, block=block)
        once = Block(packet, Kind.PACKET, self._parts.stats.frames_sent, kept=False)
        frame = once.frame(form) + self._filler(form, len(packet), always=True)
        return Packed(frame, rateless=True)

    def more_checks(self, block: Block, strength: Strength) -> Packed:
        return Packed(block.frame(strength) + self._filler(strength, None), rateless=True)

    def ack(self, flags: int, now: float) -> Packed:
        parts, acks = self._parts, self._parts.acks
        packet = acks.packet(parts.handshake.peer_id, flags, now)
        form = parts.coding.for_control(len(packet), acks.tries if acks.urgent else None)
        may_be_brief = acks.unacked_bytes < _BRIEF_ACK_BYTES and not (acks.urgent or flags & GONE)
        brief = self._brief(packet, b"", form, len(packet)) if may_be_brief else None
        packed = brief or self.ordinary(packet, form)
        acks.on_sent(len(packed.frame))
        return packed

    def takes_rider(self, length: int, now: float) -> bool:
        """Whether an acknowledgement should go with a packet of data this long, and not alone."""
        if not self._parts.acks.may_ride(now):
            return False
        form = self._parts.coding.for_control(ACK_FORMAT.size)
        return length < _RIDER_WORTH * size_under(form, ACK_FORMAT.size)

    def data(self, ack: bytes, packet: bytes, form: Form, sent: Sent) -> Packed:
        """With the acknowledgement, unless that is empty. The frame is brief if that is better."""
        parts, both, brief = self._parts, bundle(ack, packet), None
        is_short = len(packet) <= DATA_FORMAT.size + MAX_BRIEF_PAYLOAD
        if is_short and parts.options.fixed_code is None and parts.outgoing.within_reach:
            brief = self._brief(ack, packet, form, len(both))
        if ack:
            parts.acks.on_sent(RIDER_SIZE if brief else bundled_size(ack))
        return brief or self.ordinary(both, form, sent)

    def _brief(self, ack: bytes, data: bytes, form: Form, length: int) -> Packed | None:
        """None if the packets would do better as they are, with this form and length."""
        handshake = self._parts.handshake
        if not (handshake.confirmed and handshake.peer_offers.live):
            return None
        if type_and_id(ack)[0] == BLOCK_ACK:
            return None
        payload = abbreviate(ack, data)
        if (checks := self._parts.coding.for_brief(len(payload), form, length, bool(data))) is None:
            return None
        key = Key.between(handshake.own_id, handshake.peer_id)
        return Packed(encode_brief(payload, ack + data, checks, key), brief=True)

    def _filler(self, strength: Strength, length: int | None, always: bool = False) -> bytes:
        """While there is more data, the next frame will end this one."""
        if self._parts.outgoing.has_data and not always:
            return b""
        return strength.filler(length)[: self._parts.cap - strength.frame_size(length)]
