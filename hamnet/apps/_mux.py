"""Many byte streams in one. Each has its own credit, so one that stalls never blocks the rest.

After a greeting, messages are: type (1 byte), stream (4), value (4), and for DATA `value` bytes.
Only one of the two ends opens streams.
"""

import asyncio
import struct
from collections.abc import Callable

from hamnet._errors import LinkError, LinkResetError
from hamnet.transport import Streams

MAX_STREAMS = 256
_WINDOW = 1 << 18
_PIECE = 4096  # a stream's turn on the line
_HEAD = struct.Struct(">BII")
_OPEN, _DATA, _END, _RESET, _CREDIT = range(5)


class Mux:
    """`accept` is called with each stream that the peer opens. Keep `serve` running."""

    def __init__(self, streams: Streams, accept: Callable[["Substream"], object] | None) -> None:
        self._reader, self._writer = streams
        self._writer.transport.set_write_buffer_limits(3 * _PIECE, 2 * _PIECE)
        self._accept = accept
        self._turn = asyncio.Lock()
        self._opened = 0
        self.running = True
        self._streams: dict[int, Substream] = {}
        self._released = asyncio.Event()

    def open(self) -> "Substream":
        if not self.running:
            raise LinkError("the link is down")
        if len(self._streams) >= MAX_STREAMS:
            raise LinkError(f"a bridge carries at most {MAX_STREAMS} connections at once")
        self._opened = (self._opened + 1) & 0xFFFFFFFF
        self._streams[self._opened] = stream = Substream(self, self._opened)
        self.post(_OPEN, self._opened)
        return stream

    async def wait_for_room(self) -> None:
        while len(self._streams) >= MAX_STREAMS:
            self._released.clear()
            await self._released.wait()

    def release(self, number: int) -> bool:
        """Forget a stream. Returns whether it was still open."""
        self._released.set()
        return self._streams.pop(number, None) is not None

    def post(self, kind: int, number: int, value: int = 0, data: bytes = b"") -> None:
        if self.running:
            self._writer.write(_HEAD.pack(kind, number, value) + data)

    def finish(self) -> None:
        """Send no more. The peer then closes the link, once it has passed on what it has."""
        self.running = False
        self._writer.write_eof()

    def abort(self) -> None:
        self.running = False
        self._reader.set_exception(LinkResetError("the link was dropped"))
        self._writer.transport.abort()

    async def wait_for_turn(self) -> None:
        async with self._turn:  # first come, first served
            await self._writer.drain()

    async def serve(self) -> None:
        """Returns when the peer closes the link. Every stream still open then fails."""
        error: OSError = LinkResetError("the far bridge stopped")
        try:
            while True:
                await self._dispatch(*_HEAD.unpack(await self._reader.readexactly(_HEAD.size)))
        except asyncio.IncompleteReadError:
            pass
        except OSError as failure:
            error = failure
            raise
        finally:
            self.running = False
            for stream in list(self._streams.values()):
                stream.fail(error)

    async def _dispatch(self, kind: int, number: int, value: int) -> None:
        if kind > _CREDIT or (kind == _DATA and value > _PIECE):
            raise LinkError("the far bridge sent a message that makes no sense")
        data = await self._reader.readexactly(value) if kind == _DATA else b""
        if stream := self._streams.get(number):
            stream.take(kind, value, data)
        elif kind == _OPEN:
            if not self._accept or len(self._streams) >= MAX_STREAMS:
                await self.wait_for_turn()
                self.post(_RESET, number)
            else:
                self._streams[number] = Substream(self, number)
                self._accept(self._streams[number])


class Substream:
    def __init__(self, mux: Mux, number: int) -> None:
        self._mux, self._number = mux, number
        self._received = bytearray()
        self._credit, self._owed = _WINDOW, 0
        self._ended = self._end_sent = False
        self._error: OSError | None = None
        self._changed = asyncio.Event()

    def take(self, kind: int, value: int, data: bytes) -> None:
        if kind == _RESET or len(self._received) + len(data) > _WINDOW:
            self.fail(LinkResetError("the far side of the connection failed"))
        elif not self._ended:
            self._received += data
        self._ended |= kind == _END
        self._credit += value * (kind == _CREDIT)
        self._changed.set()

    def fail(self, error: OSError) -> None:
        self._mux.release(self._number)
        self._error = error
        self._changed.set()

    async def _until(self, ready: Callable[[], object]) -> None:
        while not ready():
            if self._error:
                raise self._error
            self._changed.clear()
            await self._changed.wait()

    async def read(self) -> bytes:
        await self._until(lambda: self._received or self._ended)
        data = bytes(self._received[: 16 * _PIECE])
        del self._received[: len(data)]
        self._owed += len(data)
        if self._owed >= _WINDOW // 4:
            self._mux.post(_CREDIT, self._number, self._owed)
            self._owed = 0
        return data

    async def write(self, data: bytes) -> None:
        while data:
            await self._until(lambda: self._credit > 0 and not self._error)
            await self._mux.wait_for_turn()
            size = min(len(data), _PIECE, self._credit)
            self._mux.post(_DATA, self._number, size, data[:size])
            self._credit, data = self._credit - size, data[size:]

    def write_eof(self) -> None:
        self._end_sent = True
        self._mux.post(_END, self._number)

    async def close(self, clean: bool) -> None:
        if self._mux.release(self._number) and not (clean and self._end_sent):
            self._mux.post(_RESET, self._number)
