"""This module defines the messages with which two bridges multiplex connections on one stream.

Each connection is a substream. A message has a type, a substream number and a value, in one of two
encodings:

- The wide encoding gives these fields 1, 4 and 4 bytes. Every release reads it.
- The narrow encoding packs them into two LEB128 numbers. It adds PART, DATE and MAX_AGE.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

from hamnet._errors import LinkError
from hamnet.formats._numbers import pack_pair, unpack_pair

MAX_PIECE = 4096
_WIDE = struct.Struct(">BII")
_TYPE_BITS = 3
_MAX_DIGITS = 5
_MALFORMED = "the far bridge sent a message that makes no sense"


class Type(IntEnum):
    OPEN = 0
    DATA = 1  # `value` bytes of data follow.
    END = 2
    RESET = 3
    CREDIT = 4  # The peer may send `value` more bytes on this substream.
    PART = 5  # This is like DATA, but more of the same write follows.
    DATE = 6  # `value` is the next write's timestamp, in milliseconds on the sender's clock.
    MAX_AGE = 7  # The sender asks for timestamps, and for no data older than `value` milliseconds.


class Message(NamedTuple):
    type: Type
    substream: int
    value: int = 0
    data: bytes = b""

    def pack(self, narrow: bool) -> bytes:
        if narrow:
            return pack_pair(self.substream << _TYPE_BITS | self.type, self.value) + self.data
        kind = Type.DATA if self.type is Type.PART else self.type
        return _WIDE.pack(kind, self.substream, self.value) + self.data


class MessageParser:
    def __init__(self, narrow: bool) -> None:
        self._narrow, self._held = narrow, b""

    def take(self, data: bytes) -> list[Message]:
        """Add received bytes, and return the messages that they complete."""
        held, start, messages = self._held + data, 0, []
        while head := self._head(held, start):
            kind, substream, value, data_start = head
            size = value if kind in (Type.DATA, Type.PART) else 0
            if size > MAX_PIECE:
                raise LinkError(_MALFORMED)
            if data_start + size > len(held):
                break
            start = data_start + size
            messages.append(Message(kind, substream, value, held[data_start:start]))
        self._held = held[start:]
        return messages

    def _head(self, held: bytes, start: int) -> tuple[Type, int, int, int] | None:
        """Return a header's three fields and the offset after it, or None if it is incomplete."""
        if self._narrow:
            if not (head := unpack_pair(held, start, _MAX_DIGITS)):
                return None
            substream, kind = divmod(head[0], 1 << _TYPE_BITS)
            return Type(kind), substream, *head[1:]
        if len(held) < start + _WIDE.size:
            return None
        kind, substream, value = _WIDE.unpack_from(held, start)
        if kind > Type.CREDIT:
            raise LinkError(_MALFORMED)
        return Type(kind), substream, value, start + _WIDE.size
