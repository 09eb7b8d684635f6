"""Unmodified programs across a link.

Two bridges keep one connection between them, and put each local connection on a stream of its
own. They greet each other with: "HMB", version (1 byte), flags (1), and a random number (4).
A small end has no bridge, and gets one connection's bare bytes.
"""

import asyncio
import contextlib
import math
import secrets
import struct
from dataclasses import replace

from hamnet._errors import ArgumentError, HamnetError, LinkError, LinkTimeoutError
from hamnet._failures import describe
from hamnet._tasks import Tasks
from hamnet.apps._bare import Bare
from hamnet.apps._gauge import Gauge
from hamnet.apps._mux import MAX_STREAMS, BridgeOptions, Mux
from hamnet.apps._session import Session, aborted_on_failure
from hamnet.apps._substream import Substream
from hamnet.carriers import (
    MOST_DATAGRAM_WAIT,
    REOPEN_INTERVAL,
    Address,
    Dialler,
    Pipe,
    Port,
    SocketPipe,
    StdioPipe,
    UdpPeers,
    UdpPipe,
    bound_address,
    listen_for_streams,
    open_streams,
    parse_url,
    splice,
    udp_carrier,
)
from hamnet.transport import Streams, connection_of, serve

_MOST_TASKS = 4 * MAX_STREAMS  # connections that are carried, or wait to be
_LEAST_AGE, _MOST_AGE = 0.001, 86_400
_LAST_PORT = 65535
_GREETING = struct.Struct(">3sBBI")
_MAGIC, _VERSION = b"HMB", 1
_OPENS, _EITHER, _DATAGRAMS = 1, 2, 4  # a pty or standard streams can take either role
_NARROW = 8  # it reads the narrow spelling of messages


