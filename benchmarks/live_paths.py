"""The connections that live.py times, each across the simulator's proxy."""

import asyncio
import contextlib
import ssl
import time

from aioquic.asyncio import connect, serve
from aioquic.quic.configuration import QuicConfiguration
from kcp import KCP
from measure import HAMNET
from stream import quic_server_configuration

import hamnet
from hamnet_sim import Channel, channel
from hamnet_sim.proxy import Proxy

LOOPBACK = "127.0.0.1"
IP_AND_UDP = 28  # These headers add this many bytes to each datagram.
SERIAL_DELAY = 0.01
KCP_TICK = 0.01
# These are the fastest settings in KCP's README, with windows that never delay a message.
KCP_FASTEST = {
    "no_delay": True,
    "update_interval": 10,
    "resend_count": 2,
    "no_congestion_control": True,
    "send_window_size": 1024,
    "receive_window_size": 1024,
}


class Meter:
    """A meter counts the bytes that both ends put on the line."""

    def __init__(self):
        self._sizes = []

    def total(self):
        return sum(self._sizes)

    def proxy(self, spec, rate, seed, headers):
        sizes = self._sizes

        class Counting(Channel):
            def apply(self, data):
                sizes.append(len(data) + headers)
                return data

        return Proxy(Counting() + channel(spec), seed, rate)


@contextlib.asynccontextmanager
async def bridge(*arguments):
    process = await asyncio.create_subprocess_exec(
        *HAMNET, "bridge", *arguments, stderr=asyncio.subprocess.PIPE
    )
    try:
        yield (await process.stderr.readline()).decode()
    finally:
        process.terminate()
        await process.communicate()


@contextlib.asynccontextmanager
async def over_bridges(meter, case, seed, folder):
    """Yield a function that opens a TCP connection across two bridges, and returns both ends."""
    accepted = asyncio.Queue()
    server = await asyncio.start_server(lambda *end: accepted.put_nowait(end), LOOPBACK, 0)
    proxy = meter.proxy(f"{case.spec}+delay:{SERIAL_DELAY}", case.rate, seed, headers=0)
    near, far = (f"serial://{folder}/{end}?baud={10 * case.rate}" for end in "ab")
    target = f"tcp://:{server.sockets[0].getsockname()[1]}"
    async with contextlib.AsyncExitStack() as stack:
        stack.callback(server.close)
        await stack.enter_async_context(proxy.running(f"pty://{folder}/a", f"pty://{folder}/b"))
        listening = await stack.enter_async_context(bridge("tcp://:0", near))
        await stack.enter_async_context(bridge(target, far, "--listen", "link"))

        async def connection():
            ends = await asyncio.open_connection(LOOPBACK, port_of(listening)), await accepted.get()
            for _, writer in ends:
                stack.callback(writer.transport.abort)
            return ends

        yield connection


def port_of(url):
    return int(str(url).rsplit(":", 1)[1])


@contextlib.asynccontextmanager
async def path_to(port, meter, case, seed):
    """Run a simulated UDP path to `port`, and yield the port at which the path starts."""
    proxy = meter.proxy(case.spec, case.rate, seed, IP_AND_UDP)
    async with proxy.running("udp://:0", f"udp://:{port}") as url:
        yield port_of(url)


@contextlib.asynccontextmanager
async def over_hamnet(*path):
    """Yield the sender's `write` and the receiver's reader, as `over_quic` and `over_kcp` do."""
    accepted = asyncio.Queue()
    server = await hamnet.start_server(lambda *end: accepted.put_nowait(end), "udp://:0")
    async with server, path_to(port_of(server.url), *path) as port:
        _, writer = await hamnet.open_connection(f"udp://:{port}")
        reader, far_writer = await accepted.get()
        yield writer.write, reader
        writer.transport.abort()
        far_writer.transport.abort()


@contextlib.asynccontextmanager
async def over_quic(*path):
    accepted = asyncio.Queue()
    server = await serve(
        LOOPBACK,
        0,
        configuration=quic_server_configuration(),
        stream_handler=lambda *end: accepted.put_nowait(end),
    )
    connecting = QuicConfiguration(verify_mode=ssl.CERT_NONE)
    async with (
        path_to(server._transport.get_extra_info("sockname")[1], *path) as port,
        connect(LOOPBACK, port, configuration=connecting) as client,
    ):
        _, writer = await client.create_stream()
        writer.write(b"!")  # The server learns of a stream from its first byte.
        reader, far_writer = await accepted.get()
        await reader.readexactly(1)
        yield writer.write, reader
        writer.close()
        far_writer.close()
    server.close()


class KcpEnd(asyncio.DatagramProtocol):
    """This end of a KCP stream sends each write at once, and acknowledges at its next tick."""

    def __init__(self):
        self.reader, self.peer, self._kcp = asyncio.StreamReader(), None, KCP(1, **KCP_FASTEST)
        self._began = time.monotonic()

    def connection_made(self, transport):
        self._kcp.include_outbound_handler(lambda _, data: transport.sendto(data, self.peer))
        self._tick()

    def connection_lost(self, error):
        self._timer.cancel()

    def _tick(self):
        self._kcp.update(int(1000 * (time.monotonic() - self._began)))
        self._timer = asyncio.get_running_loop().call_later(KCP_TICK, self._tick)

    def datagram_received(self, data, address):
        self.peer = address
        self._kcp.receive(data)
        for message in self._kcp.get_all_received():
            self.reader.feed_data(message)

    def write(self, data):
        self._kcp.enqueue(data)
        self._kcp.flush()


@contextlib.asynccontextmanager
async def over_kcp(*path):
    endpoint = asyncio.get_running_loop().create_datagram_endpoint
    (near, sender), (far, receiver) = [
        await endpoint(KcpEnd, local_addr=(LOOPBACK, 0)) for _ in range(2)
    ]
    async with path_to(far.get_extra_info("sockname")[1], *path) as port:
        sender.peer = LOOPBACK, port
        yield sender.write, receiver.reader
    near.close()
    far.close()
