"""These tests run a command whose line is the terminal that it was typed at."""

import fcntl
import os
import select
import signal
import termios
import time

import pytest
from samples import noise

from hamnet.link import Link, Options

pytestmark = pytest.mark.medium

# These are places in the list that `tcgetattr` returns.
LOCAL_MODES = 3
SPEED = 5


@pytest.fixture
def new_console(start):
    """This function returns the far end of a wire, its terminal, and a way to type at that."""
    descriptors = []

    def make():
        wire, terminal = os.openpty()
        descriptors.extend([wire, terminal])
        settings = termios.tcgetattr(terminal)
        settings[SPEED - 1] = settings[SPEED] = termios.B460800
        termios.tcsetattr(terminal, termios.TCSANOW, settings)

        def type_in(*arguments):
            return start(
                *arguments,
                **dict.fromkeys(["stdin", "stdout", "stderr"], terminal),
                env=os.environ | {"TERM": "xterm"},
                start_new_session=True,
                preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
            )

        return wire, terminal, type_in

    yield make
    for descriptor in descriptors:
        os.close(descriptor)


@pytest.fixture
def console(new_console):
    return new_console()


def read_until(wire, words):
    shown = b""
    while words not in shown:
        assert select.select([wire], [], [], 60)[0], shown
        shown += os.read(wire, 1 << 16)
    return shown


@pytest.mark.parametrize("name", [None, "/dev/tty"])
def test_only_frames_go_on_the_line_until_the_link_has_ended(name, console, tmp_path):
    wire, terminal, type_in = console
    (tmp_path / "in").write_bytes(noise(30_000))
    before = termios.tcgetattr(terminal)
    sender = type_in("send", name or os.ttyname(terminal), "in")
    select.select([wire], [], [], 60)

    link, received = Link(Options(), time.monotonic(), rate=46_080), b""
    while not link.at_eof:
        assert link.error is None
        if select.select([wire], [], [], 0.005)[0]:
            link.receive(os.read(wire, 1 << 16), time.monotonic())
        os.write(wire, b"".join(link.transmit(time.monotonic())))
        received += link.read()
    stats = link.stats
    assert (received, stats.bytes_skipped, stats.frames_failed) == (noise(30_000), 0, 0)

    sender.terminate()
    read_until(wire, b"hamnet: interrupted\r\n")
    assert (sender.wait(60), termios.tcgetattr(terminal)) == (130, before)


@pytest.mark.parametrize(
    ("flags", "speed", "ending"),
    [
        (["--timeout", 0.5], termios.B460800, None),
        (["--baud", 9600], termios.B9600, signal.SIGHUP),
    ],
)
def test_it_keeps_its_speed_unless_one_is_given_and_gets_its_settings_back(
    flags, speed, ending, console
):
    wire, terminal, type_in = console
    before = termios.tcgetattr(terminal)
    receiver = type_in("receive", os.ttyname(terminal), "out", *flags)
    select.select([wire], [], [], 60)
    assert termios.tcgetattr(terminal)[SPEED] == speed
    if ending:
        receiver.send_signal(ending)
    read_until(wire, b"hamnet: ")
    assert (receiver.wait(60), termios.tcgetattr(terminal)) == (130 if ending else 1, before)


def test_two_terminals_can_each_use_dev_tty_at_once(new_console):
    """/dev/tty is one file for all terminals, so a lock on it would shut the others out."""
    for wire, terminal, type_in in (new_console(), new_console()):
        type_in("receive", "/dev/tty", "out", "--wait")
        select.select([wire], [], [], 60)
        assert not termios.tcgetattr(terminal)[LOCAL_MODES] & termios.ICANON


def test_data_for_standard_output_is_refused_because_it_would_go_on_the_line(console):
    wire, terminal, type_in = console
    receiver = type_in("receive", os.ttyname(terminal))
    assert b"is the line" in read_until(wire, b"name a file")
    assert receiver.wait(60) == 2
