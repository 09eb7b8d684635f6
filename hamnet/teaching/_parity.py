"""This module works a single parity bit, and row-and-column parity."""

import math
import re

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import MAX_CHECKS, Bits, tidy
from hamnet.teaching._course_code import CourseCode
from hamnet.teaching._message import BYTE, Message
from hamnet.teaching._sheet import Row, Sheet, counted, listed, parity_of, refuse_long_words

_GRID = re.compile(r"grid(?:[-_:=]?\(?(\d{1,9})[x*\u00d7, ](\d{1,9})\)?)?")


class ParityBit(CourseCode):
    """One parity bit follows the data."""

    def __init__(self, k: int, *, odd: bool) -> None:
        refuse_long_words(k + 1)
        if k < 1:
            raise ArgumentError("a parity code needs a data bit: give more bits, or write parity:8")
        super().__init__(np.ones((1, k + 1), np.uint8), [k], odd=odd)
        self.name = f"The ({self.n},{k}) code with one {parity_of(self)} parity bit"
        self.check_labels = ["parity"]

    def show_encoding(self, sheet: Sheet, data: Bits, codeword: Bits) -> None:
        sheet.step(f"Add a bit that makes the number of ones {parity_of(self)}")
        remark = f"{counted(int(data.sum()), 'one')}, so p = {codeword[-1]}"
        sheet.table([Row("data", [*data, "_"], remark), Row("word", codeword)])

    def show_checks(self, sheet: Sheet, word: Bits) -> None:
        sheet.step(f"Count the ones: the number should be {parity_of(self)}")
        sheet.table([Row("received", word, counted(int(word.sum()), "one"))])

    def diagnosis(self, word: Bits, blamed: list[int]) -> str:
        return "An odd number of bits flipped. One parity bit cannot show which."


class ParityGrid(CourseCode):
    """The data fills `rows` rows of `columns` bits. Each row and each column gets a parity bit.

    The codeword is the larger grid, read row by row. H leaves out the check of the last column,
    because the other checks imply it.
    """

    def __init__(self, rows: int, columns: int, *, odd: bool) -> None:
        if min(rows, columns) < 1 or rows + columns >= MAX_CHECKS:
            raise ArgumentError(
                f"a grid has at least one row and one column of data, and up to {MAX_CHECKS - 1} "
                f"rows and columns together, not {rows}x{columns}"
            )
        if odd and (rows + columns) % 2:
            raise ArgumentError(
                f"in a grid of {rows}x{columns}, no corner bit makes both its row and its column "
                "odd: use even parity"
            )
        self.rows, self.columns = rows, columns
        row, column = np.divmod(np.arange((rows + 1) * (columns + 1)), columns + 1)
        h = np.vstack([row == np.arange(rows + 1)[:, None], column == np.arange(columns)[:, None]])
        check_places = np.flatnonzero((row == rows) | (column == columns)).tolist()
        super().__init__(h.astype(np.uint8), check_places, odd=odd)
        self.name = f"Row-and-column {parity_of(self)} parity on {rows}x{columns} bits"
        self.check_labels = [f"row {number + 1}" for number in range(rows + 1)]
        self.check_labels += [f"column {number + 1}" for number in range(columns)]

    def show_encoding(self, sheet: Sheet, data: Bits, codeword: Bits) -> None:
        grid = self._grid(codeword)
        sheet.step(f"Add a parity bit that makes each row {parity_of(self)}")
        remarks = [f"{counted(int(row[:-1].sum()), 'one')}, so p = {row[-1]}" for row in grid[:-1]]
        _draw(sheet, grid[:-1], remarks)
        sheet.step(f"Add a row of parity bits that makes each column {parity_of(self)}")
        _draw(sheet, grid, [""] * self.rows + ["the parity of each column"])
        sheet.say("The codeword is this grid, read row by row.")

    def show_checks(self, sheet: Sheet, word: Bits) -> None:
        grid, (rows, columns) = self._grid(word), self._failing_lines(word)
        sheet.step(f"Test each row and column: it should have an {parity_of(self)} number of ones")
        remarks = [
            f"{counted(int(row.sum()), 'one')}: {'FAILS' if number in rows else 'holds'}"
            for number, row in enumerate(grid, 1)
        ]
        _draw(sheet, grid, remarks)
        marks = ["^" if number in columns else "" for number in range(1, self.columns + 2)]
        sheet.lines.append(_line("ones", grid.sum(axis=0).tolist()))
        if columns:
            sheet.lines.append(_line("FAILS", marks))

    def diagnosis(self, word: Bits, blamed: list[int]) -> str:
        rows, columns = self._failing_lines(word)
        if blamed:
            return f"Row {rows[0]} and column {columns[0]} fail. The error is where they cross."
        return (
            f"Failed rows: {listed(rows) or 'none'}. Failed columns: {listed(columns) or 'none'}. "
            "A single error fails exactly one of each, so several bits flipped."
        )

    def _grid(self, word: Bits) -> Bits:
        return word.reshape(self.rows + 1, self.columns + 1)

    def _failing_lines(self, word: Bits) -> tuple[list[int], list[int]]:
        """Return the numbers of the rows that fail and of the columns that fail, counted from 1."""
        rows, columns = (self._grid(word).sum(axis=axis) % 2 != self.odd for axis in (1, 0))
        return (np.flatnonzero(rows) + 1).tolist(), (np.flatnonzero(columns) + 1).tolist()


def parity_code(name: str, message: Message, *, odd: bool) -> ParityBit | ParityGrid | None:
    """Read `parity`, `grid` or `grid:3x4`. A name with no size takes it from the message."""
    if tidy(name) == "parity":
        return ParityBit(message.data_bits(1), odd=odd)
    if not (sizes := _GRID.fullmatch(tidy(name))):
        return None
    rows, columns = map(int, sizes.groups()) if sizes[1] else _grid_size(message)
    return ParityGrid(rows, columns, odd=odd)


def _grid_size(message: Message) -> tuple[int, int]:
    """A row is a byte of text or a typed group of bits. Ungrouped bits must form a square."""
    if message.text:
        return len(message.text.encode(errors="surrogateescape")), BYTE
    size = len(message.bits)
    width = message.group or math.isqrt(size)
    if not size or (not message.group and width**2 != size):
        raise ArgumentError(
            "put a space between the rows of the grid, or give its rows and columns of data, as "
            "in --code grid:3x4"
        )
    return size // width - message.is_received, width - message.is_received


def _draw(sheet: Sheet, grid: Bits, remarks: list[str]) -> None:
    sheet.lines.append(_line("column", list(range(1, grid.shape[1] + 1))))
    for number, (row, remark) in enumerate(zip(grid, remarks, strict=True), 1):
        sheet.lines.append(_line(f"row {number}", row.tolist(), remark))


def _line(label: str, cells: list[int] | list[str], remark: str = "") -> str:
    return f"   {label:<6}{''.join(f'{cell:>3}' for cell in cells)}   {remark}".rstrip()
