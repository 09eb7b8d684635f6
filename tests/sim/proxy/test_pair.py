"""Test `noisy_pair`, which joins two streams in this process by a simulated line."""

import asyncio
import socket

import pytest
from samples import distance, noise

import hamnet
from hamnet_sim import Change, Channel, Line, noisy_pair

pytestmark = pytest.mark.usefixtures("no_leaks")


def injected(writer):
    return writer.get_extra_info("hamnet.injected")


def stats(writer):
    return writer.get_extra_info("hamnet.stats")


async def test_both_directions_arrive_intact_and_most_bit_errors_are_counted_as_corrected():
    there, back = noise(30_000, 1), noise(20_000, 2)
    async with noisy_pair("bsc:1e-3") as ((near_reader, near), (far_reader, far)):
        for writer, data in [(near, there), (far, back)]:
            writer.write(data)
            writer.write_eof()
        assert (await far_reader.read(), await near_reader.read()) == (there, back)
    for writer in (near, far):
        assert 100 < injected(writer)["bits flipped"] < 2 * stats(writer).bits_corrected


async def test_without_protection_the_counted_bit_errors_reach_the_reader():
    data = noise(200_000)

    async def damaged(seed, piece):
        async with noisy_pair("bsc:1e-3", seed=seed, protect=False) as ((_, near), (reader, far)):
            for start in range(0, len(data), piece):
                near.write(data[start : start + piece])
                await asyncio.sleep(0)
            near.close()
            received = await reader.read()
        assert injected(far)["bits flipped"] == distance(received, data) > 1000
        assert (injected(near)["bits flipped"], stats(far)) == (0, None)
        return received

    assert await damaged(1, 200_000) == await damaged(1, 3001) != await damaged(2, 200_000)


async def test_each_end_counts_the_noise_in_the_data_that_it_receives():
    line = Line(rate=1e6, delay=0, changes=[Change(at=0, back_channel="bsc:1e-2")])
    async with noisy_pair("bsc:0", line) as ((reader, near), (_, far)):
        far.write(bytes(2000))
        assert await reader.readexactly(2000) == bytes(2000)
    assert injected(far)["bits flipped"] == stats(far).bits_corrected == 0
    assert min(injected(near)["bits flipped"], stats(near).bits_corrected) > 50


async def test_a_line_takes_its_time_and_a_channel_may_be_your_own():
    class Upper(Channel):
        def apply(self, data):
            return data.upper()

    loop = asyncio.get_running_loop()
    async with noisy_pair(Upper(), Line(rate=2000, delay=0.05), protect=False) as (near, far):
        began = loop.time()
        near[1].write(b"a" * 100)
        assert await far[0].readexactly(100) == b"A" * 100
        assert loop.time() - began > 0.095


@pytest.mark.slow
async def test_a_radio_loses_packets_and_the_link_repairs_that():
    radio = Line(rate=1e5, delay=0, packet=200)
    async with noisy_pair("loss:0.1", radio, max_frame=200) as ((_, near), (reader, far)):
        near.write(noise(10_000))
        assert await reader.readexactly(10_000) == noise(10_000)
    assert injected(far)["datagrams lost"] > 0


async def test_it_opens_no_socket_and_passes_on_the_options(monkeypatch):
    monkeypatch.setattr(socket.socket, "__init__", lambda *_, **__: pytest.fail("a socket"))
    async with noisy_pair("bsc:0", code="8,4") as ((_, near), (reader, far)):
        near.write(bytes(5000))
        near.close()
        assert await reader.read() == bytes(5000)
        await near.wait_closed()
    assert injected(far)["bytes carried"] > 10_000


async def test_an_unread_stream_holds_back_its_writer():
    async with noisy_pair("bsc:0", protect=False) as ((_, near), _):
        near.write(bytes(6_000_000))
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(near.drain(), 0.05)
        assert near.transport.get_write_buffer_size() > 0


@pytest.mark.parametrize("protect", [True, False])
async def test_an_abort_is_an_error_at_the_other_end(protect):
    async with noisy_pair("bsc:0", protect=protect) as ((_, near), (reader, _)):
        near.transport.abort()
        with pytest.raises(ConnectionResetError):
            await reader.read()


@pytest.mark.parametrize("protect", [True, False])
async def test_leaving_ends_both_streams_with_data_in_transit(protect):
    async with noisy_pair("bsc:1e-3", Line(rate=1e5), protect=protect) as (near, far):
        near[1].write(bytes(10_000_000))
        await far[0].readexactly(1)
    assert len(await far[0].read()) < 1_000_000
    assert near[1].is_closing()
    assert len(asyncio.all_tasks()) == 1


async def test_a_hopeless_line_raises_on_entry():
    with pytest.raises(hamnet.LinkTimeoutError):
        async with noisy_pair("bsc:0.5", timeout=0.1):
            pytest.fail("it connected")


@pytest.mark.parametrize(
    ("arguments", "options", "cause"),
    [
        ([0.01], {}, "a channel is a spec"),
        (["bsc:0", 9600], {}, "a line is a Line"),
        (["loss:0.1"], {}, "use a radio"),
        (["bsc:0", Line(datagrams=True)], {}, "not datagrams"),
        (["bsc:0"], {"seed": -1}, "a seed is"),
        (["bsc:0"], {"protect": False, "timeout": 0}, "timeout must be"),
    ],
)
async def test_bad_arguments_name_their_cause(arguments, options, cause):
    with pytest.raises(hamnet.ArgumentError, match=cause):
        async with noisy_pair(*arguments, **options):
            pytest.fail("it was accepted")
