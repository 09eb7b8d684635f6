"""This module defines the packets of a connection.

Each packet is the payload of one frame, and numbers are big-endian.

Every packet starts with four bytes: the type (4 bits) and a connection id (28 bits). HELLO, WELCOME
and RESET carry their sender's id, and the rest carry their receiver's. So an end never mistakes its
own echo for the peer. These fields follow, with their sizes in bytes:

    HELLO   id heard (4)  link id (2)  attempt (1)  attempt heard (1)  report (2)  capabilities...
    DATA    number (2)  offset (4)  bytes...
    ACK     offset (4)  flags and window (2)  number (2)  stamp (3)  heard (3)  report (2)  mask...
    RESET   link id (2)  reason (1)  cause...
    PARITY  first number (2)  count (1)  CRC-32 of those packets (4)  their XOR...
    CHALLENGE and PROOF   token (8)
    BUNDLE  the types of an ACK and a DATA (1)  the ACK's size (1)  both, without type and id

A WELCOME is a HELLO from an end that has committed to its peer. A FIN is a DATA that ends the
stream.

A BLOCK_ACK is an ACK with more fields before its mask. One bit says whether its sender is behind
with decoding. Seven bits count the failed blocks that its sender keeps for incremental redundancy.
For each block there follow its number and the units of parity that were tried (12 bits each). A
second entry for a block has the high bit of those units set, and counts its erased bytes instead.
"""

import math
import struct
from dataclasses import dataclass
from typing import NamedTuple

from hamnet.framing.rateless import BLOCK_BITS, CHECK_UNIT, Block, Kept
from hamnet.link.wire._capabilities import Capabilities

HELLO, WELCOME, DATA, FIN, ACK, RESET, BLOCK_ACK = range(1, 8)
PARITY, CHALLENGE, PROOF, BUNDLE = range(8, 12)
ID_BITS = 28
ID_MASK = (1 << ID_BITS) - 1
# Each of these fields wraps around. `nearest` restores its high bits.
OFFSET_BITS = 32
NUMBER_BITS = 16
STAMP_BITS = 24
HEARD_BITS = 24

# These are the flags of an ACK.
CLOSED = 0x8000  # The ACK's sender reads no more.
GONE = 0x4000  # The ACK's sender is leaving, because it has closed and all its data has arrived.
OVER = 0x2000  # The half-duplex turn of the ACK's sender ends here.
SAMPLED = 0x1000  # The fields `number`, `stamp` and `heard` are valid.

MAX_LINK_FRAME = 8192
# A sender assumes that its peer has room for this many bytes, until the first ACK.
WINDOW = 1 << 20
WINDOW_UNIT = 512
STAMP_UNIT = 32e-6
# A rateless frame is timed when this byte of it arrives. Other frames are timed at their last byte.
RATELESS_STAMP_PLACE = 12

_HELLO_FORMAT = struct.Struct(">IIHBBH")
DATA_FORMAT = struct.Struct(">IHI")
ACK_FORMAT = struct.Struct(">IIHH3s3sH")
_RESET_FORMAT = struct.Struct(">IHB")
_MAX_RESET_BYTES = 200  # This limit bounds the time that an abort takes on a slow line.
PARITY_FORMAT = struct.Struct(">IHBI")
TOKEN_SIZE = 8
TOKEN_FORMAT = struct.Struct(f">I{TOKEN_SIZE}s")
_BUNDLE_FORMAT = struct.Struct(">IBB")
_HEAD_SIZE = 4
MAX_BUNDLED_ACK = _HEAD_SIZE + 0xFF  # A BUNDLE gives the length of the rest of its ACK in one byte.
_BEHIND_FLAG = 0x80  # This bit shares a byte with a BLOCK_ACK's count of kept blocks.
KEPT_SIZE = 3  # Each entry takes this many bytes of a BLOCK_ACK. A kept block has one or two.
_ERASED_FLAG = 0x800
_LACKS_START_FLAG = 0x400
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
    """Return a packet's type and connection id.

    The type is None if it is unknown, or if the packet is too short for it.
    """
    head = int.from_bytes(packet[:_HEAD_SIZE])
    kind = head >> ID_BITS
    return kind if len(packet) >= _MIN_SIZES.get(kind, math.inf) else None, head & ID_MASK


