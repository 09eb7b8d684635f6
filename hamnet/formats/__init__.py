"""This package defines the formats that applications put in frames and streams. It does no I/O."""

from hamnet.formats._messages import MessageReader, MessageWriter
from hamnet.formats._probe import (
    ANSWER,
    GREETS,
    PERIOD,
    READY,
    Announcement,
    Greeting,
    Ping,
    expected,
    pattern,
    read_probe_frame,
    write_probe_frame,
)
from hamnet.formats._records import Loss, decode_records, encode_records
from hamnet.formats._substreams import MAX_PIECE, Message, MessageParser, Type

__all__ = [
    "ANSWER",
    "GREETS",
    "MAX_PIECE",
    "PERIOD",
    "READY",
    "Announcement",
    "Greeting",
    "Loss",
    "Message",
    "MessageParser",
    "MessageReader",
    "MessageWriter",
    "Ping",
    "Type",
    "decode_records",
    "encode_records",
    "expected",
    "pattern",
    "read_probe_frame",
    "write_probe_frame",
]
