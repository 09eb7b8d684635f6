"""The body of a frame: the whitened payload and its CRC-32, under the frame's code.

A single code is laid out as rows of w bytes, each bit column one word. The payload keeps its
place, check rows follow, and a burst of up to 8w bits hits no word twice:

    payload ..................     <- row 0, w bytes
    ..........................
    ......... CRC-32               <- the rest of the last row counts as zeros and is not sent
    check row 0 ..............
    check row 1 ..............

The words of a product take turns bit by bit, the payload filling their data bits in order.
"""

import math
import zlib
from bisect import bisect_right
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from hamnet.codes import Shape, data_first, product
from hamnet.framing._header import LONG, MAX_PAYLOAD, SHORT, Header, numbered_code

CRC_SIZE = 4


class Geometry(NamedTuple):
    """A code shortened to fit one payload: `words` words (or blocks) in `size` bytes."""

    row: Shape | None
    column: Shape | None
    words: int
    size: int


class Repair(NamedTuple):
    """What decoding found. `suspects` counts the words, or rows and columns, that came failing."""

    bits_corrected: int = 0
    words_corrected: int = 0
    words_detected: int = 0
    suspects: int = 0


@lru_cache(maxsize=8192)
def geometry(code: int, length: int) -> Geometry:
    row, column = numbered_code(code)
    size = length + CRC_SIZE
    if not row:
        return Geometry(None, None, 0, size)
    if not column:
        width = -(-size // row.k)
        row = row.shortened(-(-size // width))
        return Geometry(row, None, 8 * width, size + (row.n - row.k) * width)
    blocks = -(-8 * size // (row.k * column.k))
    bits = -(-8 * size // blocks)
    # Shorten both sides alike: the fewest rows with rows^2 >= bits * column.k / row.k.
    rows = math.isqrt(-(-bits * column.k // row.k) - 1) + 1
    row, column = row.shortened(-(-bits // rows)), column.shortened(rows)
    return Geometry(row, column, blocks, -(-row.n * column.n * blocks // 8))


def frame_size(code: int, length: int) -> int:
    """The bytes on the line for a payload of this length."""
    return (LONG if code else SHORT).size + geometry(code, length).size


@lru_cache(maxsize=1024)
def largest_payload(code: int, size: int) -> int:
    """A payload length that fills a frame of `size` bytes without passing it; -1 if none fits.

    Sizes rise with length, but not strictly: a slightly shorter payload may round up to more.
    """
    lengths = range(min(size, MAX_PAYLOAD) + 1)
    return bisect_right(lengths, size, key=lambda length: frame_size(code, length)) - 1


def _crc(header: Header, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(header.fields))


def _whiten(data: bytes, crc: int) -> bytes:
    """XOR with a stream keyed by the CRC, so that no payload is sent looking like a frame."""
    x = np.arange(1, len(data) // 4 + 2, dtype=np.uint32) * 0x9E3779B9 + crc
    x = (x ^ x >> 15) * 0x85EBCA6B
    key = (x ^ x >> 13).astype("<u4").view(np.uint8)
    return np.bitwise_xor(np.frombuffer(data, np.uint8), key[: len(data)]).tobytes()


def encode_body(header: Header, payload: bytes) -> bytes:
    crc = _crc(header, payload)
    data = _whiten(payload, crc) + crc.to_bytes(CRC_SIZE, "little")
    row, column, words, _ = geometry(header.code, header.length)
    if not row:
        return data
    if not column:
        rows = np.frombuffer(data.ljust(row.k * words // 8, b"\0"), np.uint8).reshape(row.k, -1)
        return data + data_first(row).encode(rows)[row.k :].tobytes()
    bits = np.unpackbits(np.frombuffer(data, np.uint8), count=column.k * row.k * words)
    return np.packbits(product(row, column).encode(bits.reshape(-1, words))).tobytes()


def decode_body(header: Header, body: bytes) -> tuple[bytes, bool, Repair]:
    """Returns the payload, whether its CRC holds, and what was repaired."""
    row, column, words, _ = geometry(header.code, header.length)
    size = header.length + CRC_SIZE
    if not row:
        data, repair = body, Repair()
    elif not column:
        data, repair = _repair_rows(body, size, row, words // 8)
    else:
        data, repair = _repair_blocks(body, size, row, column, words)
    crc = int.from_bytes(data[-CRC_SIZE:], "little")
    payload = _whiten(data[:-CRC_SIZE], crc)
    return payload, _crc(header, payload) == crc, repair


def _repair_rows(body: bytes, size: int, shape: Shape, width: int) -> tuple[bytes, Repair]:
    padded = body[:size].ljust(shape.k * width, b"\0") + body[size:]
    rows = np.frombuffer(padded, np.uint8).reshape(shape.n, width)
    found = data_first(shape).diagnose(rows)
    flips = found.flips.ravel()
    flips[size : shape.k * width] = 0  # a syndrome that names an unsent bit is only detected
    corrected = int(np.bitwise_count(flips).sum())
    suspects = int(np.bitwise_count(found.corrected | found.detected).sum())
    data = np.bitwise_xor(rows.ravel()[:size], flips[:size]).tobytes()
    return data, Repair(corrected, corrected, suspects - corrected, suspects)


def _repair_blocks(
    body: bytes, size: int, row: Shape, column: Shape, count: int
) -> tuple[bytes, Repair]:
    received = np.unpackbits(np.frombuffer(body, np.uint8))
    bits = received.copy()
    code = product(row, column)
    bits[code.n * count :] = 0
    words = bits[: code.n * count].reshape(code.n, count)
    suspects, detected = code.repair(words)
    return np.packbits(words[code.data_positions]).tobytes()[:size], Repair(
        int(np.count_nonzero(bits != received)),
        int(np.count_nonzero((suspects > 0) & ~detected)),
        int(np.count_nonzero(detected)),
        int(suspects.sum()),
    )
