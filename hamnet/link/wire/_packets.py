"""The packets of a connection. Each is the payload of one frame; numbers are big-endian.

All start with four bytes: the type (4 bits) and a connection id (28 bits). HELLO and RESET carry
their sender's id, and the rest their receiver's, so an end never takes its own echo for the peer.

    HELLO   id heard (4)  link id (2)  attempt (1)  attempt heard (1)  report (2)  capabilities...
    DATA    number (2)  offset (4)  bytes...               FIN is DATA that ends the stream
    ACK     offset (4)  flags and window (2)  number (2)  stamp (3)  heard (3)  report (2)  mask...
    RESET   link id (2)  reason (1)
    PARITY  first number (2)  count (1)  CRC-32 of those packets (4)  their XOR...
    CHALLENGE and PROOF   token (8)
    BUNDLE  the types of an ACK and a DATA (1)  the ACK's size (1)  both, without their first bytes

A BLOCK_ACK is an ACK with more before its mask: whether its sender is behind with decoding (1 bit),
a count (7 bits), and for each block that it keeps, its number and the checks tried (12 bits each).
"""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from hamnet.framing.rateless import BLOCK_BITS, Block
from hamnet.link.wire._capabilities import Capabilities

HELLO, WELCOME, DATA, FIN, ACK, RESET, BLOCK_ACK = range(1, 8)  # WELCOME: HELLO, once connected
PARITY, CHALLENGE, PROOF, BUNDLE = range(8, 12)
ID_BITS = 28
ID_MASK = (1 << ID_BITS) - 1
OFFSET_BITS, NUMBER_BITS, STAMP_BITS, HEARD_BITS = 32, 16, 24, 24  # each wraps; see `nearest`

CLOSED = 0x8000  # the sender reads no more
GONE = 0x4000  # and all it wrote is acknowledged, so it is leaving
OVER = 0x2000  # its half-duplex turn ends here
SAMPLED = 0x1000  # number, stamp and heard are valid
MAX_LINK_FRAME = 8192
WINDOW = 1 << 20  # A sender assumes that its peer has room for so many bytes, until the first ACK.
WINDOW_UNIT = 512
STAMP_UNIT = 32e-6
RATELESS_STAMP_PLACE = 12  # a rateless frame is timed at this byte, and a plain one at its end

_HELLO_FORMAT = struct.Struct(">IIHBBH")
DATA_FORMAT = struct.Struct(">IHI")
ACK_FORMAT = struct.Struct(">IIHH3s3sH")
_RESET_FORMAT = struct.Struct(">IHB")
_LONGEST_RESET = 200  # Bytes, which bounds the time that an abort takes on a slow line.
PARITY_FORMAT = struct.Struct(">IHBI")
TOKEN_SIZE = 8
TOKEN_FORMAT = struct.Struct(f">I{TOKEN_SIZE}s")
_BUNDLE_FORMAT = struct.Struct(">IBB")
_HEAD_SIZE = 4
_BEHIND, KEPT_SIZE = 0x80, 3
_MIN_SIZES = {
    HELLO: _HELLO_FORMAT.size,
    WELCOME: _HELLO_FORMAT.size,
    DATA: DATA_FORMAT.size,
    FIN: DATA_FORMAT.size,
    ACK: ACK_FORMAT.size,
    BLOCK_ACK: ACK_FORMAT.size + 1,
    RESET: _RESET_FORMAT.size,
    PARITY: PARITY_FORMAT.size,
    CHALLENGE: TOKEN_FORMAT.size,
    PROOF: TOKEN_FORMAT.size,
    BUNDLE: _BUNDLE_FORMAT.size,
}


def type_and_id(packet: bytes) -> tuple[int | None, int]:
    """The type is None if it is unknown, or if the packet is too short for it."""
    head = int.from_bytes(packet[:_HEAD_SIZE])
    kind = head >> ID_BITS
    return kind if len(packet) >= _MIN_SIZES.get(kind, math.inf) else None, head & ID_MASK


def addressee(packet: bytes) -> int:
    """The id of the end that a packet is for, or 0 if it names none."""
    kind, connection = type_and_id(packet)
    return 0 if kind in (None, HELLO, WELCOME, RESET) else connection


def bundle(ack: bytes, data: bytes) -> bytes:
    """Both in one packet, or the second alone if the first is empty."""
    if not ack:
        return data
    types, body = ack[0] & 0xF0 | data[0] >> 4, ack[_HEAD_SIZE:]
    head = _BUNDLE_FORMAT.pack(BUNDLE << ID_BITS | type_and_id(data)[1], types, len(body))
    return head + body + data[_HEAD_SIZE:]


def bundled_size(ack: bytes) -> int:
    """What `bundle` adds to the data."""
    return len(ack) + _BUNDLE_FORMAT.size - 2 * _HEAD_SIZE if ack else 0


def unbundle(packet: bytes) -> list[bytes]:
    """The two packets, or none if they are of other types."""
    head, types, size = _BUNDLE_FORMAT.unpack_from(packet)
    (ack_type, data_type), rest = divmod(types, 1 << 4), packet[_BUNDLE_FORMAT.size :]
    if ack_type not in (ACK, BLOCK_ACK) or data_type not in (DATA, FIN):
        return []
    parts = (ack_type, rest[:size]), (data_type, rest[size:])
    return [(kind << ID_BITS | head & ID_MASK).to_bytes(_HEAD_SIZE) + body for kind, body in parts]


