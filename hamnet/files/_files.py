"""Files and pipes at the ends of a link. A file takes its name only once it is whole."""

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
STDIN, STDOUT = 0, 1
OWNER_ACCESS = stat.S_IRUSR | stat.S_IWUSR


def read_start(path: str | Path, size: int, name: str) -> bytes:
    """Up to `size` bytes from the start of a file that the user named. `name` is for errors."""
    with failing_to(f"read {name}", ArgumentError), open(os.path.expanduser(path), "rb") as file:
        return file.read(size)


def read_whole(path: str | Path, limit: int, name: str) -> bytes:
    data = read_start(path, limit + 1, name)
    if len(data) > limit:
        raise ArgumentError(f"{name} is over the limit of {limit >> 20} MiB")
    return data


def refuse_to_replace(path: Path, *, force: bool) -> None:
    if path.is_file() and not force:
        raise ArgumentError(f"{path} exists: use --force to replace it")


def is_link(status: os.stat_result) -> bool:
    """Whether what `lstat` found is a symbolic link, or one of Windows' junctions."""
    if sys.platform == "win32" and status.st_reparse_tag == stat.IO_REPARSE_TAG_MOUNT_POINT:
        return True
    return stat.S_ISLNK(status.st_mode)


def set_mode(path: str | Path, mode: int) -> None:
    with contextlib.suppress(OSError):  # Some file systems, such as FAT, have no modes.
        os.chmod(path, mode)


class Source:
    """A file to read, or standard input for None or `-`."""

    def __init__(self, path: Path | None) -> None:
        self._path = None if path in (None, Path("-")) else path
        self.name = str(self._path or "standard input")
        with failing_to(f"read {self.name}", HamnetError):
            self._file = open(self._path or STDIN, "rb", 0, closefd=bool(self._path))  # noqa: SIM115
        self.fileno = self._file.fileno
        self.size = os.fstat(self.fileno()).st_size or None

    def read(self) -> bytes:
        """Whatever is there, up to a chunk, or nothing at the end."""
        with failing_to(f"read {self.name}", HamnetError):
            while (data := self._file.read(CHUNK)) is None:  # a pipe left non-blocking
                select.select([self._file], [], [])
            return data

    def __iter__(self) -> Iterator[bytes]:
        return iter(self.read, b"")

    def close(self) -> None:
        self._file.close()


class Sink:
    """A file to write, or standard output for None or `-`. Call `commit` once it is whole."""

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
        """Whether it is an ordinary one that is not yet whole, and no pipe or device."""
        return self._part is not None

    def _part_for(self, path: Path) -> Path:
        return path.with_name(part_name(path.name, secrets.token_hex(4)))

    def _create(self, name: str, flags: int) -> int:
        """A file that replaces another has its owner and mode before it has any data.

        Until it is whole its owner may also read and write it, so that a later run can resume.
        """
        if not (self._part and self._path and self._path.exists()):
            return os.open(name, flags, 0o666)
        old, descriptor = self._path.stat(), os.open(name, flags, 0o600)
        if sys.platform != "win32":
            for owner, group in ((-1, old.st_gid), (old.st_uid, -1)):
                with contextlib.suppress(OSError):  # only root may give a file away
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
        if self._part and self._path:
            with failing_to(f"write {self.name}", HamnetError):
                self._set_metadata(self._part)
                os.fsync(self._file.fileno())
                if sys.platform == "win32":  # which renames no file that is open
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
        """Remove the file unless it was committed."""
        self._file.close()
        if self._part:
            self._part.unlink(missing_ok=True)


def save(path: Path | None, data: bytes, *, force: bool) -> None:
    with contextlib.closing(Sink(path, force=force)) as sink:
        sink.write(data)
        sink.commit()
