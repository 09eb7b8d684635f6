"""Compare `hamnet.Serial` with pySerial's class, and run programs written for pySerial on it."""

import asyncio
import contextlib
import io
import os
import pickle
import queue
import signal
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from samples import noise, skip_on_windows, unix_only

import hamnet
from hamnet_sim import channel
from hamnet_sim.proxy import Proxy

serial = pytest.importorskip("serial")
BAUD = 1_000_000
PYTHON = [sys.executable]
SHORT = 0.05  # This timeout is meant to expire.
LONG = 60  # This timeout should never expire.


@contextlib.contextmanager
def in_background(manager):
    """Enter an async context manager on an event loop that has a thread of its own."""
    entered, leave = queue.Queue(), threading.Event()

    async def hold():
        async with manager as value:
            entered.put(value)
            await asyncio.to_thread(leave.wait)

    with ThreadPoolExecutor() as pool:
        holding = pool.submit(asyncio.run, hold())
        try:
            yield entered.get(timeout=LONG)
        finally:
            leave.set()
            holding.result()


@pytest.fixture
def ptys(tmp_path):
    """Return a function that makes two ptys joined by a channel, and gives their paths."""
    skip_on_windows("needs ptys")
    paths = str(tmp_path / "a"), str(tmp_path / "b")

    def ptys(spec="bsc:1e-3"):
        line = Proxy(channel(spec), seed=1).running(*(f"pty://{path}" for path in paths))
        stack.enter_context(in_background(line))
        return paths

    with contextlib.ExitStack() as stack:
        yield ptys


@contextlib.contextmanager
def opened(kind, paths):
    near, far = (kind(path, BAUD, timeout=LONG) for path in paths)
    try:
        yield near, far
    finally:
        for port in (near, far):
            with contextlib.suppress(hamnet.LinkResetError):  # The test left data unread.
                port.close()


@pytest.fixture
def ports(ptys):
    with opened(hamnet.Serial, ptys()) as both:
        yield both


@pytest.fixture(params=["pyserial", "hamnet"])
def either(request, ptys):
    """Open two of pySerial's ports on a clean line, or two of hamnet's on a noisy one."""
    kind, spec = {"pyserial": (serial.Serial, "bsc:0"), "hamnet": (hamnet.Serial, "bsc:1e-3")}[
        request.param
    ]
    with opened(kind, ptys(spec)) as both:
        yield both


@pytest.fixture
def pool():
    with ThreadPoolExecutor() as pool:
        yield pool


def until(is_done):
    deadline = time.monotonic() + LONG
    while not is_done():
        assert time.monotonic() < deadline
        time.sleep(0.002)


def deliver(data, sender, receiver):
    before = receiver.in_waiting
    assert sender.write(data) == len(data)
    sender.flush()
    until(lambda: receiver.in_waiting == before + len(data))


def timed(call, *arguments):
    """Return the result, and whether the call waited for the short timeout."""
    began = time.monotonic()
    return call(*arguments), time.monotonic() - began > 0.9 * SHORT


def test_a_timeout_ends_a_read_with_what_has_come(either):
    near, far = either
    near.timeout = SHORT
    assert timed(near.read) == (b"", True)
    for call, argument in [(near.read, 10), (near.readline, 10), (near.read_until, b"\r\n")]:
        deliver(b"abc\r", far, near)
        assert timed(call, argument) == (b"abc\r", True)
    near.timeout = 0
    deliver(b"abc", far, near)
    assert [near.read(2), near.read(2), near.read(2), near.readline()] == [b"ab", b"c", b"", b""]


def test_a_read_takes_no_more_than_it_asked_for(either):
    near, far = either
    near.timeout = None
    deliver(b"12345one\ntwo\r\nthree;four\nfive\nsix", far, near)
    assert [near.read(0), near.read(-1), near.read(), near.read(4)] == [b"", b"", b"1", b"2345"]
    assert [near.readline(), near.read_until(b"\r\n")] == [b"one\n", b"two\r\n"]
    assert [near.read_until(b";", 2), near.read_until(expected=b";")] == [b"th", b"ree;"]
    assert [near.readline(2), near.read_until(), next(near)] == [b"fo", b"ur\n", b"five\n"]
    assert (near.readinto(buffer := bytearray(2)), buffer, near.in_waiting) == (2, b"si", 1)
    near.reset_input_buffer()
    far.write([65, 66])
    far.write(memoryview(b"C"))
    assert near.read(3) == b"ABC"
    with pytest.raises(TypeError):
        far.write("text")


