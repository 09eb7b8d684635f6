"""These tests check that two bridges keep data fresh, on a serial line that can be cut."""

import asyncio
import contextlib
import os
import select
import socket
import sys
import termios
import threading
import time

import pytest
from samples import needs, noise

from hamnet_sim import Channel
from hamnet_sim.proxy import Proxy

pytestmark = pytest.mark.medium


class Line:
    """Two ptys are joined at 115,200 baud. They lose everything while `cut` is set."""

    def __init__(self, folder, start):
        self.cut, self.folder, self.start = threading.Event(), folder, start

    async def run(self, ready, done):
        cut = self.cut

        class Switch(Channel):
            def apply(self, data):
                return b"" if cut.is_set() else data

        urls = (f"pty://{self.folder}/port-{end}" for end in "ab")
        async with Proxy(Switch(), 0, rate=11520).running(*urls):
            ready.set()
            await asyncio.to_thread(done.wait)

    def bridges(self, near, far, *flags):
        """Return the address of the near bridge, and its process."""
        self.start("bridge", far, self.folder / "port-b", "--listen", "link", *flags)
        process = self.start("bridge", near, self.folder / "port-a", *flags)
        port = 0 if near.startswith("pty") else int(process.url().rpartition(":")[2])
        process.wait_for("link up")
        return ("127.0.0.1", port), process

    def ptys(self, *flags):
        paths = [self.folder / name for name in "xy"]
        _, self.near = self.bridges(*(f"pty://{path}" for path in paths), *flags)
        return paths

    @contextlib.contextmanager
    def outage(self):
        self.cut.set()
        yield
        self.cut.clear()

    def cut_for(self, seconds, after):
        threading.Timer(after, self.cut.set).start()
        threading.Timer(after + seconds, self.cut.clear).start()


@pytest.fixture
def line(tmp_path, start):
    line, ready, done = Line(tmp_path, start), threading.Event(), threading.Event()
    thread = threading.Thread(target=lambda: asyncio.run(line.run(ready, done)))
    thread.start()
    assert ready.wait(60)
    yield line
    done.set()
    thread.join()


@contextlib.contextmanager
def opened(*paths):
    with contextlib.ExitStack() as stack:
        descriptors = [os.open(path, os.O_RDWR | os.O_NOCTTY) for path in paths]
        yield [stack.enter_context(open(each, "r+b", buffering=0)) for each in descriptors]


def read_burst(port):
    assert select.select([port], [], [], 30)[0]
    return port.read(1 << 16)


def read_until(port, last, writer):
    """Write `last` until it gets through, and return everything that arrives before it."""
    data = b""
    for _ in range(200):
        writer.write(last)
        while select.select([port], [], [], 0.15)[0]:
            data += port.read(1 << 16)
        if last in data:
            return data[: data.index(last)]
    raise AssertionError("nothing got through")


def test_a_burst_comes_out_as_one_burst(line):
    with opened(*line.ptys()) as (near, far):
        for size in (8, 256, 1000, 255):
            near.write(noise(size))
            assert read_burst(far) == noise(size)


@pytest.mark.slow
def test_with_max_age_nothing_from_an_outage_is_delivered(line):
    with opened(*line.ptys("--max-age", 0.5)) as (near, far):
        read_until(far, b"!", near)
        with line.outage():
            for _ in range(100):  # This overfills a pty, so a writer that waited would hang.
                near.write(b"stale" * 200)
                time.sleep(0.005)
            time.sleep(1)
        assert b"stale" not in read_until(far, b"fresh", near)


@pytest.mark.slow
def test_without_max_age_a_short_outage_loses_nothing(line):
    with opened(*line.ptys()) as (near, far):
        read_until(far, b"!", near)
        with line.outage():
            near.write(b"kept")
            time.sleep(1.5)
        assert read_until(far, b"fresh", near).lstrip(b"!") == b"kept"


@pytest.mark.slow
def test_a_pty_drops_what_is_written_while_the_link_is_down_and_never_blocks(line):
    with opened(*line.ptys("--timeout", 2)) as (near, far):
        with line.outage():
            line.near.wait_for("link down")
            for _ in range(200):
                near.write(b"stale" * 200)
            time.sleep(1.5)
        assert b"stale" not in read_until(far, b"fresh", near)


@pytest.mark.slow
def test_a_program_that_opens_a_pty_late_gets_no_old_data(line):
    near_path, far_path = line.ptys()
    with opened(near_path) as (near,):
        near.write(b"stale" * 3000)
        time.sleep(4)
        with opened(far_path) as (far,):
            assert not termios.tcgetattr(far)[3] & termios.ECHO  # The pty is still raw.
            assert b"stale" not in read_until(far, b"fresh", near)


@pytest.mark.slow
def test_an_overloaded_udp_bridge_drops_the_oldest_datagrams_whole(line):
    with (
        socket.socket(type=socket.SOCK_DGRAM) as sink,
        socket.socket(type=socket.SOCK_DGRAM) as tap,
    ):
        sink.bind(("127.0.0.1", 0))
        sink.settimeout(30)
        entry, _ = line.bridges("udp://:0", f"udp://:{sink.getsockname()[1]}")
        sent = [bytes([number]) * 600 for number in range(200)]
        for datagram in sent:  # These would take the line over ten seconds.
            tap.sendto(datagram, entry)
            time.sleep(0.005)
        time.sleep(2.5)
        tap.sendto(b"end", entry)
        arrived = list(iter(lambda: sink.recv(999), b"end"))
    assert set(arrived) <= set(sent)
    assert 10 < len(arrived) < 100


