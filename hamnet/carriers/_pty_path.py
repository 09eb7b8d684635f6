"""The symlink that leads to a pty, and who may replace it.

A run that is killed leaves its link behind, and the system soon gives the pty's name to another
program. So the link alone cannot tell whether it is in use. hamnet holds a lock on a hidden file
beside it, and takes another program's link to be in use if its pty is older than it is.
"""

import contextlib
import os
from pathlib import Path

from hamnet._errors import LinkError
from hamnet._failures import failing_to


class PtyPath:
    def __init__(self, path: str, device: str) -> None:
        import fcntl  # not on Windows, which has no ptys either

        self._link, self._device = Path(path).absolute(), Path(device)
        self._lock_path = self._link.with_name(f".{self._link.name}.lock")
        taken = LinkError(f"cannot create {path}: it leads to a pty that is in use")
        with failing_to(f"create {path}"), contextlib.ExitStack() as undo:
            self._lock = os.open(self._lock_path, os.O_RDONLY | os.O_CREAT | os.O_NOFOLLOW, 0o644)
            undo.callback(os.close, self._lock)
            try:
                fcntl.flock(self._lock, fcntl.LOCK_EX | fcntl.LOCK_NB)
            except BlockingIOError:
                raise taken from None
            undo.callback(self._remove_lock)
            if (target := self._target()) and target.parent == self._device.parent:
                if target != self._device and self._is_older(target):
                    raise taken
                self._link.unlink()
            self._link.symlink_to(device)
            undo.pop_all()

    def _target(self) -> Path | None:
        return self._link.readlink() if self._link.is_symlink() else None

    def _is_older(self, device: Path) -> bool:
        """A pty has no date of birth, but it is at least as old as each of its times."""
        try:
            status = device.stat()
        except FileNotFoundError:
            return False
        return min(status.st_atime, status.st_mtime, status.st_ctime) <= self._link.lstat().st_mtime

    def _remove_lock(self) -> None:
        with contextlib.suppress(OSError):
            if os.path.samestat(os.fstat(self._lock), self._lock_path.lstat()):
                self._lock_path.unlink()

    def remove(self) -> None:
        """Remove the link, unless another has taken its place."""
        if self._target() == self._device:
            self._link.unlink()
        self._remove_lock()
        os.close(self._lock)
