import asyncio
import contextlib
import json
import os
import signal
import socket
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import HAMNET, golden, needs, noise

import hamnet

pytestmark = pytest.mark.medium


def address(url):
    return "127.0.0.1", int(url.rpartition(":")[2])


def exchange(where, data):
    with socket.create_connection(where, 60) as sock, sock.makefile("rb") as reply:
        sock.sendall(data)
        sock.shutdown(socket.SHUT_WR)
        return reply.read()


@pytest.fixture
def reverser():
    """Run a TCP server that answers with its whole input reversed, or floods on request."""

    def serve(sock):
        with sock, sock.makefile("rb") as request, contextlib.suppress(OSError):
            data = request.read()
            while data == b"flood":
                sock.sendall(bytes(1 << 16))
            sock.sendall(data[::-1])

    def accept():
        with contextlib.suppress(OSError):
            while True:
                threading.Thread(target=serve, args=[server.accept()[0]], daemon=True).start()

    with socket.create_server(("127.0.0.1", 0)) as server:
        threading.Thread(target=accept, daemon=True).start()
        yield f"tcp://:{server.getsockname()[1]}"
        server.shutdown(socket.SHUT_RDWR)


@pytest.mark.slow
def test_connections_share_a_serial_line_and_a_stalled_one_blocks_none(reverser, noisy_ptys, start):
    a, b, _ = noisy_ptys("bsc:1e-4")
    start("bridge", reverser, b, "--listen", "link")
    entry = address(start("bridge", "tcp://:0", a).url())
    with socket.socket() as stalled, ThreadPoolExecutor(4) as pool:
        stalled.setsockopt(socket.SOL_SOCKET, socket.SO_RCVBUF, 4096)
        stalled.connect(entry)
        stalled.sendall(b"flood")
        stalled.shutdown(socket.SHUT_WR)
        for _ in range(3):
            sent = [noise(20_000, seed) for seed in range(4)]
            assert list(pool.map(exchange, [entry] * 4, sent)) == [data[::-1] for data in sent]


@pytest.mark.slow
def test_a_bridge_survives_a_peer_restart_and_a_replugged_adapter(reverser, noisy_ptys, start):
    a, b, line = noisy_ptys("bsc:1e-3")
    far = start("bridge", reverser, b, "--listen", "link")
    near = start("bridge", "tcp://:0", a)
    entry = address(near.url())
    assert exchange(entry, b"one") == b"eno"
    with socket.create_connection(entry, 60) as interrupted:
        far.kill()
        start("bridge", reverser, b, "--listen", "link")
        with pytest.raises(ConnectionResetError):  # A clean end of file would be wrong.
            interrupted.recv(1)
    assert exchange(entry, b"two") == b"owt"

    device = a.resolve()
    line.terminate()
    near.wait_for("lost serial://")
    line.wait()
    taken = [os.openpty() for _ in range(4)]  # The port returns under a new name.
    noisy_ptys("bsc:1e-3")
    assert a.resolve() != device
    assert exchange(entry, b"three") == b"eerht"
    for descriptor in sum(taken, ()):
        os.close(descriptor)


def test_udp_keeps_its_message_boundaries(start):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as server,
        socket.socket(type=socket.SOCK_DGRAM) as client,
    ):
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        client.settimeout(60)
        far = start("bridge", f"udp://:{server.getsockname()[1]}", "tcp://:0", "--listen", "link")
        client.connect(address(start("bridge", "udp://:0", far.url()).url()))
        sent = [b"a", b"", noise(30_000), b"z"]
        for message in sent:
            client.send(message)
        for _ in sent:
            server.sendto(*server.recvfrom(65536))
        assert [client.recv(65536) for _ in sent] == sent


def test_standard_streams_are_carried_both_ways_and_both_bridges_exit(start):
    far = start("bridge", "-", "udp://:0", "--listen", "link")
    near = start("bridge", "-", far.url())
    with ThreadPoolExecutor() as pool:
        ends = pool.submit(near.finish, noise(400_000)), pool.submit(far.finish, b"reply")
    assert [end.result()[0] for end in ends] == [0, 0]
    assert (far.output, near.output) == (noise(400_000), b"reply")


def test_a_far_end_that_cannot_write_fails_both_bridges(start):
    with open("/dev/full", "wb") as full:
        far = start("bridge", "-", "udp://:0", "--listen", "link", stdout=full)
    far.stdin.close()
    assert (start("bridge", "-", far.url()).finish(b"data")[0], far.wait(60)) == (1, 1)


@pytest.mark.slow
def test_a_listening_pty_goes_to_the_restarted_peer_at_once(start, tmp_path):
    far = start("bridge", f"pty://{tmp_path}/far", "udp://:0", "--listen", "link", "--timeout", 900)
    url = far.url()
    with open(os.open(tmp_path / "far", os.O_RDWR | os.O_NOCTTY), "rb") as port:
        for word in (b"one", b"two"):
            near = start("bridge", "-", url)
            near.stdin.write(word)
            assert port.read(3) == word
            near.kill()


@pytest.fixture
def bridged_ptys(noisy_ptys, start, tmp_path):
    a, b, _ = noisy_ptys("bsc:1e-3")
    bridges = [
        start("bridge", f"pty://{tmp_path}/{name}", port) for name, port in (("x", a), ("y", b))
    ]
    for bridge in bridges:
        bridge.wait_for("link up")
    ports = [os.open(tmp_path / name, os.O_RDWR | os.O_NOCTTY) for name in "xy"]
    yield ports
    for port in ports:
        os.close(port)


