"""A released peer still talks to the working tree, whichever of the two takes which role."""

import os
import socket
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import noise
from versions import only, since

pytestmark = pytest.mark.slow

STATION = """
import asyncio, sys, hamnet
async def main():
    async with await hamnet.open_datagrams("udp://:0", listen=True, link_id=9) as link:
        print("listening on udp://:%d" % link.get_extra_info("sockname")[1], file=sys.stderr)
        for _ in range(24):
            print((await asyncio.wait_for(link.receive(), 20)).decode())
        print(link.stats.frames_rebuilt)
asyncio.run(main())
"""
SENSOR = """
import asyncio, sys, hamnet
async def main():
    options = dict(link_id=9, parity=8, parity_delay=60)
    async with await hamnet.open_datagrams(sys.argv[1], **options) as link:
        for number in range(24):
            await link.send(b"reading %d" % number**3)
asyncio.run(main())
"""


def port_of(url):
    return "127.0.0.1", int(url.rpartition(":")[2])


def udp_socket():
    sock = socket.socket(type=socket.SOCK_DGRAM)
    sock.bind(("127.0.0.1", 0))
    sock.settimeout(60)
    return sock


@pytest.mark.parametrize(
    ("spec", "flags"),
    [("bsc:1e-2", []), ("uart:2e-4", []), ("bsc:1e-3", ["--half-duplex", "--max-frame", 200])],
)
def test_a_file_crosses_a_noisy_serial_line(spec, flags, pair, noisy_ptys, start, tmp_path):
    a, b, _ = noisy_ptys(spec, "--baud", 500_000)
    (tmp_path / "in").write_bytes(noise(50_000))
    sender = start("send", a, "in", *flags, program=pair[0].hamnet)
    receiver = start("receive", b, "out", *flags, program=pair[1].hamnet)
    assert (sender.finish()[0], receiver.finish()[0]) == (0, 0)
    assert (tmp_path / "out").read_bytes() == noise(50_000)


@since("1.1.0")
@pytest.mark.parametrize(
    ("line", "flags", "size"),
    [
        ("bsc:1e-3 --baud 115200 --half-duplex --echo --turnaround 0.002", "", 20_000),
        ("uart:2e-4 --baud 115200 --half-duplex", "--half-duplex", 20_000),
        (
            "loss:0.05 --baud 115200 --half-duplex --air-rate 3000 --packet 58 --buffer 512",
            "--half-duplex --max-frame 58",
            3000,
        ),
    ],
    ids=["bus with no option", "bare bus", "packet radio"],
)
def test_a_file_crosses_a_half_duplex_line(line, flags, size, pair, noisy_ptys, start, tmp_path):
    a, b, _ = noisy_ptys(*line.split())
    (tmp_path / "in").write_bytes(noise(size))
    sender = start("send", a, "in", *flags.split(), program=pair[0].hamnet)
    receiver = start("receive", b, "out", *flags.split(), program=pair[1].hamnet)
    assert (sender.finish()[0], receiver.finish()[0]) == (0, 0)
    assert (tmp_path / "out").read_bytes() == noise(size)


@only("1.0.0")
def test_a_folder_for_a_release_that_takes_none_fails_both_ends(released, start, run, tmp_path):
    (tmp_path / "tree").mkdir()
    receiver = start("receive", "udp://:0", "out", program=released.hamnet)
    sender = run("send", receiver.url(), "tree")
    assert (sender.returncode, receiver.finish()[0], (tmp_path / "out").exists()) == (1, 1, False)
    assert "1.1.0 or later" in sender.stderr


def test_a_stream_crosses_lossy_udp_both_ways(pair, start):
    far = start("bridge", "-", "udp://:0", "--listen", "link", program=pair[1].hamnet)
    path = start("channel", "bsc:1e-4", "loss:0.05", "--listen", "udp://:0", "--to", far.url())
    near = start("bridge", "-", path.url(), program=pair[0].hamnet)
    with ThreadPoolExecutor() as pool:  # more than a substream's first credit
        ends = pool.submit(near.finish, noise(600_000, 1)), pool.submit(far.finish, noise(300_000))
    assert [end.result()[0] for end in ends] == [0, 0]
    assert (far.output, near.output) == (noise(600_000, 1), noise(300_000))


def test_a_failure_at_one_end_is_reported_at_the_other(pair, start):
    with open("/dev/full", "wb") as full:
        receiver = start("receive", "udp://:0", program=pair[1].hamnet, stdout=full)
    status, message = start("send", receiver.url(), program=pair[0].hamnet).finish(b"data")
    assert (status, "the peer aborted" in message) == (1, True)


