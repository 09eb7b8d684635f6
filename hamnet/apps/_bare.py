"""This module lets a bridge talk to a microcontroller peer, which runs no bridge of its own.

The link carries the bytes of one local connection with no multiplexing, and closes when that
connection ends.
"""

import contextlib

from hamnet.carriers import SocketPipe
from hamnet.transport import Streams


class Bare(SocketPipe):
    """This class takes the place of both a `Mux` and its only substream."""

    # This many bytes are read ahead of the link. They fill several of a microcontroller's windows.
    depth = 512

    def __init__(self, streams: Streams) -> None:
        super().__init__(*streams)
        self.running = True  # This is true until the only stream is opened or the link closes.

    def open(self) -> "Bare":
        self.running = False
        return self

    async def serve(self) -> None:
        """Wait until the link has closed."""
        try:
            await self._writer.wait_closed()
        finally:
            self.running = False

    def finish(self) -> None:
        self._writer.close()

    def abort(self) -> None:
        self._writer.transport.abort()

    async def close(self, clean: bool) -> None:
        if not clean:
            self.abort()
        self.finish()
        with contextlib.suppress(OSError):  # `serve` raises the same error.
            await self._writer.wait_closed()
