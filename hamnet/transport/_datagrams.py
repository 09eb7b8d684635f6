"""Messages over any carrier, corrected but never resent."""

import asyncio
import contextlib
import math
import socket
from collections import deque
from typing import Any, Self

from hamnet._errors import ArgumentError, LinkError
from hamnet._failures import failing_to, lost
from hamnet.carriers import (
    Carrier,
    DatagramCarrier,
    Peer,
    PeerTable,
    check_one_of,
    link_address,
    open_carrier,
    udp_carrier,
)
from hamnet.codes import Hamming
from hamnet.formats import MessageReader, MessageWriter
from hamnet.framing import DEFAULT_CODE, MAX_BODY, LineReader, Stats
from hamnet.link import DATAGRAM_FRAME, DEFAULT_TIMEOUT
from hamnet.transport._outbox import Outbox

_MAX_UDP = 65507
_MAX_WAITING = 1024
_MAX_SENDERS = 64  # that may each have a frame half received


async def open_datagrams(
    url: str | None = None,
    *,
    sock: socket.socket | None = None,
    listen: bool = False,
    code: str | Hamming = DEFAULT_CODE,
    parity: int = 0,
    parity_delay: float = 0.05,
    link_id: int | None = None,
    max_frame: int | None = None,
    rate: float | None = None,
) -> "DatagramLink":
    """Open a link for messages. There is no handshake, so it needs no return path.

    On UDP, one end passes `listen=True`, and what it sends goes to whoever it heard last. With
    `parity=N`, check frames follow every N messages, or fewer after `parity_delay` seconds, and
    the receiver rebuilds any three frames lost from the group. With `rate`, frames go one at a time
    at so many bytes a second, for a radio that is slower than its port.
    """
    check_one_of(url, sock)
    if not (rate is None or (isinstance(rate, int | float) and rate > 0)):
        raise ArgumentError(f"rate must be some bytes a second above 0, not {rate!r}")
    scheme = link_address(url).scheme if url else None
    if listen and scheme in ("tcp", "unix"):
        raise ArgumentError(f"listen=True is for UDP: accept a {scheme} peer, and pass its sock=")
    if scheme == "udp" or (sock and sock.type == socket.SOCK_DGRAM):
        max_frame = min(max_frame or DATAGRAM_FRAME, _MAX_UDP)
    writer = MessageWriter(code, link_id, parity, parity_delay, max_frame)
    if listen and scheme == "udp":
        return DatagramLink(await udp_carrier(link_address(url), listen=True), writer, rate)
    return DatagramLink(await open_carrier(url, sock, DEFAULT_TIMEOUT), writer, rate)


class DatagramLink:
    """What `open_datagrams` returns. Use it with `async with`, and `async for` to receive.

    A message arrives whole and correct, or not at all. `max_message` is the longest it can send.
    """

    def __init__(self, carrier: Carrier, writer: MessageWriter, rate: float | None = None) -> None:
        self.stats = Stats()
        self.max_message = writer.max_message
        self._carrier, self._writer = carrier, writer
        self._outbox = Outbox(carrier, rate or math.inf)
        self._reader = MessageReader(writer.link_id, writer.sender, self.stats)
        self._senders: PeerTable[LineReader] = PeerTable(_MAX_SENDERS)
        self._waiting: deque[bytes] = deque()
        self._changed = asyncio.Condition()
        self._ended: LinkError | None = None
        self._closing = False
        self._flush_timer: asyncio.TimerHandle | None = None
        self._answers = isinstance(carrier, DatagramCarrier) and not carrier.info("peername")
        self._listening = asyncio.create_task(self._listen())
        self._task = asyncio.create_task(self._release())

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        """As for a transport: "sockname", "peername", "hamnet.stats" and so on."""
        value = self.stats if name == "hamnet.stats" else self._carrier.info(name)
        return default if value is None else value

    async def send(self, message: bytes | bytearray | memoryview) -> None:
        """Send one message, waiting while the carrier is behind or the rate is used up."""
        if self._ended or self._closing:
            raise self._ended or LinkError("the link is closed")
        if self._answers and not self._carrier.info("peername"):
            raise LinkError("a listening link cannot send until it has heard from someone")
        loop = asyncio.get_running_loop()
        self._write(self._writer.frames(memoryview(message).tobytes(), loop.time()))
        if not self._flush_timer and self._writer.deadline < math.inf:
            self._flush_timer = loop.call_at(self._writer.deadline, self._flush)
        with failing_to(f"send on {self._carrier.name}"):
            await self._outbox.drain()

    async def receive(self) -> bytes:
        """The next message. Raises LinkError once the link has ended and none are left."""
        async with self._changed:
            await self._changed.wait_for(lambda: self._waiting or self._ended)
            if self._ended and not self._waiting:
                raise self._ended
            self._changed.notify_all()
            return self._waiting.popleft()

    def close(self) -> None:
        """Send any check frames still owed, and close the carrier."""
        if not self._closing:
            self._closing = True
            self._flush()
            self._listening.cancel()

    async def wait_closed(self) -> None:
        """Raises LinkError if something that was sent never left."""
        await asyncio.wait([self._task])
        if unsent := self._outbox.unsent:
            raise LinkError(f"{self._carrier.name} closed with {unsent:,} bytes of messages unsent")

    def __aiter__(self) -> Self:
        return self

    async def __anext__(self) -> bytes:
        try:
            return await self.receive()
        except LinkError:
            if self._closing:
                raise StopAsyncIteration from None
            raise

    async def __aenter__(self) -> Self:
        return self

    async def __aexit__(self, failure: object, *_: object) -> None:
        self.close()
        await (asyncio.wait([self._task]) if failure else self.wait_closed())

    def _flush(self) -> None:
        self._write(self._writer.flush())

    def _write(self, frames: list[bytes]) -> None:
        if self._flush_timer and self._writer.deadline == math.inf:
            self._flush_timer.cancel()
            self._flush_timer = None
        for frame in frames:
            self._outbox.write(frame)
            self.stats.frames_sent += 1
            self.stats.bytes_sent += len(frame)

    async def _listen(self) -> None:
        carrier = self._carrier
        while True:
            if isinstance(carrier, DatagramCarrier):
                for data, peer in await carrier.read_from():
                    if await self._take(data, peer) and self._answers:
                        carrier.peer = peer
            else:
                await self._take(b"".join(await carrier.read()), "")
            async with self._changed:
                self._changed.notify_all()
                await self._changed.wait_for(lambda: len(self._waiting) < _MAX_WAITING)

    async def _take(self, data: bytes, peer: Peer) -> bool:
        """Returns whether the data completed any message."""
        if not (line := self._senders.touch(peer)):
            line = self._senders.add(peer, LineReader(self.stats, MAX_BODY))
        frames = line.read(data)
        while line.busy:
            await asyncio.sleep(0)
            if frame := line.work():
                frames.append(frame)
        now = asyncio.get_running_loop().time()
        messages = [message for frame in frames for message in self._reader.messages(frame, now)]
        self._waiting += messages
        return bool(messages)

    async def _release(self) -> None:
        ended = LinkError("the link is closed")
        try:
            with contextlib.suppress(asyncio.CancelledError):
                await self._listening
        except OSError as error:
            ended = lost(self._carrier.name, error)
        finally:
            self._flush()
            async with self._changed:
                self._ended = ended
                self._changed.notify_all()
            await self._outbox.close(DEFAULT_TIMEOUT)
