"""A block: one payload, sealed with a check, and the frames that carry it and its checks."""

import binascii
import zlib
from typing import NamedTuple

from hamnet.codes import rateless_checks
from hamnet.framing._body import whiten
from hamnet.framing.rateless._header import BLOCK_BITS, CELL, CHECK_UNIT, SPACINGS, BlockHeader
from hamnet.framing.rateless._markers import mark, marked_size

# A decoder tests a block hundreds of times, so a CRC-16 joins the CRC-32 of other frames.
SEAL_SIZE = 6
FILLER = b"\x55"  # unlike a marker, whichever way it is shifted
_LEAST_FILLER, _MARKERS_PER_FILLER = 3, 6  # markers are spaced for under one slip in six of them


class Strength(NamedTuple):
    """How a frame is protected: its units of checks, its markers and its header's copies."""

    checks: int
    spacing: int
    copies: int

    def frame_size(self, length: int | None) -> int:
        """With a payload of this length, or with None for a frame of checks alone."""
        data = 0 if length is None else length + SEAL_SIZE
        return CELL * self.copies + marked_size(data + CHECK_UNIT * self.checks, self.spacing)

    def filler(self, length: int | None) -> bytes:
        """What follows a marked frame if no other will, so that lost bytes do not leave it open."""
        if not self.spacing:
            return b""
        return FILLER * filler_size(self.frame_size(length), self.spacing)


def filler_size(frame_size: int, spacing: int = SPACINGS[1]) -> int:
    """By default, the most that can follow a frame of this size."""
    return _LEAST_FILLER + frame_size // spacing // _MARKERS_PER_FILLER


class Block:
    """`checks_sent` is in units. If the block is `kept`, call `frame` again for more of them."""

    def __init__(self, payload: bytes, kind: int, number: int, *, kept: bool) -> None:
        self._header = BlockHeader(number % (1 << BLOCK_BITS), kept, kind, len(payload), 0, 0, 0, 0)
        seal = _seal(self._header, payload)
        self._data = whiten(payload, _key(seal)) + seal
        self.length, self.checks_sent, self.frames_sent = len(payload), 0, 0
        self.marked = False  # in its first frame

    def frame(self, strength: Strength) -> bytes:
        header = self._header._replace(first=self.checks_sent, **strength._asdict())
        self.marked |= bool(strength.spacing and not self.frames_sent)
        self.checks_sent += strength.checks
        self.frames_sent += 1
        return header.pack() + mark(body_for(header, self._data), strength.spacing)


def body_size(header: BlockHeader) -> int:
    """Without its markers."""
    return len(header.span) + (0 if header.first else header.length + SEAL_SIZE)


def body_for(header: BlockHeader, data: bytes) -> bytes:
    return (b"" if header.first else data) + rateless_checks(data, header.span)


def unseal(header: BlockHeader, data: bytes) -> bytes | None:
    """The payload, if these are the right data."""
    seal = data[-SEAL_SIZE:]
    payload = whiten(data[:-SEAL_SIZE], _key(seal))
    return payload if _seal(header, payload) == seal else None


def _seal(header: BlockHeader, payload: bytes) -> bytes:
    covered = header.block.to_bytes(2) + bytes([header.kind]) + payload
    return zlib.crc32(covered).to_bytes(4, "little") + binascii.crc_hqx(covered, 0).to_bytes(2)


def _key(seal: bytes) -> int:
    return int.from_bytes(seal[:4], "little")
