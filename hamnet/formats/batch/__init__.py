"""A batch of files in a stream: its notes, and the names that may be stored."""

from hamnet.formats.batch._names import fold, name_fault, part_name
from hamnet.formats.batch._notes import (
    AHEAD,
    APPENDING_VERSION,
    BEGINNING,
    DIGEST_SIZE,
    HOLDING,
    MAX_DEPTH,
    MAX_ENTRIES,
    NONSENSE,
    STAMP,
    STAMP_TIMES,
    Note,
    NotePacker,
    NoteParser,
    Says,
)

__all__ = [
    "AHEAD",
    "APPENDING_VERSION",
    "BEGINNING",
    "DIGEST_SIZE",
    "HOLDING",
    "MAX_DEPTH",
    "MAX_ENTRIES",
    "NONSENSE",
    "STAMP",
    "STAMP_TIMES",
    "Note",
    "NotePacker",
    "NoteParser",
    "Says",
    "fold",
    "name_fault",
    "part_name",
]
