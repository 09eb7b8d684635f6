"""This module defines the layout of a brief frame, and corrects its bit errors.

    marker   length (8 bits)  strength (3)  side (1)  Golay parity (12)   payload   CRC-32   parity

The payload is a compressed form of longer packets, which are called its meaning. The CRC covers the
meaning too. So a frame that is stale, or that belongs to another connection, fails like a damaged
one.

The parity bytes, called `checks` in names, are the first ones of the rateless code. On a link with
a microcontroller (a `small` key), they belong to a SECDED code, which such a processor has time to
decode.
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
CHECK_SIZES = (0, 4, 8, 12, 16, 24, 36, 56)  # Each strength has this many parity bytes.
SMALL_CODE = code_number(parse_code("128,120"))
# The longest payload and its CRC have one byte for each of the 120 data bits of `SMALL_CODE`.
MAX_SMALL_PAYLOAD = 116
# The Golay code could correct three bit errors, but it would then accept most noise as a header.
_MAX_HEADER_ERRORS = 2
_GOLAY_POLYNOMIAL = 0xC75
_FIELD_BITS = 12
_FIELD_MASK = (1 << _FIELD_BITS) - 1
_WORD_MASK = (1 << 2 * _FIELD_BITS) - 1
_MAX_ITERATIONS = 12
_MAX_GUESSES = 4  # Each guess adds one chance in 2^32 of delivering a wrong frame.
# Senders choose about this many parity bytes for each bit error that they expect. The decoder
# estimates the BER from that.
_CHECK_BYTES_PER_ERROR = 8


class Key(NamedTuple):
    """A key distinguishes one direction of a connection from its echo and other connections."""

    mask: int
    side: int
    small: bool

    @classmethod
    def between(cls, sender: int, receiver: int, small: bool = False) -> "Key":
        return cls((sender ^ receiver) & _WORD_MASK, sender > receiver, small)


class BriefHeader(NamedTuple):
    """This is a decoded header. `checks` counts parity bytes, and `flips` counts bit errors."""

    length: int
    checks: int
    flips: int


def brief_size(length: int, checks: int) -> int:
    return HEADER_SIZE + length + CRC_SIZE + checks


def encode_brief(payload: bytes, meaning: bytes, checks: int, key: Key) -> bytes:
    """Encode one brief frame.

    It has `checks` parity bytes, unless the key is for a microcontroller.
    """
    strength = 0 if key.small else CHECK_SIZES.index(checks)
    fields = len(payload) << 4 | strength << 1 | key.side
    word = (fields << _FIELD_BITS | _golay_parity(fields)) ^ key.mask
    crc = crc_of(payload, meaning)
    data = whiten(payload, crc) + crc.to_bytes(CRC_SIZE, "little")
    header = bytes([MARKER]) + word.to_bytes(HEADER_SIZE - 1)
    return header + with_parity(data, checks, key)


def with_parity(data: bytes, checks: int, key: Key) -> bytes:
    if key.small:
        return body_code(SMALL_CODE, len(data) - CRC_SIZE).encode(data)
    return data + rateless_checks(data, range(checks)) if checks else data


def crc_of(payload: bytes, meaning: bytes) -> int:
    return zlib.crc32(meaning, zlib.crc32(payload))


def read_header(raw: bytes | bytearray, key: Key) -> BriefHeader | None:
    if (flips := (raw[0] ^ MARKER).bit_count()) > _MAX_HEADER_ERRORS:
        return None
    word = int.from_bytes(raw[1:]) ^ key.mask
    if (error := _errors().get(_syndrome(word))) is None:
        return None
    fields, flips = (word ^ error) >> _FIELD_BITS, flips + error.bit_count()
    if flips > _MAX_HEADER_ERRORS or fields & 1 != key.side or not fields >> 4:
        return None
    length, strength = fields >> 4, fields >> 1 & 7
    if not key.small:
        return BriefHeader(length, CHECK_SIZES[strength], flips)
    if strength or length > MAX_SMALL_PAYLOAD:
        return None
    return BriefHeader(length, body_code(SMALL_CODE, length).size - length - CRC_SIZE, flips)


def split(data: bytes) -> tuple[bytes, int]:
    """Split a body without its parity into the payload and the CRC that it claims."""
    crc = int.from_bytes(data[-CRC_SIZE:], "little")
    return whiten(data[:-CRC_SIZE], crc), crc


def guesses(body: bytes, checks: int, key: Key) -> Iterator[bytes]:
    """Yield guesses at what a damaged body was when it was sent, without its parity."""
    if key.small:
        yield body_code(SMALL_CODE, len(body) - checks - CRC_SIZE).decode(body)[0]
        return
    length, bits = len(body) - checks, np.unpackbits(np.frombuffer(body, np.uint8))
    ber = np.float32(max(1, checks / _CHECK_BYTES_PER_ERROR) / len(bits))
    beliefs = Beliefs(rateless_words(length, (range(checks),)), np.where(bits, 1 / ber, ber))
    tried = {body[:length]}
    for _ in range(_MAX_ITERATIONS):
        beliefs.iterate()
        if (guess := beliefs.decisions(length)) not in tried:
            yield guess
            tried.add(guess)
        if len(tried) > _MAX_GUESSES:
            return


@cache
def _golay_parity(fields: int) -> int:
    """Return the parity bits: eleven bits of remainder, then the parity of the whole codeword."""
    remainder = fields << _FIELD_BITS - 1
    for shift in reversed(range(_FIELD_BITS)):
        if remainder >> shift + _FIELD_BITS - 1:
            remainder ^= _GOLAY_POLYNOMIAL << shift
    return remainder << 1 | (fields.bit_count() + remainder.bit_count()) & 1


def _syndrome(word: int) -> int:
    return _golay_parity(word >> _FIELD_BITS) ^ word & _FIELD_MASK


@cache
def _errors() -> dict[int, int]:
    bits = [1 << place for place in range(2 * _FIELD_BITS)]
    errors = (sum(some) for n in range(_MAX_HEADER_ERRORS + 1) for some in combinations(bits, n))
    return {_syndrome(error): error for error in errors}