def test_a_download_lets_a_request_pass_and_stops_when_cancelled(line):
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(30)
        entry, _ = line.bridges("tcp://:0", f"tcp://:{server.getsockname()[1]}")
        with socket.create_connection(entry, 30) as download, server.accept()[0] as source:
            source.setblocking(False)
            assert source.send(bytes(1 << 20)) > 50_000
            download.recv(1)
            with socket.create_connection(entry, 30) as asker, server.accept()[0] as answerer:
                asker.recv(answerer.send(b"answer"))
                assert len(download.recv(1 << 20)) < 30_000  # Little came before the answer.
            download.close()
            source.settimeout(5)  # The rest would take over four times as long.
            with pytest.raises(ConnectionError):
                source.sendall(bytes(1 << 24))


@pytest.mark.parametrize(
    ("local", "age", "cause"),
    [
        ("tcp://:0", 1, "pty:// and udp://"),
        ("udp://:0", 0, "from 0.001"),
        ("udp://:0", "nan", "nan"),
    ],
)
def test_a_max_age_that_cannot_work_is_refused(local, age, cause, run):
    done = run("bridge", local, "udp://:0", "--max-age", age)
    assert (done.returncode, cause in done.stderr) == (2, True)


MODBUS_SERVER = """
import sys
from pymodbus.server import StartSerialServer
from pymodbus.simulator import DataType, SimData, SimDevice
registers = SimData(address=0, values=[7 * n for n in range(999)], datatype=DataType.REGISTERS)
StartSerialServer(SimDevice(id=1, simdata=[registers]), port=sys.argv[1])
"""


@pytest.mark.slow
def test_pymodbus_gets_its_own_answers_across_an_outage(line, start):
    from pymodbus import ModbusException
    from pymodbus.client import ModbusSerialClient

    near, far = line.ptys("--max-age", 0.4)
    start(far, program=[sys.executable, "-c", MODBUS_SERVER])
    answered = []
    with ModbusSerialClient(str(near), timeout=1, retries=0) as client:
        for address in range(999):
            with contextlib.suppress(ModbusException):
                client.connect()
                assert client.read_holding_registers(address).registers == [7 * address]
                answered.append(address)
                if len(answered) == 10:
                    line.cut_for(3, after=0)
            if len(answered) == 40:
                break
    assert len(answered) == 40 < answered[-1] - answered[0]


@pytest.mark.slow
def test_pymavlink_gets_whole_fresh_messages_across_an_outage(line):
    from pymavlink import mavutil

    vehicle, ground = (
        mavutil.mavserial(str(path), baud=57600) for path in line.ptys("--max-age", 0.5)
    )
    line.cut_for(3, after=1.5)
    began, ages = time.monotonic(), {}
    with contextlib.closing(vehicle), contextlib.closing(ground):
        while (now := time.monotonic() - began) < 9:
            vehicle.mav.attitude_send(int(1000 * now), 0, 0, 0, 0, 0, 0)
            while message := ground.recv_msg():
                assert message.get_type() == "ATTITUDE"
                ages[message.time_boot_ms / 1000] = now - message.time_boot_ms / 1000
            time.sleep(0.02)
    assert min(ages) < 1.5
    assert max(ages) > 8
    assert not [sent for sent in ages if 1.7 < sent < 3.8]


@pytest.mark.slow
@needs("ssh", "ssh-keygen", "/usr/sbin/sshd")
def test_an_ssh_session_outlives_an_outage(line, start, tmp_path):
    for key in ("host", "user"):
        assert not start("-qt", "ed25519", "-N", "", "-f", key, program=["ssh-keygen"]).wait(60)
    if os.geteuid() == 0:
        os.makedirs("/run/sshd", exist_ok=True)  # sshd needs this folder.
    options = f"-oAuthorizedKeysFile={tmp_path}/user.pub", "-oStrictModes=no", "-oLogLevel=error"
    sshd = ["/usr/sbin/sshd", "-ie", "-f", os.devnull, "-h", tmp_path / "host", *options]
    trusting = "-oStrictHostKeyChecking=no", f"-oUserKnownHostsFile={os.devnull}", "-oBatchMode=yes"
    with socket.create_server(("127.0.0.1", 0)) as server:
        server.settimeout(60)
        (host, port), _ = line.bridges("tcp://:0", f"tcp://:{server.getsockname()[1]}")
        ssh = start("-F", "none", "-i", "user", *trusting, "-p", port, host, "cat", program=["ssh"])
        with server.accept()[0] as accepted:
            start(program=sshd, stdin=accepted, stdout=accepted)
    ssh.stdin.write(b"before")
    assert ssh.stdout.read(6) == b"before"
    line.cut_for(3, after=0.5)
    assert (ssh.finish(noise(20_000))[0], ssh.output) == (0, noise(20_000))
