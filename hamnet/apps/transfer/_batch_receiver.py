"""This module writes the files of a batch, and tells the sender which of them exist already.

If an entry cannot be stored, both users are told and the other entries continue. Only a violation
of the format ends the batch.
"""

import contextlib
import os
import stat
from collections import deque
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path

from hamnet._errors import HamnetError, LinkError
from hamnet._failures import failing_to
from hamnet.apps.transfer._places import Folder, Place, status_of
from hamnet.apps.transfer._tally import Counts, Tally
from hamnet.apps.transfer._watched_file import WatchedFile
from hamnet.files import ComparingSink, ResumableSink, is_unchanged, resumable_part, set_stamp
from hamnet.formats.batch import (
    APPENDING_VERSION,
    BEGINNING,
    HOLDING,
    MALFORMED,
    MAX_DEPTH,
    MAX_ENTRIES,
    MAX_LISTED_AHEAD,
    STAMP,
    Note,
    NotePacker,
    NoteParser,
    Says,
)


@dataclass(slots=True)
class _File:
    """This is the state of one listed file. `place` is None once the file is refused.

    `part` or `whole` is the status of the existing part file or complete file that was hashed for
    the sender.
    """

    number: int
    place: Place | None = None
    part: os.stat_result | None = None
    whole: os.stat_result | None = None
    answer: Note | None = None  # This note told the sender what exists already.
    has_started: bool = False
    sink: ResumableSink | ComparingSink | None = None
    counts: Counts = field(default_factory=Counts)