def addressee(packet: bytes) -> int:
    """Return the id of the end that a packet is for, or 0 if it names none."""
    kind, connection = type_and_id(packet)
    return 0 if kind in (None, HELLO, WELCOME, RESET) else connection


def bundle(ack: bytes, data: bytes) -> bytes:
    """Piggyback the ACK on the data, in one packet. If the ACK is empty, return the data alone."""
    if not ack:
        return data
    types, body = ack[0] & 0xF0 | data[0] >> 4, ack[_HEAD_SIZE:]
    head = _BUNDLE_FORMAT.pack(BUNDLE << ID_BITS | type_and_id(data)[1], types, len(body))
    return head + body + data[_HEAD_SIZE:]


def bundled_size(ack: bytes) -> int:
    """Return how many bytes `bundle` adds to the data for this ACK."""
    return len(ack) + _BUNDLE_FORMAT.size - 2 * _HEAD_SIZE if ack else 0


def unbundle(packet: bytes) -> list[bytes]:
    """Return the ACK and the data in a BUNDLE, or nothing if it holds packets of other types."""
    head, types, size = _BUNDLE_FORMAT.unpack_from(packet)
    (ack_type, data_type), rest = divmod(types, 1 << 4), packet[_BUNDLE_FORMAT.size :]
    if ack_type not in (ACK, BLOCK_ACK) or data_type not in (DATA, FIN):
        return []
    parts = (ack_type, rest[:size]), (data_type, rest[size:])
    return [(kind << ID_BITS | head & ID_MASK).to_bytes(_HEAD_SIZE) + body for kind, body in parts]


def challenge(to: int, token: bytes) -> bytes:
    return TOKEN_FORMAT.pack(CHALLENGE << ID_BITS | to, token)


def proof_in(packet: bytes) -> bytes:
    """Return the token if the packet is a PROOF, and otherwise no bytes."""
    return TOKEN_FORMAT.unpack_from(packet)[1] if type_and_id(packet)[0] == PROOF else b""


class Hello(NamedTuple):
    """This is a HELLO packet, or a WELCOME if its sender has `committed` to a peer."""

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
    """A RESET packet says that the end with the id `connection` is gone.

    If `aborted` is true, that end sent the packet as it aborted. Otherwise the packet comes from an
    end that has taken its place, as after a restart, and does not know the id.
    """

    connection: int
    link_id: int
    aborted: bool
    cause: str = ""

    def pack(self, room: int = _MAX_RESET_BYTES) -> bytes:
        """Encode the packet in up to `room` bytes.

        A cause that is too long loses its start, because the end of a message says the most.
        """
        head = _RESET_FORMAT.pack(RESET << ID_BITS | self.connection, self.link_id, self.aborted)
        text, room = self.cause.encode(errors="replace"), min(room, _MAX_RESET_BYTES) - len(head)
        if len(text) > room:
            text = b"..." + text[len(text) - room + 3 :] if room > 3 else b""
        return head + text

    @classmethod
    def unpack(cls, packet: bytes) -> "Reset":
        head, link_id, reason = _RESET_FORMAT.unpack_from(packet)
        text = packet[_RESET_FORMAT.size : _MAX_RESET_BYTES].decode(errors="ignore")
        return cls(head & ID_MASK, link_id, reason == 1, "".join(filter(str.isprintable, text)))


