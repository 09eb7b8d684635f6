"""Pipes give sockets and standard streams one interface, for bridges and proxies to join."""

import asyncio
import contextlib
import math
import os
import socket
import struct
import sys
import time
from collections.abc import Callable
from typing import Protocol, Self

from hamnet._tasks import all_or_first_error, in_thread
from hamnet.carriers._carrier import Carrier
from hamnet.files import Sink, Source

# By default, a datagram waits in a queue for at most this many seconds. UDP has no flow control
# that could slow its sender.
MAX_DATAGRAM_WAIT = 2.0
_MAX_QUEUED_DATAGRAMS = 256
_MAX_READ = 1 << 16
_MIN_BUFFER = 4096
_MAX_BUFFER = 1 << 20
# This SO_LINGER value makes closing a socket send a TCP reset.
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)


class TimestampedWrite(bytes):
    """These bytes are one datagram, or one burst written to a port.

    `at` is the monotonic time of the write. The bytes are stale `max_age` seconds later.
    """

    at: float
    max_age: float

    def __new__(cls, data: bytes, at: float | None = None, max_age: float = math.inf) -> Self:
        write = super().__new__(cls, data)
        write.at, write.max_age = time.monotonic() if at is None else at, max_age
        return write

    def is_stale(self) -> bool:
        return time.monotonic() > self.at + self.max_age


class Pipe(Protocol):
    """A pipe is a two-way byte stream to a local program, or to the far end of a bridge."""

    async def read(self) -> bytes:
        """Return the next bytes, or no bytes at the end of file."""

    async def write(self, data: bytes) -> None: ...

    def write_eof(self) -> None: ...

    async def close(self, clean: bool) -> None:
        """Close the pipe. Unless `clean`, the other side must see an error, not an end of file."""


async def splice(local: Pipe, far: Pipe) -> None:
    """Copy data both ways until both directions end. Pass on each end of file and any failure."""

    async def copy(source: Pipe, sink: Pipe) -> None:
        while data := await source.read():
            await sink.write(data)
        sink.write_eof()

    clean = False
    try:
        await all_or_first_error(copy(local, far), copy(far, local))
        clean = True
    except EOFError:  # A pty cannot be half closed.
        far.write_eof()
        clean = True
    finally:
        await far.close(clean)
        await local.close(clean)


class SocketPipe:
    """This pipe is a TCP or Unix socket."""

    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._depth: Callable[[], int] | None = None
        self._buffer_size = 0

    def hold_at_most(self, depth: Callable[[], int]) -> None:
        """Limit the input buffered ahead of `read`, here and in the kernel, to about `depth()`."""
        self._depth = depth
        self._resize(depth())

    async def read(self) -> bytes:
        transport = self._writer.transport
        if not (self._depth and isinstance(transport, asyncio.ReadTransport)):
            return await self._reader.read(_MAX_READ)
        self._resize(self._depth())
        transport.resume_reading()
        data = await self._reader.read(_MAX_BUFFER)
        transport.pause_reading()
        return data

    def _resize(self, size: int) -> None:
        if not self._buffer_size / 2 < size < 2 * self._buffer_size:
            self._buffer_size = size
            with contextlib.suppress(OSError):
                sock = self._writer.get_extra_info("socket")
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, max(size, _MIN_BUFFER))

    async def write(self, data: bytes) -> None:
        self._writer.write(data)
        await self._writer.drain()

    def write_eof(self) -> None:
        self._writer.write_eof()

    async def close(self, clean: bool) -> None:
        with contextlib.suppress(OSError):
            if clean:
                self._writer.close()
            else:
                self._reset()
            await self._writer.wait_closed()

    def _reset(self) -> None:
        sock = self._writer.get_extra_info("socket")
        with contextlib.suppress(OSError):
            sock.setsockopt(socket.SOL_SOCKET, socket.SO_LINGER, _NO_LINGER)
        self._writer.transport.abort()
        # Windows' event loop would otherwise shut the socket down with a FIN.
        if sys.platform == "win32":
            sock._sock.close()


class UdpPipe:
    """This pipe carries one UDP peer's datagrams, each after a 2-byte length.

    Closing the pipe closes its carrier. When the queue is full, the oldest datagram is dropped.
    """

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self._waiting: asyncio.Queue[bytes | OSError] = asyncio.Queue()
        self._partial = bytearray()
        self._listening = asyncio.create_task(self._listen())

    async def _listen(self) -> None:
        try:
            while True:
                for datagram in await self._carrier.read():
                    if self._waiting.qsize() == _MAX_QUEUED_DATAGRAMS:
                        self._waiting.get_nowait()
                    self._waiting.put_nowait(TimestampedWrite(len(datagram).to_bytes(2) + datagram))
        except OSError as error:
            self._waiting.put_nowait(error)

    async def read(self) -> bytes:
        if isinstance(item := await self._waiting.get(), OSError):
            raise item
        return item

    async def write(self, data: bytes) -> None:
        self._partial += data
        while len(self._partial) >= (end := 2 + int.from_bytes(self._partial[:2])):
            self._carrier.write(bytes(self._partial[2:end]))
            del self._partial[:end]

    def write_eof(self) -> None:
        raise ConnectionResetError("UDP has no end of file")

    async def close(self, clean: bool) -> None:
        self._listening.cancel()
        await asyncio.wait([self._listening])
        await self._carrier.close()


class StdioPipe:
    """This pipe is the process's standard input and output."""

    def __init__(self) -> None:
        self._source, self._sink = Source(None), Sink(None)

    async def read(self) -> bytes:
        return await in_thread(self._source.read)

    async def write(self, data: bytes) -> None:
        await in_thread(lambda: self._sink.write(data))

    def write_eof(self) -> None:
        with open(os.devnull, "wb") as nothing:
            os.dup2(nothing.fileno(), 1)

    async def close(self, clean: bool) -> None:
        self._source.close()
        self._sink.close()
