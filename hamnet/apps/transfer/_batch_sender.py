"""From a selection to the notes of a batch, less what the receiver turns out to hold."""

import contextlib
import os
import stat
from collections import deque
from collections.abc import Generator, Iterator
from io import BufferedReader

from hamnet._errors import HamnetError, LinkError
from hamnet.apps.transfer._digest import digest_of
from hamnet.apps.transfer._selection import Entry, Found, Selection
from hamnet.apps.transfer._tally import Tally
from hamnet.carriers import CHUNK, failing_to, is_unchanged
from hamnet.formats.batch import (
    AHEAD,
    BEGINNING,
    HOLDING,
    NONSENSE,
    STAMP,
    Note,
    NotePacker,
    NoteParser,
    Says,
)

_ABOUT_A_FILE = (Says.HAS_PART, Says.HAS_WHOLE, Says.HAS_FOR_GOOD, Says.UNWANTED)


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
            elif note.number >= self._place:
                self._answers[note.number] = note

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
            yield Note(Says.FOLDER, entry.depth, STAMP.pack(entry.modified, False) + name)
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
                with failing_to(f"read {path}", HamnetError), open(path, "rb") as file:
                    yield from self._deal_with(file, path)
            except HamnetError as error:
                yield self._problem(str(error))
                yield Note(Says.SKIP)
            self._listed.popleft()
            self._place += 1
            self._answers.pop(self._place - 1, None)

    def _deal_with(self, file: BufferedReader, path: str) -> Iterator[Note]:
        tally, status, answer = self._tally, os.fstat(file.fileno()), self._answers.get(self._place)
        says, kept = (answer.says, _kept_size(answer, file)) if answer else (None, None)
        if kept is not None and says is not Says.HAS_PART:
            tally.kept, tally.kept_files = tally.kept + kept, tally.kept_files + 1
            yield Note(Says.SAME)
            return
        if says is Says.HAS_FOR_GOOD:
            raise HamnetError(f"{path} differs from the file at the far end: receive with --force")
        tally.kept += file.seek(kept or 0)
        executable = bool(status.st_mode & stat.S_IXUSR)
        yield Note(Says.START, kept or 0, STAMP.pack(status.st_mtime_ns, executable))
        while self._is_wanted and (data := file.read(CHUNK)):
            tally.moved += len(data)
            yield Note(Says.DATA, 0, data)
        if not self._is_wanted:
            yield Note(Says.SKIP)
            return
        if not is_unchanged(status, os.fstat(file.fileno())):
            tally.say(f"{path} changed while it was read")
        tally.moved_files += 1
        yield Note(Says.END)

    @property
    def _is_wanted(self) -> bool:
        answer = self._answers.get(self._place)
        return not answer or answer.says is not Says.UNWANTED

    def _problem(self, text: str) -> Note:
        self._tally.on_problem(text)
        return Note.problem(text)


def _kept_size(answer: Note, file: BufferedReader) -> int | None:
    """The size of what the receiver holds, if that is this file or, for a part, its start."""
    if answer.says is Says.UNWANTED:
        return None
    size, digest = answer.fields(HOLDING)
    matches = digest_of(file, size) == digest and file.tell() == size
    return file.tell() if matches and (answer.says is Says.HAS_PART or not file.peek(1)) else None


def _encoded(name: str) -> bytes:
    try:
        return name.encode(errors="surrogateescape")
    except UnicodeEncodeError:  # Windows allows half of a surrogate pair
        return name.encode(errors="surrogatepass")