class Ack(NamedTuple):
    """An ACK or BLOCK_ACK packet tells a sender what has arrived.

    Everything before `offset` has arrived, and there is room for `window` bytes more. `number` is
    the newest packet that arrived. It did so at `stamp` on the receiver's clock, when `heard` bytes
    had come off the line, damaged or not. Bit i of `mask` is set if packet `number` - i arrived.
    Only a BLOCK_ACK carries `kept` and `behind`.
    """

    offset: int
    flags: int
    window: int
    number: int
    stamp: int
    heard: int
    report: int
    mask: int
    kept: tuple[tuple[int, Kept], ...] = ()
    behind: bool = False

    def pack(self, to: int) -> bytes:
        blocks = b""
        if self.kept or self.behind:
            entries = [entry for block in self.kept for entry in _pack_kept(*block)]
            blocks = bytes([_BEHIND_FLAG * self.behind | len(entries)]) + b"".join(entries)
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
        rest, kept, behind = packet[ACK_FORMAT.size :], {}, False
        if head >> ID_BITS == BLOCK_ACK:
            behind, end = bool(rest[0] & _BEHIND_FLAG), 1 + KEPT_SIZE * (rest[0] & ~_BEHIND_FLAG)
            kept, rest = _unpack_kept(rest[1:end]), rest[end:]
        return cls(
            offset,
            flags & 0xF000,
            (flags & 0x0FFF) * WINDOW_UNIT,
            number,
            int.from_bytes(stamp),
            int.from_bytes(heard),
            report,
            int.from_bytes(rest),
            tuple(kept.items()),
            behind,
        )


def _pack_kept(number: int, kept: Kept) -> list[bytes]:
    erased = min(math.ceil(kept.erased / CHECK_UNIT), _LACKS_START_FLAG - 1)
    flags = _ERASED_FLAG | _LACKS_START_FLAG * kept.lacks_start
    values = [kept.tried, flags | erased] if erased else [kept.tried]
    return [(number << BLOCK_BITS | value).to_bytes(KEPT_SIZE) for value in values]


def _unpack_kept(entries: bytes) -> dict[int, Kept]:
    kept: dict[int, Kept] = {}
    for at in range(0, len(entries), KEPT_SIZE):
        number, value = divmod(int.from_bytes(entries[at : at + KEPT_SIZE]), 1 << BLOCK_BITS)
        if value & _ERASED_FLAG and number in kept:
            erased = CHECK_UNIT * (value % _LACKS_START_FLAG)
            kept[number] = Kept(kept[number].tried, erased, bool(value & _LACKS_START_FLAG))
        else:
            kept[number] = Kept(value)
    return kept


def nearest(low_bits: int, expected: int, bits: int) -> int:
    """Return the number with these low bits that is nearest to the one expected."""
    half = 1 << bits - 1
    return expected + (low_bits - expected + half) % (2 * half) - half


def first_offset(connection_id: int) -> int:
    """Return the offset at which a stream starts.

    It depends on the sender's id, so data from an earlier connection is unlikely to match it.
    """
    return connection_id << 4


def first_number(connection_id: int) -> int:
    return connection_id & 0xFFFF


@dataclass(slots=True)
class Sent:
    """This is the sender's record of a packet in flight.

    The packet covers the stream's offsets from `start` up to `end`. The end of the stream takes one
    offset of its own.
    """

    number: int
    start: int
    end: int
    is_resend: bool = False
    size: int = 0  # The packet's frame takes this many bytes on the line.
    total: int = 0  # This many bytes had been sent in all, up to the byte that the peer times.
    untimed: int = 0  # This many bytes of the frame follow the timed byte.
    timed_at: float = math.inf  # The timed byte went to the carrier at this time.
    at: float = math.inf  # The frame's last byte went to the carrier at this time.
    block: Block | None = None  # Only a packet under the rateless code has a block.
    erased: int = 0  # The peer reports that runs have erased this many bytes of that block.
    is_marked: bool = False  # Its frame is rateless or brief, and so starts with a marker.
    is_alone: bool = False  # No other data was in flight when this packet was sent.

    def time_by(self, start: int, size: int, timed: int) -> None:
        """Time the packet by a frame of `size` bytes, which follows `start` others on the line.

        The peer will note the time at which `timed` bytes of the frame have arrived.
        """
        self.total, self.untimed, self.is_alone = start + timed, size - timed, False
