"""Reading and writing users' files, so that a failure never leaves half of one."""

from hamnet.files._code_files import load_code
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
    lasting_part,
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
    "lasting_part",
    "load_code",
    "read_start",
    "read_whole",
    "refuse_to_replace",
    "save",
    "set_modified",
    "set_stamp",
]
