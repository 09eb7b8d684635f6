import asyncio
import contextlib
import selectors
import socket
import ssl

import pytest
from echoes import echo, round_trip, serial_line
from samples import noise

import hamnet

pytestmark = pytest.mark.usefixtures("no_leaks")


@pytest.mark.slow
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


class SkippingLoop(asyncio.SelectorEventLoop):
    """Skip each wait, so that minutes of a slow line pass at once."""

    def __init__(self):
        self.now = 0.0
        selector = selectors.DefaultSelector()
        select = selector.select

        def skip(seconds):
            if not (ready := select(0)):
                self.now += seconds
            return ready

        selector.select = skip
        super().__init__(selector)

    def time(self):
        return self.now


@contextlib.asynccontextmanager
async def slow_line(rate):
    """Make two sockets that are joined at a limited rate, in bytes a second."""

    async def pace(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(OSError):
            while data := await reader.read(15):
                await asyncio.sleep(len(data) / rate)
                writer.write(data)

    pairs = socket.socketpair(), socket.socketpair()
    a, b = [await asyncio.open_connection(sock=inner) for _, inner in pairs]
    pacing = asyncio.gather(pace(a[0], b[1]), pace(b[0], a[1]))
    yield [outer for outer, _ in pairs]
    await pacing


@pytest.mark.parametrize("upgrade", [False, True])
def test_tls_takes_as_long_as_a_slow_line_needs(upgrade, tls):
    async def client(sock):
        secure = {"server_hostname": "device.test"}
        at_once = {} if upgrade else {"ssl": tls[1], **secure}
        _, writer = await hamnet.open_connection(sock=sock, timeout=200, **at_once)
        if upgrade:
            await writer.start_tls(tls[1], **secure)
        assert asyncio.get_running_loop().time() > 100
        writer.write(noise(1000))
        writer.close()
        await writer.wait_closed()

    async def server(sock):
        reader, writer = await hamnet.open_connection(sock=sock, ssl=tls[0], timeout=200)
        assert await reader.read() == noise(1000)
        await writer.wait_closed()

    async def main():
        async with slow_line(15) as (a, b):
            await asyncio.gather(client(a), server(b))

    with asyncio.Runner(loop_factory=SkippingLoop) as runner:
        runner.run(main())


@pytest.mark.parametrize(
    ("leaves", "error"), [(False, hamnet.LinkTimeoutError), (True, hamnet.LinkResetError)]
)
async def test_a_peer_that_does_not_use_tls_is_a_link_error(leaves, error, tls):
    def handler(reader, writer):
        writers.append(writer)
        if leaves:
            writer.write_eof()

    writers = []
    async with await hamnet.start_server(handler, "udp://:0") as server:
        with pytest.raises(error, match="TLS"):
            await hamnet.open_connection(
                server.url, ssl=tls[1], server_hostname="device.test", timeout=0.5
            )
