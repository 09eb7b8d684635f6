"""These tests run `send --one-way` and `receive --one-way` on each kind of line."""

import os
import select
import signal
import socket
import subprocess
import termios
import time

import pytest
from samples import HAMNET, needs, noise, unix_only

from hamnet import FrameEncoder
from hamnet_sim import channel

pytestmark = pytest.mark.medium

DATA = noise(30_000)
SEND, RECEIVE = ("send", "--one-way"), ("receive", "--one-way")


@pytest.fixture(autouse=True)
def source(tmp_path):
    (tmp_path / "in").write_bytes(DATA)


@pytest.fixture
def record(run):
    def record(*arguments):
        sent = run(*SEND, "-", *arguments)
        assert sent.returncode == 0
        assert "cannot know whether anything arrived" in sent.stderr
        return sent.stdout

    return record


@pytest.fixture
def has_arrived(tmp_path):
    return lambda folder="out": (tmp_path / folder / "in").read_bytes() == DATA


@unix_only
@pytest.mark.parametrize("rate", ["inf", "1M"])
def test_the_default_code_survives_a_bare_wire_and_a_long_fade(rate, run, record, has_arrived):
    heard = channel("uart:1e-3").seeded(0).apply(record("in", "--rate", rate))
    received = run(
        *RECEIVE, "-", "out", "-v", "--capture", "c", stdin=heard[:9000] + heard[20_000:]
    )
    assert (received.returncode, received.stdout, has_arrived()) == (0, b"", True)
    assert "all is intact: corrected" in received.stderr


