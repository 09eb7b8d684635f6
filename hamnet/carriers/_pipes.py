"""Sockets and standard streams as byte pipes, for bridges and proxies to join."""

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

MOST_DATAGRAM_WAIT = 2.0  # seconds in a queue, by default; UDP has no way to push back
_UDP_WAITING = 256
_MOST_READ = 1 << 16
_LEAST_BUFFER, _MOST_BUFFER = 4096, 1 << 20
_NO_LINGER = struct.pack("HH" if sys.platform == "win32" else "ii", 1, 0)  # close with a TCP reset


class TimestampedWrite(bytes):
    """One datagram, or one burst on a port. It was written `at` this time, and keeps so long."""

    at: float
    max_age: float

    def __new__(cls, data: bytes, at: float | None = None, max_age: float = math.inf) -> Self:
        dated = super().__new__(cls, data)
        dated.at, dated.max_age = time.monotonic() if at is None else at, max_age
        return dated

    def is_stale(self) -> bool:
        return time.monotonic() > self.at + self.max_age


class Pipe(Protocol):
    async def read(self) -> bytes:
        """The next bytes, or none at the end."""

    async def write(self, data: bytes) -> None: ...

    def write_eof(self) -> None: ...

    async def close(self, clean: bool) -> None:
        """Unless `clean`, the other party must see a failure and not an end of file."""


async def splice(local: Pipe, far: Pipe) -> None:
    """Copy both ways until both have ended, passing on each end of file and any failure."""

    async def copy(source: Pipe, sink: Pipe) -> None:
        while data := await source.read():
            await sink.write(data)
        sink.write_eof()

    clean = False
    try:
        await all_or_first_error(copy(local, far), copy(far, local))
        clean = True
    except EOFError:  # a pty cannot be half closed
        far.write_eof()
        clean = True
    finally:
        await far.close(clean)
        await local.close(clean)


class SocketPipe:
    def __init__(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        self._reader, self._writer = reader, writer
        self._depth: Callable[[], int] | None = None
        self._buffer_size = 0

    def hold_at_most(self, depth: Callable[[], int]) -> None:
        """Take in only about so many bytes ahead of `read`, in the system and here."""
        self._depth = depth
        self._resize(depth())

    async def read(self) -> bytes:
        transport = self._writer.transport
        if not (self._depth and isinstance(transport, asyncio.ReadTransport)):
            return await self._reader.read(_MOST_READ)
        self._resize(self._depth())
        transport.resume_reading()
        data = await self._reader.read(_MOST_BUFFER)
        transport.pause_reading()
        return data

    def _resize(self, size: int) -> None:
        if not self._buffer_size / 2 < size < 2 * self._buffer_size:
            self._buffer_size = size
            with contextlib.suppress(OSError):
                sock = self._writer.get_extra_info("socket")
                sock.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, max(size, _LEAST_BUFFER))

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
        if sys.platform == "win32":  # its loop is about to shut the socket down, with a FIN
            sock._sock.close()


class UdpPipe:
    """One UDP peer's carrier, which it owns. Each datagram travels behind its length."""

    def __init__(self, carrier: Carrier) -> None:
        self._carrier = carrier
        self._waiting: asyncio.Queue[bytes | OSError] = asyncio.Queue()
        self._partial = bytearray()
        self._listening = asyncio.create_task(self._listen())

    async def _listen(self) -> None:
        try:
            while True:
                for datagram in await self._carrier.read():
                    if self._waiting.qsize() == _UDP_WAITING:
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
