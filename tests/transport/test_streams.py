import asyncio
import os
import socket
import sys
import threading

import pytest
from echoes import echo, round_trip, serial_line, socket_pair
from samples import noise, skip_on_windows, unix_only

import hamnet
from hamnet_sim import channel
from hamnet_sim.proxy import Proxy

pytestmark = pytest.mark.usefixtures("no_leaks")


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
    # The corrections cover only one of the two directions.
    assert 0.3 < corrected / proxy.counts["bits flipped"] < 0.7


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


@unix_only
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


@pytest.mark.slow
async def test_a_udp_peer_that_starts_three_seconds_late_is_reached():
    skip_on_windows("Wine 8 leaves any UDP socket deaf once it has been refused")
    async with await hamnet.start_server(echo, "udp://:0") as server:
        url = server.url
    connecting = asyncio.create_task(hamnet.open_connection(url))
    await asyncio.sleep(3)
    async with await hamnet.start_server(echo, url):
        assert await round_trip(await connecting, b"patience") == b"patience"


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
    # The port is exclusive, so the second attempt shows that the first released it.
    for _ in range(2):
        with pytest.raises(TimeoutError) as raised:
            await asyncio.wait_for(hamnet.open_connection(silent_pty), 0.3)
        assert not isinstance(raised.value, hamnet.HamnetError)


@pytest.mark.parametrize(
    ("url", "options", "error", "words"),
    [
        ("/dev/no-such-port", {}, hamnet.LinkError, "no such file"),
        pytest.param(__file__, {}, hamnet.LinkError, "not a serial port", marks=unix_only),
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


async def test_writing_for_ever_to_a_peer_that_closed_unread_fails_both_ends():
    (_, writer), far = await socket_pair()
    writer.write(bytes(4 << 20))
    writer.close()
    async with asyncio.timeout(20):  # This is less than the link's own timeout.
        await echo(*far)
        with pytest.raises(hamnet.LinkResetError, match="before it had read everything"):
            await far[1].wait_closed()
        with pytest.raises(hamnet.LinkResetError):
            await writer.wait_closed()


async def test_a_greeting_that_is_never_read_does_not_cut_off_a_slow_reader():
    (_, writer), (reader, far) = await socket_pair()
    writer.write(bytes(3 << 20))
    writer.close()
    far.write(b"welcome")
    await asyncio.sleep(0.5)
    await reader.readexactly(2 << 20)
    await writer.wait_closed()
    with pytest.raises(hamnet.LinkResetError):
        await far.wait_closed()


async def test_a_writer_that_never_waits_gets_the_cause_of_an_abort():
    plain = [await asyncio.open_connection(sock=sock) for sock in socket.socketpair()]
    (_, near), (_, far) = await asyncio.gather(*(hamnet.wrap_stream(*pair) for pair in plain))

    async def write_until_it_fails():
        while True:
            if not near.is_closing():
                await asyncio.sleep(0)
            await near.drain()

    far.transport.abort()
    with pytest.raises(hamnet.LinkResetError, match="the peer aborted"):
        await write_until_it_fails()
