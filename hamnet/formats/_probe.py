"""This module defines what `hamnet probe` sends: frames to find the peer, then a test pattern.

The pattern is PRBS-15 (x^15 + x^14 + 1). Each byte is filled from its lowest bit, which is the
order in which a UART sends.
"""

import struct
from functools import cache
from typing import NamedTuple

import numpy as np

from hamnet.codes import Bits
from hamnet.framing import DELIVERED, Kind, Reception, framer

# The pattern repeats after this many bits, and also after this many bytes. So every position in the
# bit sequence is the start of some byte.
PERIOD = 2**15 - 1
# These are the flags of a ping.
ANSWER = 1  # The ping is the reply to another ping.
READY = 2  # The sender has measured enough round trips.
GREETS = 4  # The sender also sends greetings. Only a probe that cannot read them must reply.
_PLAIN_CODE = "8,4x8,4"
_STRONG_CODE = "rateless:0.1,slips=0.03"


@cache
def pattern() -> Bits:
    """Return one period of the test pattern, as an array of bytes."""
    bits = [1] * 15
    for _ in range(PERIOD - 15):
        bits.append(bits[-15] ^ bits[-14])
    return np.packbits(np.tile(np.array(bits, np.uint8), 8), bitorder="little")


def expected(start: int, length: int) -> Bits:
    """Return `length` bytes of the repeating pattern, from the byte offset `start`."""
    start %= PERIOD
    return np.tile(pattern(), 1 + (start + length) // PERIOD)[start : start + length]


class Ping(NamedTuple):
    """A ping measures the round-trip time.

    `asker` is the id of the probe that sent the request, and `stamp` is its clock in microseconds.
    The reply repeats both.
    """

    asker: int
    stamp: int
    flags: int


class Announcement(NamedTuple):
    """An announcement gives the size and duration of a probe's pattern.

    The other probe needs the size to count the bytes that never arrived.
    """

    sender: int
    size: int
    milliseconds: int


class Greeting(NamedTuple):
    """A greeting is the handshake message of probes that take turns to send.

    Any one greeting holds all that the other probe needs. `peer` is the id of the probe whose
    greeting the sender has received, or 0. `stamp` is the sender's clock in microseconds. `echo` is
    the peer's latest stamp, plus the time since it arrived. `size` and `milliseconds` describe the
    sender's pattern.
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
    """Return a message's frame. A `strong` frame is rateless, to survive slips and heavy noise."""
    payload = _LAYOUTS[type(message)].pack(*message)
    return framer(_STRONG_CODE if strong else _PLAIN_CODE).encode(payload, Kind.PING)


def read_probe_frame(frame: Reception) -> ProbeMessage | None:
    """Return the probe message in a frame, or None if the frame holds no such message."""
    if frame.outcome == DELIVERED and frame.kind == Kind.PING:
        for message, layout in _LAYOUTS.items():
            if frame.length == layout.size:
                return message(*layout.unpack(frame.payload))
    return None
