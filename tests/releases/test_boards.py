"""A board that was flashed with a release talks to the working tree, and the other way round."""

import pytest
import small_ends
import torture
from compilers import STRICT, build, build_sketch
from samples import needs, noise
from torture_small import SmallSchedule
from versions import since

pytestmark = [pytest.mark.slow, since("1.1.0"), needs("cc")]

NOISE = "uart:3e-4", "bsc:1e-3", "--baud", 57600
LINES = pytest.mark.parametrize("bus", [[], ["--half-duplex"]], ids=["full duplex", "half duplex"])


def build_pipe(version, output):
    """The version's C link as a program that carries its standard streams."""
    firmware = version.firmware
    sources = [firmware / "extras" / "posix" / "pipe.c", *firmware.glob("hamnet*.c")]
    return build(output, "cc", f"-I{firmware}", *STRICT, *sources)


@LINES
def test_a_board_and_a_computer_exchange_streams(bus, pair, noisy_ptys, start, tmp_path):
    pipe = build_pipe(pair[0], tmp_path / "pipe")
    host, far, _ = noisy_ptys(*NOISE, *bus, *["--echo"] * bool(bus))
    (tmp_path / "readings").write_bytes(noise(2000, 1))
    with open(tmp_path / "readings", "rb") as readings:
        board = start(far, *bus, program=[pipe], stdin=readings)
    bridge = start("bridge", "-", f"serial://{host}?baud=57600", program=pair[1].hamnet)
    assert (bridge.finish(noise(2000))[0], board.finish()) == (0, (0, ""))
    assert (board.output, bridge.output) == (noise(2000), noise(2000, 1))


@LINES
def test_two_boards_exchange_streams(bus, released, current, noisy_ptys, start, tmp_path):
    *ports, _ = noisy_ptys(*NOISE, *bus)
    pipes = [build_pipe(released, tmp_path / "old"), build_pipe(current, tmp_path / "new")]
    boards = []
    for seed, (port, pipe) in enumerate(zip(ports, pipes, strict=True)):
        (tmp_path / f"{seed}").write_bytes(noise(2000, seed))
        with open(tmp_path / f"{seed}", "rb") as readings:
            boards.append(start(port, *bus, program=[pipe], stdin=readings))
    assert [board.finish() for board in boards] == [(0, ""), (0, "")]
    assert [board.output for board in boards] == [noise(2000, 1), noise(2000, 0)]


def test_schedules_of_faults_break_no_promise_to_a_flashed_board(released, monkeypatch):
    monkeypatch.setattr(small_ends, "library", lambda: small_ends.library_of(released.source))
    with_python = range(0, 300, 2)
    assert {torture.run(seed, SmallSchedule) for seed in with_python} == {"completed", "raised"}


@needs("arduino-builder", "simavr")
def test_the_releases_sensor_sketch_logs(released, pair, noisy_ptys, start, tmp_path):
    """One version is the library that the sketch is built with, and the other is the computer."""
    program = build_sketch(tmp_path, "Sensor", released.firmware / "examples", pair[0].firmware)
    host, far, _ = noisy_ptys(*NOISE)
    start(far, program=program)
    log = start(released.source / "examples" / "sensor_log.py", host, program=pair[1].python)
    seconds = [float(log.stdout.readline().split()[0]) for _ in range(3)]
    assert seconds == pytest.approx([seconds[0] + 0.5 * n for n in range(3)], abs=0.15)


@needs("arduino-builder", "simavr")
def test_the_releases_console_sketch_answers(released, pair, noisy_ptys, start, tmp_path):
    program = build_sketch(tmp_path, "Console", released.firmware / "examples", pair[0].firmware)
    host, far, _ = noisy_ptys(*NOISE)
    start(far, program=program)
    bridge = start("bridge", "-", f"serial://{host}?baud=57600", program=pair[1].hamnet)
    assert (bridge.finish(b"on\n")[0], bridge.output) == (0, b"the LED is on\r\n")