@pytest.mark.slow
def test_the_timeout_is_for_all_of_a_read_but_for_each_byte_of_a_line(either, pool):
    near, far = either
    deliver(b".", far, near)
    near.timeout, far.timeout, stop = 1, 1, threading.Event()

    def trickle():
        while not stop.wait(0.02):
            far.write(b".")
            near.write(b".")
        far.write(b"\n")

    pool.submit(trickle)
    try:
        unended = pool.submit(far.read_until, b"\n")
        assert set(near.read(10_000)) == set(unended.result(LONG)) == set(b".")
        line = pool.submit(near.readline)
        time.sleep(1.2)
    finally:
        stop.set()
    assert line.result().endswith(b".\n")


@pytest.mark.slow
def test_cancel_read_ends_a_read_with_what_has_come(either, pool):
    near, far = either
    near.timeout = None
    reading = pool.submit(near.read, 10)
    near.cancel_read()
    assert reading.result(LONG) == b""
    far.write(b"on")
    assert near.read(2) == b"on"


@pytest.mark.slow
def test_text_goes_through_either_kind_of_wrapper(ports):
    near, far = ports
    near.timeout = far.timeout = SHORT
    direct = io.TextIOWrapper(near, "utf-8")
    buffered = io.TextIOWrapper(io.BufferedRWPair(far, far), "utf-8")
    for sender, receiver, port in [(direct, buffered, far), (buffered, direct, near)]:
        sender.write("21 °C\r\n")
        sender.flush()
        until(lambda port=port: port.in_waiting == 8)
        assert receiver.readline() == "21 °C\n"
    direct.close()
    buffered.close()
    assert (near.is_open, far.is_open) == (False, False)
    with pytest.raises(serial.SerialException):
        near.read()


@unix_only
@pytest.mark.parametrize("kind", [serial.Serial, hamnet.Serial], ids=["pyserial", "hamnet"])
def test_a_write_times_out_on_a_stuck_line_and_a_read_raises_once_it_is_unplugged(kind):
    line, device = os.openpty()
    with kind(os.ttyname(device), write_timeout=0) as port:
        assert 0 < port.write(bytes(100_000)) < 100_000
        port.write_timeout, began = SHORT, time.monotonic()
        with pytest.raises(serial.SerialTimeoutException):
            port.write(bytes(100_000))
        assert time.monotonic() - began > 0.9 * SHORT
        os.close(device)
        os.close(line)
        with pytest.raises(serial.SerialException):
            port.read()


@pytest.mark.slow
def test_each_end_reads_in_one_thread_while_it_writes_in_another(ports, pool):
    data = [noise(40_000, seed) for seed in (1, 2)]
    writing = [pool.submit(port.write, one) for port, one in zip(ports, data, strict=True)]
    reading = [pool.submit(port.read, 40_000) for port in reversed(ports)]
    assert [one.result() for one in writing + reading] == [40_000, 40_000, *data]
    assert min(port.stats.bits_corrected for port in ports) > 100


def test_a_peers_close_is_one_end_of_file_and_then_an_error(ports):
    near, far = ports
    far.write(b"one\ntwo")
    far.close()  # This needs an acknowledgement from `near`, which is in no call.
    assert near.readlines() == [b"one\n", b"two"]
    for call in (near.read, lambda: near.in_waiting, lambda: near.write(bytes(10**7))):
        with pytest.raises(hamnet.LinkResetError, match="closed the connection"):
            call()


@pytest.mark.slow
def test_closing_ends_a_read_in_another_thread(ports, pool):
    near, far = ports
    deliver(b"ab", far, near)
    near.timeout = None
    reading = pool.submit(near.read, 5)
    until(lambda: near._link._changed._waiters)
    near.close()
    assert reading.result(LONG) == b"ab"


def test_a_failed_link_raises_an_error_of_both_libraries(silent_pty):
    with hamnet.Serial(silent_pty, link_timeout=0.1) as port:
        for call in (port.read, lambda: port.in_waiting, lambda: port.write(b"x")):
            with pytest.raises(serial.SerialException) as raised:
                call()
            assert isinstance(raised.value, hamnet.LinkTimeoutError)
    assert type(pickle.loads(pickle.dumps(raised.value))) is hamnet.LinkTimeoutError


def test_closing_raises_if_data_was_lost_and_frees_the_port(silent_pty):
    threads = set(threading.enumerate())
    with (
        pytest.raises(hamnet.LinkTimeoutError),
        hamnet.Serial(silent_pty, link_timeout=0.1) as port,
    ):
        port.write(b"lost")
    port.close()
    hamnet.Serial(silent_pty)  # Nothing refers to this one, so it closes too.
    with hamnet.Serial(silent_pty), pytest.raises(serial.SerialException, match="is using it"):
        hamnet.Serial(silent_pty)
    until(lambda: set(threading.enumerate()) <= threads)


