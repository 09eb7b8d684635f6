import asyncio
import contextlib
import os
import re
import select
import socket
import subprocess
import sys
import threading
import types

import pytest
import serial.rfc2217
import serialx
from echoes import echo, round_trip, serial_line
from samples import needs, noise, skip_on_windows, unix_only

import hamnet
from hamnet.carriers import _serial, _serial_carrier, parse_url
from hamnet.carriers._serial import Adapter

pytestmark = pytest.mark.usefixtures("no_leaks")


@pytest.fixture
def openings(monkeypatch):
    """Record the settings of each serial port that is opened."""

    async def open_and_note(**settings):
        noted.append(settings)
        return await real(**settings)

    noted, real = [], serialx.open_serial_connection
    monkeypatch.setattr(serialx, "open_serial_connection", open_and_note)
    return noted


async def test_an_idle_server_keeps_its_port_open_between_timeouts_and_peers(tmp_path, openings):
    async with serial_line(tmp_path) as (a, b), await hamnet.start_server(echo, a, timeout=0.3):
        await asyncio.sleep(1)
        for _ in range(2):
            assert await round_trip(await hamnet.open_connection(b), b"hi") == b"hi"
    assert [settings["url"] for settings in openings].count(f"{tmp_path}/a") == 1


async def test_the_pins_are_set_as_the_port_opens_and_left_so(silent_pty, openings):
    with pytest.raises(hamnet.LinkTimeoutError):
        await hamnet.open_connection(f"{silent_pty}?dtr=0&rts=on", timeout=0.1)
    pins = [openings[0][name] for name in ("dtr_on_open", "rts_on_open", "dtr_on_close")]
    assert pins == [serialx.PinState.LOW, serialx.PinState.HIGH, serialx.PinState.UNDEFINED]


@unix_only
async def test_a_missing_port_names_those_that_exist(tmp_path, monkeypatch):
    port = types.SimpleNamespace(device="/dev/ttyACM3", resolved_device="/dev/ttyACM3", vid=None)
    port.manufacturer = port.product = port.serial_number = None
    monkeypatch.setattr(serialx, "list_serial_ports", lambda: [port])
    with pytest.raises(hamnet.LinkError, match=r"no such file.*ports here are /dev/ttyACM3"):
        await hamnet.open_connection(tmp_path / "ttyUSB0")


async def test_a_denied_port_names_its_group(silent_pty, monkeypatch):
    async def deny(**_):
        raise PermissionError(13, "Permission denied")

    monkeypatch.setattr(serialx, "open_serial_connection", deny)
    dialout = types.SimpleNamespace(gr_gid=20, gr_name="dialout")
    monkeypatch.setattr("grp.getgrgid", {os.stat(silent_pty).st_gid: dialout}.get)
    with pytest.raises(hamnet.LinkError, match=r"permission denied.*usermod -aG dialout"):
        await hamnet.open_connection(silent_pty)


@pytest.mark.slow
@needs("ser2net")
async def test_a_port_on_ser2net_takes_its_settings_and_carries_a_link(tmp_path, start):
    async with serial_line(tmp_path, "bsc:1e-3") as (_, b):
        with socket.create_server(("127.0.0.1", 0)) as free:
            port = free.getsockname()[1]
        (tmp_path / "ser2net.yaml").write_text(
            "connection: &only\n"
            f"  accepter: telnet(rfc2217),tcp,127.0.0.1,{port}\n"
            f"  connector: serialdev(nouucplock),{os.path.realpath(tmp_path / 'a')},9600n81,local\n"
        )
        start("-n", "-c", "ser2net.yaml", program=["ser2net"])
        receiver = start("receive", f"rfc2217://:{port}", "--baud", 921600, "--wait")
        reader, writer = await hamnet.open_connection(b)
        with open(os.open(tmp_path / "a", os.O_RDONLY | os.O_NOCTTY)) as pty:
            speed = subprocess.check_output(["stty", "speed"], stdin=pty)
        await round_trip((reader, writer), noise(20_000))
        status, _ = await asyncio.to_thread(receiver.finish)
    assert (speed, status, receiver.output) == (b"921600\n", 0, noise(20_000))


