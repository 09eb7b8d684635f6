"""This module encodes and decodes the body of a plain frame.

The body is the whitened payload and its CRC-32, protected by the frame's code.
"""

import zlib
from bisect import bisect_right
from functools import lru_cache

import numpy as np

from hamnet.framing._body_codes import BodyCode, ProductCode, Repair, SingleCode, Uncoded
from hamnet.framing._header import LONG, MAX_PAYLOAD, SHORT, Header, numbered_code

CRC_SIZE = 4


@lru_cache(maxsize=8192)
def body_code(code: int, length: int) -> BodyCode:
    """Return the code with this number, shortened to fit `length` payload bytes and the CRC."""
    row, column = numbered_code(code)
    if row and column:
        return ProductCode(row, column, length + CRC_SIZE)
    return SingleCode(row, length + CRC_SIZE) if row else Uncoded(length + CRC_SIZE)


def frame_size(code: int, length: int) -> int:
    """Return the size in bytes of the frame for a payload of this length."""
    return (LONG if code else SHORT).size + body_code(code, length).size


@lru_cache(maxsize=1024)
def largest_payload(code: int, size: int) -> int:
    """Return a payload length that fills a frame of at most `size` bytes, or -1 if none fits.

    Frame sizes rise with the length, but not steadily. A slightly shorter payload may round up to a
    larger frame.
    """
    lengths = range(min(size, MAX_PAYLOAD) + 1)
    return bisect_right(lengths, size, key=lambda length: frame_size(code, length)) - 1


def _crc(header: Header, payload: bytes) -> int:
    return zlib.crc32(payload, zlib.crc32(header.fields))


def whiten(data: bytes, crc: int) -> bytes:
    """XOR data with a stream keyed by the CRC, so that no payload looks like a frame when sent."""
    x = np.arange(1, len(data) // 4 + 2, dtype=np.uint32) * 0x9E3779B9 + crc
    x = (x ^ x >> 15) * 0x85EBCA6B
    key = (x ^ x >> 13).astype("<u4").view(np.uint8)
    return np.bitwise_xor(np.frombuffer(data, np.uint8), key[: len(data)]).tobytes()


def encode_body(header: Header, payload: bytes) -> bytes:
    crc = _crc(header, payload)
    data = whiten(payload, crc) + crc.to_bytes(CRC_SIZE, "little")
    return body_code(header.code, header.length).encode(data)


def decode_body(header: Header, body: bytes) -> tuple[bytes, bool, Repair]:
    """Return the payload, whether its CRC holds, and what was corrected."""
    data, repair = body_code(header.code, header.length).decode(body)
    crc = int.from_bytes(data[-CRC_SIZE:], "little")
    payload = whiten(data[:-CRC_SIZE], crc)
    return payload, _crc(header, payload) == crc, repair