def test_bridges_carry_tcp_connections(pair, noisy_ptys, start):
    a, b, _ = noisy_ptys("bsc:1e-3")
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        target = f"tcp://:{server.getsockname()[1]}"
        start("bridge", target, b, "--listen", "link", program=pair[1].hamnet)
        entry = port_of(start("bridge", "tcp://:0", a, program=pair[0].hamnet).url())
        for seed in range(2):
            with socket.create_connection(entry, 60) as client, server.accept()[0] as served:
                served.settimeout(60)
                for source, sink in ((client, served), (served, client)):
                    source.sendall(noise(10_000, seed))
                    source.shutdown(socket.SHUT_WR)
                    with sink.makefile("rb") as stream:
                        assert stream.read() == noise(10_000, seed)


def test_bridges_carry_datagrams(pair, start):
    with udp_socket() as server, udp_socket() as client:
        target = f"udp://:{server.getsockname()[1]}"
        far = start("bridge", target, "tcp://:0", "--listen", "link", program=pair[1].hamnet)
        near = start("bridge", "udp://:0", far.url(), program=pair[0].hamnet)
        client.connect(port_of(near.url()))
        for message in (b"a", b"", noise(9000)):
            client.send(message)
            arrived, source = server.recvfrom(65536)
            server.sendto(arrived[::-1], source)
            assert (arrived, client.recv(65536)) == (message, message[::-1])


@since("1.1.0")
def test_bridges_carry_dated_datagrams(pair, start):
    with udp_socket() as server, udp_socket() as client:
        target = f"udp://:{server.getsockname()[1]}"
        far = start("bridge", target, "tcp://:0", "--listen", "link", program=pair[1].hamnet)
        near = start("bridge", "udp://:0", far.url(), "--max-age", 30, program=pair[0].hamnet)
        client.connect(port_of(near.url()))
        client.send(noise(9000))
        arrived, source = server.recvfrom(65536)
        server.sendto(b"fresh", source)
        assert (arrived, client.recv(65536)) == (noise(9000), b"fresh")


def test_bridges_join_two_ptys(pair, noisy_ptys, start, tmp_path):
    *line, _ = noisy_ptys("bsc:1e-3")
    bridges = [
        start("bridge", f"pty://{tmp_path}/{name}", port, program=version.hamnet)
        for name, port, version in zip("xy", line, pair, strict=True)
    ]
    for bridge in bridges:
        bridge.wait_for("link up")
    x, y = (os.open(tmp_path / name, os.O_RDWR | os.O_NOCTTY) for name in "xy")
    with open(x, "wb", 0) as source, open(y, "rb") as sink:
        source.write(bytes(range(256)))
        assert sink.read(256) == bytes(range(256))


def test_lost_messages_are_rebuilt_from_parity(pair, start):
    station = start("-c", STATION, program=pair[1].python)
    with udp_socket() as path:
        sensor = start("-c", SENSOR, f"udp://:{path.getsockname()[1]}", program=pair[0].python)
        target = port_of(station.url())
        for number in range(3 * 13):  # three groups of eight messages and five checks
            frame = path.recv(65536)
            if number % 13 not in (0, 3, 7):
                path.sendto(frame, target)
    assert (sensor.finish(), station.finish()) == ((0, ""), (0, ""))
    *messages, rebuilt = station.output.decode().splitlines()
    assert (sorted(messages), rebuilt) == (sorted(f"reading {n**3}" for n in range(24)), "9")


@since("1.1.0")
def test_rateless_messages_cross_heavy_noise(pair, start):
    station = start("-c", STATION, program=pair[1].python)
    path = start("channel", "bsc:2e-2", "--listen", "udp://:0", "--to", station.url())
    program = SENSOR.replace("parity=8", 'code="rateless:5e-2"')
    sensor = start("-c", program, path.url(), program=pair[0].python)
    assert (sensor.finish(), station.finish()) == ((0, ""), (0, ""))
    assert station.output.decode().splitlines()[:-1] == [f"reading {n**3}" for n in range(24)]


def test_two_probes_meet(pair, noisy_ptys, start):
    *ports, _ = noisy_ptys("bsc:1e-3")
    probes = []
    for port, version in zip(ports, pair, strict=True):
        time.sleep(2 * len(probes))  # The first probe calls in vain for a while.
        probes.append(start("probe", port, "--seconds", 1, program=version.hamnet))
    for probe in probes:
        assert probe.finish()[0] == 0
        rows = {line[:18].strip(): line[18:] for line in probe.output.decode().splitlines()}
        assert 5e-4 < float(rows["BER"].split()[0]) < 2e-3
        assert rows["round trip"].endswith(" ms")
