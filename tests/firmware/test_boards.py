"""The C link on emulated processors, against the real command through a noisy line."""

import asyncio
import contextlib
import functools
import json
import os
import re
import signal
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
from compilers import (
    AVR,
    CORTEX_M0,
    EXTRAS,
    FIRMWARE,
    SANITIZERS,
    SOURCES,
    STRICT,
    build,
    build_simulator,
    build_sketch,
    sizes,
)
from samples import needs, noise

import hamnet

HERE = Path(__file__).parent
AVR_AT_ITS_SMALLEST = [*AVR, "-flto", "-mrelax"]
PORTS_RING_AND_CLOCK = 70  # bytes of RAM that are the program's own
OVERFLOW_MICROSECONDS = 64 * 10 * 1e6 / 57600
SYNC = bytes.fromhex("1acffc1d")
NOISE = "uart:3e-4", "bsc:1e-3", "--baud", 57600
ARDUINO = needs("arduino-builder", "simavr")


def url(port):
    return f"serial://{port}?baud=57600"


def report(board):
    """The deepest stack, and the longest call."""
    board.terminate()
    return map(int, re.search(r"stack (\d+), longest call (\d+)", board.finish()[1]).groups())


@pytest.fixture(scope="module")
def sketch(tmp_path_factory):
    """Builds a sketch, and returns the command that runs it."""
    return functools.partial(build_sketch, tmp_path_factory.mktemp("sketches"))


def test_the_library_is_described_alike_everywhere(root):
    properties = dict(re.findall(r"(\w+)=(.*)", (FIRMWARE / "library.properties").read_text()))
    manifest = json.loads((FIRMWARE / "library.json").read_text())
    assert properties["version"] == manifest["version"] == hamnet.__version__
    assert all(
        (FIRMWARE / name).exists() for name in [properties["includes"], *manifest["headers"]]
    )
    sensor = (FIRMWARE / "examples" / "Sensor" / "Sensor.ino").read_text().partition("\n")[2]
    assert sensor in (root / "README.md").read_text()


@needs("avr-gcc", "arm-none-eabi-gcc")
@pytest.mark.parametrize("compiler", [AVR, CORTEX_M0], ids=["AVR", "Cortex-M0"])
def test_the_link_has_no_globals_and_no_heap(compiler, tmp_path):
    built = build(tmp_path / "all.o", *compiler, *STRICT, "-nostdlib", "-r", *SOURCES)
    assert sizes(compiler[0].replace("gcc", "size"), built)[1] == 0
    used = subprocess.check_output([compiler[0].replace("gcc", "nm"), "-u", built], text=True)
    assert set(re.findall(r"U ([a-z]\w*)", used)) == {"memcmp", "memcpy", "memmove", "memset"}


@needs("cc")
def test_each_file_of_the_link_calls_only_those_that_its_map_puts_first(tmp_path):
    mapped = re.findall(
        r"(?m)^ \* +(hamnet_\w+\.c) ", (FIRMWARE / "hamnet_link_private.h").read_text()
    )
    assert {"hamnet.c", "hamnet_large.c", *mapped} == {path.name for path in SOURCES}
    defined = set()
    for name in ["hamnet.c", *mapped]:
        built = build(tmp_path / "part.o", "cc", "-c", *STRICT, FIRMWARE / name)
        symbols = subprocess.check_output(["nm", built], text=True)
        assert set(re.findall(r"U (hamnet\w+)", symbols)) <= defined, name
        defined |= set(re.findall(r"T (hamnet\w+)", symbols))


@pytest.mark.parametrize(
    ("compiler", "emulator"),
    [
        pytest.param(["cc"], [], marks=needs("cc"), id="this machine"),
        *(
            pytest.param(
                [f"{name}-linux-gnu-gcc", "-static"],
                [f"qemu-{name}"],
                marks=[pytest.mark.slow, needs(f"{name}-linux-gnu-gcc", f"qemu-{name}")],
                id=name,
            )
            for name in ["aarch64", "s390x"]
        ),
    ],
)
@pytest.mark.parametrize("options", [[], ["-DHAMNET_PRODUCTS=1"]], ids=["small", "large"])
def test_the_c_tests_pass(compiler, emulator, options, tmp_path):
    checks = build(
        tmp_path / "checks", *compiler, "-O1", *STRICT, *options, HERE / "checks.c", *SOURCES
    )
    assert subprocess.check_output([*emulator, checks]) == b"passed\n"


@pytest.mark.slow
@needs("s390x-linux-gnu-gcc", "qemu-s390x")
def test_a_big_endian_end_talks_to_python(noisy_ptys, start, run, tmp_path):
    sources = [EXTRAS / "posix" / "pipe.c", *SOURCES]
    pipe = build(tmp_path / "pipe", "s390x-linux-gnu-gcc", "-static", *STRICT, *sources)
    host, far, _ = noisy_ptys(*NOISE)
    (tmp_path / "sent").write_bytes(noise(3000))
    board = start(far, program=["qemu-s390x", pipe], stdin=subprocess.DEVNULL)
    assert run("send", url(host), "sent").returncode == 0
    assert (board.finish(), board.output) == ((0, ""), noise(3000))


