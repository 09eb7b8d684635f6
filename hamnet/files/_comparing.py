"""This module checks received data against an existing file that must not be replaced."""

from pathlib import Path

from hamnet._errors import HamnetError
from hamnet._failures import failing_to
from hamnet.files._resumable import set_stamp


class ComparingSink:
    """This sink compares the data written to it with an existing file, and raises if they differ.

    The file's contents never change. If they match, `commit` applies `stamp`, which is the
    modification time in nanoseconds and the executable bit.
    """

    def __init__(self, path: Path, name: str, stamp: tuple[int, bool]) -> None:
        self._path, self._name, self._stamp = path, name, stamp
        with failing_to(f"read {name}", HamnetError):
            self._file = path.open("rb")

    def write(self, data: bytes) -> int:
        self._expect(data, len(data))
        return len(data)

    def commit(self) -> None:
        self._expect(b"", 1)
        with failing_to(f"write {self._name}", HamnetError):
            set_stamp(self._path, *self._stamp)

    def _expect(self, data: bytes, size: int) -> None:
        with failing_to(f"read {self._name}", HamnetError):
            if self._file.read(size) != data:
                raise HamnetError(f"{self._name} exists, and differs: use --force to replace it")

    def close(self) -> None:
        self._file.close()

    discard = close
