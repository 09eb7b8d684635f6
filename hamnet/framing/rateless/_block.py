"""This module makes the frames of a block, which is one payload with its 48-bit check value.

The first frame carries the data and some parity. Later frames carry incremental redundancy.
"""

import binascii
import zlib
from typing import NamedTuple

from hamnet.codes import rateless_checks
from hamnet.framing._body import whiten
from hamnet.framing.rateless._header import BLOCK_BITS, CHECK_UNIT, COPY_SIZE, SPACINGS, BlockHeader
from hamnet.framing.rateless._markers import FILLER, marked_size

# A decoder may test a block hundreds of times, so the CRC-32 of other frames is not enough. The
# check value adds a CRC-16 to it.
CHECK_VALUE_SIZE = 6
_MIN_FILLER_BYTES = 3
# Markers are spaced so that there is less than one slip for every six markers.
_MARKERS_PER_FILLER_BYTE = 6


class Strength(NamedTuple):
    """A strength says how a frame is protected.

    `checks` is the amount of parity, in units of `CHECK_UNIT` bytes. `spacing` is the number of
    bytes between markers, or 0 for no markers. `copies` is the number of copies of the header.
    Markers that are `numbered` also repair runs of lost or added bytes, but release 1.1.0 cannot
    read them.
    """

    checks: int
    spacing: int
    copies: int
    numbered: bool = False

    def frame_size(self, length: int | None) -> int:
        """Return the frame's size for a payload of `length` bytes, or for parity alone if None."""
        data = 0 if length is None else length + CHECK_VALUE_SIZE
        cells = self.copies + (self.numbered and self.spacing > 0)
        return COPY_SIZE * cells + marked_size(data + CHECK_UNIT * self.checks, self.spacing)

    def filler(self, length: int | None) -> bytes:
        """Return the bytes to send after a marked frame if no other frame follows it.

        Without them, a receiver would keep waiting for the end of a frame that lost bytes.
        """
        if not self.spacing:
            return b""
        return FILLER * filler_size(self.frame_size(length), self.spacing)


def filler_size(frame_size: int, spacing: int = SPACINGS[1]) -> int:
    """Return the size of a frame's filler. The default spacing gives the largest possible size."""
    return _MIN_FILLER_BYTES + frame_size // spacing // _MARKERS_PER_FILLER_BYTE


class Block:
    """A block makes the frames for one payload.

    If the block is `kept`, call `frame` again for incremental redundancy. `checks_sent` is in units
    of `CHECK_UNIT` bytes.
    """

    def __init__(self, payload: bytes, kind: int, number: int, *, kept: bool) -> None:
        self._header = BlockHeader(number % (1 << BLOCK_BITS), kept, kind, len(payload), 0, 0, 0, 0)
        check_value = _check_value(self._header, payload)
        self._data = whiten(payload, _whitening_key(check_value)) + check_value
        self.length, self.checks_sent, self.frames_sent = len(payload), 0, 0
        self.marked = False  # This says whether the first frame had markers.

    def frame(self, strength: Strength) -> bytes:
        strength = strength._replace(numbered=strength.numbered and strength.spacing > 0)
        header = self._header._replace(first=self.checks_sent, **strength._asdict())
        self.marked |= bool(strength.spacing and not self.frames_sent)
        self.checks_sent += strength.checks
        self.frames_sent += 1
        body = header.markers.insert(body_for(header, self._data))
        return header.pack() + body + header.trailer()


def body_size(header: BlockHeader) -> int:
    """Return the size of a frame's body without its markers."""
    return len(header.span) + (0 if header.first else header.length + CHECK_VALUE_SIZE)


def body_for(header: BlockHeader, data: bytes) -> bytes:
    return (b"" if header.first else data) + rateless_checks(data, header.span)


def verified_payload(header: BlockHeader, data: bytes) -> bytes | None:
    """Return the payload in `data` if its check value holds, and otherwise None."""
    check_value = data[-CHECK_VALUE_SIZE:]
    payload = whiten(data[:-CHECK_VALUE_SIZE], _whitening_key(check_value))
    return payload if _check_value(header, payload) == check_value else None


def _check_value(header: BlockHeader, payload: bytes) -> bytes:
    covered = header.block.to_bytes(2) + bytes([header.kind]) + payload
    return zlib.crc32(covered).to_bytes(4, "little") + binascii.crc_hqx(covered, 0).to_bytes(2)


def _whitening_key(check_value: bytes) -> int:
    return int.from_bytes(check_value[:4], "little")
