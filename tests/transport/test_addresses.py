"""Test UDP peers whose address changes, and servers that have several addresses."""

import asyncio
import contextlib
import socket
import sys

import pytest
from samples import skip_on_windows

import hamnet


def bound_socket():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    sock.setblocking(False)
    return sock


class Nat:
    """Relay one client. After `rebind`, the server sees it at another port."""

    def __init__(self, server, stack):
        self.server, self.stack, self.loop = server, stack, asyncio.get_running_loop()
        self.sent = []
        self.inside = self.listen(self.outward)
        self.url = f"udp://:{self.inside.getsockname()[1]}"
        self.rebind()

    def listen(self, relay):
        sock = self.stack.enter_context(bound_socket())
        self.loop.add_reader(sock, lambda: relay(sock, *sock.recvfrom(9999)))
        self.stack.callback(self.loop.remove_reader, sock)
        return sock

    def rebind(self):
        self.outside = self.listen(self.inward)

    def outward(self, _, data, client):
        self.client = client
        self.sent.append(data)
        self.outside.sendto(data, self.server)

    def inward(self, sock, data, _):
        if sock is self.outside:
            self.inside.sendto(data, self.client)


async def echo(reader, writer):
    with contextlib.suppress(OSError):
        while data := await reader.read(1 << 16):
            writer.write(data)
    writer.close()


@pytest.fixture
async def behind_nat():
    skip_on_windows("this NAT needs add_reader")
    with contextlib.ExitStack() as stack:
        async with await hamnet.start_server(echo, "udp://:0", timeout=10) as server:
            nat = Nat(server.sockets[0].getsockname(), stack)
            reader, writer = await hamnet.open_connection(nat.url, timeout=10)

            async def exchange(data):
                writer.write(data)
                assert await reader.readexactly(len(data)) == data

            yield nat, exchange
            writer.close()
            await writer.wait_closed()


@pytest.mark.slow
async def test_a_stream_follows_its_client_to_new_ports(behind_nat):
    nat, exchange = behind_nat
    for data in (b"first", b"short", bytes(100_000), b"again"):
        await exchange(data)
        nat.rebind()


async def test_replayed_datagrams_move_no_connection_and_get_only_small_replies(behind_nat):
    nat, exchange = behind_nat
    await exchange(b"first")
    nat.rebind()
    await exchange(bytes(5000))  # This produces a PROOF to replay too.
    with bound_socket() as other:
        for datagram in (replayed := nat.sent[2:]):
            other.sendto(datagram, nat.server)
        await exchange(bytes(100_000))
        answers = []
        with contextlib.suppress(BlockingIOError):
            while True:
                answers.append(other.recv(9999))
    assert 0 < sum(map(len, answers)) <= 3 * sum(map(len, replayed))
    assert max(map(len, answers)) < 100


@pytest.mark.skipif(sys.platform != "linux", reason="needs all of 127/8, and Linux's IP_PKTINFO")
async def test_a_wildcard_server_replies_from_the_address_that_the_client_used():
    async with await hamnet.start_server(echo, "udp://0.0.0.0:0") as server:
        for host in ("127.0.0.2", "127.0.0.1", "127.0.0.3"):
            url = f"udp://{host}:{server.sockets[0].getsockname()[1]}"
            reader, writer = await hamnet.open_connection(url, timeout=3)
            writer.write(b"hello")
            writer.write_eof()
            assert await reader.read() == b"hello"
            writer.close()
            await writer.wait_closed()