class BatchReceiver:
    """A receiver stores a batch in the folder `path`.

    If the batch is a single file and `path` is not a folder, the file is stored as `path`. If
    `answers` is false, the receiver does not report existing files, so the sender sends every file
    in full.
    """

    def __init__(self, path: Path, answers: bool, force: bool, tally: Tally) -> None:
        self._path, self._answers, self._force, self._tally = path, answers, force, tally
        self._packer, self._parser = NotePacker(), NoteParser()
        # These are the enclosing folders, by depth. None marks a refused folder.
        self._folders: list[Folder | None] = []
        self._lone_place: Place | None = None
        self._files: deque[_File] = deque()  # These files are listed, and not yet finished.
        self._entries = self._file_count = 0
        self.finished = False

    def take(self, data: bytes) -> bytes:
        """Process bytes from the sender, and return the bytes of the reply."""
        seen = self._file_count
        for note in self._parser.take(data):
            self._on_note(note)
        if self._answers and self._file_count > seen:
            self._packer.add(Note(Says.SEEN, self._file_count))
        return self._packer.flush()

    def close(self) -> None:
        if self._files and (sink := self._files[0].sink):
            sink.close()

    def _on_note(self, note: Note) -> None:
        _expect(not self.finished and (note.says is Says.BEGIN) == (not self._folders))
        if note.says is Says.BEGIN:
            self._begin(note)
        elif note.says in (Says.FOLDER, Says.FILE):
            self._on_entry(note)
        elif note.says is Says.PROBLEM:
            self._tally.on_problem(f"at the far end: {note.text}")
        elif note.says is Says.DONE:
            _expect(not self._files)
            self.finished = True
        else:
            _expect(self._files)
            self._on_contents(note, self._files[0])

    def _begin(self, note: Note) -> None:
        self._tally.total, is_alone = note.fields(BEGINNING)
        self._tally.total_files = note.number
        if is_alone and not self._path.is_dir():
            path = self._path.resolve() if self._path.is_symlink() else self._path
            self._lone_place = Place(str(path), Folder(str(path.parent)))
        elif self._path.is_file():
            raise HamnetError(
                f"the peer sends a folder or several files, and {self._path} is a file"
            )
        else:
            with failing_to(f"make the folder {self._path}", HamnetError):
                self._path.mkdir(exist_ok=True)
        self._folders.append(Folder(str(self._path)))

    def _on_entry(self, note: Note) -> None:
        depth, is_folder = note.number, note.says is Says.FOLDER
        self._entries += 1
        if self._entries > MAX_ENTRIES or depth >= MAX_DEPTH:
            raise LinkError(
                f"the peer sends over {MAX_ENTRIES:,} entries, or folders {MAX_DEPTH} deep"
            )
        _expect(depth < len(self._folders) and (is_folder or len(self._files) < MAX_LISTED_AHEAD))
        _expect(not self._lone_place or (self._entries == 1 and not is_folder))
        del self._folders[depth + 1 :]
        if is_folder:
            modified, _ = note.fields(STAMP)
            self._folders.append(self._make_folder(_name(note.data[STAMP.size :]), modified))
        else:
            self._list_file(_name(note.data))

    def _make_folder(self, name: str, modified: int) -> Folder | None:
        try:
            parent = self._folders[-1]
            return parent.place_for(name).make_folder(modified) if parent else None
        except HamnetError as error:
            self._problem(error)
            return None

    def _list_file(self, name: str) -> None:
        self._files.append(file := _File(self._file_count))
        self._file_count += 1
        if not (folder := self._folders[-1]):
            self._refuse(file)
            return
        try:
            file.place = self._lone_place or folder.place_for(name)
            if self._answers:
                self._report_existing_data(file, file.place)
        except HamnetError as error:
            self._refuse(file, error)

    def _report_existing_data(self, file: _File, place: Place) -> None:
        whole, path = place.existing_file(), Path(place.path)
        part_path = resumable_part(path)
        with failing_to(f"read {place.path}", HamnetError):
            part = status_of(part_path) if self._force or not whole else None
            if part and stat.S_ISREG(part.st_mode):
                file.part, says, path, size = part, Says.HAS_PART, part_path, part.st_size
            elif whole:
                file.whole, size = whole, whole.st_size
                says = Says.HAS_WHOLE if self._force else Says.HAS_FOR_GOOD
            else:
                return
            with path.open("rb", 0) as opened:
                held = WatchedFile(opened.fileno(), place.path)
                held.skip(size)
        version = bytes([APPENDING_VERSION]) if says is Says.HAS_WHOLE else b""
        file.answer = Note(says, file.number, HOLDING.pack(size, held.digest) + version)
        self._packer.add(file.answer)

    def _on_contents(self, note: Note, file: _File) -> None:
        steps = {
            Says.START: self._start,
            Says.DATA: self._write,
            Says.END: self._finish,
            Says.SAME: self._keep,
        }
        _expect(note.says in steps or note.says is Says.SKIP)
        try:
            if note.says in steps:
                steps[note.says](file, note)
        except LinkError:
            raise
        except HamnetError as error:
            self._refuse(file, error)
        if note.says not in (Says.START, Says.DATA):
            self.close()
            self._files.popleft()
            if file.place:
                file.place.folder.restamp()

    def _start(self, file: _File, note: Note) -> None:
        answer = file.answer
        size, digest = answer.fields(HOLDING) if answer and answer.allows_appending else (0, b"")
        _expect(not file.has_started and note.number in (0, size))
        file.has_started, stamp = True, note.fields(STAMP)
        if place := file.place:
            self._tally.name = place.path
            if place.existing_file() and not (self._force or self._answers):
                file.sink = ComparingSink(Path(place.path), place.path, stamp)
                return
            kept = file.part if note.number else None
            file.sink = ResumableSink(Path(place.path), place.path, kept, stamp, force=self._force)
            if note.number and file.whole:
                with _part_discarded_on_failure(file, file.sink):
                    _copy(place.path, digest, file.sink)
            file.counts.kept = note.number
            self._tally.progress.kept += note.number

    def _write(self, file: _File, note: Note) -> None:
        _expect(file.has_started)
        self._tally.progress.moved += len(note.data)
        if sink := file.sink:
            with _part_discarded_on_failure(file, sink):
                file.counts.moved += sink.write(note.data)

    def _finish(self, file: _File, _: Note) -> None:
        _expect(file.has_started)
        self._tally.progress.moved_files += 1
        if file.sink:
            file.sink.commit()
            file.counts.moved_files = 1
            if isinstance(file.sink, ComparingSink):
                file.counts = Counts(kept=file.counts.moved, kept_files=1)
            self._tally.stored.add(file.counts)

    def _keep(self, file: _File, note: Note) -> None:
        _expect(file.whole and not file.has_started)
        if file.place and file.whole:
            if not ((now := file.place.existing_file()) and is_unchanged(file.whole, now)):
                raise HamnetError(f"{file.place.path} changed while it was compared")
            if note.data:  # Release 1.1.0 sends no stamp here.
                with failing_to(f"write {file.place.path}", HamnetError):
                    set_stamp(Path(file.place.path), *note.fields(STAMP))
            counts = Counts(kept=now.st_size, kept_files=1)
            self._tally.progress.add(counts)
            self._tally.stored.add(counts)

    def _refuse(self, file: _File, error: HamnetError | None = None) -> None:
        file.place = None
        self._packer.add(Note(Says.UNWANTED, file.number))
        if error:
            self._problem(error)

    def _problem(self, error: HamnetError) -> None:
        self._tally.on_problem(str(error))
        self._packer.add(Note.problem(str(error)))


@contextlib.contextmanager
def _part_discarded_on_failure(file: _File, sink: ResumableSink | ComparingSink) -> Iterator[None]:
    """Remove the part file if a write fails. The disk is probably full, so this frees space."""
    try:
        yield
    except HamnetError:
        file.sink = None
        sink.discard()
        raise


def _copy(path: str, digest: bytes, sink: ResumableSink) -> None:
    """Copy the existing file into a new part file, and check that it still has this `digest`.

    Appending to the existing file would be quicker, but a failure would leave it half updated.
    """
    with failing_to(f"read {path}", HamnetError), open(path, "rb", 0) as opened:
        held = WatchedFile(opened.fileno(), path)
        while data := held.read():
            sink.write(data)
    if held.digest != digest:
        raise HamnetError(f"{path} changed while it was compared")


def _name(encoded: bytes) -> str:
    return encoded.decode(errors="surrogateescape")


def _expect(condition: object) -> None:
    if not condition:
        raise LinkError(MALFORMED)