@contextlib.asynccontextmanager
async def serving(handler, url):
    async with await hamnet.start_server(handler, url, link_id=7) as server:
        yield server.url


@pytest.mark.parametrize("url", ["udp://:0", "tcp://:0"])
def test_a_url_and_link_options_reach_an_asyncio_server(url):
    async def repeat(reader, writer):
        writer.write(await reader.readline() * 50_000)
        writer.close()

    with in_background(serving(repeat, url)) as url, hamnet.Serial(url, 9600, link_id=7) as port:
        port.write(b"hello\n")
        assert port.read(300_001) == b"hello\n" * 50_000


@pytest.mark.slow
def test_unread_input_is_bounded_and_a_reset_discards_all_of_it():
    async def flood(reader, writer):
        for _ in range(8):
            writer.write(bytes(50_000))
            await asyncio.sleep(0)
        writer.write(await reader.readline())
        writer.close()

    with in_background(serving(flood, "tcp://:0")) as url, hamnet.Serial(url, link_id=7) as port:
        until(lambda: port._link._connection.link.arrived == 400_000)
        assert port.in_waiting < 400_000
        port.reset_input_buffer()
        port.write(b"fresh\n")
        assert port.readline() == b"fresh\n"


@pytest.mark.parametrize(
    ("port", "arguments", "speed", "has_two_stop_bits"),
    [
        ("{}", [], "B9600", False),
        ("{}", [57600, 8, "N", 2], "B57600", True),
        ("serial://{}", [], "B115200", False),
        ("serial://{}?baud=19200&stopbits=2", [19200], "B19200", True),
    ],
)
def test_settings_reach_the_port(port, arguments, speed, has_two_stop_bits, silent_pty):
    import termios

    with hamnet.Serial(port.format(silent_pty), *arguments):
        descriptor = os.open(silent_pty, os.O_RDWR | os.O_NOCTTY)
        _, _, control, _, _, baud, _ = termios.tcgetattr(descriptor)
        os.close(descriptor)
    assert (baud, bool(control & termios.CSTOPB)) == (getattr(termios, speed), has_two_stop_bits)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"port": None}, "a URL is a string"),
        ({"baudrate": 0}, "baudrate must be"),
        ({"baudrate": 9600}, "the URL says 19200"),
        ({"bytesize": 7}, "bytesize=8"),
        ({"xonxoff": True}, "no xonxoff"),
        ({"dsrdtr": True}, "DSR/DTR"),
        ({"parity": "M"}, "parity must be"),
        ({"stopbits": 1.5}, "stopbits must be"),
        ({"timeout": -1}, "timeout must be"),
        ({"write_timeout": "1"}, "write_timeout must be"),
        ({"link_timeout": 0}, "timeout must be"),
    ],
)
def test_bad_arguments_name_their_cause(options, cause, tmp_path):
    with pytest.raises(hamnet.ArgumentError, match=cause):
        hamnet.Serial(**{"port": f"serial://{tmp_path}/none?baud=19200"} | options)


def test_a_setting_that_would_do_nothing_is_refused(silent_pty):
    with hamnet.Serial(silent_pty) as port, pytest.raises(AttributeError, match="dtr=0"):
        port.dtr = False


@pytest.mark.slow
def test_pyserials_reader_thread_works_through_noise(ports):
    from serial.threaded import LineReader, ReaderThread

    heard, lines = queue.Queue(), [f"line {number} of many" for number in range(200)]

    class Shouter(LineReader):
        def handle_line(self, line):
            self.write_line(line.upper())

        def connection_lost(self, error):
            heard.put(error)

    class Listener(LineReader):
        handle_line = staticmethod(heard.put)

    near, far = ports
    near.timeout = far.timeout = None
    with ReaderThread(far, Shouter):
        with ReaderThread(near, Listener) as listener:
            for line in lines:
                listener.write_line(line)
            assert [heard.get(timeout=LONG) for _ in lines] == [line.upper() for line in lines]
        assert isinstance(heard.get(timeout=LONG), hamnet.LinkResetError)
    assert min(port.stats.bits_corrected for port in ports) > 0


@contextlib.asynccontextmanager
async def modbus_device(path):
    """Run pymodbus's own server protocol on a link."""
    from pymodbus import FramerType
    from pymodbus.server import ModbusTcpServer
    from pymodbus.simulator import DataType, SimData, SimDevice

    registers = SimData(address=0, values=[0] * 200, datatype=DataType.REGISTERS)
    device = ModbusTcpServer(SimDevice(id=1, simdata=[registers]), framer=FramerType.RTU)
    async with await hamnet.create_server(device.handle_new_connection, path):
        yield


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["bsc:1e-2", "uart:1e-3"])
def test_pymodbus_needs_no_retry_with_only_its_constructor_changed(spec, ptys, monkeypatch):
    from pymodbus.client import ModbusSerialClient

    near, far = ptys(spec)
    monkeypatch.setattr(serial, "serial_for_url", hamnet.Serial)
    client = ModbusSerialClient(near, baudrate=115200, timeout=LONG, retries=0)
    with in_background(modbus_device(far)), client:
        for address in range(20):
            values = [address * count for count in range(50)]
            assert not client.write_registers(address, values).isError()
            assert client.read_holding_registers(address, count=50).registers == values
        assert client.socket.stats.bits_corrected > 0