def challenge(to: int, token: bytes) -> bytes:
    return TOKEN_FORMAT.pack(CHALLENGE << ID_BITS | to, token)


def proof_in(packet: bytes) -> bytes:
    """The token, if the packet is a PROOF."""
    return TOKEN_FORMAT.unpack_from(packet)[1] if type_and_id(packet)[0] == PROOF else b""


class Hello(NamedTuple):
    """A HELLO or, from an end that is `committed` to the one that it heard, a WELCOME."""

    committed: bool
    sender: int
    heard_id: int
    link_id: int
    attempt: int
    heard_attempt: int
    report: int
    capabilities: Capabilities

    def pack(self) -> bytes:
        committed, sender, *fields, _ = self
        head = (WELCOME if committed else HELLO) << ID_BITS | sender
        return _HELLO_FORMAT.pack(head, *fields) + self.capabilities.pack()

    @classmethod
    def unpack(cls, packet: bytes) -> "Hello":
        head, *fields = _HELLO_FORMAT.unpack_from(packet)
        capabilities = Capabilities.unpack(packet[_HELLO_FORMAT.size :])
        return cls._make([head >> ID_BITS == WELCOME, head & ID_MASK, *fields, capabilities])


class Reset(NamedTuple):
    """The end with this id has `aborted`, or else it is unknown to whoever has its place."""

    connection: int
    link_id: int
    aborted: bool
    cause: str = ""

    def pack(self, room: int = _LONGEST_RESET) -> bytes:
        """A cause that is too long for the `room` loses its start, since its end says the most."""
        head = _RESET_FORMAT.pack(RESET << ID_BITS | self.connection, self.link_id, self.aborted)
        text, room = self.cause.encode(errors="replace"), min(room, _LONGEST_RESET) - len(head)
        if len(text) > room:
            text = b"..." + text[len(text) - room + 3 :] if room > 3 else b""
        return head + text

    @classmethod
    def unpack(cls, packet: bytes) -> "Reset":
        head, link_id, reason = _RESET_FORMAT.unpack_from(packet)
        text = packet[_RESET_FORMAT.size : _LONGEST_RESET].decode(errors="ignore")
        return cls(head & ID_MASK, link_id, reason == 1, "".join(filter(str.isprintable, text)))


class Ack(NamedTuple):
    """Everything before `offset` has arrived, and there is room for `window` bytes more.

    `number` is the newest packet that arrived. It did so at `stamp` on the receiver's clock, when
    `heard` bytes had come off the line, damaged or not. Bit i of `mask` is packet number - i.
    """

    offset: int
    flags: int
    window: int
    number: int
    stamp: int
    heard: int
    report: int
    mask: int
    kept: tuple[tuple[int, int], ...] = ()
    behind: bool = False

    def pack(self, to: int) -> bytes:
        blocks = b""
        if self.kept or self.behind:
            entries = (
                (number << BLOCK_BITS | tried).to_bytes(KEPT_SIZE) for number, tried in self.kept
            )
            blocks = bytes([_BEHIND * self.behind | len(self.kept)]) + b"".join(entries)
        return (
            ACK_FORMAT.pack(
                (BLOCK_ACK if blocks else ACK) << ID_BITS | to,
                self.offset & 0xFFFFFFFF,
                self.flags | self.window // WINDOW_UNIT,
                self.number & 0xFFFF,
                (self.stamp & 0xFFFFFF).to_bytes(3),
                (self.heard & 0xFFFFFF).to_bytes(3),
                self.report,
            )
            + blocks
            + self.mask.to_bytes((self.mask.bit_length() + 7) // 8)
        )

    @classmethod
    def unpack(cls, packet: bytes) -> "Ack":
        head, offset, flags, number, stamp, heard, report = ACK_FORMAT.unpack_from(packet)
        rest, kept, behind = packet[ACK_FORMAT.size :], [], False
        if head >> ID_BITS == BLOCK_ACK:
            behind, end = bool(rest[0] & _BEHIND), 1 + KEPT_SIZE * (rest[0] & ~_BEHIND)
            for at in range(1, min(end, len(rest)), KEPT_SIZE):
                kept.append(divmod(int.from_bytes(rest[at : at + KEPT_SIZE]), 1 << BLOCK_BITS))
            rest = rest[end:]
        return cls(
            offset,
            flags & 0xF000,
            (flags & 0x0FFF) * WINDOW_UNIT,
            number,
            int.from_bytes(stamp),
            int.from_bytes(heard),
            report,
            int.from_bytes(rest),
            tuple(kept),
            behind,
        )


def nearest(low_bits: int, expected: int, bits: int) -> int:
    """The number with these low bits that is nearest to the one expected."""
    half = 1 << bits - 1
    return expected + (low_bits - expected + half) % (2 * half) - half


def first_offset(connection_id: int) -> int:
    """Streams start at an offset set by their sender's id, which stale data is unlikely to hit."""
    return connection_id << 4


def first_number(connection_id: int) -> int:
    return connection_id & 0xFFFF


@dataclass(slots=True)
class Sent:
    """A packet in flight. The end of the stream takes one offset of its own."""

    number: int
    start: int
    end: int
    is_resend: bool = False
    size: int = 0  # on the line
    total: int = 0  # all bytes put on the line, up to the one that the peer times
    untimed: int = 0  # bytes of its frame after that one
    timed_at: float = math.inf  # when that byte went to the carrier
    at: float = math.inf  # when its last byte went to the carrier
    block: Block | None = None  # if it went under the rateless code
    brief: bool = False
