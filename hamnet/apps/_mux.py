"""Many connections in one stream. Each has its own credit, so one that stalls blocks no other.

Their bytes stay here until the link starts a frame and draws them, so no queue forms in it.
Only one of the two ends opens substreams.
"""

import asyncio
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from hamnet._errors import LinkError, LinkResetError
from hamnet.apps._freshness import FarClock, seconds, ticks
from hamnet.apps._substream import WINDOW, Substream
from hamnet.apps._turns import Turns
from hamnet.formats import Message, MessageParser, Type
from hamnet.transport import Streams, connection_of

MAX_STREAMS = 256
_DEPTH_TIME, _LEAST_DEPTH = 0.5, 512  # seconds of the line, a little over a frame; bytes
_READ_SIZE = 1 << 16


class BridgeOptions(NamedTuple):
    """How this bridge treats its local traffic, and whether the far one reads `narrow` messages.

    With `whole`, the far end's writes are kept whole. The ages are in seconds, as in `Sharing`.
    """

    narrow: bool = False
    whole: bool = False
    max_age: float = math.inf
    max_wait: float = math.inf


class Mux:
    """`accept` is called with each stream that the peer opens. Keep `serve` running."""

    def __init__(
        self, streams: Streams, accept: Callable[[Substream], object] | None, options: BridgeOptions
    ) -> None:
        self._reader, self._writer = streams
        self._accept, self._options = accept, options
        self.running, self.max_age = True, math.inf
        self._opened = 0
        self._streams: dict[int, Substream] = {}
        self._turns, self._far_clock = Turns(), FarClock()
        self._released = asyncio.Event()
        self._connection = connection_of(self._writer)
        self._connection.link.draw_from(self)
        if options.max_age < math.inf and options.narrow:
            self.post(Message(Type.MAX_AGE, 0, max(1, ticks(options.max_age))))
        self._keep_fresh(options.max_age)

    @property
    def max_wait(self) -> float:
        return self.max_age if self.max_age < math.inf else self._options.max_wait

    @property
    def depth(self) -> int:
        return min(WINDOW, max(_LEAST_DEPTH, int(_DEPTH_TIME * self._connection.link.rate)))

    @property
    def waiting(self) -> bool:
        return self.running and self._turns.waiting

    def take(self, room: int, rate: float) -> bytes:
        return self._turns.take(room, rate, self._options.narrow)

    def on_waiting(self, stream: Substream) -> None:
        if self.running:
            self._turns.on_waiting(stream)
            self._connection.send_soon()

    def open(self) -> Substream:
        if not self.running:
            raise LinkError("the link is down")
        if len(self._streams) >= MAX_STREAMS:
            raise LinkError(f"a bridge carries at most {MAX_STREAMS} connections at once")
        self._opened = (self._opened + 1) & 0xFFFFFFFF
        self.post(Message(Type.OPEN, self._opened))
        return self._add(self._opened)

    async def wait_for_room(self) -> None:
        while len(self._streams) >= MAX_STREAMS:
            self._released.clear()
            await self._released.wait()

    def release(self, number: int) -> bool:
        """Forget a stream. Returns whether it was still open."""
        self._released.set()
        if stream := self._streams.pop(number, None):
            self._turns.remove(stream)
        return stream is not None

    def post(self, message: Message) -> None:
        """Send a message ahead of all data that waits."""
        if self.running:
            self._writer.write(message.pack(self._options.narrow))

    def finish(self) -> None:
        """Send no more. The peer then closes the link, once it has passed on what it has."""
        self.running = False
        self._writer.write_eof()

    def abort(self) -> None:
        self.running = False
        self._reader.set_exception(LinkResetError("the link was dropped"))
        self._writer.transport.abort()

    async def serve(self) -> None:
        """Returns when the peer closes the link. Every stream still open then fails."""
        error: OSError = LinkResetError("the far bridge stopped")
        parser = MessageParser(self._options.narrow)
        try:
            while data := await self._reader.read(_READ_SIZE):
                for message in parser.take(data):
                    await self._dispatch(message)
        except OSError as failure:
            error = failure
            raise
        finally:
            self.running = False
            for stream in list(self._streams.values()):
                stream.fail(error)

    def _add(self, number: int) -> Substream:
        narrow, whole, *_ = self._options
        stream = self._streams[number] = Substream(self, number, whole=whole, dates=narrow)
        return stream

    def _keep_fresh(self, max_age: float) -> None:
        """A first date, sent while the line is good, lets the far bridge judge the rest."""
        if max_age < math.inf == self.max_age and self._options.narrow:
            self.post(Message(Type.DATE, 0, ticks(time.monotonic())))
        self.max_age = min(self.max_age, max_age)

    async def _dispatch(self, message: Message) -> None:
        stream = self._streams.get(message.substream)
        if message.type is Type.MAX_AGE:
            self._keep_fresh(seconds(message.value))
        elif message.type is Type.DATE:
            date = self._far_clock.local_time(message.value, self._connection.link.least_round_trip)
            if stream:
                stream.on_date(date)
        elif stream:
            self._turns.on_traffic(stream, len(message.data) if message.type is Type.DATA else 0)
            stream.on_message(message)
            if message.type is Type.CREDIT:
                self._connection.send_soon()
        elif message.type is Type.OPEN:
            if self._accept and len(self._streams) < MAX_STREAMS:
                self._accept(self._add(message.substream))
            else:
                await self._writer.drain()
                self.post(Message(Type.RESET, message.substream))
