"""What a probe sends: pings, then PRBS-15 (x^15 + x^14 + 1), low bit first as a UART sends it."""

import struct
from functools import cache
from typing import NamedTuple

import numpy as np

from hamnet.codes import Bits, parse_code
from hamnet.framing import DELIVERED, Kind, Reception, code_number, encode

PERIOD = 2**15 - 1  # in bytes as in bits, so every bit phase starts some byte
ANSWER, READY = 1, 2  # flags: a ping is an answer; its sender has timed enough round trips
_PING, _ANNOUNCEMENT = struct.Struct(">IIB"), struct.Struct(">III")
_CODE = code_number(parse_code("8,4x8,4"))


@cache
def pattern() -> Bits:
    bits = [1] * 15
    for _ in range(PERIOD - 15):
        bits.append(bits[-15] ^ bits[-14])
    return np.packbits(np.tile(np.array(bits, np.uint8), 8), bitorder="little")


def expected(start: int, length: int) -> Bits:
    """So many bytes of the repeating pattern."""
    start %= PERIOD
    return np.tile(pattern(), 1 + (start + length) // PERIOD)[start : start + length]


class Ping(NamedTuple):
    """`stamp` is the asker's clock in microseconds, which an answer repeats."""

    asker: int
    stamp: int
    flags: int


class Announcement(NamedTuple):
    """How much of the pattern a probe will send, so that the other can tell what never came."""

    sender: int
    size: int
    milliseconds: int


def write_probe_frame(message: Ping | Announcement) -> bytes:
    layout = _PING if isinstance(message, Ping) else _ANNOUNCEMENT
    return encode(layout.pack(*message), _CODE, Kind.PING)


def read_probe_frame(frame: Reception) -> Ping | Announcement | None:
    """The two are told apart by their length."""
    if frame.outcome == DELIVERED and frame.kind == Kind.PING:
        if frame.length == _PING.size:
            return Ping(*_PING.unpack(frame.payload))
        if frame.length == _ANNOUNCEMENT.size:
            return Announcement(*_ANNOUNCEMENT.unpack(frame.payload))
    return None
