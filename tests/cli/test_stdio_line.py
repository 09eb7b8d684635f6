"""These tests use `-` as the line: on a console, on pipes, and in a terminal program."""

import fcntl
import os
import select
import shlex
import signal
import socket
import subprocess
import termios
import time

import pytest
from samples import HAMNET, needs, noise

pytestmark = pytest.mark.medium

DATA = noise(20_000)
PROMPT = b"board$ "
HINT = b"Ctrl-C 5 times to stop\r\n"


@pytest.fixture(autouse=True)
def source(tmp_path):
    (tmp_path / "in").write_bytes(DATA)


class Login:
    """An interactive bash runs at one end of a line. `wire` is the port at the other end."""

    def __init__(self, start, ports):
        self.wire, self.terminal = (os.open(port, os.O_RDWR | os.O_NOCTTY) for port in ports)
        self._shown = b""
        subprocess.run(["stty", "sane", "ixon", "ixoff"], stdin=self.terminal, check=True)
        start(
            "--norc",
            "--noediting",  # Otherwise the shell itself changes the settings at each prompt.
            program=["bash"],
            **dict.fromkeys(["stdin", "stdout", "stderr"], self.terminal),
            env=os.environ | {"PS1": PROMPT.decode(), "TERM": "xterm", "HISTFILE": ""},
            start_new_session=True,
            preexec_fn=lambda: fcntl.ioctl(0, termios.TIOCSCTTY, 0),
        )
        self.read_until(PROMPT)

    def type_in(self, arguments):
        command = f"(echo process=$BASHPID; exec {shlex.join(HAMNET)} {arguments})"
        os.write(self.wire, f"{command}; echo status=$?.\n".encode())
        self.read_until(b"\nprocess=")
        self.process = int(self.read_until(b"\r\n"))

    def read_until(self, words):
        while words not in self._shown:
            assert select.select([self.wire], [], [], 60)[0], self._shown
            self._shown += os.read(self.wire, 1 << 16)
        before, _, self._shown = self._shown.partition(words)
        return before

    def await_link(self, hint=HINT):
        """The first frame shows that the terminal is raw."""
        if hint:
            self.read_until(hint)
        assert self._shown or select.select([self.wire], [], [], 60)[0]

    def settings(self):
        return termios.tcgetattr(self.terminal), os.get_blocking(self.terminal)


@pytest.fixture
def login(start, noisy_ptys):
    login = Login(start, noisy_ptys("bsc:0", "--baud", 460_800)[:2])
    yield login
    os.close(login.wire)
    os.close(login.terminal)


@pytest.mark.slow
@needs("bash")
@pytest.mark.parametrize(
    ("typed", "near"), [("receive - out/", "send - in"), ("send - in", "receive - out/")]
)
def test_a_file_crosses_a_login_and_the_shell_is_as_it_was(typed, near, login, start, tmp_path):
    before = login.settings()
    login.type_in(typed)
    login.await_link()
    os.write(login.wire, b"typed by mistake\r")
    transfer = start(*near.split(), stdin=login.wire, stdout=login.wire)
    assert transfer.finish()[0] == 0
    assert (tmp_path / "out" / "in").read_bytes() == DATA
    assert b"20,000 bytes" in login.read_until(b"status=0.\r\n" + PROMPT)
    assert login.settings() == before
    os.write(login.wire, b"echo $((6 * 7))\n")  # No frame is left for the shell to read.
    assert login.read_until(PROMPT) == b"echo $((6 * 7))\r\n42\r\n"


@pytest.mark.slow
@needs("bash")
@pytest.mark.parametrize("ending", ["keys", signal.SIGQUIT])
def test_an_interrupt_gives_the_terminal_back(ending, login):
    before = login.settings()
    login.type_in("receive - out/ --wait")
    login.await_link()
    assert login.settings() != before
    if ending == "keys":
        os.write(login.wire, b"\x03" * 5)
    else:
        os.kill(login.process, ending)
    login.read_until(b"hamnet: interrupted\r\nstatus=130.")
    assert login.settings() == before


@pytest.mark.slow
@needs("bash")
@pytest.mark.parametrize(("line", "hint"), [("-", HINT), ("/dev/tty", b"")], ids=["-", "named"])
def test_frames_in_flight_when_one_end_stops_do_not_reach_the_shell(line, hint, login):
    login.type_in(f"receive {line} out/")
    login.await_link(hint)
    os.kill(login.process, signal.SIGTERM)
    for _ in range(5):
        os.write(login.wire, b"echo late\n")
        time.sleep(0.05)
    login.read_until(b"status=130.\r\n" + PROMPT)
    os.write(login.wire, b"\n")
    assert login.read_until(PROMPT) == b"\r\n"


@pytest.mark.parametrize("kind", ["pipes", pytest.param("socket", marks=pytest.mark.slow)])
def test_a_file_crosses_after_a_banner_and_a_prompt(kind, start, tmp_path):
    if kind == "pipes":
        (near_in, far_out), (far_in, near_out) = os.pipe(), os.pipe()
    else:
        near, far = (end.detach() for end in socket.socketpair())
        near_in, near_out, far_in, far_out = near, near, far, far
    os.write(far_out, b"Welcome\r\nboard$ hamnet receive - out/\r\n")
    # Standard error is the line too, as after 2>&1.
    receiver = start("receive", "-", "out/", stdin=far_in, stdout=far_out, stderr=far_out)
    sender = start("send", "-", "in", stdin=near_in, stdout=near_out)
    assert (sender.finish()[0], receiver.wait(60)) == (0, 0)
    assert (tmp_path / "out" / "in").read_bytes() == DATA
    for descriptor in {near_in, near_out, far_in, far_out}:
        assert os.get_blocking(descriptor)
        os.close(descriptor)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("send -", 2, "- is the line, so it cannot be standard input or output too"),
        ("receive - /dev/stdout", 2, "- is the line"),
        ("receive - out/ --wait", 1, "lost standard input and output: closed at the far end"),
    ],
)
def test_a_line_that_cannot_work_is_named(arguments, status, words, run):
    done = run(*arguments.split())
    assert (done.returncode, words in done.stderr) == (status, True)