@unix_only
def test_input_that_ends_early_says_what_is_missing_and_is_added_to(run, record, has_arrived):
    first = run(*RECEIVE, "-", "out", stdin=record("in", "--code", "none")[:21_000])
    assert first.returncode == 1
    assert "the input has ended" in first.stderr
    assert "4 of 10 pieces missing" in first.stderr
    later = record("in", "--code", "72,64", "--redundancy", "50%")
    assert run(*RECEIVE, "-", "out", stdin=later[-len(later) // 3 :]).returncode == 0
    assert has_arrived()


@unix_only
def test_an_endless_transfer_ends_with_its_reader(start, has_arrived):
    sender = start(*SEND, "-", "in", "--redundancy", "inf")
    sender.stdout.read(50_000)
    receiver = start(*RECEIVE, "-", "out", stdin=sender.stdout)
    assert (receiver.finish()[0], has_arrived()) == (0, True)
    sender.stdout.close()
    sender.wait_for("the reader has closed the line")
    assert sender.wait(60) == 0


@pytest.mark.skipif(not os.path.exists("/dev/full"), reason="needs /dev/full")
def test_a_recording_whose_only_frame_cannot_be_written_is_a_failure(run, tmp_path):
    (tmp_path / "note").write_bytes(b"short")
    with open("/dev/full", "wb") as full:
        sent = run(*SEND, "-", "note", "--redundancy", 0, stdout=full)
    assert (sent.returncode, "no space left" in sent.stderr) == (1, True)


@unix_only
def test_a_receiver_writes_nothing_to_its_port_and_survives_a_kill(start, record, has_arrived):
    recording, (line, port) = record("in", "--code", "none"), os.openpty()
    with open(line, "r+b", 0) as wire, open(port, "rb", 0):
        for part, status in [(recording[:6200], -signal.SIGKILL), (recording[-25_000:], 0)]:
            subprocess.run(["stty", "sane"], stdin=port, check=True)
            receiver = start(*RECEIVE, os.ttyname(port), "out")
            while termios.tcgetattr(port)[3] & termios.ICANON:
                assert receiver.poll() is None
                time.sleep(0.01)
            time.sleep(0.3)  # Opening a port drops what it holds.
            wire.write(part)
            if status:
                receiver.wait_for("receiving transfer")
                time.sleep(0.5)
                receiver.kill()
            assert receiver.finish()[0] == status
            assert not select.select([wire], [], [], 0)[0]
    assert has_arrived()


@pytest.mark.slow
def test_a_file_crosses_a_noisy_serial_line_at_its_rate(start, noisy_ptys, has_arrived):
    a, b, _ = noisy_ptys("uart:1e-3", "--baud", 460_800, "--buffer", 2000)
    receiver = start(*RECEIVE, b, "out", "--baud", 460_800)
    sender = start(*SEND, a, "in", "--baud", 460_800, "--redundancy", "inf", "--timeout", 3)
    assert (receiver.finish()[0], has_arrived()) == (0, True)
    # The simulated line holds its bytes for the reader that has left, as flow control would.
    status, said = sender.finish()
    assert (status, "has taken nothing for 3 s" in said) == (1, True)


def test_datagrams_are_small_and_paced(run):
    with socket.socket(type=socket.SOCK_DGRAM) as sink:
        sink.bind(("127.0.0.1", 0))
        sent = run(*SEND, f"udp://:{sink.getsockname()[1]}", "in", "--rate", "100k")
        assert 1000 < len(sink.recv(9999)) <= 1200
    assert float(sent.stderr.split(" s, ")[0].split()[-1]) > 1.5 * len(DATA) / 100e3 - 0.05
    assert "with code none" in sent.stderr


def test_with_wait_one_transfer_follows_another(start, run, tmp_path, has_arrived):
    (tmp_path / "note").write_bytes(b"short")
    receiver = start(*RECEIVE, "udp://:0", "out", "--wait", "--link-id", 5)
    url = receiver.url()
    run(*SEND, url, "note")
    receiver.wait_for("another --link-id")
    for name in ("in", "note"):
        assert run(*SEND, url, name, "--link-id", 5).returncode == 0
        receiver.wait_for("all is intact")
    assert has_arrived()
    assert (tmp_path / "out" / "note").read_bytes() == b"short"
    assert receiver.poll() is None


@unix_only
def test_silence_ends_a_receiver_though_junk_goes_on(start, record):
    receiver = start(*RECEIVE, "-", "out", "--timeout", 0.5)
    receiver.stdin.write(record("in")[:10_000])
    with pytest.raises(BrokenPipeError):  # noqa: PT012
        for _ in range(3000):
            receiver.stdin.write(b"junk")
            time.sleep(0.01)
    assert "8 of 10 pieces missing" in receiver.wait_for("no piece has come for too long")
    assert receiver.wait(60) == 1


@pytest.mark.slow
@unix_only
def test_the_streams_of_a_socket_carry_a_transfer(start, run, has_arrived):
    receiver = start(*RECEIVE, "unix://line", "out")
    receiver.url()
    assert run(*SEND, "unix://line", "in", "--wait").returncode == 0
    assert (receiver.finish()[0], has_arrived()) == (0, True)


@pytest.mark.slow
@needs("ip", "unshare")
def test_any_number_may_listen_to_a_multicast_group(start, has_arrived):
    if subprocess.run(["unshare", "--net", "true"], capture_output=True, check=False).returncode:
        pytest.skip("needs the right to make network namespaces")
    script = """
        ip link set lo up multicast on && ip route add 224.0.0.0/4 dev lo || exit
        "$@" receive --one-way udp://239.1.2.3:9000 a --timeout 60 & a=$!
        "$@" receive --one-way udp://239.1.2.3:9000 b --timeout 60 & b=$!
        "$@" send --one-way udp://239.1.2.3:9000 in --redundancy inf & sender=$!
        wait $a && wait $b; status=$?; kill $sender; exit $status
    """
    both = start("--net", "sh", "-c", script, "sh", *HAMNET, program=["unshare"])
    assert (both.finish()[0], has_arrived("a"), has_arrived("b")) == (0, True, True)


@unix_only
@pytest.mark.parametrize(
    ("heard", "advice"),
    [
        (noise(500), "500 bytes held no frame"),
        (FrameEncoder("none").encode(b"hello"), "use `hamnet send --one-way` there"),
        (FrameEncoder("none").encode(b"hello")[:-1] + b"?", "stronger --code"),
    ],
    ids=["junk", "messages", "damage"],
)
def test_a_receiver_that_received_no_piece_says_why(heard, advice, run, tmp_path):
    received = run(*RECEIVE, "-", "out", stdin=heard)
    assert (received.returncode, os.listdir(tmp_path / "out")) == (1, [])
    assert advice in received.stderr


@pytest.mark.parametrize(
    ("arguments", "advice"),
    [
        ("send udp://:9 in --rate 5", "need --one-way"),
        ("send --one-way udp://:9", "files and folders"),
        ("send --one-way udp://:9 in --redundancy 0,5", "such as 0.5"),
        ("send --one-way udp://:9 in --rate 0", "above 0"),
        ("send --one-way udp://:9 in --max-frame 60 --code 8,4", "raise --max-frame"),
        ("send --one-way udp://:9 in --listen", "leave out --listen"),
        ("send --one-way udp://:9 in --full-duplex", "leave out --full-duplex"),
        ("receive --one-way udp://:0", "name a folder"),
        ("receive --one-way udp://:0 in", "in is a file"),
        ("receive --one-way udp://:0 out --code none", "is for the sender"),
    ],
)
@pytest.mark.slow
def test_misuse_gets_advice(arguments, advice, run):
    done = run(*arguments.split())
    assert (done.returncode, advice in done.stderr) == (2, True), done.stderr
