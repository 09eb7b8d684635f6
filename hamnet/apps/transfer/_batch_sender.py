"""From a selection to the notes of a batch, less what the receiver turns out to hold."""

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
    AHEAD,
    BEGINNING,
    HOLDING,
    NONSENSE,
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
    """If it `asks`, no file goes until the receiver has said what it holds of that.

    `next_piece` reads files, so it runs in a thread, while `take` may be called at any time.
    """

    def __init__(self, selection: Selection, asks: bool, tally: Tally) -> None:
        self._selection, self._asks, self._tally = selection, asks, tally
        tally.total, tally.total_files = selection.size, selection.files
        self._packer, self._parser = NotePacker(), NoteParser()
        self._notes = self._all_notes()
        self._listed: deque[Entry] = deque()  # and not yet dealt with
        self._place = self._seen = 0  # of the first of those; files that the receiver has answered
        self._answers: dict[int, Note] = {}
        self._sent: dict[int, Counts] = {}  # The files that went whole, by their place.
        self._unwanted: set[int] = set()
        self.finished = False

    @property
    def waits_for_answer(self) -> bool:
        return self._asks and bool(self._listed) and self._place >= self._seen

    def next_piece(self, compress: bool) -> bytes:
        """If it is not to `compress`, that holds from the piece after this."""
        while self._packer.waiting < CHUNK and (note := next(self._notes, None)):
            self._packer.add(note)
            self.finished = note.says is Says.DONE
        return self._packer.flush(go_on_compressing=compress)

    def take(self, data: bytes) -> None:
        for note in self._parser.take(data):
            if note.says is Says.PROBLEM:
                self._tally.on_problem(f"at the far end: {note.text}")
            elif note.says is Says.SEEN:
                self._seen = note.number
            elif note.says not in _ABOUT_A_FILE or note.number > self._place + AHEAD:
                raise LinkError(NONSENSE)
            elif note.says is Says.UNWANTED:
                self._unwanted.add(note.number)
            elif note.number >= self._place:
                self._answers[note.number] = note

    def count_stored(self) -> None:
        """Call this after the last answer, because the receiver may refuse a file that has gone."""
        for place, counts in self._sent.items():
            if place not in self._unwanted:
                self._tally.stored.add(counts)

    def close(self) -> None:
        with contextlib.suppress(ValueError):  # a thread is still in it, and the program is ending
            self._notes.close()

    def _all_notes(self) -> Generator[Note | None, None, None]:
        """None stands for a wait."""
        selection = self._selection
        is_alone = selection.source is not None
        yield Note(Says.BEGIN, selection.files, BEGINNING.pack(selection.size, is_alone))
        most_listed = AHEAD if self._asks else 1  # with no answer to wait for, data starts at once
        for entry in selection.walk():
            yield from self._list(entry)
            if len(self._listed) == most_listed:
                yield from self._deal_down_to(most_listed // 2)
        yield from self._deal_down_to(0)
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

    def _deal_down_to(self, count: int) -> Iterator[Note | None]:
        while len(self._listed) > count:
            while self.waits_for_answer:
                yield None
            path = self._tally.name = self._listed[0].path
            try:
                with failing_to(f"read {path}", HamnetError), open(path, "rb", 0) as file:
                    yield from self._deal_with(WatchedFile(file.fileno(), path), path)
            except HamnetError as error:
                yield self._problem(str(error))
                yield Note(Says.SKIP)
            self._listed.popleft()
            self._place += 1
            self._answers.pop(self._place - 1, None)

    def _deal_with(self, file: WatchedFile, path: str) -> Iterator[Note]:
        progress, answer = self._tally.progress, self._answers.get(self._place)
        if file.status.st_mtime_ns not in STAMP_TIMES:
            raise HamnetError(f"cannot send {path}: its date {_OUT_OF_RANGE}, so `touch` it")
        stamp = STAMP.pack(file.status.st_mtime_ns, bool(file.status.st_mode & stat.S_IXUSR))
        holds_start = answer is not None and _skip_what_is_held(answer, file)
        if answer and holds_start and answer.says is not Says.HAS_PART and file.is_at_end():
            self._sent[self._place] = counts = Counts(kept=file.size_read, kept_files=1)
            progress.add(counts)
            yield Note(Says.SAME, 0, stamp)
            return
        if answer and answer.says is Says.HAS_FOR_GOOD:
            raise HamnetError(f"{path} differs from the file at the far end: receive with --force")
        if not (answer and holds_start and answer.allows_appending):
            file.rewind()
        kept = file.size_read
        progress.kept += kept
        yield Note(Says.START, kept, stamp)
        while self._place not in self._unwanted:
            if not (data := file.read()):
                self._sent[self._place] = Counts(file.size_read - kept, kept, moved_files=1)
                progress.moved_files += 1
                yield Note(Says.END)
                return
            progress.moved += len(data)
            yield Note(Says.DATA, 0, data)
        yield Note(Says.SKIP)

    def _problem(self, text: str) -> Note:
        self._tally.on_problem(text)
        return Note.problem(text)


def _skip_what_is_held(answer: Note, file: WatchedFile) -> bool:
    """Read as much as the receiver holds. Return whether this file starts with that."""
    size, digest = answer.fields(HOLDING)
    file.skip(size)
    return (file.size_read, file.digest) == (size, digest)


def _encoded(name: str) -> bytes:
    try:
        return name.encode(errors="surrogateescape")
    except UnicodeEncodeError:  # Windows allows half of a surrogate pair
        return name.encode(errors="surrogatepass")
