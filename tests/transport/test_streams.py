import asyncio
import contextlib
import os
import socket
import ssl
import sys
import threading
from pathlib import Path

import pytest
import trustme
from samples import noise

import hamnet
from hamnet.framing import Kind, encode
from hamnet.link import Link, Options
from hamnet.transport import _server
from hamnet_sim import channel
from hamnet_sim.proxy import Proxy

pytestmark = pytest.mark.usefixtures("no_leaks")


async def echo(reader, writer):
    with contextlib.suppress(hamnet.LinkError):
        while data := await reader.read(1 << 16):
            writer.write(data)
            await writer.drain()
    writer.close()


async def round_trip(streams, data):
    reader, writer = streams
    writer.write(data)
    if writer.can_write_eof():
        writer.write_eof()
        back = await reader.read()
    else:
        back = await reader.readexactly(len(data))
    writer.close()
    await writer.wait_closed()
    return back


async def socket_pair(**options):
    ends = (hamnet.open_connection(sock=sock, **options) for sock in socket.socketpair())
    return await asyncio.gather(*ends)


@contextlib.asynccontextmanager
async def serial_line(folder, spec="bsc:0", rate=None):
    async with Proxy(channel(spec), 0, rate).running(f"pty://{folder}/a", f"pty://{folder}/b"):
        yield f"serial://{folder}/a", f"{folder}/b"


def has_ipv6():
    with contextlib.suppress(OSError), socket.socket(socket.AF_INET6) as sock:
        sock.bind(("::1", 0))
        return True
    return False


