"""The carrier for a serial port, which also detects other programs that have the port open."""

import asyncio
import contextlib
import os
import sys
from pathlib import Path
from typing import Self

from hamnet._failures import failing_to
from hamnet._tasks import in_thread
from hamnet.carriers._console import (
    PTY_NAME,
    SavedSettings,
    discard_late_input,
    is_console,
    open_console,
)
from hamnet.carriers._stream import StreamCarrier, open_streams
from hamnet.carriers._url import Address

_WRITE_BUFFER = 256  # The buffer is small, so that `drain` waits at the pace of the line.


def keep_others_out(descriptor: int, port: str) -> None:
    """Make the system refuse further opens of the port until it is closed. Root is exempt.

    serialx takes only an advisory lock, which most terminal programs ignore. A pty gets only that
    advisory lock, because on a pty the exclusive mode would remain after hamnet was killed. Windows
    never shares a port.
    """
    if sys.platform != "win32" and not PTY_NAME.fullmatch(os.path.realpath(port)):
        import fcntl
        import termios

        with contextlib.suppress(OSError):
            fcntl.ioctl(descriptor, termios.TIOCEXCL)


def other_users(port: str) -> list[str]:
    """Return the other programs that have the port open, as far as this user's /proc shows."""
    device, users = os.path.realpath(port), []
    for process in Path("/proc").glob("[0-9]*"):
        with contextlib.suppress(OSError):  # The process is another user's, or has just ended.
            if int(process.name) != os.getpid() and _uses(process, device):
                name = (process / "comm").read_text(errors="replace").strip()
                users.append(f"{name} (process {process.name})")
    return users


def _uses(process: Path, device: str) -> bool:
    """Return whether a process has the device open.

    The program that created a pty does not count. It holds both sides open, but does not read the
    port.
    """
    files = {link.name: os.readlink(link) for link in (process / "fd").iterdir()}
    if device not in files.values():
        return False
    pty = PTY_NAME.fullmatch(device)
    return not pty or not any(
        f"tty-index:\t{pty[1]}\n" in (process / "fdinfo" / descriptor).read_text()
        for descriptor, target in files.items()
        if target.endswith("/ptmx")
    )


class SerialCarrier(StreamCarrier):
    """This carrier is a serial port.

    A local port is opened exclusively. A console is shared instead, and its settings are restored
    on close.
    """

    def __init__(
        self,
        streams: tuple[asyncio.StreamReader, asyncio.StreamWriter],
        address: Address,
        console: SavedSettings | None,
    ) -> None:
        super().__init__(*streams, str(address), address.rate)
        self._port, self._console = address.place, console
        self._is_exclusive = not (console or address.is_remote_port)
        self._writer.transport.set_write_buffer_limits(_WRITE_BUFFER)
        if self._is_exclusive:
            keep_others_out(self.info("serial").fileno(), self._port)

    @classmethod
    async def open(cls, address: Address) -> Self:
        port = address.place
        with failing_to(f"open {address}"):
            console = SavedSettings(open_console(port)) if is_console(port) else None
        try:
            return cls(await open_streams(address), address, console)
        except BaseException:
            if console:
                console.restore()
            raise

    @property
    def trouble(self) -> str:
        users = other_users(self._port) if self._is_exclusive else []
        return f"another program has it open too: {', '.join(users)}" if users else ""

    async def read(self) -> list[bytes]:
        try:
            return await super().read()
        except OSError as error:
            # When a second reader has taken the bytes, the port looks as if it were unplugged.
            if trouble := self.trouble:
                raise OSError(trouble) from error
            raise

    async def close(self, seconds: float = 2.0) -> int:
        try:
            unsent = await super().close(seconds)
            if self._console:
                await discard_late_input(self._console.descriptor)
            return unsent
        finally:
            if self._console:
                await in_thread(self._console.restore)
