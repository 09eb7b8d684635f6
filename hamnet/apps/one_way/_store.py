"""This module keeps received pieces on disk until their one-way transfer is complete.

The pieces are in an SQLite database, which survives a crash and uses little memory. Space is taken
only by pieces that have arrived, so a header that claims a huge size cannot fill the disk. The
schema calls a transfer a "sending".
"""

import contextlib
import itertools
import shutil
import sqlite3
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

from hamnet._errors import HamnetError
from hamnet._failures import failing_to
from hamnet.formats.batch import part_name
from hamnet.formats.one_way import Layout, Piece

# A sender cannot write into this folder, because names of part files are refused.
_FOLDER_NAME = part_name("one-way", "00000000")
_VERSION = 1
# The file is locked for as long as it is open, so that two receivers cannot share a folder. A page
# holds several pieces, and the file shrinks when a transfer is removed.
_SETTINGS = """
    PRAGMA locking_mode = EXCLUSIVE;
    PRAGMA page_size = 16384;
    PRAGMA auto_vacuum = FULL;
    PRAGMA journal_mode = WAL;
    PRAGMA synchronous = NORMAL;
    PRAGMA secure_delete = OFF;
"""
_TABLES = f"""
    BEGIN EXCLUSIVE;
    CREATE TABLE IF NOT EXISTS sendings (
        sending INTEGER PRIMARY KEY, id, size, piece_size, missing, UNIQUE (id, size, piece_size)
    );
    CREATE TABLE IF NOT EXISTS blocks (
        sending, block, held, PRIMARY KEY (sending, block)
    ) WITHOUT ROWID;
    CREATE TABLE IF NOT EXISTS pieces (sending, number, data, UNIQUE (sending, number));
    PRAGMA user_version = {_VERSION};
    COMMIT;
"""


class StoredTransfer(NamedTuple):
    """This is a transfer in the store. It needs `missing` more pieces, and `key` is its row id."""

    key: int
    layout: Layout
    missing: int

    @property
    def needs(self) -> str:
        needed, total = self.missing, self.layout.data_pieces
        return f"{needed:,} of {total:,} pieces missing ({needed * self.layout.piece_size:,} bytes)"

    def __str__(self) -> str:
        return f"transfer {self.layout.id.hex()}, with {self.needs}"


class PieceStore:
    """A store keeps its files in `path`, a hidden folder that exists only while it is needed."""

    def __init__(self, folder: Path) -> None:
        self.path = folder / _FOLDER_NAME
        self._file = self.path / "pieces"
        with self._reporting_failures():
            self.path.mkdir(exist_ok=True)
            self._db = self._connect()

    def _connect(self) -> sqlite3.Connection:
        db = sqlite3.connect(self._file, timeout=0)
        try:
            db.executescript(_SETTINGS)
            if db.execute("PRAGMA user_version").fetchone()[0] > _VERSION:
                raise HamnetError(f"{self.path} is from a later release: upgrade hamnet")
            db.executescript(_TABLES)
        except BaseException:
            db.close()
            raise
        return db

    def transfers(self, limit: int) -> list[StoredTransfer]:
        """Return up to `limit` transfers: complete ones first, then by most bytes stored."""
        query = "SELECT * FROM sendings ORDER BY missing > 0, missing * piece_size - size LIMIT ?"
        with self._reporting_failures():
            rows = self._db.execute(query, [limit]).fetchall()
        return [StoredTransfer(key, Layout(*layout), missing) for key, *layout, missing in rows]

    def add(self, layout: Layout, pieces: list[Piece]) -> tuple[StoredTransfer, bool]:
        """Store the pieces that are still needed. Return their transfer, and whether it is new."""
        with self._reporting_failures(), contextlib.ExitStack() as on_failure:
            on_failure.callback(self._db.rollback)  # Otherwise the counts could be left wrong.
            is_new = self._db.execute(
                "INSERT OR IGNORE INTO sendings VALUES (NULL, ?, ?, ?, ?)",
                [*layout, layout.data_pieces],
            ).rowcount
            key, missing = self._db.execute(
                "SELECT sending, missing FROM sendings WHERE (id, size, piece_size) = (?, ?, ?)",
                layout,
            ).fetchone()
            missing -= sum(self._add_piece(key, piece) for piece in pieces)
            self._db.execute("UPDATE sendings SET missing = ? WHERE sending = ?", [missing, key])
            on_failure.pop_all()
        return StoredTransfer(key, layout, missing), bool(is_new)

    def _add_piece(self, key: int, piece: Piece) -> bool:
        execute, block = self._db.execute, piece.number % piece.layout.blocks
        row = execute("SELECT held FROM blocks WHERE (sending, block) = (?, ?)", [key, block])
        (held,) = row.fetchone() or [0]
        if held == piece.layout.block_pieces:
            return False
        values = key, piece.number, piece.data
        if not execute("INSERT OR IGNORE INTO pieces VALUES (?, ?, ?)", values).rowcount:
            return False
        execute("REPLACE INTO blocks VALUES (?, ?, ?)", [key, block, held + 1])
        return True

    def blocks_of(self, transfer: StoredTransfer) -> Iterator[dict[int, bytes]]:
        """Yield one dictionary for each block, which maps the index of a piece to its data."""
        layout, execute = transfer.layout, self._db.execute
        with self._reporting_failures():
            # Sorting the pieces themselves would take a second copy of them on disk.
            rows = execute(
                "SELECT number / ?1, rowid FROM pieces WHERE sending = ?2 "
                "ORDER BY number % ?1, number",
                [layout.blocks, transfer.key],
            )
            with contextlib.closing(rows):
                while block := list(itertools.islice(rows, layout.block_pieces)):
                    query = "SELECT data FROM pieces WHERE rowid = ?"
                    yield {index: execute(query, [row]).fetchone()[0] for index, row in block}

    def save(self) -> None:
        with self._reporting_failures():
            self._db.commit()

    def remove(self, transfer: StoredTransfer) -> None:
        with self._reporting_failures():
            if len(self.transfers(2)) == 1:  # A new file is far quicker than deleting every row.
                self._db.close()
                self._file.unlink()
                self._db = self._connect()
                return
            with self._db:
                for table in ("pieces", "blocks", "sendings"):
                    self._db.execute(f"DELETE FROM {table} WHERE sending = ?", [transfer.key])

    def close(self) -> None:
        with contextlib.closing(self._db):
            self.save()
            is_empty = not self.transfers(1)
        if is_empty:
            shutil.rmtree(self.path, ignore_errors=True)

    @contextlib.contextmanager
    def _reporting_failures(self) -> Iterator[None]:
        with failing_to(f"keep pieces in {self.path}", HamnetError):
            try:
                yield
            except sqlite3.Error as error:
                raise OSError(_cause(error)) from error


def _cause(error: sqlite3.Error) -> str:
    code = getattr(error, "sqlite_errorcode", None)
    if code == sqlite3.SQLITE_BUSY:
        return "another receiver is using that folder"
    if code in (sqlite3.SQLITE_NOTADB, sqlite3.SQLITE_CORRUPT):
        return "its database is damaged, so delete that folder to start again"
    return str(error)
