"""A stand-in for writing a file that exists and may not be replaced."""

from pathlib import Path

from hamnet._errors import HamnetError
from hamnet._failures import failing_to
from hamnet.files._resumable import set_stamp


class ComparingSink:
    """This sink compares what is written with an existing file, and raises if they differ.

    It changes no byte. A file that matches gets the `stamp`, as with a `ResumableSink`.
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
