import asyncio
import socket

import pytest
from samples import noise

import hamnet
from hamnet.apps import Session
from hamnet.carriers import link_address
from hamnet.framing import Kind, encode
from hamnet.link import Link, Options
from hamnet.link.timers import _timeout

pytestmark = pytest.mark.usefixtures("no_leaks", "short_timeout")
STRAYS = {
    "an earlier connection": [encode(b"\x30\0\0\1" + bytes(9), 0, Kind.PACKET)] * 9,
    "a sender that died": Link(Options(), 0).transmit(0) * 9,
    "another link": Link(Options(link_id=7), 0).transmit(0) * 9,
    "a port scan": [noise(500)],
}


@pytest.fixture
def short_timeout(monkeypatch):
    """A timeout that the user sets would also end the wait for a peer."""
    monkeypatch.setattr(_timeout, "DEFAULT_TIMEOUT", 0.3)


async def start_listener(datagrams):
    """Return a task that reads the first stream, a queue of its messages, and its URL."""

    async def listen():
        session = Session(link_address("udp://:0"), Options(), None, said.put_nowait)
        async with session.meet(listens=True) as streams:
            return await streams[0].readexactly(2)

    said = asyncio.Queue()
    listening = asyncio.create_task(listen())
    url = (await said.get()).split()[-1]
    with socket.socket(type=socket.SOCK_DGRAM) as stray:
        for datagram in datagrams:
            stray.sendto(datagram, ("127.0.0.1", int(url.rpartition(":")[2])))
    return listening, said, url


@pytest.mark.parametrize("stray", STRAYS)
async def test_a_listener_with_no_timeout_outlasts_a_peer_that_does_not_connect(stray):
    listening, said, url = await start_listener(STRAYS[stray])
    assert "still waiting" in await asyncio.wait_for(said.get(), 20)
    _, writer = await hamnet.open_connection(url)
    writer.write(b"hi")
    assert await listening == b"hi"
    writer.transport.abort()


async def test_a_sender_whose_frames_are_all_corrupt_is_reported():
    listening, *_ = await start_listener([noise(70, seed) for seed in range(9)])
    with pytest.raises(hamnet.LinkTimeoutError, match="too noisy"):
        await asyncio.wait_for(listening, 20)
