"""Create the symlink to a pty, without replacing a symlink that is still in use.

A killed process leaves its symlink behind, and the system soon reuses the pty's name for another
program. So the symlink alone does not show whether it is in use. hamnet holds a lock on a hidden
file beside each of its own symlinks. Another program's symlink counts as in use if the pty is older
than the symlink.
"""

import contextlib
import os
from pathlib import Path

from hamnet._errors import LinkError
from hamnet._failures import failing_to


class PtyPath:
    def __init__(self, path: str, device: str) -> None:
        import fcntl  # Windows has no fcntl, and no ptys either.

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
        """Return whether the pty is older than the symlink.

        A pty has no creation time, so the earliest of its timestamps is used.
        """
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
        """Remove the symlink, unless another has replaced it, and release the lock."""
        if self._target() == self._device:
            self._link.unlink()
        self._remove_lock()
        os.close(self._lock)
