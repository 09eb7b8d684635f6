"""A bridge's link to a small end, such as a microcontroller, where no second bridge runs.

The link carries one local connection's bytes and nothing else, and ends with it.
"""

import contextlib

from hamnet.carriers import SocketPipe
from hamnet.transport import Streams


class Bare(SocketPipe):
    """It stands in for a `Mux`, and for the one stream that this would carry."""

    depth = 512  # bytes to take in ahead of the link, which is several of a small end's windows

    def __init__(self, streams: Streams) -> None:
        super().__init__(*streams)
        self.running = True  # it can still be opened

    def open(self) -> "Bare":
        self.running = False
        return self

    async def serve(self) -> None:
        """Returns when the link has closed."""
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
        with contextlib.suppress(OSError):  # `serve` raises it
            await self._writer.wait_closed()
