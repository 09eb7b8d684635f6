"""Frames to ordered streams, messages and files. Nothing here does I/O or reads a clock."""

from hamnet.link._link import Link
from hamnet.link._messages import MessageReader, MessageWriter
from hamnet.link._options import DATAGRAM_FRAME, DEFAULT_TIMEOUT, LinkOptions, Options
from hamnet.link._prbs import Measurement, expected, measure
from hamnet.link._records import Loss, decode_records, encode_records

__all__ = [
    "DATAGRAM_FRAME",
    "DEFAULT_TIMEOUT",
    "Link",
    "LinkOptions",
    "Loss",
    "Measurement",
    "MessageReader",
    "MessageWriter",
    "Options",
    "decode_records",
    "encode_records",
    "expected",
    "measure",
]
