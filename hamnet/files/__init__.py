"""This package reads and writes users' files. A failure never leaves a file half written."""

from hamnet.files._code_files import load_code, loaded_as_hamming
from hamnet.files._comparing import ComparingSink
from hamnet.files._files import (
    CHUNK,
    STDIN,
    STDOUT,
    Sink,
    Source,
    is_link,
    read_start,
    read_whole,
    refuse_to_replace,
    save,
)
from hamnet.files._resumable import (
    ResumableSink,
    is_unchanged,
    resumable_part,
    set_modified,
    set_stamp,
)

__all__ = [
    "CHUNK",
    "STDIN",
    "STDOUT",
    "ComparingSink",
    "ResumableSink",
    "Sink",
    "Source",
    "is_link",
    "is_unchanged",
    "load_code",
    "loaded_as_hamming",
    "read_start",
    "read_whole",
    "refuse_to_replace",
    "resumable_part",
    "save",
    "set_modified",
    "set_stamp",
]
