"""This module implements `hamnet bridge`, which carries other programs' connections over a link.

    program --- bridge ======== link ======== bridge --- program

Two bridges keep one link between them, and multiplex it: each local connection gets its own
substream. Only one of the two bridges opens substreams. To agree on which, each bridge first sends
a greeting: "HMB", a version (1 byte), flags (1 byte) and a random number (4 bytes).

A microcontroller peer runs no bridge. It gets the bytes of one connection, with no greeting and no
multiplexing.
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
    MAX_DATAGRAM_WAIT,
    REOPEN_INTERVAL,
    Address,
    Connector,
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

_MAX_TASKS = 4 * MAX_STREAMS  # This limits the connections that are active or waiting.
# These are the bounds of --max-age, in seconds.
_MIN_AGE = 0.001
_MAX_AGE = 86_400
_MAX_PORT = 65535
_GREETING = struct.Struct(">3sBBI")
_MAGIC = b"HMB"
_VERSION = 1
# These are the flags of a greeting.
_OPENS = 1  # The sender listens for local programs, so it opens substreams.
_EITHER_ROLE = 2  # The sender has a pty or standard streams, so it can open or accept.
_DATAGRAMS = 4  # The sender carries UDP.
_NARROW = 8  # The sender reads the narrow encoding of messages.


class Bridge:
    """A bridge joins the local address `local` to the link that `session` sets up.

    It listens for local programs if `listen_local` is true, and for the far bridge if `listen_link`
    is true. Otherwise it connects to them. Data that is older than `max_age` seconds is dropped.

    `gauge` monitors the current or latest link. `connections` counts the active connections.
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
        self._fixed: Pipe | None = None  # This is the pty or standard streams, if either is used.
        # This task discards a pty's input while no link is up.
        self._discarding: asyncio.Task[None] | None = None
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
                connector = await stack.enter_async_context(session.connector())
                self._tasks.spawn(self._keep_connecting(connector))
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
        self._tasks.spawn(self._carry_outgoing(local))

    async def _keep_connecting(self, connector: Connector) -> None:
        waits, has_connected = self._session.waits, False
        while True:
            streams = None
            try:
                streams = await self._session.connect(connector)
                async with aborted_on_failure(streams):
                    has_connected = True
                    await self._run_link(streams)
            except LinkError as error:
                # A port that never opened is most likely a mistyped name.
                never_opened = (
                    self._serial and not has_connected and not isinstance(error, LinkTimeoutError)
                )
                if (never_opened or self._local.scheme == "-") and (streams or not waits):
                    raise
                has_connected = True
                self._note(f"link down: {error}")
            await asyncio.sleep(REOPEN_INTERVAL)

    def _on_peer(self, reader: asyncio.StreamReader, writer: asyncio.StreamWriter) -> None:
        async def run_link() -> None:
            try:
                async with aborted_on_failure((reader, writer)) as streams:
                    await self._run_link(streams)
            except HamnetError as error:  # One peer's failure must not stop a listener.
                self._note(f"link down: {error}")

        self._tasks.spawn(run_link())

    async def _run_link(self, streams: Streams) -> None:
        """Run one link until it ends."""
        link = connection_of(streams[1]).link
        self.gauge, is_small = Gauge(link), link.peer_capabilities.is_small
        mux, opens = (
            self._start_with_microcontroller(streams)
            if is_small
            else await self._start_with_bridge(streams)
        )
        if self._latest and (self._local.scheme == "pty" or (opens and not self._fixed)):
            self._latest.abort()  # Otherwise the old link holds the local side until it times out.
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
                async with self._fixed_in_use:  # This waits until the output is written.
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

    def _start_with_microcontroller(self, streams: Streams) -> tuple[Mux | Bare, bool]:
        """Return the object that carries connections, and whether this end opens them."""
        if self._local.scheme == "udp" or self._bridge_options.max_age < math.inf:
            raise ArgumentError(
                "the far end is a board, which takes a byte stream: no UDP, and no --max-age"
            )
        bare, opens = Bare(streams), self._listen_local or self._fixed is not None
        if not opens:
            self._tasks.spawn(self._carry_incoming(bare.open(), bare))
        return bare, opens

    async def _start_with_bridge(self, streams: Streams) -> tuple[Mux | Bare, bool]:
        opens, narrow = await self._greet(streams)
        mux: Mux = Mux(
            streams,
            None if opens else lambda far: self._tasks.spawn(self._carry_incoming(far, mux)),
            self._bridge_options._replace(narrow=narrow),
        )
        return mux, opens

    async def _greet(self, streams: Streams) -> tuple[bool, bool]:
        """Exchange greetings, and check that the two bridges are compatible.

        Return whether this bridge opens substreams, and whether both read the narrow encoding.
        """
        flags = _OPENS * self._listen_local | _EITHER_ROLE * bool(self._fixed) | _NARROW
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
        elif not (flags ^ far_flags) & _OPENS and not (flags | far_flags) & _EITHER_ROLE:
            fault = "one bridge needs --listen local and the other --listen link"
        if fault:
            # A clean close delivers the greeting, so the far bridge can report the mismatch too.
            streams[1].close()
            with contextlib.suppress(LinkError):
                await streams[1].wait_closed()
            raise ArgumentError(fault)
        if (flags ^ far_flags) & _OPENS or not flags & _EITHER_ROLE:
            opens = self._listen_local
        else:
            opens = number > far_number if far_flags & _EITHER_ROLE else not self._listen_local
        return opens, bool(far_flags & _NARROW)

    async def _carry_outgoing(self, local: Pipe) -> None:
        """Open a substream for a local program that has connected, once the link is up."""
        try:
            if len(self._tasks) > _MAX_TASKS:
                raise LinkError("too many connections are waiting")
            async with asyncio.timeout(self._session.options.least_timeout):
                while isinstance(mux := await asyncio.shield(self._mux), Bare):
                    self._await_next_link()  # The next program needs a new link.
                    if mux.running:
                        break
                if isinstance(mux, Mux) and self._local.scheme == "udp":
                    await mux.wait_for_room()  # An evicted UDP peer is about to free a substream.
            far = mux.open()
        except OSError as error:
            self._note(f"refused a connection: {str(error) or 'the link is down'}")
            await local.close(False)
        else:
            await self._carry(local, far)

    async def _carry_incoming(self, far: Substream | Bare, mux: Mux | Bare) -> None:
        """Connect a substream that the far bridge has opened to the local program."""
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
                    mux.abort()  # Otherwise the far bridge might mistake the close for success.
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
    """Parse a bridge's LOCAL argument.

    When a bridge serves several nodes of a bus, each needs its own local address. So `node` is
    added to the port number, or appended to the path.
    """
    local = Address("-", "") if text.strip() == "-" else parse_url(text)
    if local.scheme == "serial":
        raise ArgumentError(f"LOCAL is tcp://, udp://, unix://, pty:///path or -, not {text!r}")
    if node is None:
        return local
    if local.scheme == "-":
        raise ArgumentError("standard streams reach one node: for several, use a port or a pty")
    if local.scheme in ("unix", "pty"):
        return replace(local, place=f"{local.place}{node}")
    if local.port + node > _MAX_PORT:
        raise ArgumentError(f"node {node} would need port {local.port + node}, which is too high")
    return replace(local, port=local.port and local.port + node)


def _bridge_options(local: Address, max_age: float | None) -> BridgeOptions:
    whole = local.scheme in ("pty", "udp")
    if max_age is None:
        return BridgeOptions(
            whole=whole, max_wait=MAX_DATAGRAM_WAIT if local.scheme == "udp" else math.inf
        )
    if not whole:
        raise ArgumentError("--max-age is for pty:// and udp://: a byte stream can drop nothing")
    if not _MIN_AGE <= max_age <= _MAX_AGE:
        raise ArgumentError(
            f"--max-age is in seconds, from {_MIN_AGE} to {_MAX_AGE:,}, not {max_age:g}"
        )
    return BridgeOptions(whole=True, max_age=max_age)
