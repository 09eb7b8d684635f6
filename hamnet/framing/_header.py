"""This module encodes and decodes the sync word and header that open a plain frame.

    short, for `none`:   ~sync (4 bytes)   16,11x3,2 block (6 bytes):  version kind length
    long, for any code:   sync (4 bytes)   16,11x8,4 block (16 bytes): version kind length code
                                                                 bits:    3     3     16    22

A header is accepted only if it is within a few bit errors of a perfect one, sync word included.
That bound takes the place of a checksum. Random bytes come this close at most about once in 10^14
positions.
"""

from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hamnet.codes import MAX_DATA_BITS, MAX_PRODUCT_K, Code, Family, Product, Shape, product

VERSION = 1
MAX_PAYLOAD = 0xFFFF
# This code number marks a rateless frame in a `Reception`. It is too large for any header.
RATELESS = 1 << 22
# This is the CCSDS sync marker, chosen for its distance from its own shifts.
_SYNC = 0x1ACFFC1D


class Kind(IntEnum):
    """The kind says what a payload holds."""

    MESSAGE = 0
    PACKET = 1
    TAGGED = 2
    RECORD = 3
    PING = 4
    PIECE = 5


class Form(NamedTuple):
    """A form is one of the two sizes of header: short or long.

    It tolerates `sync_flips` bit errors in the sync word, and `flips` bit errors in all.
    """

    sync: int
    block: Product
    size: int
    sync_flips: int
    flips: int


_ROW = Shape(Family.SECDED, 11)
SHORT = Form(_SYNC ^ 0xFFFFFFFF, product(_ROW, Shape(Family.PARITY, 2)), 10, 2, 2)
LONG = Form(_SYNC, product(_ROW, Shape(Family.SECDED, 4)), 20, 5, 16)


class Header(NamedTuple):
    """A header holds these fields. `code` is a code's number, from `code_number`."""

    kind: int
    length: int
    code: int

    @property
    def form(self) -> Form:
        return LONG if self.code else SHORT

    @property
    def fields(self) -> bytes:
        return (VERSION << 45 | self.kind << 42 | self.length << 26 | self.code << 4).to_bytes(6)


def code_number(code: Code) -> int:
    """Pack a code as: column family (2 bits), column k (9), row is SECDED (1), row k (10).

    A single code has family 0, and keeps the high bits of its k in place of the column's.
    """
    if not code.row:
        return 0
    high = code.column.family << 9 | code.column.k if code.column else code.row.k >> 10
    return high << 11 | (code.row.family is Family.SECDED) << 10 | code.row.k & 0x3FF


@lru_cache(maxsize=256)
def numbered_code(number: int) -> Code:
    """Undo `code_number`. A number that names no code gives `none`."""
    family, high, k = number >> 20, number >> 11 & 0x1FF, number & 0x3FF
    row = Shape(Family.SECDED if number >> 10 & 1 else Family.HAMMING, k)
    if family:
        return (
            Code(row, Shape(Family(family), high)) if 0 < k <= MAX_PRODUCT_K[0] and high else Code()
        )
    return Code(row.shortened(high << 10 | k)) if 0 < high << 10 | k <= MAX_DATA_BITS else Code()


@lru_cache(maxsize=256)
def code_name(number: int) -> str:
    return "rateless" if number == RATELESS else str(numbered_code(number))


@lru_cache(maxsize=256)
def encode_header(header: Header) -> bytes:
    form = header.form
    bits = np.unpackbits(np.frombuffer(header.fields, np.uint8))
    data = bits[: form.block.k, None]
    return form.sync.to_bytes(4) + np.packbits(form.block.encode(data)).tobytes()


@lru_cache(maxsize=256)
def decode_header(raw: bytes) -> tuple[Header, int] | None:
    """Read 10 or 20 bytes as a header. Return it with its number of bit errors, or else None."""
    form = SHORT if len(raw) == SHORT.size else LONG
    flips = (int.from_bytes(raw[:4]) ^ form.sync).bit_count()
    if flips > form.sync_flips:
        return None
    received = np.unpackbits(np.frombuffer(raw[4:], np.uint8))[:, None]
    block = received.copy()
    _, detected = form.block.repair(block)
    flips += int(np.count_nonzero(block != received))
    fields = int.from_bytes(np.packbits(block[form.block.data_positions]).tobytes().ljust(6, b"\0"))
    header = Header(fields >> 42 & 7, fields >> 26 & 0xFFFF, fields >> 4 & 0x3FFFFF)
    if detected[0] or flips > form.flips or fields >> 45 != VERSION:
        return None
    return (header, flips) if form is SHORT or numbered_code(header.code).row else None
