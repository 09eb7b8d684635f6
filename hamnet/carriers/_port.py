"""A pty that a bridge offers as a serial port. Like a real one, it keeps no old data.

What a program writes in one burst is read as one write. What arrives while no program has the port
open is dropped, and so is what a program writes while the link is down.
"""

import asyncio
import contextlib
import os
import select
import time
from collections import deque

from hamnet._tasks import ready
from hamnet.carriers._pipes import TimestampedWrite
from hamnet.carriers._pty import Pty

_GRACE = 1.0  # seconds that data waits for a program or a link, so that either may start second
_QUIET = 0.002  # seconds that end a burst; Modbus RTU's own gap is 1.75 ms or more
_LONGEST_BURST = 1024  # bytes
_POLL = 0.02  # seconds; nothing tells when a program opens the port
_MOST_HELD = 256  # bursts


class Port(Pty):
    def __init__(self, path: str | None) -> None:
        super().__init__(path)
        self._let_go_of_port()  # the pty then shows whether a program has it open
        self._hang_ups = select.poll()
        self._hang_ups.register(self._line, select.POLLHUP)
        self._held: deque[TimestampedWrite] = deque(maxlen=_MOST_HELD)
        self._burst, self._burst_began = b"", 0.0  # as much as has been read
        self._was_used = False

    async def discard_input(self) -> None:
        """Run this while there is no link. The last moments' writes are kept for the next."""
        if self._was_used:  # what is there already has waited for the last link
            self._burst = b""
            with contextlib.suppress(OSError):
                for _ in range(_MOST_HELD):
                    os.read(self._line, _LONGEST_BURST)
        while True:
            self._held.append(await self._read_burst())

    async def read(self) -> bytes:
        self._was_used = True
        while self._held:
            if (burst := self._held.popleft()).at > time.monotonic() - _GRACE:
                return burst
        return await self._read_burst()

    async def write(self, data: bytes) -> None:
        write = data if isinstance(data, TimestampedWrite) else TimestampedWrite(data)
        while data and not (len(data) == len(write) and write.is_stale()):
            if not self._hang_ups.poll(0):
                data = await self._write_some(data)
            elif time.monotonic() < write.at + _GRACE:
                await asyncio.sleep(_POLL)
            else:
                return

    async def _read_burst(self) -> TimestampedWrite:
        """If this is cancelled within a burst, the next call goes on with it."""
        while not self._burst:
            await ready(self._line, writing=False)
            self._burst, self._burst_began = self._read_some(_LONGEST_BURST), time.monotonic()
            if not self._burst:
                await asyncio.sleep(_POLL)
        while len(self._burst) < _LONGEST_BURST:
            await asyncio.sleep(_QUIET)
            if not (more := self._read_some(_LONGEST_BURST - len(self._burst))):
                break
            self._burst += more
        burst, self._burst = TimestampedWrite(self._burst, self._burst_began), b""
        return burst

    def _read_some(self, size: int) -> bytes:
        try:
            return os.read(self._line, size)
        except OSError:  # there is nothing, or no program
            return b""
