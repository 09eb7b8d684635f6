"""This module multiplexes many connections, called substreams, on one link.

Each substream has its own flow-control credit, so a stalled substream does not block the others.
Outgoing bytes stay in their substream until the link starts a frame and asks for data. So no queue
builds up inside the link, where urgent data could not overtake it. Only one of the two ends opens
substreams.
"""

import asyncio
import math
import time
from collections.abc import Callable
from typing import NamedTuple

from hamnet._errors import LinkError, LinkResetError
from hamnet.apps._fair_queue import FairQueue
from hamnet.apps._freshness import FarClock, seconds, ticks
from hamnet.apps._substream import WINDOW, Substream
from hamnet.formats import Message, MessageParser, Type
from hamnet.transport import Streams, connection_of

MAX_STREAMS = 256
# A substream buffers this many seconds of the line's rate, which is a little over one frame.
_DEPTH_TIME = 0.5
_MIN_DEPTH = 512  # It buffers at least this many bytes.
_READ_SIZE = 1 << 16


class BridgeOptions(NamedTuple):
    """These options set how a bridge treats its traffic.

    `narrow` is true if the far bridge reads the narrow encoding. `whole` preserves the boundaries
    of the far end's writes. `max_age` and `max_wait` are in seconds, and `SharedLink` defines them.
    """

    narrow: bool = False
    whole: bool = False
    max_age: float = math.inf
    max_wait: float = math.inf


class Mux:
    """A multiplexer carries substreams on one link. The caller must keep `serve` running.

    `accept` is called with each substream that the peer opens. It is None at the end that opens
    them.
    """

    def __init__(
        self, streams: Streams, accept: Callable[[Substream], object] | None, options: BridgeOptions
    ) -> None:
        self._reader, self._writer = streams
        self._accept, self._options = accept, options
        self.running, self.max_age = True, math.inf
        self._opened = 0
        self._streams: dict[int, Substream] = {}
        self._queue, self._far_clock = FairQueue(), FarClock()
        self._released = asyncio.Event()
        self._connection = connection_of(self._writer)
        self._connection.link.draw_from(self)
        if options.max_age < math.inf and options.narrow:
            self.post(Message(Type.MAX_AGE, 0, max(1, ticks(options.max_age))))
        self._limit_age(options.max_age)

    @property
    def max_wait(self) -> float:
        return self.max_age if self.max_age < math.inf else self._options.max_wait

    @property
    def depth(self) -> int:
        return min(WINDOW, max(_MIN_DEPTH, int(_DEPTH_TIME * self._connection.link.rate)))

    @property
    def waiting(self) -> bool:
        return self.running and self._queue.waiting

    def take(self, room: int, rate: float) -> bytes:
        """Return about `room` bytes for the link's next frame. `rate` is in bytes a second."""
        return self._queue.take(room, rate, self._options.narrow)

    def on_waiting(self, stream: Substream) -> None:
        if self.running:
            self._queue.on_waiting(stream)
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
        """Forget a substream, and return whether it was still open."""
        self._released.set()
        if stream := self._streams.pop(number, None):
            self._queue.remove(stream)
        return stream is not None

    def post(self, message: Message) -> None:
        """Send a control message ahead of all queued data."""
        if self.running:
            self._writer.write(message.pack(self._options.narrow))

    def finish(self) -> None:
        """Stop sending. The peer closes the link once it has delivered what it received."""
        self.running = False
        self._writer.write_eof()

    def abort(self) -> None:
        self.running = False
        self._reader.set_exception(LinkResetError("the link was dropped"))
        self._writer.transport.abort()

    async def serve(self) -> None:
        """Handle the peer's messages until it closes the link. Any open substreams then fail."""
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
        stream = self._streams[number] = Substream(self, number, whole=whole, timestamps=narrow)
        return stream

    def _limit_age(self, max_age: float) -> None:
        """Lower the age limit to `max_age`, unless it is lower already.

        The first limit also sends a timestamp at once, before queues build up. The far bridge uses
        it as the baseline for the age of later writes.
        """
        if max_age < math.inf == self.max_age and self._options.narrow:
            self.post(Message(Type.DATE, 0, ticks(time.monotonic())))
        self.max_age = min(self.max_age, max_age)

    async def _dispatch(self, message: Message) -> None:
        stream = self._streams.get(message.substream)
        if message.type is Type.MAX_AGE:
            self._limit_age(seconds(message.value))
        elif message.type is Type.DATE:
            timestamp = self._far_clock.local_time(
                message.value, self._connection.link.least_round_trip
            )
            if stream:
                stream.on_timestamp(timestamp)
        elif stream:
            self._queue.on_traffic(stream, len(message.data) if message.type is Type.DATA else 0)
            stream.on_message(message)
            if message.type is Type.CREDIT:
                self._connection.send_soon()
        elif message.type is Type.OPEN:
            if self._accept and len(self._streams) < MAX_STREAMS:
                self._accept(self._add(message.substream))
            else:
                await self._writer.drain()
                self.post(Message(Type.RESET, message.substream))
