"""This module compresses packet headers, to make the payload of a brief frame.

Full headers would be much of a short frame. So a DATA packet, an ACK or both are sent without the
fields and high bits that the peer can work out. Sizes are in bytes:

    contents (1)
    ACK     offset (3)  number (2)  stamp (3)  heard (3)  report (2)
            flags and window (2), unless they are the usual ones
            the mask's size (1) and the mask, if there is one
    DATA    number (1)  offset (2)  bytes...

The frame's CRC covers the packets in full, so a wrong guess at the high bits only loses the frame.
"""

import struct
from typing import NamedTuple

from hamnet.framing.brief import MAX_SMALL_PAYLOAD, brief_size
from hamnet.link.wire._packets import (
    ACK,
    ACK_FORMAT,
    DATA,
    DATA_FORMAT,
    FIN,
    ID_BITS,
    OVER,
    SAMPLED,
    WINDOW,
    WINDOW_UNIT,
    nearest,
    type_and_id,
)

# These are the flags in the contents byte.
_HAS_DATA = 1 << 0
_IS_FIN = 1 << 1
_HAS_ACK = 1 << 2
_HAS_WINDOW = 1 << 3
_HAS_MASK = 1 << 4
_IS_OVER = 1 << 5

_USUAL_WINDOW = SAMPLED | WINDOW // WINDOW_UNIT
_SHORT_ACK = struct.Struct(">3sH3s3sH")
_SHORT_DATA = struct.Struct(">BH")
# A compressed header keeps this many low bits of each of these fields.
_ACK_OFFSET_BITS = 24
_NUMBER_BITS = 8
_OFFSET_BITS = 16
# The peer can restore the high bits only while fewer packets and bytes than these are in flight.
NUMBER_REACH = 1 << _NUMBER_BITS - 1
OFFSET_REACH = 1 << _OFFSET_BITS - 1
BRIEF_DATA_HEAD = 1 + _SHORT_DATA.size
PIGGYBACK_SIZE = _SHORT_ACK.size  # A usual piggybacked ACK adds this many bytes to a brief frame.
_MAX_SMALL_PARITY_BYTES = 8
# A microcontroller's window holds two frames, so one is on the line while the other is
# acknowledged.
_FRAMES_PER_SMALL_WINDOW = 2


class Context(NamedTuple):
    """A context is what the receiver knows, from which it restores a compressed header.

    `acked_offset` is how far its own stream is acknowledged. `number` is that of the peer's newest
    packet. `offset` is how far the peer's stream has arrived in order.
    """

    own_id: int
    acked_offset: int
    number: int
    offset: int


def max_small_data(window: int, cap: int) -> int:
    """Return how many stream bytes a frame of `cap` bytes can carry to a microcontroller."""
    payload = min(MAX_SMALL_PAYLOAD, cap - brief_size(0, _MAX_SMALL_PARITY_BYTES))
    return min(payload - BRIEF_DATA_HEAD, max(1, window // _FRAMES_PER_SMALL_WINDOW))


def compress(ack: bytes, data: bytes) -> bytes:
    """Return the payload of a brief frame. Either packet may be empty.

    `ack` must not be a BLOCK_ACK.
    """
    contents, fields = 0, b""
    if ack:
        _, offset, window, *rest = ACK_FORMAT.unpack_from(ack)
        contents, fields = _HAS_ACK, _SHORT_ACK.pack(offset.to_bytes(4)[1:], *rest)
        if window == _USUAL_WINDOW | OVER:
            contents |= _IS_OVER
        elif window != _USUAL_WINDOW:
            contents, fields = contents | _HAS_WINDOW, fields + window.to_bytes(2)
        if mask := ack[ACK_FORMAT.size :]:
            contents, fields = contents | _HAS_MASK, fields + bytes([len(mask)]) + mask
    if data:
        _, number, offset = DATA_FORMAT.unpack_from(data)
        contents |= _HAS_DATA | _IS_FIN * (type_and_id(data)[0] == FIN)
        fields += _SHORT_DATA.pack(number & 0xFF, offset & 0xFFFF) + data[DATA_FORMAT.size :]
    return bytes([contents]) + fields


def decompress(payload: bytes, context: Context) -> tuple[bytes, ...]:
    """Return the packets, the ACK first, or none if the payload is too short for its contents."""
    contents, rest, packets = payload[0], payload[1:], []
    try:
        if contents & _HAS_ACK:
            ack, rest = _decompress_ack(contents, rest, context)
            packets.append(ack)
        if contents & _HAS_DATA:
            packets.append(_decompress_data(contents, rest, context))
    except (struct.error, IndexError):
        return ()
    return tuple(packets)


def _decompress_ack(contents: int, fields: bytes, context: Context) -> tuple[bytes, bytes]:
    """Return the full ACK, and the fields that follow it."""
    low_offset, *unchanged = _SHORT_ACK.unpack_from(fields)
    offset = nearest(int.from_bytes(low_offset), context.acked_offset, _ACK_OFFSET_BITS)
    window, mask, fields = _USUAL_WINDOW, b"", fields[_SHORT_ACK.size :]
    if contents & _IS_OVER:
        window |= OVER
    if contents & _HAS_WINDOW:
        window, fields = int.from_bytes(fields[:2]), fields[2:]
    if contents & _HAS_MASK:
        mask, fields = fields[1 : 1 + fields[0]], fields[1 + fields[0] :]
    head = ACK << ID_BITS | context.own_id
    return ACK_FORMAT.pack(head, offset & 0xFFFFFFFF, window, *unchanged) + mask, fields


def _decompress_data(contents: int, fields: bytes, context: Context) -> bytes:
    low_number, low_offset = _SHORT_DATA.unpack_from(fields)
    head = (FIN if contents & _IS_FIN else DATA) << ID_BITS | context.own_id
    number = nearest(low_number, context.number, _NUMBER_BITS) & 0xFFFF
    offset = nearest(low_offset, context.offset, _OFFSET_BITS) & 0xFFFFFFFF
    return DATA_FORMAT.pack(head, number, offset) + fields[_SHORT_DATA.size :]
