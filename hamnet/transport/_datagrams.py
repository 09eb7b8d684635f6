"""Messages over any carrier, with forward error correction (FEC) but no retransmission."""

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
_MAX_SENDERS = 64  # Partly received frames are kept for at most this many senders.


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
    """Open a link for separate messages, and return a `DatagramLink`.

    Messages are protected by forward error correction (FEC), and are never retransmitted. There is
    no handshake, so the line needs no return path. The receiver needs no options to match the
    sender's `code` or `parity`.

    Args:
        url: The port or address, as for `open_connection`.
        sock: An existing socket to use instead of a URL.
        listen: On UDP, bind to the address instead of sending to it. One end must do this. That
            end sends to the address from which it last received a message.
        code: The FEC code for messages that this end sends, such as "72,64", a `Hamming`, or
            "rateless:3e-2" for a line with a bit error rate of up to 3%.
        parity: Send parity packets after every `parity` messages. The receiver can then rebuild
            any three lost frames of the group. With 0, no parity packets are sent.
        parity_delay: The seconds after which an incomplete group gets its parity packets.
        link_id: A number from 0 to 65535. Only messages with the same id are received, so that
            several links can share a line. None counts as 0.
        max_frame: The maximum size of an encoded frame, in bytes. On UDP the default is 1200.
        rate: The maximum bytes a second, for a radio that is slower than its serial port. Frames
            are then written one at a time.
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
    """A DatagramLink sends and receives separate messages. `open_datagrams` returns one.

    A message arrives whole and correct, or not at all. Use `async with` to close the link, and
    `async for` to receive messages. `max_message` is the maximum size of a message in bytes, and
    `stats` holds the link's live counters.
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
        self._replies_to_last_sender = isinstance(carrier, DatagramCarrier) and not carrier.info(
            "peername"
        )
        self._listening = asyncio.create_task(self._listen())
        self._task = asyncio.create_task(self._release())

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        """Return a detail such as "sockname", "peername" or "hamnet.stats", or else `default`."""
        value = self.stats if name == "hamnet.stats" else self._carrier.info(name)
        return default if value is None else value

    async def send(self, message: bytes | bytearray | memoryview) -> None:
        """Send one message. Wait if the carrier's buffer is full, or to keep within `rate`."""
        if self._ended or self._closing:
            raise self._ended or LinkError("the link is closed")
        if self._replies_to_last_sender and not self._carrier.info("peername"):
            raise LinkError("a listening link cannot send until it has received a message")
        loop = asyncio.get_running_loop()
        self._write(self._writer.frames(memoryview(message).tobytes(), loop.time()))
        if not self._flush_timer and self._writer.deadline < math.inf:
            self._flush_timer = loop.call_at(self._writer.deadline, self._flush)
        with failing_to(f"send on {self._carrier.name}"):
            await self._outbox.drain()

    async def receive(self) -> bytes:
        """Wait for the next message, and return it.

        Raise LinkError if the link has ended and no received messages are left.
        """
        async with self._changed:
            await self._changed.wait_for(lambda: self._waiting or self._ended)
            if self._ended and not self._waiting:
                raise self._ended
            self._changed.notify_all()
            return self._waiting.popleft()

    def close(self) -> None:
        """Start to close the link. Queued messages and their parity packets are sent first."""
        if not self._closing:
            self._closing = True
            self._flush()
            self._listening.cancel()

    async def wait_closed(self) -> None:
        """Wait until the link has closed. Raise LinkError if queued data could not be sent."""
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
                    if await self._take(data, peer) and self._replies_to_last_sender:
                        carrier.peer = peer
            else:
                await self._take(b"".join(await carrier.read()), "")
            async with self._changed:
                self._changed.notify_all()
                await self._changed.wait_for(lambda: len(self._waiting) < _MAX_WAITING)

    async def _take(self, data: bytes, peer: Peer) -> bool:
        """Decode received data, and queue its messages. Return whether there were any."""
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
