"""A file whose hidden part outlives a failure, so that a later run can go on from it."""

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
_READ_TO_EXECUTE = 2  # In a mode, each bit to execute is so many places below the bit to read.


def lasting_part(path: Path) -> Path:
    return path.with_name(part_name(path.name))


def is_unchanged(before: os.stat_result, now: os.stat_result) -> bool:
    same_contents = (before.st_size, before.st_mtime_ns) == (now.st_size, now.st_mtime_ns)
    return same_contents and os.path.samestat(before, now)


def set_modified(path: Path, nanoseconds: int) -> None:
    with contextlib.suppress(OSError, OverflowError):  # some file systems hold no such time
        os.utime(path, ns=(time.time_ns(), nanoseconds))


def set_stamp(path: Path, modified: int, executable: bool) -> None:
    """Give a file its time and its executable bit. Whoever may read such a file may run it."""
    mode = stat.S_IMODE(path.stat().st_mode)
    if executable and not mode & stat.S_IXUSR:
        set_mode(path, mode | (mode & _READ_BITS) >> _READ_TO_EXECUTE)
    elif not executable and mode & stat.S_IXUSR:
        set_mode(path, mode & ~_EXECUTE_BITS)
    set_modified(path, modified)


class ResumableSink(Sink):
    """It goes on from the part that was `kept`, as it was when hashed, or starts afresh.

    The `stamp` is the time of modification and the executable bit that the whole file gets.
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
        return lasting_part(path)

    def _create(self, name: str, flags: int) -> int:
        if os.path.lexists(name):
            if not _is_lone_file(status := os.lstat(name)):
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
        """Close it, and remove the part."""
        super().close()

    def close(self) -> None:
        if not self._file.closed and os.fstat(self.fileno()).st_size:
            self._part = None  # which keeps it
        super().close()


def _is_lone_file(status: os.stat_result) -> bool:
    """Whether writing to it changes nothing that has another name."""
    return stat.S_ISREG(status.st_mode) and status.st_nlink <= 1


def _lock(descriptor: int) -> None:
    """Until it is closed. Two receivers must not mix their bytes in one part."""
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
        pass  # some network file systems have no locks
