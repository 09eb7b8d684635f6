"""The layout of a brief frame, and its correction.

    marker   length (8 bits)  strength (3)  side (1)  Golay checks (12)   payload   CRC-32   checks

The payload is short for something longer, its meaning, which the CRC covers too. So a frame that is
stale, or another connection's, fails like a damaged one. The checks are the rateless code's first,
or on a small link those of a SECDED code, which a microcontroller has time for.
"""

import zlib
from collections.abc import Iterator
from functools import cache
from itertools import combinations
from typing import NamedTuple

import numpy as np

from hamnet.codes import Beliefs, parse_code, rateless_checks, rateless_words
from hamnet.framing._body import CRC_SIZE, body_code, whiten
from hamnet.framing._header import code_number
from hamnet.framing.rateless import MARKER

HEADER_SIZE = 4
MAX_BRIEF_PAYLOAD = 0xFF
CHECK_SIZES = (0, 4, 8, 12, 16, 24, 36, 56)  # bytes, by strength
SMALL_CODE = code_number(parse_code("128,120"))
MAX_SMALL_PAYLOAD = 116  # with its CRC, one byte for each data bit of that code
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
    small: bool

    @classmethod
    def between(cls, sender: int, receiver: int, small: bool = False) -> "Key":
        return cls((sender ^ receiver) & _WORD_MASK, sender > receiver, small)


class BriefHeader(NamedTuple):
    """`checks` is in bytes. The header had so many `flips`."""

    length: int
    checks: int
    flips: int


def brief_size(length: int, checks: int) -> int:
    return HEADER_SIZE + length + CRC_SIZE + checks


def encode_brief(payload: bytes, meaning: bytes, checks: int, key: Key) -> bytes:
    """A small link has no choice of `checks`."""
    strength = 0 if key.small else CHECK_SIZES.index(checks)
    fields = len(payload) << 4 | strength << 1 | key.side
    word = (fields << _FIELD_BITS | _golay_checks(fields)) ^ key.mask
    crc = crc_of(payload, meaning)
    data = whiten(payload, crc) + crc.to_bytes(CRC_SIZE, "little")
    header = bytes([MARKER]) + word.to_bytes(HEADER_SIZE - 1)
    return header + with_checks(data, checks, key)


def with_checks(data: bytes, checks: int, key: Key) -> bytes:
    if key.small:
        return body_code(SMALL_CODE, len(data) - CRC_SIZE).encode(data)
    return data + rateless_checks(data, range(checks)) if checks else data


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
    length, strength = fields >> 4, fields >> 1 & 7
    if not key.small:
        return BriefHeader(length, CHECK_SIZES[strength], flips)
    if strength or length > MAX_SMALL_PAYLOAD:
        return None
    return BriefHeader(length, body_code(SMALL_CODE, length).size - length - CRC_SIZE, flips)


def split(data: bytes) -> tuple[bytes, int]:
    """A body without its checks, as its payload and the CRC that it claims."""
    crc = int.from_bytes(data[-CRC_SIZE:], "little")
    return whiten(data[:-CRC_SIZE], crc), crc


def guesses(body: bytes, checks: int, key: Key) -> Iterator[bytes]:
    """What a damaged body may have been, without its checks."""
    if key.small:
        yield body_code(SMALL_CODE, len(body) - checks - CRC_SIZE).decode(body)[0]
        return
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
