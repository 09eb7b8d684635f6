"""This module reads and writes the files and pipes at the ends of a link.

Output goes to a hidden temporary file, called a part file. The part file is renamed to the final
name only when it is complete.
"""

import contextlib
import os
import secrets
import select
import stat
import sys
from collections.abc import Iterator
from pathlib import Path

from hamnet._errors import ArgumentError, HamnetError
from hamnet._failures import describe, failing_to
from hamnet.formats.batch import part_name

CHUNK = 1 << 18
STDIN = 0
STDOUT = 1
OWNER_ACCESS = stat.S_IRUSR | stat.S_IWUSR


def read_start(path: str | Path, size: int, name: str) -> bytes:
    """Return up to `size` bytes from the start of a file. Error messages call the file `name`."""
    with failing_to(f"read {name}", ArgumentError), open(os.path.expanduser(path), "rb") as file:
        return file.read(size)


def read_whole(path: str | Path, limit: int, name: str) -> bytes:
    """Return a file's contents. Raise an ArgumentError if it has more than `limit` bytes."""
    data = read_start(path, limit + 1, name)
    if len(data) > limit:
        raise ArgumentError(f"{name} is over the limit of {limit >> 20} MiB")
    return data


def refuse_to_replace(path: Path, *, force: bool) -> None:
    if path.is_file() and not force:
        raise ArgumentError(f"{path} exists: use --force to replace it")


def is_link(status: os.stat_result) -> bool:
    """Return whether a result of `lstat` describes a symbolic link or a Windows junction."""
    if sys.platform == "win32" and status.st_reparse_tag == stat.IO_REPARSE_TAG_MOUNT_POINT:
        return True
    return stat.S_ISLNK(status.st_mode)


def set_mode(path: str | Path, mode: int) -> None:
    with contextlib.suppress(OSError):  # Some file systems, such as FAT, have no modes.
        os.chmod(path, mode)


class Source:
    """A source reads a file, or standard input if the path is None or `-`."""

    def __init__(self, path: Path | None) -> None:
        self._path = None if path in (None, Path("-")) else path
        self.name = str(self._path or "standard input")
        with failing_to(f"read {self.name}", HamnetError):
            self._file = open(self._path or STDIN, "rb", 0, closefd=bool(self._path))  # noqa: SIM115
        self.fileno = self._file.fileno
        self.size = os.fstat(self.fileno()).st_size or None

    def read(self) -> bytes:
        """Wait for data and return up to CHUNK bytes. An empty result means end of file."""
        with failing_to(f"read {self.name}", HamnetError):
            while (data := self._file.read(CHUNK)) is None:  # The pipe is non-blocking and empty.
                select.select([self._file], [], [])
            return data

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.read, b"")

    def close(self) -> None:
        self._file.close()


class Sink:
    """A sink writes a file, or standard output if the path is None or `-`.

    Call `commit` after the last write, and then `close`. An existing file is replaced only with
    `force`. Error messages call the file `name`, if that is given.
    """

    def __init__(self, path: Path | None, *, force: bool = False, name: str = "") -> None:
        self._path = None if path in (None, Path("-")) else path
        self._part: Path | None = None
        self._final_mode: int | None = None
        self._force = force
        self.name = name or str(self._path or "standard output")
        with failing_to(f"write {self.name}", HamnetError):
            if self._path and (self._path.is_file() or not self._path.exists()):
                refuse_to_replace(self._path, force=force)
                self._path = self._path.resolve()
                self._part = self._part_for(self._path)
            target = self._part or self._path
            self._file = open(  # noqa: SIM115
                target or STDOUT, "wb", 0, closefd=bool(target), opener=self._create
            )
        self.fileno = self._file.fileno

    @property
    def is_file(self) -> bool:
        """This is true for an uncommitted regular file, and false for a pipe or a device."""
        return self._part is not None

    def _part_for(self, path: Path) -> Path:
        return path.with_name(part_name(path.name, secrets.token_hex(4)))

    def _create(self, name: str, flags: int) -> int:
        """Open the output. A part file gets the owner and mode of the file that it will replace.

        Both are set before any data is written. Until the commit, the owner may also read and write
        the part file, so that a later run can resume it.
        """
        if not (self._part and self._path and self._path.exists()):
            return os.open(name, flags, 0o666)
        old, descriptor = self._path.stat(), os.open(name, flags, 0o600)
        if sys.platform != "win32":
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with contextlib.suppress(OSError):  # Only root may change a file's owner.
                    os.fchown(descriptor, owner, group)
            self._final_mode = old.st_mode & 0o777
            set_mode(name, self._final_mode | OWNER_ACCESS)
        return descriptor

    def write(self, data: bytes) -> int:
        view = memoryview(data)
        with failing_to(f"write {self.name}", HamnetError):
            while view:
                if (written := self._file.write(view)) is None:
                    select.select([], [self._file], [])
                view = view[written or 0 :]
        return len(data)

    def commit(self) -> None:
        """Flush the part file to disk, and rename it to the final name."""
        if self._part and self._path:
            with failing_to(f"write {self.name}", HamnetError):
                self._set_metadata(self._part)
                os.fsync(self._file.fileno())
                if sys.platform == "win32":  # Windows cannot rename an open file.
                    self._file.close()
            part, self._part = self._part, None
            if self._path.exists() and not self._force:
                raise HamnetError(f"{self.name} appeared meanwhile: the data is in {part}")
            try:
                part.replace(self._path)
            except OSError as error:
                in_use = sys.platform == "win32" and isinstance(error, PermissionError)
                cause = "it is open in another program, or read-only" if in_use else describe(error)
                raise HamnetError(
                    f"cannot replace {self.name}: {cause}; the data is in {part}"
                ) from error

    def _set_metadata(self, part: Path) -> None:
        if self._final_mode is not None:
            set_mode(part, self._final_mode)

    def close(self) -> None:
        """Close the output, and remove the part file unless it was committed."""
        self._file.close()
        if self._part:
            self._part.unlink(missing_ok=True)


def save(path: Path | None, data: bytes, *, force: bool) -> None:
    """Write `data` to a file atomically, or to standard output if the path is None or `-`."""
    with contextlib.closing(Sink(path, force=force)) as sink:
        sink.write(data)
        sink.commit()