@pytest.mark.slow
@needs("avr-gcc", "simavr")
def test_an_atmega328p_holds_it_all_in_10_and_a_half_kib_and_660_bytes(
    noisy_ptys, start, run, tmp_path
):
    program = build(
        tmp_path / "a.elf", *AVR_AT_ITS_SMALLEST, *STRICT, EXTRAS / "avr" / "shout.c", *SOURCES
    )
    host, far, _ = noisy_ptys(*NOISE)
    board = start(program, far, program=[build_simulator(tmp_path)])
    done = run("bridge", "-", url(host), stdin=noise(4000))
    assert (done.returncode, done.stdout) == (0, noise(4000).upper())
    (stack, _), (flash, static) = report(board), sizes("avr-size", program)
    print(f"{flash} bytes of flash, {static - PORTS_RING_AND_CLOCK} of RAM and {stack} of stack")
    assert flash <= 10.5 * 1024
    assert static - PORTS_RING_AND_CLOCK + stack <= 660


@pytest.mark.slow
@needs("avr-gcc", "simavr")
def test_no_call_lets_a_64_byte_buffer_overflow(noisy_ptys, start, run, tmp_path):
    """Headers that are beyond repair take longest. The times are in emulated cycles."""
    program = build(tmp_path / "a.elf", *AVR, *STRICT, EXTRAS / "avr" / "shout.c", *SOURCES)
    host, far, _ = noisy_ptys(*NOISE)
    board = start(program, far, program=[build_simulator(tmp_path)])
    port = os.open(host, os.O_WRONLY | os.O_NOCTTY)
    os.write(port, b"".join(SYNC + noise(100, seed) for seed in range(150)))
    os.close(port)
    assert run("bridge", "-", url(host), stdin=b"hello" * 300).stdout == b"HELLO" * 300
    _, longest = report(board)
    print(f"the longest call took {longest} microseconds")
    assert 1000 < longest < OVERFLOW_MICROSECONDS


@pytest.mark.slow
@needs("arm-none-eabi-gcc", "qemu-system-arm")
def test_a_cortex_m_talks_to_the_command(noisy_ptys, start, run, tmp_path):
    folder = EXTRAS / "cortex-m"
    options = ["-nostartfiles", "-T", folder / "microbit.ld", folder / "shout.c"]
    program = build(tmp_path / "m0.elf", *CORTEX_M0, *STRICT, *options, *SOURCES)
    print(f"{sizes('arm-none-eabi-size', program)[0]} bytes of flash")
    host, far, _ = noisy_ptys(*NOISE)
    machine = ["-M", "microbit", "-display", "none", "-monitor", "none", "-kernel", program]
    line = ["-chardev", f"serial,id=line,path={far}", "-serial", "chardev:line"]
    start(*machine, *line, program=["qemu-system-arm"])
    for seed in range(2):
        done = run("bridge", "-", url(host), stdin=noise(3000, seed))
        assert (done.returncode, done.stdout) == (0, noise(3000, seed).upper())


@pytest.mark.slow
@ARDUINO
def test_the_sensor_logs_until_it_is_reset_and_then_logs_again(sketch, noisy_ptys, start, root):
    program = sketch("Sensor")
    host, far, _ = noisy_ptys(*NOISE)
    board = start(far, program=program)
    for _ in range(2):
        log = start(root / "examples" / "sensor_log.py", host, program=[sys.executable])
        seconds = [float(log.stdout.readline().split()[0]) for _ in range(4)]
        assert seconds == pytest.approx([seconds[0] + 0.5 * n for n in range(4)], abs=0.15)
        board.send_signal(signal.SIGUSR1)
        assert log.finish() == (1, "the peer restarted, and does not know the connection\n")


@pytest.mark.slow
@ARDUINO
def test_the_console_answers_each_bridge_in_turn(sketch, noisy_ptys, start, run):
    program = sketch("Console")
    host, far, _ = noisy_ptys(*NOISE)
    start(far, program=program)
    for typed, shown in [
        (b"on\r\n" + b"help\n" * 30, b"the LED is on\r\n" + b"commands: on, off, noise\r\n" * 30),
        (b"off", b"the LED is off\r\n"),
    ]:
        done = run("bridge", "-", url(host), stdin=typed)
        assert (done.returncode, done.stdout) == (0, shown)


@pytest.mark.slow
@ARDUINO
@pytest.mark.parametrize(
    ("name", "size", "expected"),
    [
        ("Printing", 200, rb"(reading \d+ of many\r\n){8}.*"),
        ("Binary", 50, rb"(\xaa\x01\x02\x03\x00){10}"),
        ("Waiting", 1, rb"!"),
    ],
)
def test_any_method_keeps_the_link_running(name, size, expected, sketch, noisy_ptys, start):
    program = sketch(name, HERE / "sketches")
    host, far, _ = noisy_ptys(*NOISE)
    start(far, program=program)
    bridge = start("bridge", "-", url(host), "--timeout", 10)
    heard = b"".join(bridge.stdout.read(1) for _ in range(size))
    assert re.fullmatch(expected, heard, re.DOTALL)


