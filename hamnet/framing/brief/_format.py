"""The layout of a brief frame, and its correction.

    marker   length (8 bits)  strength (3)  side (1)  Golay checks (12)   payload   CRC-32   checks

The payload is short for something longer, its meaning, which the CRC covers too. So a frame that is
stale, or another connection's, fails like a damaged one. The checks are the rateless code's first.
"""

import zlib
from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hamnet.codes import Beliefs, rateless_checks, rateless_words
from hamnet.framing._body import CRC_SIZE, whiten
from hamnet.framing.rateless import MARKER

HEADER_SIZE = 4
MAX_BRIEF_PAYLOAD = 0xFF
CHECK_SIZES = (0, 4, 8, 12, 16, 24, 36, 56)  # bytes, by strength
_MOST_HEADER_FLIPS = 2  # Golay's code could correct three, but would then take most noise for one
_GOLAY, _FIELD_BITS = 0xC75, 12  # its generator polynomial
_FIELD_MASK, _WORD_MASK = (1 << _FIELD_BITS) - 1, (1 << 2 * _FIELD_BITS) - 1
_SWEEPS = 12
_MOST_GUESSES = 4  # each is one more chance in 2^32 of a wrong frame
_CHECK_BYTES_PER_FLIP = 8  # about as senders choose them, which gives the decoder its BER


class Key(NamedTuple):
    """What sets one direction of a connection apart from its echo, and from other connections."""

    mask: int
    side: int

    @classmethod
    def between(cls, sender: int, receiver: int) -> "Key":
        return cls((sender ^ receiver) & _WORD_MASK, sender > receiver)


class BriefHeader(NamedTuple):
    """`checks` is in bytes. The header had so many `flips`."""

    length: int
    checks: int
    flips: int


def brief_size(length: int, checks: int) -> int:
    return HEADER_SIZE + length + CRC_SIZE + checks


def encode_brief(payload: bytes, meaning: bytes, checks: int, key: Key) -> bytes:
    fields = len(payload) << 4 | CHECK_SIZES.index(checks) << 1 | key.side
    word = (fields << _FIELD_BITS | _golay_checks(fields)) ^ key.mask
    crc = crc_of(payload, meaning)
    data = whiten(payload, crc) + crc.to_bytes(CRC_SIZE, "little")
    header = bytes([MARKER]) + word.to_bytes(HEADER_SIZE - 1)
    return header + data + (rateless_checks(data, range(checks)) if checks else b"")


def crc_of(payload: bytes, meaning: bytes) -> int:
    return zlib.crc32(meaning, zlib.crc32(payload))


def read_header(raw: bytes | bytearray, key: Key) -> BriefHeader | None:
    if (flips := (raw[0] ^ MARKER).bit_count()) > _MOST_HEADER_FLIPS:
        return None
    word = int.from_bytes(raw[1:]) ^ key.mask
    if (error := _errors().get(_syndrome(word))) is None:
        return None
    fields, flips = (word ^ error) >> _FIELD_BITS, flips + error.bit_count()
    if flips > _MOST_HEADER_FLIPS or fields & 1 != key.side or not fields >> 4:
        return None
    return BriefHeader(fields >> 4, CHECK_SIZES[fields >> 1 & 7], flips)


def split(data: bytes) -> tuple[bytes, int]:
    """A body without its checks, as its payload and the CRC that it claims."""
    crc = int.from_bytes(data[-CRC_SIZE:], "little")
    return whiten(data[:-CRC_SIZE], crc), crc


def guesses(body: bytes, checks: int) -> Iterator[bytes]:
    """What a damaged body may have been, without its checks."""
    length, bits = len(body) - checks, np.unpackbits(np.frombuffer(body, np.uint8))
    doubt = np.float32(max(1, checks / _CHECK_BYTES_PER_FLIP) / len(bits))
    beliefs = Beliefs(rateless_words(length, (range(checks),)), np.where(bits, 1 / doubt, doubt))
    tried = {body[:length]}
    for _ in range(_SWEEPS):
        beliefs.sweep()
        if (guess := beliefs.decisions(length)) not in tried:
            yield guess
            tried.add(guess)
        if len(tried) > _MOST_GUESSES:
            return


@cache
def _golay_checks(fields: int) -> int:
    """Eleven bits of remainder, then the parity of the whole word."""
    remainder = fields << _FIELD_BITS - 1
    for shift in reversed(range(_FIELD_BITS)):
        if remainder >> shift + _FIELD_BITS - 1:
            remainder ^= _GOLAY << shift
    return remainder << 1 | (fields.bit_count() + remainder.bit_count()) & 1


def _syndrome(word: int) -> int:
    return _golay_checks(word >> _FIELD_BITS) ^ word & _FIELD_MASK


@cache
def _errors() -> dict[int, int]:
    bits = [1 << place for place in range(2 * _FIELD_BITS)]
    errors = (sum(some) for n in range(_MOST_HEADER_FLIPS + 1) for some in combinations(bits, n))
    return {_syndrome(error): error for error in errors}
