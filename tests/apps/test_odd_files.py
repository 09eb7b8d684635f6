"""A file that changes, does not fit or has odd metadata arrives correctly or is refused alone."""

import errno
import os
import stat

import pytest
from batches import Batch, snapshot
from samples import noise, unix_only

from hamnet import HamnetError
from hamnet.apps.transfer._tally import Counts
from hamnet.files._files import Sink

SIZE = 1_000_000
FAR_FUTURE = 10**10  # This many seconds after 1970 is in the year 2286.


@pytest.fixture
def tree(tmp_path):
    """Return a folder with a long file, and a short file that is sent after it."""
    (tmp_path / "tree").mkdir()
    (tmp_path / "tree" / "long").write_bytes(noise(SIZE))
    os.utime(tmp_path / "tree" / "long", (1e9, 1e9))
    (tmp_path / "tree" / "short").write_text("short")
    return tmp_path / "tree"


@pytest.fixture
def out(tmp_path):
    (tmp_path / "out" / "tree").mkdir(parents=True)
    return tmp_path / "out"


def mode_of(path):
    return stat.S_IMODE(path.stat().st_mode)


def assert_only_the_short_file_counts(batch, *words):
    """Both users are told of the one problem, and get the same totals."""
    for (line,) in (batch.said, batch.said_far):
        assert all(word in line for word in words), line
    assert batch.tally.stored == batch.far_tally.stored == Counts(moved=5, moved_files=1)
    assert batch.tally.problems == batch.far_tally.problems == 1


def rewrite(path):
    with path.open("r+b") as file:
        file.write(noise(SIZE, 1))


def rewrite_and_grow(path):
    path.write_bytes(noise(SIZE + 1000, 1))


def cut_short(path):
    os.truncate(path, SIZE // 2)


def rewrite_and_put_the_time_back(path):
    rewrite(path)
    os.utime(path, (1e9, 1e9))


@pytest.mark.parametrize(
    "change",
    [
        rewrite,
        rewrite_and_grow,
        cut_short,
        pytest.param(rewrite_and_put_the_time_back, marks=unix_only),
    ],
)
def test_a_file_that_is_rewritten_while_it_is_sent_replaces_nothing(change, tree, out):
    (out / "tree" / "long").write_text("a good copy")
    batch = Batch([tree], out, force=True, meanwhile=lambda: change(tree / "long"))
    assert_only_the_short_file_counts(batch, "long changed while it was read")
    assert (out / "tree" / "long").read_text() == "a good copy"
    assert Batch([tree], out, force=True).said == []
    assert snapshot(out / "tree") == snapshot(tree)


def test_a_file_that_only_grows_while_it_is_sent_arrives(tree, out):
    def append():
        with (tree / "long").open("ab") as log:
            log.write(b"one more line\n")

    assert Batch([tree], out, meanwhile=append).said == []
    assert (out / "tree" / "long").read_bytes() == noise(SIZE) + b"one more line\n"


@unix_only
def test_a_log_that_is_rotated_by_renaming_while_it_is_sent_arrives(tree, out):
    batch = Batch([tree], out, meanwhile=lambda: (tree / "long").rename(tree / "long.1"))
    assert (batch.said, (out / "tree" / "long").read_bytes()) == ([], noise(SIZE))


def test_a_file_that_fills_the_disk_is_named_and_frees_space_for_the_rest(tree, out, monkeypatch):
    def write(sink, data):
        if sum(path.stat().st_size for path in (out / "tree").iterdir()) > SIZE / 3:
            raise HamnetError(f"cannot write {sink.name}: {os.strerror(errno.ENOSPC)}")
        return real_write(sink, data)

    real_write = Sink.write
    monkeypatch.setattr(Sink, "write", write)
    assert_only_the_short_file_counts(Batch([tree], out), "long", "No space left")
    assert os.listdir(out / "tree") == ["short"]


@pytest.mark.parametrize("asks", [True, False], ids=["before it goes", "after it has gone"])
def test_a_file_that_the_receiver_refuses_does_not_count_as_sent(asks, tree, out):
    (tree / "long").write_text("This is all sent before any answer comes.")
    (out / "tree" / "long").mkdir()
    assert_only_the_short_file_counts(Batch([tree], out, asks=asks), "long", "not a file")


@unix_only
def test_a_file_whose_date_cannot_be_sent_is_refused_alone(tree, out):
    os.utime(tree / "long", (FAR_FUTURE, FAR_FUTURE))
    if (tree / "long").stat().st_mtime != FAR_FUTURE:
        pytest.skip("this file system holds no such date")
    assert_only_the_short_file_counts(Batch([tree], out), "long", "its date")
    os.utime(tree / "long")
    os.utime(tree, (FAR_FUTURE, FAR_FUTURE))
    (line,) = Batch([tree], out).said
    assert ("tree loses its date" in line, snapshot(out / "tree")) == (True, snapshot(tree))


@unix_only
def test_the_part_of_a_read_only_file_can_be_written_until_it_is_whole(tree, out):
    (out / "tree" / "long").write_text("old")
    (out / "tree" / "long").chmod(0o440)
    Batch([tree], out, force=True, limit=600_000)
    (part,) = (out / "tree").glob(".long.*")
    assert mode_of(part) == 0o640
    part.chmod(0o440)  # This is how release 1.1.0 left it.
    assert Batch([tree], out, force=True).tally.stored.kept > 500_000
    assert (snapshot(out / "tree"), mode_of(out / "tree" / "long")) == (snapshot(tree), 0o440)


@unix_only
@pytest.mark.parametrize("is_replaced", [False, True])
def test_a_file_that_is_sent_again_gets_its_new_time_and_executable_bit(is_replaced, tree, out):
    Batch([tree], out)
    for number, mode in enumerate([0o755, 0o644]):
        if is_replaced:
            (tree / "short").write_text(f"version {number}")
        (tree / "short").chmod(mode)
        os.utime(tree / "short", (1e9 + number,) * 2)
        batch = Batch([tree], out, force=is_replaced)
        assert batch.tally.stored == batch.far_tally.stored
        assert batch.tally.stored.moved_files == is_replaced
        assert snapshot(out / "tree") == snapshot(tree)
