"""These tests run a bridge whose far end is the C link, with no second bridge."""

import os
import socket
import subprocess

import pytest
from compilers import EXTRAS, SOURCES, STRICT, build
from samples import needs

pytestmark = [pytest.mark.slow, needs("cc")]


@pytest.fixture(scope="module")
def pipe(tmp_path_factory):
    built = tmp_path_factory.mktemp("pipe") / "pipe"
    return build(built, "cc", *STRICT, EXTRAS / "posix" / "pipe.c", *SOURCES)


@pytest.fixture
def ends(noisy_ptys, start, pipe):
    """Return the host's URL, and a function that starts a board's next connection."""
    host, far, _ = noisy_ptys("bsc:1e-3")
    return f"serial://{host}", lambda **options: start(far, program=[pipe], **options)


def test_tcp_programs_take_turns_at_a_board(ends, start):
    link, board = ends
    port = int(start("bridge", "tcp://:0", link).url().rpartition(":")[2])
    programs = [socket.create_connection(("127.0.0.1", port), timeout=60) for _ in range(2)]
    for number, program in enumerate(programs):
        program.sendall(b"question %d" % number)
        program.shutdown(socket.SHUT_WR)
    for number, program in enumerate(programs):
        answering = board()
        assert answering.finish(b"answer") == (0, "")
        with program, program.makefile("rb") as answer:
            assert (answering.output, answer.read()) == (b"question %d" % number, b"answer")


def test_a_board_is_connected_to_a_server(ends, start):
    link, board = ends
    with socket.create_server(("127.0.0.1", 0)) as server:
        start("bridge", f"tcp://:{server.getsockname()[1]}", link, "--listen", "link")
        asking = board()
        asking.stdin.write(b"?")
        server.settimeout(60)
        with server.accept()[0] as served:
            assert served.recv(1) == b"?"
            served.sendall(b"served")
    assert (asking.finish(), asking.output) == ((0, ""), b"served")


def test_a_pty_is_the_boards_port_made_clean(ends, start, tmp_path):
    link, board = ends
    bridge, far = start("bridge", f"pty://{tmp_path}/clean", link), board()
    bridge.wait_for("link up")
    port = os.open(tmp_path / "clean", os.O_RDWR | os.O_NOCTTY)
    os.write(port, b"?")
    assert far.stdout.read(1) == b"?"
    far.stdin.write(b"!")
    assert os.read(port, 1) == b"!"
    os.close(port)


def test_udp_is_refused_with_its_cause(ends, run):
    link, board = ends
    board(stdin=subprocess.DEVNULL)
    done = run("bridge", "udp://:0", link)
    assert (done.returncode, "the far end is a board" in done.stderr) == (2, True)
