"""These tests cover the flags for lines that change, in `hamnet channel` and `hamnet ber`."""

import asyncio
import signal
import socket
import time

import pytest
from samples import skip_on_windows

from hamnet_sim import channel
from hamnet_sim.cli._line_flags import LineFlags
from hamnet_sim.proxy import Proxy

pytestmark = pytest.mark.medium

PROXY = "--listen tcp://127.0.0.1:0 --to tcp://127.0.0.1:0"
LINK = "ber --code auto --level link --channel bsc:0 --no-uncoded --workers 1"


@pytest.fixture
def through(start):
    """Return the two ends of a connection through `hamnet channel`, and its process."""
    sockets = [server := socket.create_server(("127.0.0.1", 0))]

    def through(flags):
        target = f"tcp://127.0.0.1:{server.getsockname()[1]}"
        proxy = start("channel", *flags.split(), "--listen", "tcp://127.0.0.1:0", "--to", target)
        sockets.append(socket.create_connection(("127.0.0.1", int(proxy.url().split(":")[-1]))))
        sockets.append(server.accept()[0])
        return *sockets[-2:], proxy

    yield through
    for one in sockets:
        one.close()


def all_of(data, sender, receiver):
    sender.sendall(data)
    sender.shutdown(socket.SHUT_WR)
    return b"".join(iter(lambda: receiver.recv(65536), b""))


def test_a_proxy_reports_the_bytes_that_fades_took(through):
    skip_on_windows("needs signals")
    near, far, proxy = through("--baud 200000 --fade-every 3ms --fade-length 0.001")
    lost = 20_000 - len(all_of(bytes(20_000), near, far))
    assert lost / 20_000 == pytest.approx(0.26, abs=0.07)
    proxy.send_signal(signal.SIGINT)
    assert f"20,000 bytes carried, {lost:,} bytes lost in fades" in proxy.finish()[1]


def test_a_proxys_schedule_starts_at_the_first_byte_and_spares_the_back_channel(through):
    near, far, _ = through("--back-channel bsc:0 --change 500ms,channel=bsc:1,delay=0.2")
    time.sleep(0.6)
    near.sendall(b"\0")
    assert far.recv(1) == b"\0"
    time.sleep(0.6)
    began = time.monotonic()
    assert (all_of(b"\0", near, far), all_of(b"\0", far, near)) == (b"\xff", b"\0")
    assert time.monotonic() - began > 0.39


@pytest.mark.parametrize("hardware", ["", "--half-duplex"])
def test_a_proxy_speeds_up_when_its_schedule_says(hardware, through):
    near, far, _ = through(f"--baud 9600 --change 0.3,baud=1M {hardware}")
    began = time.monotonic()
    assert all_of(bytes(20_000), near, far) == bytes(20_000)
    assert 0.45 < time.monotonic() - began < 10  # It would take 21 s at the first rate.


async def test_a_udp_proxy_loses_whole_datagrams_in_fades():
    loop, heard = asyncio.get_running_loop(), []

    class Hearing(asyncio.DatagramProtocol):
        def datagram_received(self, data, _):
            heard.append(data)

    server, _ = await loop.create_datagram_endpoint(Hearing, ("127.0.0.1", 0))
    proxy = Proxy(channel("bsc:0"), 0, line=LineFlags(fade_every=1e-3, fade_length=1e-3).line(None))
    target = f"udp://127.0.0.1:{server.get_extra_info('sockname')[1]}"
    async with proxy.running("udp://127.0.0.1:0", target) as url:
        with socket.socket(type=socket.SOCK_DGRAM) as client:
            for _ in range(200):
                client.sendto(bytes(10), ("127.0.0.1", int(url.split(":")[-1])))
                await asyncio.sleep(0.002)
        async with asyncio.timeout(10):
            while 10 * len(heard) + proxy.counts["bytes lost in fades"] < 2000:
                await asyncio.sleep(0.01)
    server.close()
    assert set(heard) == {bytes(10)}
    assert 60 < len(heard) < 140


def test_ber_states_the_line_under_its_table(run):
    flags = "--payload 5000 --delay 5ms --fade-every 1 --fade-length 20ms --back-channel bsc:1e-3"
    done = run(*f"{LINK} {flags} --change 0.1,delay=20ms --change 0.2s,baud=57600".split())
    assert [row.strip() for row in done.stdout.decode().splitlines()[-4:]] == [
        "fades of 0.02 s every 1 s",
        "back channel bsc:0.001",
        "at 0.1 s: delay 0.02 s",
        "at 0.2 s: 5760 bytes a second",
    ]


@pytest.mark.parametrize(
    ("command", "words"),
    [
        ("channel --fade-every 1 --fade-length 1", "a filter has no clock"),
        (f"channel {PROXY} --fade-every 1", "both --fade-every and --fade-length"),
        (f"channel {PROXY} --fade-every often --fade-length 1", "'often' is not a time"),
        (f"channel {PROXY} --change 1,baud=300", "needs --baud"),
        (f"channel {PROXY} --change 9,channel=loss:0.1", "acts on datagrams"),
        (f"channel {PROXY} --back-channel noise", "unknown channel 'noise'"),
        (f"{LINK} --fade-length 20ms", "both --fade-every and --fade-length"),
        (f"{LINK} --change 10s:bsc:0.1", "as in 10s,channel=bsc:0.1"),
    ],
)
def test_misuse_is_refused_with_its_cause(command, words, run):
    done = run(*command.split())
    assert (done.returncode, words in done.stderr) == (2, True), done.stderr
