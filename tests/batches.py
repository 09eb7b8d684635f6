"""These utilities run both ends of a batch with no link between them, and build folders to send."""

import contextlib
import os
from pathlib import Path
from random import Random

from hamnet.apps import Selection, Tally
from hamnet.apps.transfer._batch_receiver import BatchReceiver
from hamnet.apps.transfer._batch_sender import BatchSender
from hamnet.formats.batch import BEGINNING, STAMP, Note, NotePacker, Says

BEGIN, DONE = Note(Says.BEGIN, 1, BEGINNING.pack(0, False)), Note(Says.DONE)


def folder(name, depth=0):
    return Note(Says.FOLDER, depth, STAMP.pack(0, False) + name)


def file(name, depth=0, data=b"theirs"):
    start = Note(Says.START, 0, STAMP.pack(0, False))
    return [Note(Says.FILE, depth, name), start, Note(Says.DATA, 0, data), Note(Says.END)]


def packed(*notes):
    packer = NotePacker()
    for note in notes:
        packer.add(note)
    return packer.flush()


def receive(path, wire, force=False):
    """Feed `wire` to a receiver, and return the lines that it prints for the user."""
    said = []
    with contextlib.closing(BatchReceiver(path, True, force, Tally(said.append))) as receiver:
        receiver.take(wire)
    return said


class Batch:
    """This class transfers `sources` into `path`, and stops abruptly after `limit` bytes.

    `meanwhile` is called once, when part of the first long file has been sent.
    """

    def __init__(self, sources, path, force=False, limit=1 << 40, asks=True, meanwhile=None):
        self.said, self.wire, self.round_trips = [], bytearray(), 0
        self.said_far = []
        self.tally, self.far_tally = Tally(self.said.append), Tally(self.said_far.append)
        with (
            contextlib.closing(Selection([str(source) for source in sources])) as selection,
            contextlib.closing(BatchSender(selection, asks, self.tally)) as sender,
            contextlib.closing(BatchReceiver(path, asks, force, self.far_tally)) as receiver,
        ):
            while not sender.finished and len(self.wire) < limit:
                piece = sender.next_piece(compress=True)[: limit - len(self.wire)]
                self.wire += piece
                self.round_trips += sender.waits_for_answer
                sender.take(receiver.take(piece))
                if meanwhile and self.tally.progress.moved:
                    meanwhile()
                    meanwhile = None
            sender.count_stored()


def make_tree(top, count):
    """Create small files with awkward names, an empty file and an empty folder."""
    rng = Random(count)
    (top / "nothing here").mkdir(parents=True)
    for number in range(count):
        path = top / f"été {number // 50}" / f"Zürich 北京 {number}.dat"
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(rng.randbytes(number and rng.randrange(200)))
        path.chmod(0o755 if number % 7 == 3 else 0o644)
        os.utime(path, (1e9 + 2 * number,) * 2)
    return top


def snapshot(top):
    """Return everything that a batch must preserve: times, contents and executable bits."""

    def kept_of(path):
        status = path.stat()
        is_file = path.is_file()
        return status.st_mtime_ns, is_file and (path.read_bytes(), status.st_mode & 0o100)

    return {path.relative_to(top): kept_of(path) for path in Path(top).rglob("*")}


def log_text(size):
    """Return text like a server's log, with as many random digits as a real one."""
    rng, lines = Random(0), []
    while len(lines) * 60 < size:
        at = f"2026-03-01T{len(lines) // 3600:02}:{len(lines) // 60 % 60:02}:{len(lines) % 60:02}"
        page = rng.choice(["/", "/api/sensors", "/static/app.js", "/login"])
        address = f"10.0.{rng.randrange(4)}.{rng.randrange(256)}"
        lines.append(
            f"{at}.{rng.randrange(1000):03} {address} GET {page} 200 {rng.randrange(9999)}\n"
        )
    return "".join(lines).encode()[:size]
