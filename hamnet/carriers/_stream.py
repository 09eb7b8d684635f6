"""The carrier for byte streams: serial ports, TCP sockets and Unix sockets."""

import asyncio
import contextlib
import math
from typing import Any

from hamnet._failures import failing_to
from hamnet.carriers._serial import open_serial
from hamnet.carriers._url import Address

# A write buffer this large means that the carrier is stuck. A paced link buffers fewer bytes.
_STUCK_BYTES = 1 << 14


class StreamCarrier:
    """This carrier wraps an asyncio reader and writer."""

    datagrams = False

    def __init__(
        self,
        reader: asyncio.StreamReader,
        writer: asyncio.StreamWriter,
        name: str,
        rate: float = math.inf,
    ) -> None:
        self.name, self.rate = name, rate
        self._reader, self._writer = reader, writer

    @property
    def trouble(self) -> str:
        return ""

    @property
    def works(self) -> bool:
        """Whether the stream is still open, and its write buffer is not stuck."""
        if self._writer.is_closing() or self._reader.at_eof() or self._reader.exception():
            return False
        return self._writer.transport.get_write_buffer_size() < _STUCK_BYTES

    async def read(self) -> list[bytes]:
        if data := await self._reader.read(1 << 16):
            return [data]
        raise ConnectionError("closed at the far end")

    def write(self, data: bytes) -> None:
        if not self._writer.is_closing():
            with contextlib.suppress(OSError):
                self._writer.write(data)

    async def drain(self) -> None:
        await self._writer.drain()

    async def close(self, seconds: float = 2.0) -> int:
        transport, loop = self._writer.transport, asyncio.get_running_loop()
        unsent, stuck = transport.get_write_buffer_size(), False
        check: asyncio.TimerHandle

        def check_progress() -> None:
            nonlocal check, unsent, stuck
            before, unsent = unsent, transport.get_write_buffer_size()
            if stuck := unsent == before:
                transport.abort()
            else:
                check = loop.call_later(seconds, check_progress)

        check = loop.call_later(seconds, check_progress)
        transport.close()
        try:
            await self._writer.wait_closed()
        except OSError:
            return unsent
        finally:
            check.cancel()
        return unsent if stuck else 0

    def info(self, name: str) -> Any:
        return self._writer.get_extra_info(name)


async def open_streams(address: Address) -> tuple[asyncio.StreamReader, asyncio.StreamWriter]:
    """Open a serial port, or connect to a TCP or Unix socket. Return a reader and a writer."""
    with failing_to(f"{'open' if address.scheme == 'serial' else 'connect to'} {address}"):
        if address.scheme == "tcp":
            return await asyncio.open_connection(address.place, address.port)
        if address.scheme == "unix":
            return await asyncio.open_unix_connection(address.place)
        return await open_serial(address)
