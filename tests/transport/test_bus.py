"""Test `open_bus` and Python nodes, on real ptys."""

import asyncio
import contextlib
import os
import sys
from collections import Counter

import pytest
from echoes import echo, round_trip
from samples import noise, unix_only

import hamnet
from hamnet_sim import Line, channel
from hamnet_sim.proxy import running_bus

pytestmark = [unix_only, pytest.mark.usefixtures("no_leaks")]


@pytest.fixture
async def host_port(tmp_path):
    """Yield the host's port on a noisy bus, whose nodes 3 and 200 echo what they receive."""
    ports = [tmp_path / name for name in ("host", "a", "b")]
    ends = [(f"pty://{port}", channel("bsc:1e-4")) for port in ports]
    async with (
        running_bus(ends, Line(delay=0.001, echo=True), 0, Counter()),
        await hamnet.start_server(echo, str(ports[1]), node=3),
        await hamnet.start_server(echo, str(ports[2]), node=200),
    ):
        yield str(ports[0])


async def test_each_node_has_a_stream_of_its_own_and_then_another(host_port):
    async def visit(node, seed):
        return await round_trip(await bus.connect(node), noise(1500, seed))

    async with await hamnet.open_bus(host_port) as bus:
        for seed in (0, 2):
            back = await asyncio.gather(visit(3, seed), visit(200, seed + 1))
            assert back == [noise(1500, seed), noise(1500, seed + 1)]


async def test_a_scan_lists_the_nodes_and_leaves_a_connection_alone(host_port):
    async with await hamnet.open_bus(host_port) as bus:
        streams = await bus.connect(3)
        assert await bus.scan([2, 3, 200], answer_timeout=0.3) == [3, 200]
        with pytest.raises(hamnet.LinkError, match="node 3 is already connected"):
            await bus.connect(3)
        assert await round_trip(streams, b"hello") == b"hello"


async def test_leaving_the_bus_aborts_what_is_open_and_frees_the_port(host_port):
    async with await hamnet.open_bus(host_port) as bus:
        reader, _ = await bus.connect(3)
    for late in (reader.read(), bus.connect(3), bus.scan([3])):
        with pytest.raises(hamnet.LinkError, match="the bus was closed"):
            await late
    async with await hamnet.open_bus(host_port) as bus:
        assert await round_trip(await bus.connect(3), b"again") == b"again"


async def test_an_absent_node_or_a_cancelled_connect_leaves_the_address_free(silent_pty):
    async with await hamnet.open_bus(silent_pty, timeout=0.3) as bus:
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(bus.connect(5), 0.05)
        with pytest.raises(hamnet.LinkTimeoutError, match="node 5: no answer"):
            await bus.connect(5)


async def test_a_port_that_is_unplugged_fails_all_that_waits_on_it():
    line, port = os.openpty()
    async with await hamnet.open_bus(os.ttyname(port)) as bus:
        waiting = asyncio.gather(bus.connect(1), bus.scan([2, 3]), return_exceptions=True)
        await asyncio.sleep(0.05)
        os.close(line)
        os.close(port)
        assert [isinstance(error, hamnet.LinkError) for error in await waiting] == [True, True]
        assert bus.is_closing()


async def test_the_cause_of_a_nodes_abort_reaches_the_host(tmp_path):
    def fail(_, writer):
        server.close()
        writer.transport.abort(cause="the disk is full")

    ends = [(f"pty://{tmp_path}/{name}", channel("bsc:0")) for name in ("host", "node")]
    async with (
        running_bus(ends, Line(delay=0.001), 0, Counter()),
        await hamnet.start_server(fail, f"{tmp_path}/node", node=1) as server,
        await hamnet.open_bus(f"{tmp_path}/host") as bus,
    ):
        reader, _ = await bus.connect(1)
        with pytest.raises(hamnet.LinkResetError, match=r"node 1: .* the disk is full"):
            await reader.read()


@pytest.mark.parametrize("node", [0, 248, -1, "3", 2.0, True])
async def test_a_bad_address_is_refused(node, silent_pty):
    with pytest.raises(hamnet.ArgumentError, match="from 1 to 247"):
        await hamnet.start_server(echo, silent_pty, node=node)
    async with await hamnet.open_bus(silent_pty) as bus:
        for call in (bus.connect(node), bus.scan([1, node])):
            with pytest.raises(hamnet.ArgumentError, match="from 1 to 247"):
                await call


async def test_a_line_that_cannot_be_a_bus_is_refused(silent_pty):
    for call, cause in [
        (hamnet.open_bus("udp://:9"), "needs a serial port"),
        (hamnet.start_server(echo, "tcp://:0", node=1), "needs a serial port"),
        (hamnet.open_bus(silent_pty, half_duplex=False), "always take turns"),
    ]:
        with pytest.raises(hamnet.ArgumentError, match=cause):
            await call


@pytest.mark.slow
async def test_a_program_that_ends_after_closing_still_delivers(tmp_path):
    program = f"""if True:
        import asyncio, hamnet
        async def main():
            _, writer = await (await hamnet.open_bus("{tmp_path}/host")).connect(1)
            writer.write(bytes(3000))
            writer.close()
        asyncio.run(main())"""
    received = asyncio.get_running_loop().create_future()

    async def keep(reader, writer):
        with contextlib.closing(writer):
            received.set_result(await reader.read())

    ends = [(f"pty://{tmp_path}/{name}", channel("bsc:0")) for name in ("host", "node")]
    async with (
        running_bus(ends, Line(), 0, Counter()),
        await hamnet.start_server(keep, f"{tmp_path}/node", node=1),
    ):
        host = await asyncio.create_subprocess_exec(sys.executable, "-c", program)
        assert (await received, await host.wait()) == (bytes(3000), 0)
