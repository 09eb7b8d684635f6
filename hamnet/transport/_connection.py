"""An asyncio Transport that runs a `Link` over a carrier.

A `Link` is the protocol's state machine, and does no I/O. A `Connection` has one task that passes
it the carrier's input, and one timer for its next deadline. After each event, `_step` delivers
received data to the asyncio protocol and writes the link's output to the carrier.
"""

import asyncio
import contextlib
import math
import socket
import time
from asyncio.constants import _SendfileMode
from asyncio.sslproto import SSLProtocol
from asyncio.transports import _FlowControlMixin
from collections.abc import Callable
from typing import Any

from hamnet._errors import LinkError, LinkResetError, LinkTimeoutError
from hamnet._failures import lost
from hamnet._tasks import Tasks
from hamnet.carriers import Carrier
from hamnet.framing import Reception
from hamnet.link import Link, Options
from hamnet.transport._capture import Capture, Tap
from hamnet.transport._tls import Tls

_MAX_CLOCK_STEP = 1e-3  # seconds
# After an abort, a socket stays open this many seconds so that the peer can read the cause.
_LINGER = 1.0
_running = Tasks()
OnFrame = Callable[[Reception], object]


def clock_for(loop: asyncio.AbstractEventLoop) -> Callable[[], float]:
    """Return the loop's clock, or `time.perf_counter` if that clock is too coarse.

    On Windows before Python 3.13, the loop's clock moves in steps so large that a link would
    mistake them for queueing delay.
    """
    is_fine = time.get_clock_info("monotonic").resolution <= _MAX_CLOCK_STEP
    return loop.time if is_fine else time.perf_counter


