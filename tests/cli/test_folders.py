"""These tests cover folders, resuming and which end connects, through the real commands."""

import re
import time

import pytest
from batches import log_text, make_tree, snapshot
from samples import noise, unix_only

pytestmark = pytest.mark.medium


def moved(report):
    return int(re.search(r"(?:sent|received) ([\d,]+) bytes", report)[1].replace(",", ""))


@pytest.mark.slow
def test_a_folder_crosses_a_bare_wire(noisy_ptys, start, run, tmp_path):
    a, b, _ = noisy_ptys("uart:1e-4")
    tree = make_tree(tmp_path / "tree", 500)
    (tmp_path / "log").write_bytes(log_text(50_000))
    receiver = start("receive", b, "out", "--baud", "921,600")
    sender = run("send", a, "tree/", "log", "--baud", 921600)
    assert (sender.returncode, receiver.finish()[0]) == (0, 0)
    assert snapshot(tmp_path / "out" / "tree") == snapshot(tree)
    assert (tmp_path / "out" / "log").read_bytes() == log_text(50_000)
    assert "in 501 files" in sender.stderr


@pytest.mark.slow
@pytest.mark.parametrize("victim", [0, 1], ids=["sender", "receiver"])
def test_the_same_commands_resume_after_either_is_killed(victim, start, tmp_path):
    def both():
        receiver = start("receive", "tcp://:0", "out")
        line = start("channel", "bsc:0", "--listen", "tcp://:0", "--to", receiver.url(), *paced)
        return start("send", line.url(), "in"), receiver

    size, paced = 300_000, ["--baud", 2_000_000]
    (tmp_path / "in").write_bytes(noise(size))
    ends = both()
    while sum(part.stat().st_size for part in tmp_path.glob(".out.*")) < 0.6 * size:
        time.sleep(0.01)
    ends[victim].kill()
    assert ends[1 - victim].finish()[0] == 1
    (sent, report), (received, _) = (end.finish() for end in both())
    assert (sent, received, (tmp_path / "out").read_bytes()) == (0, 0, noise(size))
    assert moved(report) <= 0.4 * size
    assert not list(tmp_path.glob(".*.part"))


@pytest.mark.parametrize("scheme", ["tcp", "udp"])
def test_the_receiver_may_be_the_end_that_connects(scheme, start, run, tmp_path):
    tree = make_tree(tmp_path / "tree", 9)
    sender = start("send", f"{scheme}://:0", "tree", "--listen")
    assert (run("receive", sender.url(), "out", "--connect").returncode, sender.finish()[0]) == (
        0,
        0,
    )
    assert snapshot(tmp_path / "out" / "tree") == snapshot(tree)


def test_one_file_to_a_pipe_is_bare_bytes_and_a_folder_is_refused(start, run, tmp_path):
    (tmp_path / "in").write_bytes(b"just this")
    receiver = start("receive", "udp://:0")
    assert run("send", receiver.url(), "in").returncode == 0
    assert (receiver.finish()[0], receiver.output) == (0, b"just this")
    receiver = start("receive", "udp://:0")
    refused = run("send", receiver.url(), ".")
    assert (refused.returncode, receiver.finish()[0]) == (1, 1)
    assert "hamnet receive URL FOLDER" in refused.stderr


def test_a_file_that_is_refused_fails_both_ends(start, run, tmp_path):
    (tmp_path / "out").mkdir()
    for name, text in [("in", "new"), ("out/in", "precious")]:
        (tmp_path / name).write_text(text)
    receiver = start("receive", "udp://:0", "out")
    sender = run("send", receiver.url(), "in")
    for status, report in [(sender.returncode, sender.stderr), receiver.finish()]:
        assert (status, "receive with --force" in report) == (1, True)
    assert (tmp_path / "out" / "in").read_text() == "precious"


@unix_only
@pytest.mark.parametrize("source", ["long", "-"], ids=["batch", "bare bytes"])
def test_both_ends_name_a_file_that_does_not_fit_and_the_cause(source, start, run, tmp_path):
    import resource

    def limit_file_size():
        resource.setrlimit(resource.RLIMIT_FSIZE, (100_000, 100_000))

    (tmp_path / "long").write_bytes(noise(300_000))
    receiver = start("receive", "udp://:0", "copy", preexec_fn=limit_file_size)
    sender = run("send", receiver.url(), source, stdin=noise(300_000))
    for status, report in [(sender.returncode, sender.stderr), receiver.finish()]:
        assert (status, "copy: file too large" in report) == (1, True)
    assert [path.name for path in tmp_path.iterdir()] == ["long"]


def test_a_file_that_is_rewritten_on_its_way_to_a_pipe_fails_both_ends(start, tmp_path):
    size = 8 << 20  # The buffers on the way hold less, so the sender must wait for the pipe.
    (tmp_path / "in").write_bytes(bytes(size))
    receiver = start("receive", "tcp://:0")
    sender = start("send", receiver.url(), "in")
    receiver.stdout.read(1)
    with (tmp_path / "in").open("r+b") as file:
        file.write(b"new")
    for status, report in [receiver.finish(), sender.finish()]:
        assert (status, "in changed while it was read" in report) == (1, True)
