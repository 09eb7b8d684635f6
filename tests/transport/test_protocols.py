"""The transport keeps asyncio's contract with a protocol, on asyncio's loop and on uvloop."""

import asyncio
import socket
import sys

import pytest
from echoes import echo, round_trip, serial_line
from samples import noise

import hamnet


@pytest.fixture(params=["asyncio", "uvloop"][: 1 if sys.platform == "win32" else 2])
def run_loop(request):
    """Run a coroutine, and fail if an error reaches the loop."""
    new_loop = __import__(request.param).new_event_loop
    errors = []
    with asyncio.Runner(loop_factory=new_loop) as runner:
        runner.get_loop().set_exception_handler(lambda _, context: errors.append(context))
        yield lambda work: runner.run(asyncio.wait_for(work, 30))
    assert errors == []


@pytest.fixture(params=["udp://:0", "tcp://:0"])
def url(request):
    return request.param


class Recorder(asyncio.Protocol):
    def __init__(self, greeting=b""):
        self.calls, self.data, self._greeting = [], b"", greeting
        self.lost = asyncio.get_running_loop().create_future()

    def connection_made(self, transport):
        self.transport = transport
        self.calls.append("made")
        transport.write(self._greeting)

    def data_received(self, data):
        self.data += data
        self.calls += ["data"] * (self.calls[-1] != "data")

    def eof_received(self):
        self.calls.append("eof")

    def connection_lost(self, error):
        self.lost.set_result(error)


class Greeter(asyncio.Protocol):
    def connection_made(self, transport):
        transport.write(b"hello")
        transport.close()


@pytest.mark.parametrize("secure", [False, True])
def test_a_protocol_receives_each_event_once_and_in_order(secure, url, tls, run_loop):
    async def main():
        context, client = tls if secure else (None, None)
        async with await hamnet.create_server(Greeter, url, ssl=context) as server:
            transport, protocol = await hamnet.create_connection(
                Recorder, server.url, ssl=client, server_hostname="device.test"
            )
            assert await protocol.lost is None
        assert (protocol.calls, protocol.data) == (["made", "data", "eof"], b"hello")
        assert (transport is protocol.transport, transport.is_closing()) == (True, True)

    run_loop(main())


def test_an_abort_reaches_both_protocols(url, run_loop):
    async def main():
        far = Recorder()
        async with await hamnet.create_server(lambda: far, url) as server:
            transport, near = await hamnet.create_connection(lambda: Recorder(b"x"), server.url)
            while not far.data:
                await asyncio.sleep(0.01)
            transport.abort()
            assert await near.lost is None
            assert isinstance(await far.lost, ConnectionError)
        assert far.calls == ["made", "data"]

    run_loop(main())


def test_a_protocol_that_a_handler_swaps_in_gets_the_first_bytes(url, run_loop):
    def swap(reader, writer):
        writers.append(writer)
        far.calls.append("made")
        writer.transport.set_protocol(far)

    async def main():
        nonlocal far
        far = Recorder()
        async with await hamnet.start_server(swap, url) as server:
            assert await round_trip(await hamnet.open_connection(server.url), b"GET /") == b""
            await far.lost
        assert far.data == b"GET /"

    far, writers = None, []
    run_loop(main())


def test_tcps_options_may_be_set_and_a_file_sent_with_sendfile(url, tmp_path):
    async def main():
        async with await hamnet.start_server(echo, url) as server:
            streams = await hamnet.open_connection(server.url)
            streams[1].get_extra_info("socket").setsockopt(
                socket.IPPROTO_TCP, socket.TCP_NODELAY, 1
            )
            with (tmp_path / "in").open("rb") as file:
                await asyncio.get_running_loop().sendfile(streams[1].transport, file)
            return await round_trip(streams, b"")

    (tmp_path / "in").write_bytes(noise(300_000))
    assert asyncio.run(main()) == noise(300_000)


def test_a_server_starts_when_told_and_ends_its_clients(url, run_loop):
    async def main():
        server = await hamnet.start_server(echo, url, start_serving=False)
        assert (server.is_serving(), server.get_loop()) == (False, asyncio.get_running_loop())
        async with server:
            await server.start_serving()
            for end, outcome in [(server.close_clients, bytes), (server.abort_clients, OSError)]:
                reader, writer = await hamnet.open_connection(server.url)
                writer.write(b"x")
                await reader.readexactly(1)
                end()
                assert isinstance(
                    *await asyncio.gather(reader.read(), return_exceptions=True), outcome
                )
                writer.close()
        assert (server.is_serving(), server.sockets) == (False, ())

    run_loop(main())


def test_messages_cross(run_loop):
    async def main():
        async with await hamnet.open_datagrams("udp://:0", listen=True) as station:
            port = station.get_extra_info("sockname")[1]
            async with await hamnet.open_datagrams(f"udp://:{port}") as sensor:
                await sensor.send(b"21.5 C")
            return await station.receive()

    assert run_loop(main()) == b"21.5 C"


def test_a_stream_crosses_a_noisy_serial_line(tmp_path, run_loop):
    async def main():
        async with serial_line(tmp_path, "bsc:1e-3") as (a, b), await hamnet.start_server(echo, a):
            return await round_trip(await hamnet.open_connection(b), noise(30_000))

    assert run_loop(main()) == noise(30_000)
