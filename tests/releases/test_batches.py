"""Folders and resumed transfers, between a release and the working tree in both roles."""

import os
import re
import time

import pytest
from batches import log_text, make_tree, snapshot
from samples import noise
from versions import since

pytestmark = [pytest.mark.slow, since("1.1.0")]


@pytest.fixture
def transfer(start):
    """Runs both commands to their end. Returns the two statuses, and the two reports."""

    def transfer(sender, receiver, source, *flags):
        receiving = start("receive", "udp://:0", "out/", *flags, program=receiver.hamnet)
        sending = start("send", receiving.url(), source, program=sender.hamnet)
        return zip(sending.finish(), receiving.finish(), strict=True)

    return transfer


def test_a_folder_arrives_and_is_not_sent_twice(pair, transfer, tmp_path):
    tree = make_tree(tmp_path / "tree", 60)
    (tree / "log").write_bytes(log_text(300_000))
    for expected in ("in 61 files", "with 61 whole files"):
        statuses, reports = transfer(*pair, "tree")
        assert statuses == (0, 0)
        assert all(expected in report for report in reports)
        assert snapshot(tmp_path / "out" / "tree") == snapshot(tree)


def test_a_file_that_differs_is_replaced_only_by_force(pair, transfer, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "notes").write_text("precious")
    (tmp_path / "notes").write_text("new")
    statuses, reports = transfer(*pair, "notes")
    assert statuses == (1, 1)
    assert all("receive with --force" in report for report in reports)
    assert (tmp_path / "out" / "notes").read_text() == "precious"
    statuses, _ = transfer(*pair, "notes", "--force")
    assert (statuses, (tmp_path / "out" / "notes").read_text()) == ((0, 0), "new")


def test_a_log_that_has_grown_arrives(pair, transfer, tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "log").write_bytes(log_text(9000)[:5000])
    (tmp_path / "log").write_bytes(log_text(9000))
    statuses, _ = transfer(*pair, "log", "--force")
    assert (statuses, (tmp_path / "out" / "log").read_bytes()) == ((0, 0), log_text(9000))


def test_a_name_that_is_refused_fails_both_ends_and_the_rest_arrive(pair, transfer, tmp_path):
    (tmp_path / "tree").mkdir()
    for name in ("bad\nname", "good"):
        (tmp_path / "tree" / name).write_text("12345")
    statuses, reports = transfer(*pair, "tree")
    assert statuses == (1, 1)
    assert all("control character" in report for report in reports)
    assert os.listdir(tmp_path / "out" / "tree") == ["good"]


def test_a_part_file_that_one_version_left_is_finished_by_the_other(
    pair, start, transfer, tmp_path
):
    size, paced = 300_000, ["--baud", 2_000_000]
    (tmp_path / "in").write_bytes(noise(size))
    receiver = start("receive", "tcp://:0", "out/", program=pair[0].hamnet)
    line = start("channel", "bsc:0", "--listen", "tcp://:0", "--to", receiver.url(), *paced)
    sender = start("send", line.url(), "in", program=pair[1].hamnet)
    while sum(part.stat().st_size for part in tmp_path.glob("out/.in.*")) < 0.6 * size:
        time.sleep(0.01)
    sender.kill()
    assert receiver.finish()[0] == 1

    statuses, reports = transfer(*pair, "in")
    assert (statuses, os.listdir(tmp_path / "out")) == ((0, 0), ["in"])
    assert (tmp_path / "out" / "in").read_bytes() == noise(size)
    assert int(re.search(r"sent ([\d,]+) bytes", reports[0])[1].replace(",", "")) <= 0.4 * size
