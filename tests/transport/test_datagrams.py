import asyncio
import socket

import pytest
from samples import flipped, noise, unix_only

import hamnet
from hamnet_sim import Channel, channel
from hamnet_sim.proxy import Proxy

pytestmark = pytest.mark.usefixtures("no_leaks")


def url_of(link):
    return "udp://{}:{}".format(*link.get_extra_info("sockname"))


async def test_messages_go_both_ways_over_udp():
    async with (
        await hamnet.open_datagrams("udp://:0", listen=True) as station,
        await hamnet.open_datagrams(url_of(station)) as sensor,
    ):
        with pytest.raises(hamnet.LinkError, match="until it has received"):
            await station.send(b"anyone?")
        for message in (b"", noise(sensor.max_message)):
            await sensor.send(message)
            await station.send(await station.receive())
            assert await sensor.receive() == message


async def test_a_damaged_frame_from_a_plain_socket_is_corrected():
    async with await hamnet.open_datagrams("udp://:0", listen=True) as link:
        with socket.socket(type=socket.SOCK_DGRAM) as sock:
            wire = flipped(hamnet.FrameEncoder().encode(b"hello"), 3, 170)
            for piece in (wire[:9], wire[9:]):  # A serial server may split a frame like this.
                sock.sendto(piece, link.get_extra_info("sockname"))
        assert (await link.receive(), link.stats.bits_corrected) == (b"hello", 2)


async def test_a_sender_needs_no_listener_and_no_return_path():
    async with await hamnet.open_datagrams("udp://:0", listen=True) as gone:
        url = url_of(gone)
    async with await hamnet.open_datagrams(url) as sensor:
        await sensor.send(b"unheard")
        async with await hamnet.open_datagrams(url, listen=True) as station:
            await sensor.send(b"heard")
            assert await station.receive() == b"heard"
            assert station.stats.bytes_sent == 0


async def test_lost_datagrams_are_rebuilt_once_the_delay_flushes_the_group():
    class LosesFirstThree(Channel):
        def deliver(self, datagram):
            self.counts["seen"] += 1
            return [(0, datagram)] * (self.counts["seen"] > 3)

    async with (
        await hamnet.open_datagrams("udp://:0", listen=True) as station,
        Proxy(LosesFirstThree(), 0).running("udp://:0", url_of(station)) as url,
        await hamnet.open_datagrams(url, parity=20, parity_delay=0.2) as sensor,
    ):
        sent = [noise(size) for size in range(5)]
        for message in sent:
            await sensor.send(message)
        assert {await station.receive() for _ in sent} == set(sent)
        assert station.stats.frames_rebuilt == 3


@unix_only
async def test_messages_cross_a_noisy_serial_line_and_an_unplug_is_reported(tmp_path):
    async with Proxy(channel("bsc:3e-3"), 0).running(f"pty://{tmp_path}/a", f"pty://{tmp_path}/b"):
        station = await hamnet.open_datagrams(f"{tmp_path}/b")
        sent = [noise(200, seed) for seed in range(100)]
        async with await hamnet.open_datagrams(f"{tmp_path}/a", code="32,26x32,26") as sensor:
            for message in sent:
                await sensor.send(message)
        assert [await station.receive() for _ in sent] == sent
    async with station:
        with pytest.raises(hamnet.LinkError, match="lost serial://"):
            await station.receive()


async def test_closing_ends_iteration():
    link = await hamnet.open_datagrams("udp://:0", listen=True)
    asyncio.get_running_loop().call_later(0.01, link.close)
    assert [message async for message in link] == []
    await link.wait_closed()


@unix_only
async def test_rateless_messages_cross_a_bare_wire(tmp_path):
    line = Proxy(channel("uart:3e-3"), 0, rate=100_000)
    async with (
        line.running(f"pty://{tmp_path}/a", f"pty://{tmp_path}/b"),
        await hamnet.open_datagrams(f"{tmp_path}/b") as station,
        await hamnet.open_datagrams(f"{tmp_path}/a", code="rateless:uart=1e-2") as sensor,
    ):
        for seed in range(10):
            await sensor.send(noise(200, seed))
            assert await asyncio.wait_for(station.receive(), 20) == noise(200, seed)
        assert station.stats.bytes_skipped > 0  # These are the idle wire's junk bytes.


async def test_messages_go_at_a_stated_rate_and_closing_waits_for_them():
    now = asyncio.get_running_loop().time
    async with await hamnet.open_datagrams("udp://:0", listen=True) as station:
        began = now()
        async with await hamnet.open_datagrams(url_of(station), rate=2000, parity=4) as sensor:
            for number in range(4):
                await sensor.send(noise(50, number))
        assert now() - began >= sensor.stats.bytes_sent / 2000 > 0.3
        assert [await station.receive() for _ in range(4)] == [noise(50, n) for n in range(4)]


@pytest.mark.parametrize("rate", [0, -1, "fast", float("nan")])
async def test_an_invalid_rate_is_refused(rate):
    with pytest.raises(hamnet.ArgumentError, match="rate must be"):
        await hamnet.open_datagrams("udp://:9", rate=rate)


async def test_messages_that_are_never_sent_are_an_error(silent_pty, monkeypatch):
    link = await hamnet.open_datagrams(silent_pty)
    monkeypatch.setattr("hamnet.transport._datagrams.DEFAULT_TIMEOUT", 0.2)

    async def flood():
        while True:
            await link.send(bytes(5000))

    with pytest.raises(TimeoutError):
        await asyncio.wait_for(flood(), 0.3)
    link.close()
    with pytest.raises(hamnet.LinkError, match="bytes of messages unsent"):
        await link.wait_closed()
