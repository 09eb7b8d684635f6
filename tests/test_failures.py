"""Test failures that differ between operating systems. `make test-windows` runs these too."""

import socket
import sys
import threading

import pytest

import hamnet
from hamnet.files._files import save


@pytest.fixture
def bound_port():
    def bind(kind):
        sockets.append(socket.socket(type=kind))
        sockets[-1].bind(("127.0.0.1", 0))
        return sockets[-1].getsockname()[1]

    sockets = []
    yield bind
    for sock in sockets:
        sock.close()


async def test_errors_name_their_cause(bound_port):
    with pytest.raises(hamnet.LinkError, match="connection refused"):
        await hamnet.open_connection(f"tcp://:{bound_port(socket.SOCK_STREAM)}")
    with pytest.raises(hamnet.LinkError, match="address already in use"):
        await hamnet.start_server(print, f"udp://:{bound_port(socket.SOCK_DGRAM)}")


@pytest.mark.parametrize("scheme", ["unix", "pty"])
def test_a_path_that_cannot_be_used_is_one_line(scheme, run, tmp_path):
    done = run("bridge", f"{scheme}://{tmp_path}/no/such", "udp://:0", "--listen", "both")
    cause = "this system has no" if sys.platform == "win32" else "no such file"
    assert (done.returncode > 0, done.stderr.count("\n"), cause in done.stderr) == (True, 1, True)


def test_saving_over_a_file_that_is_open_loses_nothing(tmp_path):
    (path := tmp_path / "results.csv").write_text("old")
    with path.open():
        if sys.platform == "win32":
            with pytest.raises(hamnet.HamnetError, match=r"open in another program.*\.part"):
                save(path, b"new", force=True)
        else:
            save(path, b"new", force=True)
    assert "new" in [kept.read_text() for kept in tmp_path.iterdir()]


@pytest.mark.slow
def test_a_link_that_fails_reaches_a_bridged_program_as_a_reset(start):
    def answer_half():
        accepted.append(site.accept()[0])
        accepted[0].sendall(b"first half")

    accepted = []
    with socket.create_server(("127.0.0.1", 0)) as site:
        threading.Thread(target=answer_half, daemon=True).start()
        far = start("bridge", f"tcp://:{site.getsockname()[1]}", "udp://:0", "--listen", "link")
        near = start("bridge", "tcp://:0", far.url(), "--timeout", 2)
        with socket.create_connection(("127.0.0.1", int(near.url().split(":")[-1]))) as browser:
            assert browser.recv(99) == b"first half"
            far.kill()
            with accepted[0], pytest.raises(ConnectionError):
                browser.recv(99)
