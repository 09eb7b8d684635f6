"""This package defines a batch, which is the format that carries files and folders in a stream."""

from hamnet.formats.batch._names import fold, name_fault, part_name
from hamnet.formats.batch._notes import (
    APPENDING_VERSION,
    BEGINNING,
    DIGEST_SIZE,
    HOLDING,
    MALFORMED,
    MAX_DEPTH,
    MAX_ENTRIES,
    MAX_LISTED_AHEAD,
    STAMP,
    STAMP_TIMES,
    Note,
    NotePacker,
    NoteParser,
    Says,
)

__all__ = [
    "APPENDING_VERSION",
    "BEGINNING",
    "DIGEST_SIZE",
    "HOLDING",
    "MALFORMED",
    "MAX_DEPTH",
    "MAX_ENTRIES",
    "MAX_LISTED_AHEAD",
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
