"""A DATA packet, an ACK or both, without what the peer can work out. This fills a brief frame.

    contents (1)
    ACK     offset (3)  number (2)  stamp (3)  heard (3)  report (2)
            flags and window (2), unless they are the usual;  any mask, behind its size (1)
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

_HAS_DATA, _IS_FIN, _HAS_ACK, _HAS_WINDOW, _HAS_MASK, _IS_OVER = (1 << bit for bit in range(6))
_USUAL_WINDOW = SAMPLED | WINDOW // WINDOW_UNIT
_SHORT_ACK, _SHORT_DATA = struct.Struct(">3sH3s3sH"), struct.Struct(">BH")
_ACK_OFFSET_BITS, _NUMBER_BITS, _OFFSET_BITS = 24, 8, 16
NUMBER_REACH, OFFSET_REACH = 1 << _NUMBER_BITS - 1, 1 << _OFFSET_BITS - 1  # of what is in flight
BRIEF_DATA_HEAD = 1 + _SHORT_DATA.size
PIGGYBACK_SIZE = _SHORT_ACK.size  # what a usual ACK adds to a frame of data
_MOST_SMALL_CHECKS = 8
_FRAMES_IN_A_WINDOW = 2  # of a small end: one is on the line while the other is acknowledged


class Context(NamedTuple):
    """An end's id, how far its stream is acknowledged, and how far the peer's has come."""

    own_id: int
    acked_offset: int
    number: int
    offset: int


def most_small_data(window: int, cap: int) -> int:
    """The stream bytes in a frame of at most `cap` bytes, for a small end with this window."""
    payload = min(MAX_SMALL_PAYLOAD, cap - brief_size(0, _MOST_SMALL_CHECKS))
    return min(payload - BRIEF_DATA_HEAD, max(1, window // _FRAMES_IN_A_WINDOW))


def compress(ack: bytes, data: bytes) -> bytes:
    """Either packet may be empty. `ack` is no BLOCK_ACK."""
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
    """The packets, the ACK first. There are none if the payload is too short for its contents."""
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
    """Also returns the fields that are left."""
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