@pytest.mark.slow
@pytest.mark.parametrize(
    "program",
    [
        "port = Serial(); port.write(b'last words')",
        "Serial().write(b'last words')",
        pytest.param(
            "Thread(target=lambda: (main_thread().join(), Serial().write(b'last words'))).start()",
            marks=pytest.mark.skipif(
                sys.version_info[:2] == (3, 12), reason="it may refuse to start the link's thread"
            ),
        ),
    ],
    ids=["at exit", "dropped", "after the main thread"],
)
def test_a_port_that_is_never_closed_still_delivers(program, ptys, start):
    near, far = ptys()
    setup = (
        f"import hamnet; from threading import *; Serial = lambda: hamnet.Serial({far!r}, {BAUD})"
    )
    with hamnet.Serial(near, BAUD, timeout=LONG) as port:
        child = start("-W", "error", "-c", f"{setup}\n{program}", program=PYTHON)
        assert port.readlines() == [b"last words"]
        assert child.finish() == (0, "")


INTERRUPTED = """
import hamnet, signal, sys
signal.signal(signal.SIGINT, signal.default_int_handler)
try:
    with hamnet.Serial(sys.argv[1], 115200, link_timeout=1000) as port:
        try:
            print("waiting", file=sys.stderr)
            {}
        finally:
            {}
except KeyboardInterrupt:
    sys.exit("interrupted")
"""


@pytest.mark.slow
@pytest.mark.parametrize("call", ["port.read()", "port.write(bytes(10**6))"])
def test_ctrl_c_ends_a_program_that_has_no_peer(call, silent_pty, start):
    child = start("-c", INTERRUPTED.format(call, "pass"), silent_pty, program=PYTHON)
    child.wait_for("waiting")
    time.sleep(0.2)
    child.send_signal(signal.SIGINT)
    assert child.finish() == (1, "interrupted\n")


@pytest.mark.slow
def test_ctrl_c_loses_neither_a_partial_line_nor_the_last_write(ptys, start):
    near, far = ptys("bsc:0")
    read_a_line = "port.write(port.read()); port.readline()"
    program = INTERRUPTED.format(read_a_line, "port.write(port.read(4))")
    with hamnet.Serial(near, 115200, timeout=LONG) as port:
        child = start("-c", program, far, program=PYTHON)
        port.write(b">half")
        assert port.read() == b">"
        child.send_signal(signal.SIGINT)
        assert port.read(4) == b"half"
        assert child.finish() == (1, "waiting\ninterrupted\n")


@pytest.mark.slow
def test_a_forked_child_is_told_that_the_link_is_its_parents(silent_pty, start):
    program = """
import hamnet, os, sys
with hamnet.Serial(sys.argv[1]) as port:
    if os.fork():
        sys.exit(os.wait()[1])
    try:
        port.write(b"x")
    except hamnet.LinkError as error:
        print(error)
"""
    child = start("-W", "ignore", "-c", program, silent_pty, program=PYTHON)
    assert child.finish() == (0, "")
    assert b"before a fork" in child.output


@pytest.mark.slow
def test_a_link_needs_only_numpy_and_serialx(silent_pty, start):
    absent = ["cyclopts", "loky", "PIL", "rich", "scipy", "serial"]
    program = f"""
import sys
sys.modules.update(dict.fromkeys({absent}))
import hamnet
try:
    hamnet.Serial(sys.argv[1], link_timeout=0.1).read()
except hamnet.LinkError as error:
    print(type(error) is hamnet.LinkTimeoutError)
"""
    child = start("-c", program, silent_pty, program=PYTHON)
    assert (child.finish(), child.output) == ((0, ""), b"True\n")


@pytest.mark.slow
def test_a_peer_that_restarts_is_an_error(ptys):
    paths = ptys()
    with opened(hamnet.Serial, paths) as (near, far):
        deliver(b"before", far, near)
        far._link._connection._carrier.write = lambda data: None  # It ends as if it had crashed.
        far._link.close(0)
        with hamnet.Serial(paths[1], BAUD):
            assert near.read(100) == b"before"
            with pytest.raises(hamnet.LinkResetError, match="restarted"):
                near.read()