@needs("arm-none-eabi-gcc")
@pytest.mark.parametrize("example", sorted(FIRMWARE.glob("examples/*/*.ino")), ids=lambda p: p.stem)
def test_the_examples_use_only_names_that_an_esp32_leaves_free(example):
    """Its Arduino.h includes these headers of newlib, and may not define LED_BUILTIN."""
    text = example.read_text()
    headers = ["unistd", "stdio", "stdlib", "string", "math", "time", "signal", "fcntl"]
    names = re.findall(r"^\w+ (\w+)", text, re.MULTILINE)
    program = "".join(f"#include <{header}.h>\n" for header in headers)
    program += "".join(f"struct {{ int x; }} {name};\n" for name in names)
    check = ["arm-none-eabi-gcc", "-D_GNU_SOURCE", "-fsyntax-only", "-x", "c", "-"]
    subprocess.run(check, input=program, text=True, check=True)
    assert {"setup", "loop"} < set(names)
    assert ("LED_BUILTIN" in text) == ("#ifndef LED_BUILTIN" in text)


@pytest.mark.slow
@ARDUINO
def test_a_reset_in_mid_transfer_fails_it_and_the_next_one_works(sketch, noisy_ptys, start, run):
    program = sketch("Bus", HERE / "sketches")
    host, far, _ = noisy_ptys(*NOISE, "--half-duplex", "--echo")
    board = start(far, program=program)
    bridge = start("bridge", "-", url(host))
    bridge.stdin.write(noise(30_000))
    assert noise(30_000).startswith(bridge.stdout.read(200))
    board.send_signal(signal.SIGUSR1)
    status, errors = bridge.finish()
    assert (status, "the peer restarted" in errors) == (1, True)
    done = run("bridge", "-", url(host), stdin=noise(1000))
    assert (done.returncode, done.stdout) == (0, noise(1000))


@pytest.mark.slow
@ARDUINO
async def test_a_sensor_that_sleeps_past_the_timeout_loses_nothing(sketch, noisy_ptys, start):
    program, lines = sketch("Sleeping", HERE / "sketches"), asyncio.Queue()

    async def log(reader, writer):
        with contextlib.closing(writer), contextlib.suppress(hamnet.LinkError):
            async for line in reader:
                lines.put_nowait(line.strip())

    host, far, _ = noisy_ptys("bsc:1e-4", "--baud", 57600)
    async with await hamnet.start_server(log, url(host), timeout=1.2):
        start(far, program=program)
        assert [await lines.get() for _ in range(3)] == [b"0 no", b"1 yes", b"2 yes"]


@pytest.mark.slow
@ARDUINO
def test_three_sketches_from_the_zip_answer_on_a_noisy_bus(noisy_bus, start, root, tmp_path):
    make = ["make", "-s", "-C", root, "arduino-zip", f"PYTHON={sys.executable}"]
    subprocess.run([*make, f"ZIP={tmp_path}/library.zip"], check=True)
    with zipfile.ZipFile(tmp_path / "library.zip") as archive:
        archive.extractall(tmp_path / "unzipped")
    (library,) = (tmp_path / "unzipped").iterdir()
    assert (library.name, (library / "library.properties").exists()) == ("hamnet", True)
    names = [f"Node-{node}" for node in (1, 2, 3)]
    programs = [build_sketch(tmp_path, name, library / "examples", library) for name in names]
    host, ports = noisy_bus(3, "uart:3e-4", "bsc:1e-3", "--baud", 19200, "--echo")
    boards = [start(port, program=program) for port, program in zip(ports, programs, strict=True)]
    log = start(root / "examples" / "poll_sensors.py", host, 1, 2, 3, program=[sys.executable])

    def wait_for_each_node():
        left = {b"node %d: level 0\n" % node for node in (1, 2, 3)}
        while left:
            left.discard(log.stdout.readline())
            assert log.poll() is None

    wait_for_each_node()
    boards[1].send_signal(signal.SIGUSR1)
    log.wait_for("node 2: the peer restarted")
    for _ in range(2):
        wait_for_each_node()


@pytest.mark.slow
@ARDUINO
def test_a_user_with_no_board_can_try_it(start, tmp_path):
    command = [EXTRAS / "simulator" / "try", Path(sys.executable).parent, "Console"]
    trial = start(program=command, env=os.environ | {"OUT": str(tmp_path)})
    assert (trial.finish(b"on\n")[0], trial.output) == (0, b"the LED is on\r\n")


@pytest.mark.slow
@needs("clang")
def test_a_short_seeded_fuzz_run_finds_nothing(tmp_path):
    sources = [HERE.parent / "fuzz" / "link.c", *SOURCES]
    fuzzer = build(tmp_path / "fuzz", "clang", *SANITIZERS, *STRICT, *sources)
    done = subprocess.run([fuzzer, "-seed=1", "-runs=30000"], cwd=tmp_path, check=False)
    assert done.returncode == 0