class Bridge:
    """It waits for programs if `listen_local`, and for the far bridge if `listen_link`.

    `gauge` is that of the current or latest link.
    """

    def __init__(
        self,
        local: Address,
        session: Session,
        listen_local: bool,
        listen_link: bool,
        max_age: float | None = None,
    ) -> None:
        self._local = local
        self._bridge_options = _bridge_options(self._local, max_age)
        self._session, self._serial = session, session.address.scheme == "serial"
        self._listen_local, self._listen_link = listen_local, listen_link and session.can_listen
        self._say, self._note = session.say, session.note
        self._fixed: Pipe | None = None  # the pty or standard streams
        self._discarding: asyncio.Task[None] | None = None  # what a pty is sent, with no link
        self._latest: Mux | Bare | None = None
        self._fixed_in_use = asyncio.Lock()
        self._mux: asyncio.Future[Mux | Bare] = asyncio.get_running_loop().create_future()
        self._outcome: asyncio.Future[None] = asyncio.get_running_loop().create_future()
        self._tasks = Tasks(self._on_error)
        self.gauge: Gauge | None = None
        self.connections = 0

    async def run(self) -> None:
        """Serve until cancelled or, on standard streams, until the one connection ends."""
        async with contextlib.AsyncExitStack() as stack:
            await self._open_local(stack)
            session = self._session
            if self._listen_link:
                server = await serve(
                    self._on_peer, session.address, session.options, session.capture
                )
                await stack.enter_async_context(server)
                self._say(f"listening on {server.url}")
            else:
                dialler = await stack.enter_async_context(session.dialler())
                self._tasks.spawn(self._keep_dialling(dialler))
            try:
                await self._outcome
            finally:
                await self._tasks.cancel()

    def _on_error(self, error: BaseException) -> None:
        if not self._outcome.done():
            self._outcome.set_exception(error)

    async def _open_local(self, stack: contextlib.AsyncExitStack) -> None:
        local = self._local
        if local.scheme == "-":
            self._fixed = StdioPipe()
        elif local.scheme == "pty":
            self._fixed = pty = Port(local.place)
            self._discarding = self._tasks.spawn(pty.discard_input())
            stack.callback(pty.remove)
            self._say(f"serial port at {pty.name}")
        elif self._listen_local and local.scheme == "udp":
            carrier = await udp_carrier(local, listen=True)
            stack.push_async_callback(carrier.close)
            self._say(f"listening on {bound_address(carrier.sock)}")
            peers = UdpPeers(carrier, lambda peer: self._on_program(UdpPipe(peer)), MAX_STREAMS)
            self._tasks.spawn(peers.serve())
        elif self._listen_local:
            listener = await listen_for_streams(
                local, lambda *streams: self._on_program(SocketPipe(*streams))
            )
            stack.callback(listener.close)
            self._say(f"listening on {listener.address}")

    def _on_program(self, local: Pipe) -> None:
        self._tasks.spawn(self._carry_out(local))

    async def _keep_dialling(self, dialler: Dialler) -> None:
        waits, met = self._session.waits, False
        while True:
            streams = None
            try:
                streams = await self._session.dial(dialler)
                async with aborted_on_failure(streams):
                    met = True
                    await self._converse(streams)
            except LinkError as error:
                # A port that never opened is most likely a mistyped name.
                never_opened = self._serial and not met and not isinstance(error, LinkTimeoutError)
                if (never_opened or self._local.scheme == "-") and (streams or not waits):
                    raise
                met = True
                self._note(f"link down: {error}")
            await asyncio.sleep(REOPEN_INTERVAL)

    def _on_peer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def converse() -> None:
            try:
                async with aborted_on_failure((reader, writer)) as streams:
                    await self._converse(streams)
            except HamnetError as error:  # one peer's fault does not stop a listener
                self._note(f"link down: {error}")

        self._tasks.spawn(converse())

    async def _converse(self, streams: Streams) -> None:
        """Run one link until it ends."""
        link = connection_of(streams[1]).link
        self.gauge, is_small = Gauge(link), link.peer_capabilities.is_small
        mux, opens = self._meet_small_end(streams) if is_small else await self._meet_bridge(streams)
        if self._latest and (self._local.scheme == "pty" or (opens and not self._fixed)):
            self._latest.abort()  # or it would hold the local side until it timed out
            self._await_next_link()
        self._latest = mux
        self._note("link up")
        try:
            if opens and self._fixed:
                self._tasks.spawn(self._keep_fixed_open(self._fixed, mux))
            elif opens and not self._mux.done():
                self._mux.set_result(mux)
            await mux.serve()
            if self._local.scheme == "-":
                async with self._fixed_in_use:  # until the output is written
                    mux.finish()
            else:
                self._note(f"link down: {'closed' if is_small else 'the far bridge stopped'}")
            streams[1].close()
            await streams[1].wait_closed()
            if self._local.scheme == "-" and not self._outcome.done():
                self._outcome.set_result(None)
        finally:
            if self._latest is mux:
                self._await_next_link()

    def _await_next_link(self) -> None:
        if self._mux.done():
            self._mux = asyncio.get_running_loop().create_future()

    def _meet_small_end(self, streams: Streams) -> tuple[Mux | Bare, bool]:
        """Returns what carries the connections, and whether this end opens them."""
        if self._local.scheme == "udp" or self._bridge_options.max_age < math.inf:
            raise ArgumentError(
                "the far end is a board, which takes a byte stream: no UDP, and no --max-age"
            )
        bare, opens = Bare(streams), self._listen_local or self._fixed is not None
        if not opens:
            self._tasks.spawn(self._carry_in(bare.open(), bare))
        return bare, opens

    async def _meet_bridge(self, streams: Streams) -> tuple[Mux | Bare, bool]:
        opens, narrow = await self._greet(streams)
        mux: Mux = Mux(
            streams,
            None if opens else lambda far: self._tasks.spawn(self._carry_in(far, mux)),
            self._bridge_options._replace(narrow=narrow),
        )
        return mux, opens

    async def _greet(self, streams: Streams) -> tuple[bool, bool]:
        """Check that the bridges match. Returns whether this one opens, and both are narrow."""
        flags = _OPENS * self._listen_local | _EITHER * bool(self._fixed) | _NARROW
        flags |= _DATAGRAMS * (self._local.scheme == "udp")
        number = secrets.randbits(32)
        streams[1].write(_GREETING.pack(_MAGIC, _VERSION, flags, number))
        try:
            async with asyncio.timeout(2 * connection_of(streams[1]).link.timeout):
                greeting = await streams[0].readexactly(_GREETING.size)
        except LinkError:
            raise
        except (asyncio.IncompleteReadError, TimeoutError):
            greeting = bytes(_GREETING.size)
        magic, version, far_flags, far_number = _GREETING.unpack(greeting)
        if (magic, version) != (_MAGIC, _VERSION):
            raise LinkError("the far end is not a hamnet bridge")
        fault = ""
        if (flags ^ far_flags) & _DATAGRAMS:
            fault = "one bridge carries UDP and the other a byte stream: both need the same"
        elif not (flags ^ far_flags) & _OPENS and not (flags | far_flags) & _EITHER:
            fault = "one bridge needs --listen local and the other --listen link"
        if fault:
            streams[1].close()  # so that the far bridge gets the greeting, and can say so too
            with contextlib.suppress(LinkError):
                await streams[1].wait_closed()
            raise ArgumentError(fault)
        if (flags ^ far_flags) & _OPENS or not flags & _EITHER:
            opens = self._listen_local
        else:
            opens = number > far_number if far_flags & _EITHER else not self._listen_local
        return opens, bool(far_flags & _NARROW)

    async def _carry_out(self, local: Pipe) -> None:
        """A local program has connected: open a stream for it, once the link is up."""
        try:
            if len(self._tasks) > _MOST_TASKS:
                raise LinkError("too many connections are waiting")
            async with asyncio.timeout(self._session.options.least_timeout):
                while isinstance(mux := await asyncio.shield(self._mux), Bare):
                    self._await_next_link()  # which the next program gets
                    if mux.running:
                        break
                if isinstance(mux, Mux) and self._local.scheme == "udp":
                    await mux.wait_for_room()  # which an evicted peer is about to make
            far = mux.open()
        except OSError as error:
            self._note(f"refused a connection: {str(error) or 'the link is down'}")
            await local.close(False)
        else:
            await self._carry(local, far)

    async def _carry_in(self, far: Substream | Bare, mux: Mux | Bare) -> None:
        """The far bridge has opened a stream: connect it to the local program."""
        if self._fixed:
            await self._carry_fixed(self._fixed, far, mux)
            return
        try:
            if self._local.scheme == "udp":
                local: Pipe = UdpPipe(await udp_carrier(self._local, listen=False))
            else:
                local = SocketPipe(*await open_streams(self._local))
        except LinkError as error:
            self._note(str(error))
            await far.close(False)
        else:
            await self._carry(local, far)

    async def _keep_fixed_open(self, fixed: Pipe, mux: Mux | Bare) -> None:
        while mux.running:
            await self._carry_fixed(fixed, mux.open(), mux)
            await asyncio.sleep(REOPEN_INTERVAL)

    async def _carry_fixed(self, fixed: Pipe, far: Substream | Bare, mux: Mux | Bare) -> None:
        async with self._fixed_in_use:
            if isinstance(fixed, Port) and self._discarding:
                self._discarding.cancel()
                await asyncio.wait([self._discarding])
                await self._carry(fixed, far)
                self._discarding = self._tasks.spawn(fixed.discard_input())
            else:
                try:
                    await splice(fixed, far)
                except BaseException:
                    mux.abort()  # or the far bridge might take the end of the link for success
                    raise
                mux.finish()

    async def _carry(self, local: Pipe, far: Substream | Bare) -> None:
        self.connections += 1
        if isinstance(local, SocketPipe):
            local.hold_at_most(lambda: far.depth)
        try:
            await splice(local, far)
        except OSError as error:
            self._note(f"a connection failed: {describe(error)}")
        finally:
            self.connections -= 1


