"""Keeping other programs off a serial port, and finding those that have it open all the same."""

import contextlib
import os
import re
import sys
from pathlib import Path

_PTY = re.compile(r"/dev/(?:pts/|ttys)([0-9]+)")  # These are the names on Linux and on macOS.


def keep_others_out(descriptor: int, port: str) -> None:
    """Make the system refuse to open the port again, until it is closed. Root is not bound.

    serialx only takes an advisory lock, which most terminal programs do not look at. A pty is left
    with that lock alone, because there the refusal would outlive a hamnet that was killed.
    Windows never shares a port.
    """
    if sys.platform != "win32" and not _PTY.fullmatch(os.path.realpath(port)):
        import fcntl
        import termios

        with contextlib.suppress(OSError):
            fcntl.ioctl(descriptor, termios.TIOCEXCL)


def other_users(port: str) -> list[str]:
    """Name the other programs that have the port open, as far as Linux shows them to this user."""
    device, users = os.path.realpath(port), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # It belongs to another user, or has just ended.
            if int(process.name) != os.getpid() and _uses(process, device):
                name = (process / "comm").read_text(errors="replace").strip()
                users.append(f"{name} (process {process.name})")
    return users


def _uses(process: Path, device: str) -> bool:
    """The program that made a pty holds both of its sides open, but does not read the port."""
    files = {link.name: os.readlink(link) for link in (process / "fd").iterdir()}
    if device not in files.values():
        return False
    pty = _PTY.fullmatch(device)
    return not pty or not any(
        f"tty-index:\t{pty[1]}\n" in (process / "fdinfo" / descriptor).read_text()
        for descriptor, target in files.items()
        if target.endswith("/ptmx")
    )
