"""This module defines the messages of a batch, which are called notes.

The notes in each direction are compressed as one deflate stream. An exchange looks like this:

    sender      BEGIN  FOLDER FILE FILE FILE        SAME  START DATA END  START DATA END  DONE
    receiver                  HAS_WHOLE HAS_PART SEEN

The sender lists entries well ahead of their contents, so that files do not each wait for a round
trip. The receiver replies with what it has of each file already. The sender then sends the files in
the order of the list. The receiver refers to a file by its index among the listed files.
"""

import struct
import zlib
from collections.abc import Iterator
from enum import IntEnum
from typing import Any, NamedTuple

from hamnet._errors import LinkError
from hamnet.formats._numbers import pack_pair, unpack_pair

MAX_ENTRIES = 1_000_000
MAX_DEPTH = 64
MAX_LISTED_AHEAD = 2048  # At most this many files may be listed and not yet sent or skipped.
DIGEST_SIZE = 16  # A digest is the first bytes of a SHA-256 hash.
# BEGINNING holds the total size of the files, and whether the user named just one file.
BEGINNING = struct.Struct(">Q?")
# STAMP holds the modification time in nanoseconds, and the executable bit.
STAMP = struct.Struct(">q?")
STAMP_TIMES = range(-(2**63), 2**63)  # These are the times that a STAMP can hold.
# HOLDING holds the number of bytes of a file that the receiver has, and their digest.
HOLDING = struct.Struct(f">Q{DIGEST_SIZE}s")
# From version 2, START may keep the whole of the receiver's copy, so that only the new end of a
# grown file is sent. The receiver puts its version after the HOLDING in HAS_WHOLE, where a version
# 1 sender ignores it.
APPENDING_VERSION = 2
MALFORMED = "the peer sent a batch of files that makes no sense"

_MAGIC = b"HMF"
_VERSION = 1  # Released peers refuse a stream whose header has any other version.
_TYPE_BITS = 4
_MAX_DIGITS = 9
_MAX_NOTE_BYTES = 4096  # This limit applies to every note except DATA.
_MAX_INFLATED = 1 << 18  # Inflating only this many bytes at a time guards against a zip bomb.
_RAW_DEFLATE = -zlib.MAX_WBITS


class Says(IntEnum):
    """These are the types of note. The comments describe each type's number and data."""

    BEGIN = 0  # The number is the count of files. The data is a BEGINNING.
    # The number is the folder's depth, and the data is a STAMP and the name. The parent is the
    # latest folder whose depth is one less.
    FOLDER = 1
    FILE = 2  # The number is the file's depth, and the data is its name.
    START = 3  # The receiver keeps `number` bytes of the next file. The data is a STAMP.
    DATA = 4
    END = 5
    SAME = 6  # The receiver has the next file already. The data is a STAMP, or is empty.
    SKIP = 7  # The sender abandons the current file, or the next file if none is started.
    DONE = 8
    PROBLEM = 9  # Either end may send this error text. The batch continues, but both ends fail.
    # In the next three types, the number is a file's index and the data is a HOLDING.
    HAS_PART = 10  # The receiver has a part file from an interrupted transfer.
    HAS_WHOLE = 11  # The receiver has a complete file. The receiver's version may follow.
    HAS_FOR_GOOD = 12  # The receiver has a complete file, which must not be replaced.
    UNWANTED = 13  # The receiver refuses the file whose index is `number`.
    SEEN = 14  # The receiver has sent all its replies about the first `number` files.


class Note(NamedTuple):
    says: Says
    number: int = 0
    data: bytes = b""

    @classmethod
    def problem(cls, text: str) -> "Note":
        return cls(Says.PROBLEM, 0, text.encode(errors="backslashreplace")[:_MAX_NOTE_BYTES])

    @property
    def text(self) -> str:
        return self.data.decode(errors="replace")

    @property
    def allows_appending(self) -> bool:
        """This is true if the sender may continue from the end of the receiver's data."""
        version = int.from_bytes(self.data[HOLDING.size : HOLDING.size + 1])
        return self.says is Says.HAS_PART or (
            self.says is Says.HAS_WHOLE and version >= APPENDING_VERSION
        )

    def fields(self, layout: struct.Struct) -> tuple[Any, ...]:
        if len(self.data) < layout.size:
            raise LinkError(MALFORMED)
        return layout.unpack_from(self.data)


