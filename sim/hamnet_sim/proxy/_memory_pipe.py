"""An in-memory pipe, with asyncio streams for the program and a `Pipe` for the simulated line."""

import asyncio
from asyncio.transports import _FlowControlMixin
from collections.abc import Callable
from typing import Any

# The line takes at most this many bytes at a time, so that `drain` waits at the line's pace.
_MAX_TAKEN = 4096


class MemoryPipe:
    """The program uses `reader` and `writer`, and the simulated line uses the `Pipe` methods.

    `extra` holds the values that `writer.get_extra_info` returns.
    """

    def __init__(self, extra: dict[str, Any]) -> None:
        loop = asyncio.get_running_loop()
        self.reader = asyncio.StreamReader()
        self._protocol = asyncio.StreamReaderProtocol(self.reader)
        self._transport = _Transport(self._protocol, extra, loop)
        self._protocol.connection_made(self._transport)
        self.writer = asyncio.StreamWriter(self._transport, self._protocol, self.reader, loop)

    async def read(self) -> bytes:
        return await self._transport.take()

    async def write(self, data: bytes) -> None:
        await self._transport.may_deliver.wait()
        if not self._transport.is_closing():
            self._protocol.data_received(data)

    def write_eof(self) -> None:
        self._protocol.eof_received()

    async def close(self, clean: bool) -> None:
        if not clean:
            self._transport.fail(ConnectionResetError("the other end aborted the connection"))


class _Transport(_FlowControlMixin):
    """This transport holds the program's written data until the line takes it."""

    # These come from the base class, which keeps the write buffer's limits.
    _maybe_pause_protocol: Callable[[], None]
    _maybe_resume_protocol: Callable[[], None]

    def __init__(
        self, protocol: asyncio.Protocol, extra: dict[str, Any], loop: asyncio.AbstractEventLoop
    ) -> None:
        super().__init__(extra, loop)
        self._protocol, self._loop = protocol, loop
        self._unsent = bytearray()
        self._changed = asyncio.Event()
        self._eof_written = self._closing = self._failed = self._lost = False
        self.may_deliver = asyncio.Event()
        self.may_deliver.set()

    async def take(self) -> bytes:
        """Return the next bytes for the line, or no bytes at the end of file."""
        while not (self._unsent or self._eof_written or self._closing):
            self._changed.clear()
            await self._changed.wait()
        if self._failed:
            raise ConnectionResetError
        data = bytes(self._unsent[:_MAX_TAKEN])
        del self._unsent[:_MAX_TAKEN]
        self._maybe_resume_protocol()
        self._finish_closing(None)
        return data

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self._eof_written:
            raise RuntimeError("cannot write after write_eof()")
        if not self._closing:
            self._unsent += data
            self._changed.set()
            self._maybe_pause_protocol()

    def get_write_buffer_size(self) -> int:
        return len(self._unsent)

    def can_write_eof(self) -> bool:
        return True

    def write_eof(self) -> None:
        self._eof_written = True
        self._changed.set()

    def is_reading(self) -> bool:
        return self.may_deliver.is_set() and not self._closing

    def pause_reading(self) -> None:
        self.may_deliver.clear()

    def resume_reading(self) -> None:
        self.may_deliver.set()

    def is_closing(self) -> bool:
        return self._closing

    def close(self) -> None:
        self._start_closing(None)

    def abort(self) -> None:
        self.fail(None)

    def fail(self, error: Exception | None) -> None:
        """Drop the unsent data, and pass this error to the program."""
        if not self._lost:
            self._failed = True
            self._unsent.clear()
            self._start_closing(error)

    def _start_closing(self, error: Exception | None) -> None:
        self._closing = True
        self._changed.set()
        self.may_deliver.set()  # What arrives from now on is dropped.
        self._finish_closing(error)

    def _finish_closing(self, error: Exception | None) -> None:
        if self._closing and not self._unsent and not self._lost:
            self._lost = True
            self._loop.call_soon(self._protocol.connection_lost, error)