def serve_rfc2217(listener, port, line):
    """Run pySerial's RFC 2217 server, with its port connected to the socket `line`."""

    def copy_out():
        with contextlib.suppress(OSError):
            while data := line.recv(4096):
                client.sendall(b"".join(manager.escape(data)))

    with listener.accept()[0] as client, contextlib.suppress(OSError):
        manager = serial.rfc2217.PortManager(port, types.SimpleNamespace(write=client.sendall))
        threading.Thread(target=copy_out, daemon=True).start()
        while data := client.recv(4096):
            line.sendall(b"".join(manager.filter(data)))


async def test_a_port_on_pyserials_server_takes_its_settings_and_carries_a_link():
    near, far = socket.socketpair()
    with socket.create_server(("127.0.0.1", 0)) as listener, near:
        port = serial.serial_for_url("loop://")
        serving = asyncio.create_task(asyncio.to_thread(serve_rfc2217, listener, port, near))
        url = f"rfc2217://:{listener.getsockname()[1]}?baud=921600&parity=even&dtr=0"
        ours, theirs = await asyncio.gather(
            hamnet.open_connection(url), hamnet.open_connection(sock=far)
        )
        back, _ = await asyncio.gather(round_trip(ours, noise(20_000)), echo(*theirs))
        await asyncio.gather(serving, theirs[1].wait_closed())
    assert (port.baudrate, port.parity, port.dtr, back) == (921600, "E", False, noise(20_000))


linux_only = pytest.mark.skipif(sys.platform != "linux", reason="needs Linux")


@linux_only
async def test_a_second_reader_of_the_port_is_named_but_the_maker_of_a_pty_is_not(
    noisy_ptys, start
):
    port, _, _ = noisy_ptys("bsc:0")
    with pytest.raises(hamnet.LinkTimeoutError, match=r"in 0.1 s$"):
        await hamnet.open_connection(port, timeout=0.1)
    with open(os.open(port, os.O_RDONLY | os.O_NOCTTY)) as opened:
        other = start(60, program=["sleep"], stdin=opened)
    with pytest.raises(hamnet.LinkError, match=rf"another program.*sleep \(process {other.pid}\)"):
        await hamnet.open_connection(port, timeout=0.1)


@linux_only
@pytest.mark.parametrize("is_pty", [False, True])
async def test_a_port_is_taken_exclusively_unless_it_is_a_pty(is_pty, silent_pty, monkeypatch):
    import fcntl

    if not is_pty:  # No test may touch a real port, so a pty has to pass for one.
        monkeypatch.setattr(_serial_carrier, "PTY_NAME", re.compile("no name"))
    get_exclusive = 0x80045440  # This is TIOCGEXCL, which Python's termios lacks.
    with open(os.open(silent_pty, os.O_RDONLY | os.O_NOCTTY)) as earlier:
        async with await hamnet.open_datagrams(silent_pty):
            assert any(fcntl.ioctl(earlier, get_exclusive, bytes(4))) != is_pty


@pytest.mark.parametrize(
    ("usb_id", "query", "seconds"),
    [
        ("2341:0042", "", 1.2),
        ("1a86:7523", "", 1.2),
        ("2341:0042", "?dtr=0", 0),
        ("2341:0042", "?settle=0", 0),
        ("0403:6001", "", 0),
        ("0403:6001", "?settle=2.5s", 2.5),
    ],
)
def test_a_board_that_restarts_as_its_port_opens_is_left_to_boot(
    usb_id, query, seconds, monkeypatch
):
    monkeypatch.setattr(_serial, "list_adapters", lambda: [Adapter("/dev/board", "", usb_id, "")])
    assert _serial.settling_time(parse_url(f"/dev/board{query}")) == seconds


async def test_nothing_is_sent_while_a_port_settles():
    skip_on_windows("needs ptys")
    line, port = os.openpty()
    with open(line, "rb", buffering=0), open(port, "rb", buffering=0):
        with pytest.raises(TimeoutError):
            await asyncio.wait_for(hamnet.open_connection(f"{os.ttyname(port)}?settle=5"), 0.2)
        assert select.select([line], [], [], 0)[0] == []
