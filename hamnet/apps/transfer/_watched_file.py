"""This module reads a file that another program may be writing at the same time."""

import hashlib
import os

from hamnet._errors import HamnetError
from hamnet._failures import failing_to
from hamnet.files import CHUNK, is_unchanged
from hamnet.formats.batch import DIGEST_SIZE


class WatchedFile:
    """This class reads a regular file, and raises at the end if the file was rewritten meanwhile.

    The bytes could then be a mix of two versions. A file that has only grown, as a log does, is
    accepted. The caller closes the descriptor.
    """

    def __init__(self, descriptor: int, name: str) -> None:
        self._descriptor, self._name = descriptor, name
        self.status = os.fstat(descriptor)
        self._start = os.lseek(descriptor, 0, os.SEEK_CUR)
        self.rewind()

    @property
    def digest(self) -> bytes:
        """This is the hash of the bytes read so far, truncated as in a batch."""
        return self._hash.digest()[:DIGEST_SIZE]

    def rewind(self) -> None:
        os.lseek(self._descriptor, self._start, os.SEEK_SET)
        self._hash, self.size_read = hashlib.sha256(), 0

    def read(self) -> bytes:
        """Return the next chunk, or nothing at the end."""
        data = self._read(CHUNK)
        if not data:
            self._refuse_if_rewritten()
        return data

    def is_at_end(self) -> bool:
        """Return whether the file is at its end, without consuming data. Raise as `read` does."""
        with failing_to(f"read {self._name}", HamnetError):
            if os.read(self._descriptor, 1):
                os.lseek(self._descriptor, -1, os.SEEK_CUR)
                return False
        self._refuse_if_rewritten()
        return True

    def skip(self, size: int) -> None:
        """Read and hash up to `size` bytes, and discard them."""
        while size and (data := self._read(min(size, CHUNK))):
            size -= len(data)

    def _read(self, size: int) -> bytes:
        with failing_to(f"read {self._name}", HamnetError):
            data = os.read(self._descriptor, size)
        self._hash.update(data)
        self.size_read += len(data)
        return data

    def _refuse_if_rewritten(self) -> None:
        if self._was_rewritten():
            raise HamnetError(f"{self._name} changed while it was read: send it again")

    def _was_rewritten(self) -> bool:
        before, now = self.status, os.fstat(self._descriptor)
        if is_unchanged(before, now) and before.st_ctime_ns == now.st_ctime_ns:
            return False
        if now.st_size <= before.st_size and not is_unchanged(before, now):
            return True
        # The file has grown, or it was renamed, or a writer has put its old time back. Only a
        # second reading can tell whether what was read is still there.
        size, digest = self.size_read, self.digest
        self.rewind()
        self.skip(size)
        return self.digest != digest
