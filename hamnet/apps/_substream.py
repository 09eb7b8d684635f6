"""This module holds the send and receive buffers of one connection that shares a link.

Ordinary bytes are never dropped: when the send buffer is full, the writer waits. A
`TimestampedWrite`, such as a datagram, keeps its boundaries. If the link has an age limit, such a
write never makes the writer wait. It is dropped instead, once it is too old.
"""

import asyncio
import math
import time
from collections import deque
from collections.abc import Callable
from typing import Protocol

from hamnet._errors import LinkResetError
from hamnet.apps._freshness import ticks
from hamnet.carriers import TimestampedWrite
from hamnet.formats import MAX_PIECE, Message, Type

WINDOW = 1 << 18  # Each substream starts with this many bytes of flow-control credit.
_MAX_READ = 1 << 16


class SharedLink(Protocol):
    """This is the interface that a substream needs from its multiplexer."""

    @property
    def max_age(self) -> float:
        """A write older than this many seconds is not delivered. If finite, timestamps are sent."""

    @property
    def max_wait(self) -> float:
        """A timestamped write is dropped after this many seconds in the send buffer."""

    @property
    def depth(self) -> int:
        """A writer must wait once its substream has queued this many bytes."""

    def post(self, message: Message) -> None: ...

    def on_waiting(self, stream: "Substream") -> None: ...

    def release(self, number: int) -> bool: ...


class Substream:
    """A substream is one connection on a shared link.

    If `whole` is true, `read` returns exactly one of the far end's writes at a time. `timestamps`
    is true if the far bridge can read timestamps.
    """

    def __init__(self, link: SharedLink, number: int, *, whole: bool, timestamps: bool) -> None:
        self.number, self._link, self._whole, self._may_timestamp = number, link, whole, timestamps
        self._outbox: deque[bytes] = deque()  # An empty item marks the end of the stream.
        self._taken = 0  # This many bytes of the first item have been sent.
        self.queued = 0
        self._inbox: deque[bytes] = deque()
        self._partial, self._unread = bytearray(), 0
        self._timestamp: float | None = None  # This is the timestamp of the write that is arriving.
        self._credit, self._owed = WINDOW, 0
        self._ended = self._end_sent = False
        self._error: OSError | None = None
        self._changed = asyncio.Event()

    @property
    def depth(self) -> int:
        return self._link.depth

    async def read(self) -> bytes:
        while True:
            await self._until(lambda: self._inbox or self._ended)
            pieces = [self._inbox.popleft()] if self._inbox else []
            size = sum(map(len, pieces))
            while self._inbox and size < _MAX_READ and not self._whole:
                pieces.append(self._inbox.popleft())
                size += len(pieces[-1])
            self._give_credit(size)
            if len(pieces) != 1:
                return b"".join(pieces)
            if not (isinstance(pieces[0], TimestampedWrite) and pieces[0].is_stale()):
                return pieces[0]

    async def write(self, data: bytes) -> None:
        drops = isinstance(data, TimestampedWrite) and self._link.max_wait < math.inf
        await self._until(lambda: not self._error and (drops or self.queued < self._link.depth))
        self._outbox.append(data)
        self.queued += len(data)
        self._drop_stale()
        self._link.on_waiting(self)

    def write_eof(self) -> None:
        self._end_sent = True
        self._outbox.append(b"")
        self._link.on_waiting(self)

    async def close(self, clean: bool) -> None:
        try:
            while clean and self._outbox and not self._error:
                await self._change()
        finally:
            finished = clean and self._end_sent and not self._outbox
            self._outbox.clear()
            if self._link.release(self.number) and not finished:
                self._link.post(Message(Type.RESET, self.number))

    def fail(self, error: OSError) -> None:
        self._link.release(self.number)
        self._outbox.clear()
        self._error = error
        self._changed.set()

    def on_timestamp(self, timestamp: float) -> None:
        self._timestamp = timestamp

    def on_message(self, message: Message) -> None:
        self._unread += len(message.data)
        if message.type is Type.RESET or self._unread > WINDOW:
            self.fail(LinkResetError("the far side of the connection failed"))
        elif message.data and not self._ended:
            self._partial += message.data
            if message.type is Type.DATA or not self._whole:
                self._inbox.append(self._complete_write())
        self._ended |= message.type is Type.END
        self._credit += message.value * (message.type is Type.CREDIT)
        self._changed.set()

    @property
    def ready(self) -> bool:
        """This is true if `take` has something to return."""
        self._drop_stale()
        return bool(self._outbox) and (self._credit > 0 or not self._outbox[0])

    def take(self, room: int) -> list[Message]:
        """Return the messages for up to `room` queued bytes, or for the end of the stream."""
        first, room = self._outbox[0], min(room, self._credit, MAX_PIECE)
        self._changed.set()
        if not first:
            self._outbox.popleft()
            return [Message(Type.END, self.number)]
        is_timestamped = isinstance(first, TimestampedWrite)
        messages = []
        if isinstance(first, TimestampedWrite) and not self._taken and self._sends_timestamps:
            messages.append(Message(Type.DATE, self.number, ticks(first.at)))
        piece = self._cut(room)
        while not is_timestamped and len(piece) < room and self._outbox and self._outbox[0]:
            piece += self._cut(room - len(piece))
        self._credit -= len(piece)
        kind = Type.PART if is_timestamped and self._taken else Type.DATA
        return [*messages, Message(kind, self.number, len(piece), piece)]

    @property
    def _sends_timestamps(self) -> bool:
        return self._may_timestamp and self._link.max_age < math.inf

    def _cut(self, size: int) -> bytes:
        piece = self._outbox[0][self._taken : self._taken + size]
        self._taken += len(piece)
        self.queued -= len(piece)
        if self._taken == len(self._outbox[0]):
            self._outbox.popleft()
            self._taken = 0
        return piece

    def _drop_stale(self) -> None:
        """Drop the oldest timestamped writes while they are too old or the buffer is overfull.

        A write that is partly sent is never dropped.
        """
        place, oldest = int(self._taken > 0), time.monotonic() - self._link.max_wait
        while len(self._outbox) > place and isinstance(
            write := self._outbox[place], TimestampedWrite
        ):
            if oldest == -math.inf or (write.at >= oldest and self.queued <= WINDOW):
                return
            self.queued -= len(write)
            del self._outbox[place]

    def _complete_write(self) -> bytes:
        data, timestamp = bytes(self._partial), self._timestamp
        self._partial.clear()
        self._timestamp = None
        if not self._whole:
            return data
        return (
            TimestampedWrite(data)
            if timestamp is None
            else TimestampedWrite(data, timestamp, self._link.max_age)
        )

    def _give_credit(self, size: int) -> None:
        self._unread -= size
        self._owed += size
        if self._owed >= WINDOW // 4:
            self._link.post(Message(Type.CREDIT, self.number, self._owed))
            self._owed = 0

    async def _until(self, ready: Callable[[], object]) -> None:
        while not ready():
            if self._error:
                raise self._error
            await self._change()

    async def _change(self) -> None:
        self._changed.clear()
        await self._changed.wait()