class Connection(_FlowControlMixin):
    """This transport is one end of a reliable stream. It closes its carrier when it ends.

    No data is delivered until `start` is given a protocol. The link may finish before the transport
    closes. After the peer has closed cleanly, its data can still be read, and only a further write
    is an error.
    """

    _start_tls_compatible = True  # `loop.start_tls` needs this attribute and `_force_close`.
    # `loop.sendfile` needs this attribute and the base class.
    _sendfile_compatible = _SendfileMode.FALLBACK

    # These come from the base class, which applies asyncio's usual write buffer limits.
    _protocol_paused: bool
    _low_water: int
    _maybe_pause_protocol: Callable[[], None]
    _maybe_resume_protocol: Callable[[], None]

    def __init__(
        self, carrier: Carrier, options: Options, capture: Capture | None, *, passive: bool = False
    ) -> None:
        self._loop = asyncio.get_running_loop()
        super().__init__(loop=self._loop)
        self._now = clock_for(self._loop)
        self._carrier = carrier
        self._tap = Tap(capture) if capture else None
        self.link = self._new_link(options, self._tap.on_frame if self._tap else None, passive)
        self._protocol: asyncio.BaseProtocol | None = None
        self._tls: Tls | None = None
        self.arrivals = 0  # This counts the chunks or datagrams that were read from the carrier.
        self._error: BaseException | None = None
        self._reading = True
        self._started = self._closing = self._send_is_due = False
        self._eof_written = self._eof_delivered = self._lost = self._gave_cause = False
        self._timer: asyncio.Handle | None = None
        self._timer_due = math.inf
        self._scope: asyncio.Timeout | None = None
        self._handshake_ended = asyncio.Event()  # It is set on success and on failure.
        self.task = _running.spawn(self._run(), f"hamnet {carrier.name}")
        self.task.add_done_callback(lambda _: self._report_loss())

    def _new_link(self, options: Options, on_frame: OnFrame | None, passive: bool) -> Link:
        datagrams, rate = self._carrier.datagrams, self._carrier.rate
        return Link(
            options, self._now(), datagrams=datagrams, rate=rate, passive=passive, on_frame=on_frame
        )

    @property
    def top(self) -> asyncio.Transport:
        """The transport that the program uses: the TLS transport if there is one, or else this."""
        return self._tls.transport if self._tls else self

    @property
    def leaving(self) -> bool:
        """Whether the connection is closing or has finished, so that it needs no abort."""
        return self.is_closing() or self.link.finished or self.top.is_closing()

    def start(self, protocol: asyncio.BaseProtocol) -> None:
        """Attach the protocol, and start to deliver data.

        As in asyncio, a task that `connection_made` creates runs before any data is delivered.
        """
        self.set_protocol(protocol)
        protocol.connection_made(self)
        self._loop.call_soon(self._start_delivering)

    def _start_delivering(self) -> None:
        self._started = True
        self._step()

    async def established(self) -> None:
        """Wait for the handshake. On failure or cancellation, close the carrier before raising."""
        try:
            await self._handshake_ended.wait()
            if not self.link.established:
                raise self._error or LinkError("the connection was abandoned")
        except BaseException:
            self.abort()
            await asyncio.wait([self.task])
            raise

    async def _run(self) -> None:
        try:
            await self._pump(None)
        except asyncio.CancelledError:
            # The program is ending. If it has called close, it expects the data to be sent.
            if self.leaving:
                await self._pump(self.link.timeout)
            raise
        except Exception as error:
            self.fail(error)
        finally:
            self.link.abort(LinkError("the connection was cancelled"))
            self._step()
            if self._tap:
                self._tap.close()
            try:
                await self._linger()
            finally:
                await self._carrier.close()

    async def _linger(self) -> None:
        """Keep a stream socket open briefly after an abort, so that the peer gets the cause.

        If the peer wrote to a closed socket, the reset would discard the data that it had not yet
        read.
        """
        if self._gave_cause and self._carrier.info("socket") and not self._carrier.datagrams:
            with contextlib.suppress(OSError):
                async with asyncio.timeout(_LINGER):
                    while True:
                        await self._carrier.read()

    async def _pump(self, limit: float | None) -> None:
        """Pass input to the link until it finishes, when `_transmit` expires the timeout scope."""
        with contextlib.suppress(TimeoutError):
            async with asyncio.timeout(limit) as self._scope:
                try:
                    self._step()
                    while not self.link.finished:
                        await self._feed()
                        self._step()
                finally:
                    self._scope = None

    async def _feed(self) -> None:
        try:
            chunks = await self._carrier.read()
        except OSError as error:
            self.link.lose_peer(lost(self._carrier.name, error))
        else:
            self._take(chunks)

    def _take(self, chunks: list[bytes]) -> None:
        now = self._now()
        self.arrivals += len(chunks)
        for chunk in chunks:
            if self._tap:
                self._tap.on_bytes(chunk)
            self.link.receive(chunk, now)

    def _step(self) -> None:
        self._deliver()
        self._transmit()

    def _transmit(self) -> None:
        """Send the link's output, and update the timer and the state. Never call the protocol."""
        link = self.link
        if self._protocol_paused and not self._reading and link.refused:
            # This is a deadlock. The program waits to write data that the peer will never accept,
            # and the peer waits for the program to read.
            link.give_up_writing()
        for data in link.transmit(self._now()):
            self._carrier.write(data)
        if self._timer and (link.finished or link.deadline < self._timer_due):
            self._timer.cancel()
            self._timer = None
        if link.finished:
            if link.error and not self._error:
                self._error = self._with_carrier_trouble(link.error)
            if self._scope and not self._scope.expired():
                self._scope.reschedule(0)
        elif not self._timer and link.deadline < math.inf:
            self._timer_due = link.deadline
            self._timer = self._loop.call_later(link.deadline - self._now(), self._on_timer)
        if link.established or link.finished:
            self._handshake_ended.set()
        if self._protocol_paused and link.unsent <= self._low_water and not link.finished:
            self._loop.call_soon(self._maybe_resume_protocol)

    def _with_carrier_trouble(self, error: LinkError) -> LinkError:
        """Add the carrier's last fault, if any, to the message of a timeout.

        An established UDP link is an exception, because its fault may date from the handshake.
        """
        carrier = self._carrier
        is_stale = carrier.datagrams and self.link.established
        if isinstance(error, LinkTimeoutError) and not is_stale and (trouble := carrier.trouble):
            return LinkTimeoutError(f"{error} ({carrier.name}: {trouble})")
        return error

    def send_soon(self) -> None:
        """Tell the link that it has more to send. Calls in one loop iteration are combined."""
        if not self._send_is_due:
            self._send_is_due = True
            self._loop.call_soon(self._send)

    def _send(self) -> None:
        self._send_is_due = False
        if not self.link.finished:
            self._transmit()

    def _on_timer(self) -> None:
        self._timer = None
        self._step()

    def _deliver(self) -> None:
        if not (self._started and self.is_reading()):
            return
        if data := self.link.read():
            self._call_protocol(lambda protocol: _feed_protocol(protocol, data))
        if self.link.at_eof and not (self._eof_delivered or self._closing):
            self._eof_delivered = True
            self._call_protocol(lambda protocol: None if protocol.eof_received() else self.close())

    def _call_protocol(self, call: Callable[[Any], object]) -> None:
        if not self._lost:
            try:
                call(self._protocol)
            except Exception as error:
                if not isinstance(error, OSError):  # This is a bug, which asyncio would report too.
                    context = {"message": "a protocol failed", "exception": error}
                    self._loop.call_exception_handler(context | {"protocol": self._protocol})
                self.fail(error)

    def _report_loss(self) -> None:
        has_ended = self.task.done() and self.is_closing()
        if self._protocol is not None and has_ended and not self._lost:
            self._closing = self._lost = True
            self._protocol.connection_lost(self._error)  # type: ignore[arg-type]

    def fail(self, error: BaseException | None) -> None:
        """Abort the connection, and pass this error to the protocol's `connection_lost`."""
        self._closing, self._error = True, self._error or error
        self.link.abort()
        self._transmit()
        self._loop.call_soon(self._report_loss)

    _force_close = fail

    def get_extra_info(self, name: str, default: Any = None) -> Any:
        if name == "hamnet.stats":
            return self.link.stats
        # If the carrier uses TLS, its details would make asyncio treat this transport as TLS too.
        value = None if name.startswith("ssl") else self._carrier.info(name)
        if name == "socket" and value and self._carrier.datagrams:
            return _TcpLikeSocket(value)
        return default if value is None else value

    def set_protocol(self, protocol: asyncio.BaseProtocol) -> None:
        self._protocol = protocol
        if isinstance(protocol, SSLProtocol):
            self._tls = Tls(protocol, self.link, self.link.timeout, self.fail)
        self._loop.call_soon(self._report_loss)

    def get_protocol(self) -> asyncio.BaseProtocol:
        assert self._protocol is not None
        return self._protocol

    def is_closing(self) -> bool:
        return self._closing or self._error is not None

    def close(self) -> None:
        if not self._closing and not self._loop.is_closed():
            self._closing = True
            self.link.close()
            self._transmit()
            self._loop.call_soon(self._report_loss)

    def abort(self, *, cause: str = "") -> None:
        """Close at once, and drop unsent data. The peer's error message includes `cause`."""
        self._gave_cause |= bool(cause) and not self.link.finished
        self.link.abort(cause=cause)
        self.fail(None)

    def is_reading(self) -> bool:
        return self._reading and not self._closing

    def pause_reading(self) -> None:
        self._reading = False

    def resume_reading(self) -> None:
        self._reading = True
        self._loop.call_soon(self._step)

    def write(self, data: bytes | bytearray | memoryview) -> None:
        if self._eof_written:
            raise RuntimeError("cannot write after write_eof()")
        if not memoryview(data).nbytes or self.is_closing():
            return
        if self.link.finished:
            self.fail(LinkResetError("the peer has closed the connection"))
            return
        self.link.write(data)
        self._transmit()
        self._maybe_pause_protocol()

    def can_write_eof(self) -> bool:
        return True

    def write_eof(self) -> None:
        self._eof_written = True
        self.link.write_eof()
        self._transmit()

    def get_write_buffer_size(self) -> int:
        return self.link.unsent


class _TcpLikeSocket:
    """Wrap a UDP socket so that it ignores TCP options, which libraries set on any stream."""

    def __init__(self, sock: socket.socket) -> None:
        self._sock = sock

    def setsockopt(self, level: int, *option: Any) -> None:
        if level != socket.IPPROTO_TCP:
            self._sock.setsockopt(level, *option)

    def __getattr__(self, name: str) -> Any:
        return getattr(self._sock, name)


def _feed_protocol(protocol: Any, data: bytes) -> None:
    if not isinstance(protocol, asyncio.BufferedProtocol):
        protocol.data_received(data)
        return
    view = memoryview(data)
    while view:
        buffer = memoryview(protocol.get_buffer(len(view)))
        if not (size := min(len(buffer), len(view))):
            raise RuntimeError("get_buffer() returned an empty buffer")
        buffer[:size], view = view[:size], view[size:]
        protocol.buffer_updated(size)
