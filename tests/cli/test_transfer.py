import os
import resource
import signal
import socket
import time

import pytest
from samples import noise


def free_port(kind):
    with socket.socket(type=kind) as sock:
        sock.bind(("127.0.0.1", 0))
        return sock.getsockname()[1]


def until_data_is_written(folder):
    while not any(part.stat().st_size for part in folder.glob(".*.part")):
        time.sleep(0.02)


@pytest.mark.slow
@pytest.mark.parametrize("spec", ["bsc:1e-3", "burst:1e-4", "slip:1e-4"])
def test_a_file_crosses_a_noisy_serial_line(spec, noisy_ptys, start, run, tmp_path):
    a, b, _ = noisy_ptys(spec)
    (tmp_path / "in").write_bytes(noise(65536))
    receiver = start("receive", f"serial://{b}", "out")
    sender = run("send", a, "in")
    status, report = receiver.finish()
    assert (sender.returncode, status, (tmp_path / "out").read_bytes()) == (0, 0, noise(65536))
    assert "sent 65,536 bytes" in sender.stderr
    assert "received 65,536 bytes" in report


@pytest.mark.slow
@pytest.mark.parametrize(("scheme", "size"), [("udp", 60_000), ("tcp", 0)])
def test_a_pipe_crosses_a_proxy_which_reports_its_bit_errors(scheme, size, start, tmp_path):
    receiver = start("receive", f"{scheme}://:0")
    proxy = start("channel", "bsc:1e-2", "--listen", f"{scheme}://:0", "--to", receiver.url())
    (tmp_path / "in").write_bytes(noise(size))
    with (tmp_path / "in").open("rb") as pipe:
        sender = start("send", proxy.url(), "-", stdin=pipe)
    assert (receiver.finish()[0], receiver.output, sender.finish()[0]) == (0, noise(size), 0)
    proxy.terminate()
    assert "bits flipped" in proxy.finish()[1]


def test_nothing_is_overwritten_unasked(start, run, tmp_path):
    (tmp_path / "out").write_text("precious")
    refused = run("receive", "udp://:0", "out")
    assert (refused.returncode, refused.stderr) == (
        2,
        "hamnet: out exists: use --force to replace it\n",
    )
    receiver = start("receive", "udp://:0", "out", "--force")
    run("send", receiver.url(), stdin=b"new")
    assert (receiver.finish()[0], (tmp_path / "out").read_text()) == (0, "new")


@pytest.mark.slow
@pytest.mark.parametrize("how", [signal.SIGKILL, signal.SIGINT])
@pytest.mark.parametrize("victim", ["sender", "receiver"])
def test_a_killed_end_fails_the_other_and_leaves_no_file(victim, how, start, tmp_path):
    receiver = start("receive", "tcp://:0" if how == signal.SIGKILL else "udp://:0", "out")
    sender = start("send", receiver.url())
    sender.stdin.write(noise(30_000))
    until_data_is_written(tmp_path)
    killed, survivor = (sender, receiver) if victim == "sender" else (receiver, sender)
    killed.send_signal(how)
    assert survivor.wait(60) == 1
    assert survivor.finish()[1].count("\n") == 1
    if how == signal.SIGINT:
        assert killed.finish() == (130, "hamnet: interrupted\n")
    leftovers = [path.name for path in tmp_path.iterdir()]
    assert leftovers == [] or (victim, how, leftovers[0][-5:]) == (
        "receiver",
        signal.SIGKILL,
        ".part",
    )


def test_a_full_disk_fails_both_ends_and_leaves_nothing(start, run, tmp_path):
    receiver = start("receive", "udp://:0", "out")
    url = receiver.url()
    resource.prlimit(receiver.pid, resource.RLIMIT_FSIZE, (5000, 5000))
    assert run("send", url, stdin=noise(6000)).returncode == 1
    assert receiver.finish() == (1, "hamnet: cannot write out: file too large\n")
    assert list(tmp_path.iterdir()) == []


def test_a_closed_pipe_fails_both_ends(start, run):
    reading, writing = os.pipe()
    receiver = start("receive", "udp://:0", stdout=writing)
    os.close(reading)
    os.close(writing)
    assert run("send", receiver.url(), stdin=b"data").returncode == 1
    assert receiver.finish() == (1, "hamnet: cannot write standard output: broken pipe\n")


@pytest.mark.slow
def test_two_senders_do_not_both_claim_success(noisy_ptys, start):
    *ports, _ = noisy_ptys("bsc:0")
    senders = [start("send", port, __file__) for port in ports]
    assert [sender.finish()[0] for sender in senders] == [1, 1]


@pytest.mark.slow
def test_on_a_hopeless_line_both_commands_say_why(noisy_ptys, start):
    a, b, _ = noisy_ptys("bsc:0.2")
    ends = [start("send", a, "--timeout", 3), start("receive", b, "--timeout", 3)]
    for status, message in [end.finish() for end in ends]:
        assert (status, "too noisy" in message) == (1, True)


@pytest.mark.parametrize(
    ("arguments", "status", "words"),
    [
        ("send /dev/no-such-port", 1, "no such file"),
        ("send tcp://:{tcp}", 1, "connection refused"),
        ("send udp://:{udp} --timeout 0.5", 1, "connection refused"),
        ("send {pty} --timeout 0.5", 1, "no answer"),
        ("receive udp://:0 --timeout 0.3", 1, "nobody connected"),
        ("send http://example", 2, "not a link"),
        ("send {pty} --code 9,4", 2, "n is 7, or 8"),
        ("send {pty} --code seven", 2, "neither a code"),
        ("send {pty} absent.bin", 1, "cannot read absent.bin"),
        ("receive {pty} absent/out", 1, "cannot write absent/out"),
        ("send {pty} --timeout soon", 2, "--timeout"),
        ("send", 2, "URL"),
        ("sned", 2, "sned"),
        ("send \x1b[2J", 2, "\\x1b"),
    ],
)
def test_a_failure_is_one_clear_line(arguments, status, words, run, silent_pty):
    ports = {"tcp": free_port(socket.SOCK_STREAM), "udp": free_port(socket.SOCK_DGRAM)}
    done = run(*arguments.format(pty=silent_pty, **ports).split())
    (line,) = (line for line in done.stderr.splitlines() if not line.startswith("listening"))
    assert (done.returncode, done.stdout) == (status, b"")
    assert words in line


@pytest.mark.slow
def test_two_receivers_say_so_and_store_nothing(noisy_ptys, start, tmp_path):
    *ports, _ = noisy_ptys("bsc:1e-3")
    receivers = [start("receive", port, f"out-{port.name}") for port in ports]
    for receiver in receivers:
        assert receiver.finish() == (1, "hamnet: the peer is receiving too: one end must send\n")
    assert not list(tmp_path.glob("*out*"))


@pytest.mark.slow
@pytest.mark.parametrize(
    "line",
    [
        "bsc:1e-4 --half-duplex --echo --turnaround 0.002",
        "loss:0.02 --half-duplex --air-rate 6000 --packet 120 --preamble 0.002 --buffer 1000",
    ],
    ids=["bus", "radio"],
)
def test_a_file_crosses_a_half_duplex_line_with_no_options(line, noisy_ptys, start, run, tmp_path):
    a, b, proxy = noisy_ptys(*line.split(), "--baud", 115200)
    receiver = start("receive", b, "out")
    run("send", a, stdin=noise(12_000))
    assert (receiver.finish()[0], (tmp_path / "out").read_bytes()) == (0, noise(12_000))
    proxy.terminate()
    assert "bytes carried" in proxy.finish()[1]
