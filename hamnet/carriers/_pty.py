"""A pseudo-terminal that stands in for a serial port."""

import contextlib
import os

from hamnet._errors import ArgumentError
from hamnet._tasks import ready
from hamnet.carriers._pty_path import PtyPath


class Pty:
    """This is a raw pseudo-terminal, which programs may open and close any number of times.

    A pty has no end of file. When the far end finishes, only the current connection ends. With a
    `path`, a symlink at that path points to the pty until `remove` is called.
    """

    def __init__(self, path: str | None = None) -> None:
        if not hasattr(os, "openpty"):
            raise ArgumentError("this system has no ptys")
        import tty

        # Holding the port side open keeps the pty alive between programs.
        self._line, port = os.openpty()
        self._port: int | None = port
        tty.setraw(port)
        os.set_blocking(self._line, False)
        self.name = path or os.ttyname(port)
        try:
            self._path = PtyPath(path, os.ttyname(port)) if path else None
        except OSError:
            self._release()
            raise

    async def read(self) -> bytes:
        while True:
            await ready(self._line, writing=False)
            with contextlib.suppress(BlockingIOError):
                return os.read(self._line, 1 << 16)

    async def write(self, data: bytes) -> None:
        while data:
            data = await self._write_some(data)

    async def _write_some(self, data: bytes) -> bytes:
        """Write as much as fits, and return the rest."""
        try:
            return data[os.write(self._line, data) :]
        except BlockingIOError:
            await ready(self._line, writing=True)
            return data

    def write_eof(self) -> None:
        raise EOFError

    async def close(self, clean: bool) -> None:
        """Do nothing, because the pty outlives its connections."""

    def remove(self) -> None:
        if self._path:
            self._path.remove()
        self._release()

    def _release(self) -> None:
        os.close(self._line)
        self._close_port_side()

    def _close_port_side(self) -> None:
        if self._port is not None:
            os.close(self._port)
        self._port = None
