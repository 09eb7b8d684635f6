"""This module expands the paths that the user gave to `hamnet send` into files and folders."""

import glob
import os
import stat
import sys
from collections.abc import Iterator, Sequence
from enum import Enum, auto
from pathlib import Path
from typing import NamedTuple

from hamnet._errors import ArgumentError, HamnetError
from hamnet._failures import describe, failing_to
from hamnet.files import Source, is_link
from hamnet.formats.batch import MAX_DEPTH, MAX_ENTRIES


class Found(Enum):
    FILE = auto()
    FOLDER = auto()
    OTHER = auto()  # A symbolic link or a device is not sent.
    UNREADABLE = auto()


class Entry(NamedTuple):
    found: Found
    path: str
    depth: int = 0
    size: int = 0
    modified: int = 0
    cause: str = ""  # This is the reason why the entry is not sent.

    @property
    def name(self) -> str:
        return os.path.basename(self.path)


class Selection:
    """A selection is the set of files and folders to send. `files` and `size` are its totals.

    A single file can go as a batch, or as a raw byte stream from `source`. A pipe can go only as a
    raw byte stream.
    """

    def __init__(self, paths: Sequence[str]) -> None:
        paths = [match for path in paths or ["-"] for match in _expanded(path)]
        is_alone = len(paths) == 1 and (paths[0] == "-" or not os.path.isdir(paths[0]))
        self.source = Source(Path(paths[0])) if is_alone else None
        self.descriptors = [self.source.fileno()] if self.source else []
        self.is_pipe = is_alone and (Path(paths[0]) == Path("-") or not os.path.isfile(paths[0]))
        self._tops = [] if self.is_pipe else _tops(paths)
        self.files = self.size = 0
        for count, entry in enumerate(self.walk()):
            if count == MAX_ENTRIES:
                raise ArgumentError(f"a batch holds at most {MAX_ENTRIES:,} files and folders")
            self.files += entry.found is Found.FILE
            self.size += entry.size

    def walk(self) -> Iterator[Entry]:
        """Yield every entry. Each folder comes before its contents."""
        for path, follows_link in self._tops:
            yield from _walk(path, 0, follows_link)

    def close(self) -> None:
        if self.source:
            self.source.close()


def _expanded(path: str) -> list[str]:
    """Expand wildcards on Windows, where the shell does not."""
    is_pattern = sys.platform == "win32" and not os.path.lexists(path)
    return (sorted(glob.glob(path)) if is_pattern else []) or [path]


def _tops(paths: list[str]) -> list[tuple[str, bool]]:
    """Return the top-level paths, each with whether the user named it directly.

    A symbolic link is followed only if the user named it.
    """
    tops: dict[str, tuple[str, bool]] = {}
    for given in paths:
        if given == "-":
            raise ArgumentError("standard input has no name, so it can only be sent alone")
        path = given.rstrip("/" + os.sep) or given
        with failing_to(f"read {given}", HamnetError):
            os.stat(given)
            if os.path.basename(path) in ("", ".", ".."):  # Send the contents, as `cp -r` does.
                found = [(os.path.join(given, name), False) for name in sorted(os.listdir(given))]
            else:
                found = [(path, True)]
        for top in found:
            other, _ = tops.setdefault(os.path.basename(top[0]), top)
            if os.path.abspath(other) != os.path.abspath(top[0]):
                raise ArgumentError(f"{other} and {top[0]} would have the same name at the far end")
    return list(tops.values())


def _walk(path: str, depth: int, follows_link: bool = False) -> Iterator[Entry]:
    if depth == MAX_DEPTH:
        raise ArgumentError(f"{path} is inside {MAX_DEPTH} folders, which is too deep for a batch")
    try:
        status = os.stat(path, follow_symlinks=follows_link)
        names = sorted(os.listdir(path)) if stat.S_ISDIR(status.st_mode) else []
    except OSError as error:
        yield Entry(Found.UNREADABLE, path, cause=describe(error))
        return
    if is_link(status):
        yield Entry(Found.OTHER, path, cause="it is a link")
    elif stat.S_ISREG(status.st_mode):
        yield Entry(Found.FILE, path, depth, status.st_size)
    elif stat.S_ISDIR(status.st_mode):
        yield Entry(Found.FOLDER, path, depth, modified=status.st_mtime_ns)
        for name in names:
            yield from _walk(os.path.join(path, name), depth + 1)
    else:
        yield Entry(Found.OTHER, path, cause="it is neither a file nor a folder")
