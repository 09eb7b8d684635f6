"""A file that has grown is sent from where the receiver's copy ends."""

import contextlib
import errno
import json
import os

import pytest
from batches import BEGIN, Batch, packed, receive
from samples import golden, noise

from hamnet import HamnetError, LinkError
from hamnet.apps import Selection, Tally
from hamnet.apps.transfer._batch_receiver import BatchReceiver
from hamnet.apps.transfer._batch_sender import BatchSender
from hamnet.apps.transfer._tally import Counts
from hamnet.files import Sink
from hamnet.formats.batch import STAMP, Note, NoteParser, Says

OLD, NEW = noise(600_000), noise(20_000, 1)
LISTING = [BEGIN, Note(Says.FILE, 0, b"log")]


@pytest.fixture
def log(tmp_path):
    (tmp_path / "log").write_bytes(OLD + NEW)
    os.utime(tmp_path / "log", (1e9, 1e9))
    return tmp_path / "log"


@pytest.fixture
def copy(tmp_path):
    (tmp_path / "out").mkdir()
    (tmp_path / "out" / "log").write_bytes(OLD)
    return tmp_path / "out" / "log"


def contents(folder):
    return [path.read_bytes() for path in folder.iterdir()]


def start_at(offset):
    return Note(Says.START, offset, STAMP.pack(0, False))


@pytest.mark.parametrize("by_name", [False, True])
def test_only_what_is_new_is_sent(by_name, log, copy):
    batch = Batch([log], copy if by_name else copy.parent, force=True)
    assert (contents(copy.parent), copy.stat().st_mtime) == ([OLD + NEW], 1e9)
    assert len(batch.wire) < len(NEW) + 200
    assert batch.tally.stored == batch.far_tally.stored == Counts(len(NEW), len(OLD), 1)


def test_without_force_the_copy_stays(log, copy):
    assert "receive with --force" in Batch([log], copy.parent).said[0]
    assert contents(copy.parent) == [OLD]


@pytest.mark.parametrize(
    "held", [OLD[:-1] + b"?", OLD + NEW + b"more", b""], ids=["edited", "longer", "empty"]
)
def test_a_copy_that_is_no_true_prefix_is_replaced_whole(held, log, copy):
    copy.write_bytes(held)
    assert Batch([log], copy.parent, force=True).tally.stored.kept == 0
    assert contents(copy.parent) == [OLD + NEW]


def test_a_broken_transfer_leaves_the_copy_as_it_was_and_resumes(log, copy):
    Batch([log], copy.parent, force=True, limit=15_000)
    assert copy.read_bytes() == OLD
    assert Batch([log], copy.parent, force=True).tally.stored.moved < 5200
    assert contents(copy.parent) == [OLD + NEW]


def test_a_copy_that_changes_after_it_was_hashed_is_not_added_to(copy):
    said, edited = [], b"?" + OLD[1:]
    with contextlib.closing(BatchReceiver(copy.parent, True, True, Tally(said.append))) as receiver:
        receiver.take(packed(*LISTING))
        copy.write_bytes(edited)
        rest = packed(start_at(len(OLD)), Note(Says.DATA, 0, NEW), Note(Says.END))
        receiver.take(rest.removeprefix(b"HMF\1"))
    assert said == [f"{copy} changed while it was compared"]
    assert contents(copy.parent) == [edited]


def test_a_disk_with_no_room_for_the_part_keeps_the_copy(log, copy, monkeypatch):
    def write_little(sink, data):
        write(sink, data[:10])
        raise HamnetError(f"cannot write {sink.name}: {os.strerror(errno.ENOSPC)}")

    write = Sink.write
    monkeypatch.setattr(Sink, "write", write_little)
    batch = Batch([log], copy.parent, force=True)
    assert (batch.tally.problems, batch.tally.stored) == (1, Counts())
    assert contents(copy.parent) == [OLD]


@pytest.mark.parametrize(("offset", "force"), [(len(OLD), False), (len(OLD) - 1, True)])
def test_a_peer_may_keep_only_what_it_was_offered(offset, force, copy):
    with pytest.raises(LinkError, match="no sense"):
        receive(copy.parent, packed(*LISTING, start_at(offset)), force=force)
    assert contents(copy.parent) == [OLD]


def test_the_golden_batch_of_version_2_is_read_and_written(log, copy):
    sample = json.loads(golden("batch-2.json").read_text())
    listing, answer, rest = (bytes.fromhex(sample[key]) for key in ("listing", "answer", "rest"))
    copy.write_bytes(sample["held"].encode())
    log.write_bytes(sample["grown"].encode())
    os.utime(log, (1e9, 1e9))

    def notes(wire):
        return list(NoteParser().take(wire))

    with contextlib.closing(BatchReceiver(copy.parent, True, True, Tally(print))) as receiver:
        assert notes(receiver.take(listing)) == notes(answer)
        receiver.take(rest)
    assert contents(copy.parent) == [log.read_bytes()]

    with contextlib.closing(Selection([str(log)])) as selection:
        sender = BatchSender(selection, True, Tally(print))
        wire = sender.next_piece(compress=True)
        sender.take(answer)
        assert notes(wire + sender.next_piece(compress=True)) == notes(listing + rest)
