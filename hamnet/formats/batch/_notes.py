"""The notes that the two ends of a batch send each other, in one deflate stream each way.

    sender      BEGIN  FOLDER FILE FILE FILE        SAME  START DATA END  START DATA END  DONE
    receiver                  HAS_WHOLE HAS_PART SEEN

The sender lists entries well ahead of their contents, so no file waits for a round trip. It deals
with files in the order in which it listed them, and the receiver names one by its place in that.
"""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from hamnet._errors import LinkError
from hamnet.formats._numbers import pack_pair, unpack_pair

MAX_ENTRIES, MAX_DEPTH = 1_000_000, 64
AHEAD = 2048  # files that may be listed and not yet dealt with
DIGEST_SIZE = 16  # the first bytes of a SHA-256
BEGINNING = struct.Struct(">Q?")  # the bytes in all files; whether the user named one file alone
STAMP = struct.Struct(">q?")  # when it was modified, in nanoseconds; whether it is executable
STAMP_TIMES = range(-(2**63), 2**63)  # These are the times that a STAMP can hold.
HOLDING = struct.Struct(f">Q{DIGEST_SIZE}s")  # a size, and the digest of so many bytes
# In version 2, START may keep a whole file, which the rest of a longer one then follows. A receiver
# names its version after the HOLDING in HAS_WHOLE, where a sender of version 1 does not look.
APPENDING_VERSION = 2
NONSENSE = "the peer sent a batch of files that makes no sense"

_MAGIC, _VERSION = b"HMF", 1  # Released peers refuse a heading with any other version.
_TYPE_BITS, _MOST_DIGITS = 4, 9
_MOST_TEXT = 4096  # bytes in any note but DATA
_MOST_UNPACKED = 1 << 18  # bytes at a time, however far the peer's data expands
_RAW_DEFLATE = -zlib.MAX_WBITS


class Says(IntEnum):
    BEGIN = 0  # the number of files, and a BEGINNING
    FOLDER = 1  # its depth, a STAMP and its name. It is inside the latest folder one less deep
    FILE = 2  # its depth and its name
    START = 3  # the bytes of the next file that the receiver keeps, and a STAMP
    DATA = 4
    END = 5
    SAME = 6  # The receiver has the next file already. It may have a STAMP.
    SKIP = 7  # this file, or else the next, is given up
    DONE = 8
    PROBLEM = 9  # from either end: a line of text, which makes both fail in the end
    HAS_PART = 10  # a file's place and a HOLDING, as for the next two
    HAS_WHOLE = 11  # The receiver's version may follow.
    HAS_FOR_GOOD = 12  # a whole file, which may not be replaced
    UNWANTED = 13  # a file's place
    SEEN = 14  # all that will be said of so many files has been


class Note(NamedTuple):
    says: Says
    number: int = 0
    data: bytes = b""

    @classmethod
    def problem(cls, text: str) -> "Note":
        return cls(Says.PROBLEM, 0, text.encode(errors="backslashreplace")[:_MOST_TEXT])

    @property
    def text(self) -> str:
        return self.data.decode(errors="replace")

    @property
    def allows_appending(self) -> bool:
        """Whether this answer lets the sender go on from the end of what the receiver holds."""
        version = int.from_bytes(self.data[HOLDING.size : HOLDING.size + 1])
        return self.says is Says.HAS_PART or (
            self.says is Says.HAS_WHOLE and version >= APPENDING_VERSION
        )

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        if len(self.data) < layout.size:
            raise LinkError(NONSENSE)
        return layout.unpack_from(self.data)


class NotePacker:
    """Deflate leaves what it cannot shrink as it is, for 5 bytes in 16,000."""

    def __init__(self) -> None:
        self._heading, self._packed = _MAGIC + bytes([_VERSION]), bytearray()
        self._compresses, self._deflater = True, zlib.compressobj(wbits=_RAW_DEFLATE)
        self.waiting = 0  # bytes of notes, since the last `flush`

    def add(self, note: Note) -> None:
        head = pack_pair(note.number << _TYPE_BITS | note.says, len(note.data))
        self._packed += self._deflater.compress(head + note.data)
        self.waiting += len(head) + len(note.data)

    def flush(self, *, go_on_compressing: bool = True) -> bytes:
        """What was added, in a form that the peer can read to its end."""
        if not self.waiting:
            return b""
        packed = self._heading + self._packed + self._deflater.flush(zlib.Z_SYNC_FLUSH)
        self._heading, self._packed, self.waiting = b"", bytearray(), 0
        if go_on_compressing != self._compresses:  # a fresh deflater may take over after a flush
            self._compresses = go_on_compressing
            level = zlib.Z_DEFAULT_COMPRESSION if go_on_compressing else zlib.Z_NO_COMPRESSION
            self._deflater = zlib.compressobj(level, wbits=_RAW_DEFLATE)
        return packed


class NoteParser:
    """DATA comes out in pieces as it arrives, so that little is lost if the link then fails."""

    def __init__(self) -> None:
        self._heading = self._held = b""
        self._inflater = zlib.decompressobj(_RAW_DEFLATE)
        self._data_left = 0

    def take(self, packed: bytes) -> Iterator[Note]:
        packed = self._after_heading(packed)
        while unpacked := self._inflate(packed):
            packed = self._inflater.unconsumed_tail
            yield from self._parse(self._held + unpacked)

    def _after_heading(self, packed: bytes) -> bytes:
        missing = len(_MAGIC) + 1 - len(self._heading)
        self._heading += packed[:missing]
        if not _MAGIC.startswith(self._heading[: len(_MAGIC)]):
            raise LinkError(NONSENSE)
        if self._heading[len(_MAGIC) :] not in (b"", bytes([_VERSION])):
            raise LinkError("the peer sends files in a later format: upgrade hamnet at this end")
        return packed[missing:]

    def _inflate(self, packed: bytes) -> bytes:
        try:
            unpacked = self._inflater.decompress(packed, _MOST_UNPACKED)
        except zlib.error:
            raise LinkError(NONSENSE) from None
        if self._inflater.unused_data:
            raise LinkError(NONSENSE)
        return unpacked

    def _parse(self, held: bytes) -> Iterator[Note]:
        start = 0
        while start < len(held):
            if self._data_left:
                piece = held[start : start + self._data_left]
                start, self._data_left = start + len(piece), self._data_left - len(piece)
                yield Note(Says.DATA, 0, piece)
                continue
            if not (head := unpack_pair(held, start, _MOST_DIGITS)):
                break
            (number, says), size, data_start = divmod(head[0], 1 << _TYPE_BITS), *head[1:]
            if says == Says.DATA:
                start, self._data_left = data_start, size
            elif says > Says.SEEN or size > _MOST_TEXT:
                raise LinkError(NONSENSE)
            elif data_start + size > len(held):
                break
            else:
                start = data_start + size
                yield Note(Says(says), number, held[data_start:start])
        self._held = held[start:]