def test_two_ptys_become_a_clean_serial_line(bridged_ptys):
    for source, sink in (bridged_ptys, bridged_ptys[::-1]):
        os.write(source, bytes(range(256)))
        with open(sink, "rb", closefd=False) as port:
            assert port.read(256) == bytes(range(256))


def test_mismatched_bridges_say_what_to_change(noisy_ptys, start):
    a, b, _ = noisy_ptys("bsc:0")
    for bridge in [start("bridge", "tcp://:0", port) for port in (a, b)]:
        status, message = bridge.finish()
        assert (status, "--listen link" in message) == (2, True)


def test_a_bridge_of_version_1_is_still_understood(reverser, start):
    async def play(url):
        reader, writer = await hamnet.open_connection(url)
        writer.write(bytes.fromhex(sample["sent"]))
        reply = await reader.readexactly(9 + len(bytes.fromhex(sample["reply"])))
        writer.close()
        await writer.wait_closed()
        return reply

    sample = json.loads(golden("bridge-1.json").read_text())
    reply = asyncio.run(play(start("bridge", reverser, "udp://:0", "--listen", "link").url()))
    assert (reply[:4], reply[4] & 7, reply[9:].hex()) == (b"HMB\1", 0, sample["reply"])


@pytest.mark.slow
@needs("sz", "rz")
def test_zmodem_finishes_through_bridges_on_a_line_that_defeats_it(bridged_ptys, start, tmp_path):
    (tmp_path / "from").mkdir()
    (tmp_path / "from" / "file").write_bytes(noise(256 << 10))
    commands = (["sz", "-q", "from/file"], ["rz", "-q"])
    ends = [
        start(program=c, stdin=port, stdout=port)
        for c, port in zip(commands, bridged_ptys, strict=True)
    ]
    assert [end.finish()[0] for end in ends] == [0, 0]
    assert (tmp_path / "file").read_bytes() == noise(256 << 10)


@pytest.mark.slow
@needs("curl")
def test_curl_fetches_through_heavy_noise_while_a_second_request_completes(
    noisy_ptys, start, tmp_path
):
    (tmp_path / "big").write_bytes(noise(1 << 20))
    (tmp_path / "small").write_bytes(b"small")
    server = start("-u", "-m", "http.server", "-b", "127.0.0.1", 0, program=[sys.executable])
    port = server.stdout.readline().split()[5].decode()
    a, b, _ = noisy_ptys("bsc:1e-2", "--baud", 1_000_000)
    start("bridge", f"tcp://:{port}", b, "--listen", "link")
    site = start("bridge", "tcp://:0", a).url().replace("tcp", "http")
    curl = ["curl", "-sS", "--noproxy", "*"]
    big = start("-o", "fetched", f"{site}/big", program=curl)
    while not (tmp_path / "fetched").exists():
        time.sleep(0.05)
    small = start(f"{site}/small", program=curl)
    assert (small.finish()[0], small.output, big.poll()) == (0, b"small", None)
    assert (big.finish()[0], (tmp_path / "fetched").read_bytes()) == (0, noise(1 << 20))


@pytest.mark.slow
def test_a_full_table_of_udp_peers_makes_way_and_keeps_the_one_that_is_active(start):
    with contextlib.ExitStack() as stack:
        server, regular, *one_shots = (
            stack.enter_context(socket.socket(type=socket.SOCK_DGRAM)) for _ in range(302)
        )
        server.bind(("127.0.0.1", 0))
        server.settimeout(60)
        far = start("bridge", f"udp://:{server.getsockname()[1]}", "tcp://:0", "--listen", "link")
        entry, seen_as = address(start("bridge", "udp://:0", far.url()).url()), set()
        for first in range(0, 300, 30):
            regular.sendto(b"regular", entry)
            for number in range(first, first + 30):
                one_shots[number].sendto(b"%d" % number, entry)
            arrived = dict(server.recvfrom(99) for _ in range(31))
            seen_as.add(arrived.pop(b"regular"))
            assert sorted(map(int, arrived)) == list(range(first, first + 30))
    assert len(seen_as) == 1


@pytest.mark.slow
@pytest.mark.parametrize("local", ["pty", "unix"])
def test_a_second_bridge_leaves_the_first_ones_path_alone(local, silent_pty, start, run, tmp_path):
    command = ("bridge", f"{local}://{tmp_path}/path", silent_pty)
    start(*command).wait_for("/path")
    before = (tmp_path / "path").lstat()
    second = run(*command)
    assert (second.returncode, "in use" in second.stderr) == (1, True)
    assert (tmp_path / "path").lstat() == before


def test_a_hangup_tells_the_peer_and_removes_the_path_unless_under_nohup(start, tmp_path):
    far = start(
        "bridge",
        f"pty://{tmp_path}/far",
        "udp://:0",
        "--listen",
        "link",
        program=["nohup", *HAMNET],
    )
    inherited = signal.signal(signal.SIGHUP, signal.SIG_DFL)  # The tests may run under nohup.
    near = start("bridge", f"pty://{tmp_path}/near", far.url())
    signal.signal(signal.SIGHUP, inherited)
    for bridge in (far, near):
        bridge.wait_for("link up")
    for bridge in (far, near):
        bridge.send_signal(signal.SIGHUP)
    assert "aborted" in far.wait_for("link down")
    assert (near.finish()[0], far.poll()) == (130, None)
    assert not (tmp_path / "near").is_symlink()
