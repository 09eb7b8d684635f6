"""A pseudo-terminal that stands in for a serial port."""

import asyncio
import contextlib
import os

from hamnet._errors import ArgumentError
from hamnet.carriers._pty_path import PtyPath


class Pty:
    """A raw pseudo-terminal that programs may open and close as often as they like.

    It has no end of file: a far end that finishes only ends the current connection. With a `path`,
    a symlink leads to it until `remove` is called.
    """

    def __init__(self, path: str | None = None) -> None:
        if not hasattr(os, "openpty"):
            raise ArgumentError("this system has no ptys")
        import tty

        # Holding the port side open keeps the pty alive between programs.
        self._line, self._port = os.openpty()
        tty.setraw(self._port)
        os.set_blocking(self._line, False)
        self.name = path or os.ttyname(self._port)
        try:
            self._path = PtyPath(path, os.ttyname(self._port)) if path else None
        except OSError:
            self._release()
            raise

    async def _ready(self, writing: bool) -> None:
        loop, ready = asyncio.get_running_loop(), asyncio.Event()
        (loop.add_writer if writing else loop.add_reader)(self._line, ready.set)
        try:
            await ready.wait()
        finally:
            (loop.remove_writer if writing else loop.remove_reader)(self._line)

    async def read(self) -> bytes:
        while True:
            await self._ready(writing=False)
            with contextlib.suppress(BlockingIOError):
                return os.read(self._line, 1 << 16)

    async def write(self, data: bytes) -> None:
        while data:
            try:
                data = data[os.write(self._line, data) :]
            except BlockingIOError:
                await self._ready(writing=True)

    def write_eof(self) -> None:
        raise EOFError

    async def close(self, clean: bool) -> None:
        """The pty outlives its connections."""

    def remove(self) -> None:
        if self._path:
            self._path.remove()
        self._release()

    def _release(self) -> None:
        os.close(self._line)
        os.close(self._port)
