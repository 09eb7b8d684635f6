import asyncio
import contextlib
import queue
import socket

import pytest
from echoes import echo, round_trip, serial_line
from samples import noise, unix_only

import hamnet
from hamnet.framing import Kind, encode
from hamnet.link import Link, Options
from hamnet.transport import _server
from hamnet_sim import channel
from hamnet_sim.proxy import Proxy

pytestmark = pytest.mark.usefixtures("no_leaks")


def has_ipv6():
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6) as sock:
        sock.bind(("::1", 0))
        return True
    return False


@pytest.mark.parametrize(
    "url",
    [
        "udp://127.0.0.1:0",
        "tcp://:0",
        "udp://[::1]:0",
        "tcp://[::1]:0",
        pytest.param("unix://{}/s", marks=unix_only),
    ],
)
async def test_many_peers_each_get_their_own_stream(url, tmp_path):
    if "::1" in url and not has_ipv6():
        pytest.skip("no IPv6 loopback")
    async with await hamnet.start_server(echo, url.format(tmp_path)) as server:
        clients = await asyncio.gather(*(hamnet.open_connection(server.url) for _ in range(12)))
        assert (type(clients[0][0]), type(clients[0][1])) == (
            asyncio.StreamReader,
            asyncio.StreamWriter,
        )
        sent = [noise(20_000, seed) for seed in range(12)]
        assert await asyncio.gather(*map(round_trip, clients, sent)) == sent
    assert not list(tmp_path.iterdir())


async def test_a_serial_server_takes_one_peer_after_another(tmp_path):
    async with serial_line(tmp_path, "bsc:1e-3") as (a, b), await hamnet.start_server(echo, a):
        for word in (b"one", b"two"):
            assert await round_trip(await hamnet.open_connection(b), word) == word


async def test_a_handler_that_fails_gives_its_peer_an_error():
    async def crash(reader, writer):
        writer.write(b"half")
        raise RuntimeError("a bug in the handler")

    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    async with await hamnet.start_server(crash, "udp://:0") as server:
        reader, _ = await hamnet.open_connection(server.url)
        with pytest.raises(hamnet.LinkResetError):
            await reader.read()


async def test_a_restarted_udp_server_resets_its_old_client():
    server = await hamnet.start_server(echo, "udp://:0")
    reader, writer = await hamnet.open_connection(server.url)
    writer.write(b"x")
    await reader.readexactly(1)
    for _ in range(2):  # The server ends as if its process had died, and tells the peer nothing.
        server._receiver.cancel()
        await asyncio.wait([server._receiver], timeout=0.05)
    async with server, await hamnet.start_server(echo, server.url):
        writer.write(b"still there?")
        with pytest.raises(hamnet.LinkResetError, match="restarted"):
            await reader.read()


async def test_an_unconfirmed_address_gets_at_most_three_times_what_it_sent():
    loop = asyncio.get_running_loop()
    hello = hamnet.FrameDecoder().feed(Link(Options(), 0, datagrams=True).transmit(0)[0])
    smallest = [
        encode(hello[0].payload, 0, Kind.PACKET),
        encode(b"\x30" + bytes(9), 0, Kind.PACKET),
    ]
    async with await hamnet.start_server(echo, "udp://:0") as server:
        for datagram in smallest:
            with socket.socket(type=socket.SOCK_DGRAM) as sock:
                sock.setblocking(False)
                sock.sendto(datagram, server.sockets[0].getsockname())
                received = 0
                with contextlib.suppress(TimeoutError):
                    async with asyncio.timeout(0.8):
                        while True:
                            received += len(await loop.sock_recv(sock, 2000))
                assert 0 < received <= 3 * len(datagram)


async def test_half_open_handshakes_are_bounded_and_do_not_lock_out_a_real_peer(monkeypatch):
    monkeypatch.setattr(_server, "MAX_HANDSHAKES", 5)
    async with await hamnet.start_server(echo, "udp://:0") as server:
        with contextlib.ExitStack() as stack:
            for _ in range(40):
                sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                sock.sendto(b"junk", server.sockets[0].getsockname())
            assert await round_trip(await hamnet.open_connection(server.url), b"me") == b"me"
            assert len(server._connections) <= 6


async def test_a_rush_of_more_peers_than_may_connect_at_once_is_served_in_turn(monkeypatch):
    async def visit(url):
        return await round_trip(await hamnet.open_connection(url), b"me")

    monkeypatch.setattr(_server, "MAX_HANDSHAKES", 8)
    async with await hamnet.start_server(echo, "udp://:0") as server:
        assert await asyncio.gather(*(visit(server.url) for _ in range(20))) == [b"me"] * 20


async def test_peers_that_never_finish_connecting_are_evicted_in_time(monkeypatch):
    monkeypatch.setattr(_server, "MAX_HANDSHAKES", 2)
    monkeypatch.setattr(_server, "HANDSHAKE_GRACE", 0.2)
    async with await hamnet.start_server(echo, "udp://:0") as server:
        with contextlib.ExitStack() as stack:
            for _ in range(2):
                hello = Link(Options(), 0, datagrams=True).transmit(0)[0]
                sock = stack.enter_context(socket.socket(type=socket.SOCK_DGRAM))
                sock.sendto(hello, server.sockets[0].getsockname())
            streams = await hamnet.open_connection(server.url, timeout=10)
            assert await round_trip(streams, b"me") == b"me"


@pytest.mark.parametrize(
    ("scheme", "closes_server"), [("udp", False), ("udp", True), ("tcp", True)]
)
async def test_a_server_that_writes_closes_and_exits_still_delivers(scheme, closes_server):
    async def hasty():
        def answer(reader, writer):
            writer.write(noise(200_000))
            writer.close()
            answered.set()

        answered = asyncio.Event()
        server = await hamnet.start_server(answer, f"{scheme}://:0", timeout=10)
        urls.put(server.url)
        await answered.wait()
        if closes_server:
            server.close()

    urls = queue.Queue()
    program = asyncio.create_task(asyncio.to_thread(asyncio.run, hasty()))
    reader, writer = await hamnet.open_connection(await asyncio.to_thread(urls.get), timeout=10)
    assert await reader.read() == noise(200_000)
    writer.close()
    await asyncio.gather(program, writer.wait_closed())


@pytest.mark.parametrize("secure", [False, True])
@pytest.mark.parametrize("scheme", ["udp", "tcp"])
async def test_a_client_that_has_connected_outlives_the_closing_of_the_server(scheme, secure, tls):
    server_tls, client_tls = tls if secure else (None, None)
    async with (
        await hamnet.start_server(echo, f"{scheme}://:0", ssl=server_tls) as server,
        Proxy(channel("delay:0.02"), 0).running(f"{scheme}://:0", server.url) as url,
    ):
        streams = await hamnet.open_connection(url, ssl=client_tls, server_hostname="device.test")
        serving = asyncio.create_task(server.serve_forever())
        server.close()  # The server has not yet received the end of the handshake.
        await serving
        assert await round_trip(streams, b"still here") == b"still here"
        with pytest.raises(hamnet.LinkError):
            await hamnet.open_connection(server.url, timeout=0.2)


@unix_only
async def test_closing_leaves_a_socket_path_that_another_server_has_taken(tmp_path):
    url = f"unix://{tmp_path}/s"
    first = await hamnet.start_server(echo, url)
    async with await hamnet.start_server(echo, url):
        first.close()
        assert await round_trip(await hamnet.open_connection(url), b"second") == b"second"
    assert not list(tmp_path.iterdir())
