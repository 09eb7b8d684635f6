"""This module turns the selected files into a batch, and skips data that the receiver has."""

import contextlib
import stat
from collections import deque
from collections.abc import Generator, Iterator

from hamnet._errors import HamnetError, LinkError
from hamnet._failures import failing_to
from hamnet.apps.transfer._selection import Entry, Found, Selection
from hamnet.apps.transfer._tally import Counts, Tally
from hamnet.apps.transfer._watched_file import WatchedFile
from hamnet.files import CHUNK
from hamnet.formats.batch import (
    BEGINNING,
    HOLDING,
    MALFORMED,
    MAX_LISTED_AHEAD,
    STAMP,
    STAMP_TIMES,
    Note,
    NotePacker,
    NoteParser,
    Says,
)

_ABOUT_A_FILE = (Says.HAS_PART, Says.HAS_WHOLE, Says.HAS_FOR_GOOD, Says.UNWANTED)
_OUT_OF_RANGE = "is not within the years 1678 to 2261"


class BatchSender:
    """A sender produces the bytes of a batch, and processes the receiver's replies.

    If `asks` is true, each file waits until the receiver has reported how much of it exists there.
    `next_piece` reads files, so it runs in a thread. `take` may be called at any time meanwhile.
    """

    def __init__(self, selection: Selection, asks: bool, tally: Tally) -> None:
        self._selection, self._asks, self._tally = selection, asks, tally
        tally.total, tally.total_files = selection.size, selection.files
        self._packer, self._parser = NotePacker(), NoteParser()
        self._notes = self._all_notes()
        self._listed: deque[Entry] = deque()  # These files are listed, and not yet sent.
        self._index = 0  # This is the index in the batch of the first file in `_listed`.
        self._seen = 0  # The receiver has replied about this many files.
        self._answers: dict[int, Note] = {}
        # These files were sent completely. The key is the index.
        self._sent: dict[int, Counts] = {}
        self._unwanted: set[int] = set()
        self.finished = False

    @property
    def waits_for_answer(self) -> bool:
        return self._asks and bool(self._listed) and self._index >= self._seen

    def next_piece(self, compress: bool) -> bytes:
        """Return the next bytes to send. A change of `compress` takes effect from the next call."""
        while self._packer.waiting < CHUNK and (note := next(self._notes, None)):
            self._packer.add(note)
            self.finished = note.says is Says.DONE
        return self._packer.flush(compress_next=compress)

    def take(self, data: bytes) -> None:
        for note in self._parser.take(data):
            if note.says is Says.PROBLEM:
                self._tally.on_problem(f"at the far end: {note.text}")
            elif note.says is Says.SEEN:
                self._seen = note.number
            elif note.says not in _ABOUT_A_FILE or note.number > self._index + MAX_LISTED_AHEAD:
                raise LinkError(MALFORMED)
            elif note.says is Says.UNWANTED:
                self._unwanted.add(note.number)
            elif note.number >= self._index:
                self._answers[note.number] = note

    def count_stored(self) -> None:
        """Add the stored files to the tally.

        Call this after the last reply, because the receiver may refuse a file that was already
        sent.
        """
        for index, counts in self._sent.items():
            if index not in self._unwanted:
                self._tally.stored.add(counts)

    def close(self) -> None:
        # A ValueError means that a thread is still in the generator, as the program exits.
        with contextlib.suppress(ValueError):
            self._notes.close()

    def _all_notes(self) -> Generator[Note | None, None, None]:
        """Yield every note of the batch. Yield None while waiting for the receiver's reply."""
        selection = self._selection
        is_alone = selection.source is not None
        yield Note(Says.BEGIN, selection.files, BEGINNING.pack(selection.size, is_alone))
        max_listed = (
            MAX_LISTED_AHEAD if self._asks else 1
        )  # If no reply is needed, each file's data follows its name at once.
        for entry in selection.walk():
            yield from self._list(entry)
            if len(self._listed) == max_listed:
                yield from self._send_listed_files(leave=max_listed // 2)
        yield from self._send_listed_files(leave=0)
        yield Note(Says.DONE)

    def _list(self, entry: Entry) -> Iterator[Note]:
        name = _encoded(entry.name)
        if entry.found is Found.FILE:
            self._listed.append(entry)
            yield Note(Says.FILE, entry.depth, name)
        elif entry.found is Found.FOLDER:
            modified = min(max(entry.modified, STAMP_TIMES[0]), STAMP_TIMES[-1])
            if modified != entry.modified:
                yield self._problem(f"{entry.path} loses its date, because that {_OUT_OF_RANGE}")
            yield Note(Says.FOLDER, entry.depth, STAMP.pack(modified, False) + name)
        elif entry.found is Found.OTHER:
            self._tally.say(f"left out {entry.path}: {entry.cause}")
        else:
            yield self._problem(f"cannot read {entry.path}: {entry.cause}")

    def _send_listed_files(self, *, leave: int) -> Iterator[Note | None]:
        while len(self._listed) > leave:
            while self.waits_for_answer:
                yield None
            path = self._tally.name = self._listed[0].path
            try:
                with failing_to(f"read {path}", HamnetError), open(path, "rb", 0) as file:
                    yield from self._send_file(WatchedFile(file.fileno(), path), path)
            except HamnetError as error:
                yield self._problem(str(error))
                yield Note(Says.SKIP)
            self._listed.popleft()
            self._index += 1
            self._answers.pop(self._index - 1, None)

    def _send_file(self, file: WatchedFile, path: str) -> Iterator[Note]:
        progress, answer = self._tally.progress, self._answers.get(self._index)
        if file.status.st_mtime_ns not in STAMP_TIMES:
            raise HamnetError(f"cannot send {path}: its date {_OUT_OF_RANGE}, so `touch` it")
        stamp = STAMP.pack(file.status.st_mtime_ns, bool(file.status.st_mode & stat.S_IXUSR))
        has_prefix = answer is not None and _skip_existing_data(answer, file)
        if answer and has_prefix and answer.says is not Says.HAS_PART and file.is_at_end():
            self._sent[self._index] = counts = Counts(kept=file.size_read, kept_files=1)
            progress.add(counts)
            yield Note(Says.SAME, 0, stamp)
            return
        if answer and answer.says is Says.HAS_FOR_GOOD:
            raise HamnetError(f"{path} differs from the file at the far end: receive with --force")
        if not (answer and has_prefix and answer.allows_appending):
            file.rewind()
        kept = file.size_read
        progress.kept += kept
        yield Note(Says.START, kept, stamp)
        while self._index not in self._unwanted:
            if not (data := file.read()):
                self._sent[self._index] = Counts(file.size_read - kept, kept, moved_files=1)
                progress.moved_files += 1
                yield Note(Says.END)
                return
            progress.moved += len(data)
            yield Note(Says.DATA, 0, data)
        yield Note(Says.SKIP)

    def _problem(self, text: str) -> Note:
        self._tally.on_problem(text)
        return Note.problem(text)


def _skip_existing_data(answer: Note, file: WatchedFile) -> bool:
    """Read as many bytes as the receiver has, and return whether they match the receiver's."""
    size, digest = answer.fields(HOLDING)
    file.skip(size)
    return (file.size_read, file.digest) == (size, digest)


def _encoded(name: str) -> bytes:
    try:
        return name.encode(errors="surrogateescape")
    except UnicodeEncodeError:  # Windows allows an unpaired surrogate in a name.
        return name.encode(errors="surrogatepass")