@pytest.mark.parametrize(
    "url", ["udp://127.0.0.1:0", "tcp://:0", "udp://[::1]:0", "tcp://[::1]:0", "unix://{}/s"]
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


@pytest.mark.parametrize("size", [300_000, pytest.param(10 << 20, marks=pytest.mark.slow)])
@pytest.mark.parametrize("scheme", ["udp", "tcp"])
async def test_data_crosses_the_noisy_proxy(scheme, size):
    proxy = Proxy(channel("bsc:1e-4"), 0)
    async with (
        await hamnet.start_server(echo, f"{scheme}://:0") as server,
        proxy.running(f"{scheme}://:0", server.url) as url,
    ):
        streams = await hamnet.open_connection(url)
        assert await round_trip(streams, noise(size)) == noise(size)
    corrected = streams[1].get_extra_info("hamnet.stats").bits_corrected
    assert 0.3 < corrected / proxy.counts["bits flipped"] < 0.7  # one direction of the two


async def test_existing_streams_and_sockets_can_be_wrapped():
    plain = [await asyncio.open_connection(sock=sock) for sock in socket.socketpair()]
    near, far = await asyncio.gather(*(hamnet.wrap_stream(*streams) for streams in plain))
    assert (await asyncio.gather(round_trip(near, b"hello"), echo(*far)))[0] == b"hello"
    assert all(writer.is_closing() for _, writer in plain)

    listener, client = (socket.socket(type=socket.SOCK_DGRAM) for _ in range(2))
    listener.bind(("127.0.0.1", 0))
    client.connect(listener.getsockname())
    async with await hamnet.start_server(echo, sock=listener):
        assert await round_trip(await hamnet.open_connection(sock=client), b"hi") == b"hi"


async def test_all_byte_values_cross_ptys_that_start_cooked():
    loop, (a, b) = asyncio.get_running_loop(), (os.openpty(), os.openpty())
    opening = asyncio.gather(
        *(hamnet.open_connection(os.ttyname(port), code="none") for _, port in (a, b))
    )
    for source, sink in ((a[0], b[0]), (b[0], a[0])):
        loop.add_reader(
            source, lambda source=source, sink=sink: os.write(sink, os.read(source, 512))
        )
    near, far = await opening
    data = bytes(range(256)) * 20
    assert (await asyncio.gather(round_trip(near, data), echo(*far)))[0] == data
    assert far[1].get_extra_info("hamnet.stats").frames_failed == 0
    for descriptor in (*a, *b):
        loop.remove_reader(descriptor)
        os.close(descriptor)


async def test_a_serial_server_takes_one_peer_after_another(tmp_path):
    async with serial_line(tmp_path, "bsc:1e-3") as (a, b), await hamnet.start_server(echo, a):
        for word in (b"one", b"two"):
            assert await round_trip(await hamnet.open_connection(b), word) == word


async def test_drain_waits_for_a_slow_reader_and_memory_stays_bounded():
    (_, writer), (reader, far) = await socket_pair()
    writer.write(noise(3 << 20))
    with pytest.raises(TimeoutError):
        await asyncio.wait_for(writer.drain(), 0.5)
    assert writer.transport.get_write_buffer_size() > 1 << 20
    writer.write_eof()
    data, _ = await asyncio.gather(reader.read(), writer.drain())
    assert data == noise(3 << 20)
    for end in (writer, far):
        end.close()
        await end.wait_closed()


async def test_what_a_closed_peer_sent_can_be_read_later_but_it_takes_no_more():
    (_, writer), (reader, far) = await socket_pair()
    writer.write(noise(500_000))
    writer.close()
    await writer.wait_closed()
    assert await reader.read() == noise(500_000)
    far.write(b"too late")
    with pytest.raises(ConnectionResetError):
        await far.drain()
    with pytest.raises(hamnet.LinkResetError, match="has closed"):
        await far.wait_closed()


async def test_abort_is_an_error_at_the_peer_and_never_an_end_of_file():
    (_, writer), (reader, far) = await socket_pair()
    writer.transport.abort()
    await writer.wait_closed()
    with pytest.raises(ConnectionResetError, match="aborted"):
        await reader.read()
    assert far.is_closing()


async def test_a_handler_that_fails_is_no_end_of_file():
    async def crash(reader, writer):
        writer.write(b"half")
        raise RuntimeError("a bug in the handler")

    asyncio.get_running_loop().set_exception_handler(lambda *_: None)
    async with await hamnet.start_server(crash, "udp://:0") as server:
        reader, _ = await hamnet.open_connection(server.url)
        with pytest.raises(hamnet.LinkResetError):
            await reader.read()


async def test_close_raises_if_the_data_cannot_be_delivered():
    async with await hamnet.start_server(echo, "udp://:0") as server:
        async with Proxy(channel("bsc:0"), 0).running("udp://:0", server.url) as url:
            _, writer = await hamnet.open_connection(url, timeout=0.5)
        writer.write(b"into the void")
        writer.close()
        with pytest.raises(hamnet.LinkTimeoutError):
            await writer.wait_closed()


@pytest.mark.parametrize("secure", [False, True])
async def test_a_program_that_writes_closes_and_exits_still_delivers(secure, tls):
    async def hasty():
        _, writer = await hamnet.open_connection(
            server.url, ssl=secure and tls[1], server_hostname="device.test"
        )
        writer.write(noise(200_000))
        writer.close()

    async def keep(reader, writer):
        arrived.set_result(await reader.read())
        writer.close()

    arrived = asyncio.get_running_loop().create_future()
    async with await hamnet.start_server(
        keep, "udp://:0", ssl=tls[0] if secure else None
    ) as server:
        await asyncio.to_thread(asyncio.run, hasty())
        assert await arrived == noise(200_000)


async def test_a_udp_peer_that_starts_three_seconds_late_is_reached():
    async with await hamnet.start_server(echo, "udp://:0") as server:
        url = server.url
    connecting = asyncio.create_task(hamnet.open_connection(url))
    await asyncio.sleep(3)
    async with await hamnet.start_server(echo, url):
        assert await round_trip(await connecting, b"patience") == b"patience"


async def test_a_restarted_udp_server_resets_its_old_client():
    server = await hamnet.start_server(echo, "udp://:0")
    reader, writer = await hamnet.open_connection(server.url)
    writer.write(b"x")
    await reader.readexactly(1)
    server._receiver.cancel()  # as if the process had died: no goodbye
    await asyncio.wait([server._receiver])
    async with server, await hamnet.start_server(echo, server.url):
        writer.write(b"still there?")
        with pytest.raises(hamnet.LinkResetError, match="restarted"):
            await reader.read()


async def test_an_unplugged_adapter_wakes_every_waiter_once(tmp_path):
    async with serial_line(tmp_path, rate=11520) as urls:
        (reader, writer), (_, far) = await asyncio.gather(*map(hamnet.open_connection, urls))
        protocol, losses = writer.transport.get_protocol(), []
        lose = protocol.connection_lost
        protocol.connection_lost = lambda error: (losses.append(error), lose(error))
        writer.write(bytes(500_000))
        waiters = [reader.read(), writer.drain(), writer.wait_closed(), far.wait_closed()]
        waiting = asyncio.gather(*waiters, return_exceptions=True)
        await asyncio.sleep(0.05)
    errors = await waiting
    assert all(isinstance(e, hamnet.LinkError) and "lost serial://" in str(e) for e in errors)
    writer.close()
    await asyncio.sleep(0.01)
    assert losses == errors[:1]


async def test_opening_and_closing_a_port_do_not_block_the_loop(tmp_path):
    def watch(frame, event, function):
        if (
            event == "c_call"
            and function.__name__ in blocking
            and "serialx" in frame.f_code.co_filename
        ):
            threads.setdefault(function.__name__, set()).add(threading.current_thread())

    blocking, threads = {"open", "close", "tcsetattr", "tcdrain", "flock", "sleep"}, {}
    async with serial_line(tmp_path) as urls:
        threading.setprofile(watch)
        sys.setprofile(watch)
        try:
            near, far = await asyncio.gather(*map(hamnet.open_connection, urls))
            await asyncio.gather(round_trip(near, b"x"), echo(*far))
            await far[1].wait_closed()
        finally:
            sys.setprofile(None)
            threading.setprofile(None)
    assert {"close", "tcsetattr"} <= set(threads)
    assert threading.current_thread() not in set().union(*threads.values())


async def test_a_cancelled_connect_releases_its_port(silent_pty):
    for _ in range(2):  # the port is exclusive, so the second try shows that the first let go
        with pytest.raises(TimeoutError) as raised:
            await asyncio.wait_for(hamnet.open_connection(silent_pty), 0.3)
        assert not isinstance(raised.value, hamnet.HamnetError)


@pytest.mark.parametrize(
    ("url", "options", "error", "words"),
    [
        ("/dev/no-such-port", {}, hamnet.LinkError, "no such file"),
        (str(Path(__file__)), {}, hamnet.LinkError, "not a serial port"),
        ("http://localhost", {}, ValueError, "not a link"),
        ("udp://localhost", {}, ValueError, "needs a port"),
        ("serial:///dev/x?baud=fast", {}, ValueError, "not a serial setting"),
        (None, {}, ValueError, "URL or sock"),
        ("/dev/x", {"code": "9,4"}, ValueError, "n is 7"),
        ("/dev/x", {"timeout": 0}, ValueError, "timeout"),
        ("/dev/x", {"max_frame": 10}, ValueError, "at least 40"),
        ("/dev/x", {"max_frame": 40, "code": "8,4x8,4"}, ValueError, "no room"),
        ("/dev/x", {"ssl": True}, ValueError, "server_hostname"),
    ],
)
async def test_mistakes_are_named(url, options, error, words):
    with pytest.raises(error, match=words):
        await hamnet.open_connection(url, **options)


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


@pytest.fixture
def tls():
    authority = trustme.CA()
    server = ssl.create_default_context(ssl.Purpose.CLIENT_AUTH)
    authority.issue_cert("device.test").configure_cert(server)
    client = ssl.create_default_context()
    authority.configure_trust(client)
    return server, client


async def test_verified_tls_works_over_a_noisy_serial_line(tmp_path, tls):
    async with serial_line(tmp_path, "bsc:1e-2") as (a, b):
        near, far = await asyncio.gather(
            hamnet.open_connection(a, ssl=tls[1], server_hostname="device.test"),
            hamnet.open_connection(b, ssl=tls[0]),
        )
        stats = near[1].get_extra_info("hamnet.stats")
        assert near[1].get_extra_info("peercert")["subjectAltName"] == (("DNS", "device.test"),)
        assert (await asyncio.gather(round_trip(near, noise(30_000)), echo(*far)))[0] == noise(
            30_000
        )
        assert stats.bits_corrected > 1000
        await far[1].wait_closed()


async def test_a_bad_certificate_fails_both_ends_without_a_timeout(tmp_path, tls):
    async with serial_line(tmp_path, "bsc:1e-3") as (a, b):
        client, server = await asyncio.gather(
            hamnet.open_connection(a, ssl=tls[1], server_hostname="other.test"),
            hamnet.open_connection(b, ssl=tls[0]),
            return_exceptions=True,
        )
    assert isinstance(client, ssl.SSLCertVerificationError)
    assert isinstance(server, ConnectionResetError | ssl.SSLError)


async def test_a_server_takes_tls_from_the_start_or_after_start_tls(tls):
    async def upgrade(reader, writer):
        writer.write(await reader.readline())
        await writer.start_tls(tls[0])
        await echo(reader, writer)

    async with await hamnet.start_server(echo, "udp://:0", ssl=tls[0]) as server:
        streams = await hamnet.open_connection(
            server.url, ssl=tls[1], server_hostname="device.test"
        )
        assert await round_trip(streams, noise(300_000)) == noise(300_000)
    async with await hamnet.start_server(upgrade, "tcp://:0") as server:
        reader, writer = await hamnet.open_connection(server.url)
        writer.write(b"STARTTLS\n")
        await reader.readline()
        await writer.start_tls(tls[1], server_hostname="device.test")
        assert writer.get_extra_info("sslcontext") is tls[1]
        assert await round_trip((reader, writer), b"secret") == b"secret"
