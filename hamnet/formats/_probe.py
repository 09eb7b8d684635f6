"""What a probe sends: frames to meet the far end, and then a pattern.

The pattern is PRBS-15 (x^15 + x^14 + 1), low bit first as a UART sends it.
"""

import struct
from functools import cache
from typing import NamedTuple

import numpy as np

from hamnet.codes import Bits
from hamnet.framing import DELIVERED, Kind, Reception, framer

PERIOD = 2**15 - 1  # in bytes as in bits, so every bit phase starts some byte
# These are the flags of a ping.
ANSWER = 1  # The ping answers another.
READY = 2  # Its sender has timed enough round trips.
GREETS = 4  # Its sender also sends greetings, so only a probe that cannot read them need answer.
_PLAIN_CODE = "8,4x8,4"
_STRONG_CODE = "rateless:0.1,slips=0.03"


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


class Greeting(NamedTuple):
    """Probes that take turns meet by greetings. Each one holds all that the other end needs.

    `peer` is the id of the probe that the sender has heard, or 0. `stamp` is the sender's clock in
    microseconds. `echo` is the peer's latest stamp, plus the time since it arrived. `size` and
    `milliseconds` describe the sender's pattern.
    """

    sender: int
    peer: int
    stamp: int
    echo: int
    size: int
    milliseconds: int


ProbeMessage = Ping | Announcement | Greeting
# The messages are told apart by their length.
_LAYOUTS: dict[type[ProbeMessage], struct.Struct] = {
    Ping: struct.Struct(">IIB"),
    Announcement: struct.Struct(">3I"),
    Greeting: struct.Struct(">6I"),
}


def write_probe_frame(message: ProbeMessage, *, strong: bool = False) -> bytes:
    """A `strong` frame is rateless, so it survives lost bytes as well as heavy noise."""
    payload = _LAYOUTS[type(message)].pack(*message)
    return framer(_STRONG_CODE if strong else _PLAIN_CODE).encode(payload, Kind.PING)


def read_probe_frame(frame: Reception) -> ProbeMessage | None:
    if frame.outcome == DELIVERED and frame.kind == Kind.PING:
        for message, layout in _LAYOUTS.items():
            if frame.length == layout.size:
                return message(*layout.unpack(frame.payload))
    return None
