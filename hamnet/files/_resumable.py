"""This module keeps a hidden part file after a failure, so that a later run can resume from it."""

import contextlib
import os
import stat
import sys
import time
from pathlib import Path

from hamnet.files._files import OWNER_ACCESS, Sink, set_mode
from hamnet.formats.batch import part_name

_READ_BITS = 0o444
_EXECUTE_BITS = 0o111
_READ_TO_EXECUTE = 2  # Shifting a mode right by this much turns read bits into execute bits.


def resumable_part(path: Path) -> Path:
    """Return the path of the part file for `path`. The result is the same in every run."""
    return path.with_name(part_name(path.name))


def is_unchanged(before: os.stat_result, now: os.stat_result) -> bool:
    """Return whether both results describe the same file, with the same size and mtime."""
    same_contents = (before.st_size, before.st_mtime_ns) == (now.st_size, now.st_mtime_ns)
    return same_contents and os.path.samestat(before, now)


def set_modified(path: Path, nanoseconds: int) -> None:
    with contextlib.suppress(OSError, OverflowError):  # The file system may not support the time.
        os.utime(path, ns=(time.time_ns(), nanoseconds))


def set_stamp(path: Path, modified: int, executable: bool) -> None:
    """Set a file's modification time, in nanoseconds, and its executable bit.

    An executable file gets execute permission for everyone who has read permission.
    """
    mode = stat.S_IMODE(path.stat().st_mode)
    if executable and not mode & stat.S_IXUSR:
        set_mode(path, mode | (mode & _READ_BITS) >> _READ_TO_EXECUTE)
    elif not executable and mode & stat.S_IXUSR:
        set_mode(path, mode & ~_EXECUTE_BITS)
    set_modified(path, modified)


class ResumableSink(Sink):
    """This sink appends to the part file of an earlier run, or starts a new part file.

    `kept` is the status that the part file had when it was hashed, or None to start from the
    beginning. `stamp` is the modification time and the executable bit for the complete file.
    """

    def __init__(
        self,
        path: Path,
        name: str,
        kept: os.stat_result | None,
        stamp: tuple[int, bool],
        *,
        force: bool,
    ) -> None:
        self._kept, self._stamp = kept, stamp
        super().__init__(path.absolute(), force=force, name=name)

    def _part_for(self, path: Path) -> Path:
        return resumable_part(path)

    def _create(self, name: str, flags: int) -> int:
        if os.path.lexists(name):
            if not _is_unshared_file(status := os.lstat(name)):
                raise OSError(f"{name} is in the way")
            # Release 1.1.0 made the part of a read-only file read-only too.
            set_mode(name, stat.S_IMODE(status.st_mode) | OWNER_ACCESS)
        descriptor = super()._create(name, flags & ~os.O_TRUNC | getattr(os, "O_NOFOLLOW", 0))
        try:
            _lock(descriptor)
            if not is_unchanged(self._kept or os.lstat(name), os.fstat(descriptor)):
                raise OSError("another program has changed the part that was kept")
            os.ftruncate(descriptor, self._kept.st_size if self._kept else 0)
            os.lseek(descriptor, 0, os.SEEK_END)
        except BaseException:
            os.close(descriptor)
            raise
        return descriptor

    def _set_metadata(self, part: Path) -> None:
        super()._set_metadata(part)
        set_stamp(part, *self._stamp)

    def discard(self) -> None:
        """Close the sink, and remove the part file."""
        super().close()

    def close(self) -> None:
        """Close the sink. A part file that holds any data is kept."""
        if not self._file.closed and os.fstat(self.fileno()).st_size:
            self._part = None  # This stops Sink.close from removing the part file.
        super().close()


def _is_unshared_file(status: os.stat_result) -> bool:
    """Return whether this is a regular file with no other hard links."""
    return stat.S_ISREG(status.st_mode) and status.st_nlink <= 1


def _lock(descriptor: int) -> None:
    """Lock a file until it is closed, so that two receivers cannot write to one part file."""
    try:
        if sys.platform == "win32":
            import msvcrt

            msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
        else:
            import fcntl

            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
    except (BlockingIOError, PermissionError):
        raise OSError("another receiver is writing it") from None
    except OSError:
        pass  # Some network file systems have no locks.