def local_address(text: str, node: int | None = None) -> Address:
    """Read a bridge's LOCAL. One `node` of several adds its address to the port or to the path."""
    local = Address("-", "") if text.strip() == "-" else parse_url(text)
    if local.scheme == "serial":
        raise ArgumentError(f"LOCAL is tcp://, udp://, unix://, pty:///path or -, not {text!r}")
    if node is None:
        return local
    if local.scheme == "-":
        raise ArgumentError("standard streams reach one node: for several, use a port or a pty")
    if local.scheme in ("unix", "pty"):
        return replace(local, place=f"{local.place}{node}")
    if local.port + node > _LAST_PORT:
        raise ArgumentError(f"node {node} would need port {local.port + node}, which is too high")
    return replace(local, port=local.port and local.port + node)


def _bridge_options(local: Address, max_age: float | None) -> BridgeOptions:
    whole = local.scheme in ("pty", "udp")
    if max_age is None:
        return BridgeOptions(
            whole=whole, max_wait=MOST_DATAGRAM_WAIT if local.scheme == "udp" else math.inf
        )
    if not whole:
        raise ArgumentError("--max-age is for pty:// and udp://: a byte stream can drop nothing")
    if not _LEAST_AGE <= max_age <= _MOST_AGE:
        raise ArgumentError(
            f"--max-age is in seconds, from {_LEAST_AGE} to {_MOST_AGE:,}, not {max_age:g}"
        )
    return BridgeOptions(whole=True, max_age=max_age)
