"""The messages with which two bridges share one stream. Each is a type, a substream and a value.

They have two spellings. The wide one, which every release reads, gives those 1, 4 and 4 bytes.
The narrow one has two numbers of 7 bits a byte, and three more types.
"""

import struct
from enum import IntEnum
from typing import NamedTuple

from hamnet._errors import LinkError
from hamnet.formats._numbers import pack_pair, unpack_pair

MAX_PIECE = 4096
_WIDE = struct.Struct(">BII")
_TYPE_BITS, _MOST_DIGITS = 3, 5
_NONSENSE = "the far bridge sent a message that makes no sense"


class Type(IntEnum):
    OPEN = 0
    DATA = 1  # `value` bytes follow
    END = 2
    RESET = 3
    CREDIT = 4
    PART = 5  # as DATA, but the write that it belongs to goes on
    DATE = 6  # of the next write, in milliseconds on the sender's clock
    MAX_AGE = 7  # in milliseconds; the sender wants dates, and nothing older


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
        """The messages that these bytes complete."""
        held, start, messages = self._held + data, 0, []
        while head := self._head(held, start):
            kind, substream, value, data_start = head
            size = value if kind in (Type.DATA, Type.PART) else 0
            if size > MAX_PIECE:
                raise LinkError(_NONSENSE)
            if data_start + size > len(held):
                break
            start = data_start + size
            messages.append(Message(kind, substream, value, held[data_start:start]))
        self._held = held[start:]
        return messages

    def _head(self, held: bytes, start: int) -> tuple[Type, int, int, int] | None:
        """The fields and their end, once they are all there."""
        if self._narrow:
            if not (head := unpack_pair(held, start, _MOST_DIGITS)):
                return None
            substream, kind = divmod(head[0], 1 << _TYPE_BITS)
            return Type(kind), substream, *head[1:]
        if len(held) < start + _WIDE.size:
            return None
        kind, substream, value = _WIDE.unpack_from(held, start)
        if kind > Type.CREDIT:
            raise LinkError(_NONSENSE)
        return Type(kind), substream, value, start + _WIDE.size