class NotePacker:
    """A packer serialises notes and compresses them.

    Deflate stores incompressible data unchanged, at a cost of 5 bytes in 16,000.
    """

    def __init__(self) -> None:
        self._header, self._packed = _MAGIC + bytes([_VERSION]), bytearray()
        self._compresses, self._deflater = True, zlib.compressobj(wbits=_RAW_DEFLATE)
        self.waiting = 0  # This many bytes of notes were added since the last `flush`.

    def add(self, note: Note) -> None:
        head = pack_pair(note.number << _TYPE_BITS | note.says, len(note.data))
        self._packed += self._deflater.compress(head + note.data)
        self.waiting += len(head) + len(note.data)

    def flush(self, *, compress_next: bool = True) -> bytes:
        """Return the notes added so far, in a form that the peer can decode completely.

        `compress_next` sets whether the notes after these are compressed.
        """
        if not self.waiting:
            return b""
        packed = self._header + self._packed + self._deflater.flush(zlib.Z_SYNC_FLUSH)
        self._header, self._packed, self.waiting = b"", bytearray(), 0
        if compress_next != self._compresses:  # A new deflater may take over after a flush.
            self._compresses = compress_next
            level = zlib.Z_DEFAULT_COMPRESSION if compress_next else zlib.Z_NO_COMPRESSION
            self._deflater = zlib.compressobj(level, wbits=_RAW_DEFLATE)
        return packed


class NoteParser:
    """A parser decompresses a stream and splits it into notes.

    A DATA note is yielded in parts as it arrives, so that little is lost if the link then fails.
    """

    def __init__(self) -> None:
        self._header = self._held = b""
        self._inflater = zlib.decompressobj(_RAW_DEFLATE)
        self._data_left = 0

    def take(self, packed: bytes) -> Iterator[Note]:
        packed = self._after_header(packed)
        while unpacked := self._inflate(packed):
            packed = self._inflater.unconsumed_tail
            yield from self._parse(self._held + unpacked)

    def _after_header(self, packed: bytes) -> bytes:
        missing = len(_MAGIC) + 1 - len(self._header)
        self._header += packed[:missing]
        if not _MAGIC.startswith(self._header[: len(_MAGIC)]):
            raise LinkError(MALFORMED)
        if self._header[len(_MAGIC) :] not in (b"", bytes([_VERSION])):
            raise LinkError("the peer sends files in a later format: upgrade hamnet at this end")
        return packed[missing:]

    def _inflate(self, packed: bytes) -> bytes:
        try:
            unpacked = self._inflater.decompress(packed, _MAX_INFLATED)
        except zlib.error:
            raise LinkError(MALFORMED) from None
        if self._inflater.unused_data:
            raise LinkError(MALFORMED)
        return unpacked

    def _parse(self, held: bytes) -> Iterator[Note]:
        start = 0
        while start < len(held):
            if self._data_left:
                piece = held[start : start + self._data_left]
                start, self._data_left = start + len(piece), self._data_left - len(piece)
                yield Note(Says.DATA, 0, piece)
                continue
            if not (head := unpack_pair(held, start, _MAX_DIGITS)):
                break
            (number, says), size, data_start = divmod(head[0], 1 << _TYPE_BITS), *head[1:]
            if says == Says.DATA:
                start, self._data_left = data_start, size
            elif says > Says.SEEN or size > _MAX_NOTE_BYTES:
                raise LinkError(MALFORMED)
            elif data_start + size > len(held):
                break
            else:
                start = data_start + size
                yield Note(Says(says), number, held[data_start:start])
        self._held = held[start:]
