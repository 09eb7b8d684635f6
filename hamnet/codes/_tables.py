"""This module reads rows of bits from a text file, as people and their tools save them.

Cells may stand in brackets, in CSV or in LaTeX. They may be mixed with titles and comments. They
may have a row of positions above them and a column of labels beside them. A matrix may also be
joined from named matrices and `eye`.
"""

import math
import re
import unicodedata
from bisect import bisect
from collections.abc import Iterator
from dataclasses import dataclass, field
from itertools import pairwise

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._bits import parse_bits
from hamnet.codes._checks import Bits

MAX_ROWS = 1 << 18
_MAX_JOINED_CELLS = 1 << 24
_COMMENT = re.compile(r"(?:#(?![A-Z]+[/!])|%|//)(.*)")
_CELL = re.compile(r"[^\s,;|\[\]()]+")
_NUMBER = re.compile(r"(?i)[-+]?(\d+\.?\d*|\.\d+)(e[-+]?\d+)?|0b[01_]+|0x[0-9a-f]+|[01_]+")
_BIT = re.compile(r"(?i)[01](?:[.,]0*)?(?:e[-+]?0+)?|true|false")
_SIZE = re.compile(r"(?i)\s*[dkmnrt]\s*=\s*\d+\W*")
_NAMED = re.compile(r"(?i:\b(generator)|\bparity.check)|\b(G)\b|\bH\b")
_VARIABLE = re.compile(
    r"(?i)(?:\w+_)?(?:(g)|h)(?:sys\w*|mat\w*|[_\d]\w*|[a-z]?)|(gen)\w*|par(?:mat|ity_?check)\w*"
)
_COLUMN_RANGE = re.compile(r"(?i)\s*columns? (\d{1,9})(?: (?:through|to|and) (\d{1,9}))?:?\s*")
# These substitutions are applied in order. They leave the line numbers unchanged.
_TIDYING = [
    (r"\\(?:mathbf|mathrm|boldsymbol|bm|text)\{(\w+)\}", r"\1"),
    (r"\\\\", ";"),
    (r"\\begin\{(?:array|tabular)\}\{.*?\}|\\(?:begin|end)\{\w+\*?\}|\\(?:left|right|hline)", " "),
    (r"\b(?:np|numpy|sympy)\.|\b(?:array|[Mm]atrix)(?=\()|\b(?:dtype|axis) *= *[\w.]+", ""),
    (r"(?m)^[ |:]*--[-|: +]*$|[\\$&\"`\x1a]", " "),
    (r"(?m)^[01],0+(?:;[01],0+){2,}$", lambda cells: re.sub(",0+", "", cells[0])),
    (r"(?i)(?<=[01])(?<![\d.][01])(?=[.e])(?:\.0*)?(?:e[+-]?0+)?(?![\d.e])", ""),
    (r"(?m)^ *\[,(\d+)\](?: *\[,(\d+)\])* *$", lambda r: f"Columns {r[1]} to {r[2] or r[1]}"),
    (r"\[,\d+\]|\[\d+,\]", " "),  # This pattern and the one above match R's labels.
    (r"(?i)\btrue\b", "1"),
    (r"(?i)\bfalse\b", "0"),
    (r"\{", "["),
    (r"\}", "]"),
    # MATLAB continues a line after three dots, and NumPy wraps a long row inside its brackets.
    (r"(?m)^(?:.*[01;,\[\]=][ \t]*\.\.\.[ \t]*\n)++.*", lambda m: _unwrapped(m[0], r"\.{3}\s*?\n")),
    (
        r"\[\s*+(?:\[[01\s,]*+\][\s,]*+){2,}+\]",
        lambda rows: re.sub(r"\[[01\s,]*+\]", lambda row: _unwrapped(row[0], r"\n"), rows[0]),
    ),
]
_BLOCK = re.compile(
    r"(?P<identity>(?:eye|identity)\([^)]*\)|\bI(?:_?\[?(?:\d+|[kmr]|n-k)\]?)?(?!\w))"
    r"|(?P<turned>transpose\()?"
    r"(?:(?P<cells>\[\s*\[[01\s,\[\]]+?\]\s*\]|\[[01\s,;]+\])|(?P<name>[A-Za-z]\w*))"
    r"(?P<mark>\.?'|\.T\b|\^\[?T)?"
)
_JOINING = ("hstack", "horzcat", "concatenate", "block", "c_", "vstack", "vertcat")


def kind_named_in(text: str) -> str:
    """Return "G" or "H" if the text names one of them, and otherwise an empty string."""
    named = _NAMED.search(text)
    return "" if not named else "G" if named[1] or named[2] else "H"


@dataclass
class Table:
    """A table holds the rows of cells under one name, and the `titles` among them.

    Each row and each title is stored with its line number.
    """

    kind: str = ""
    name: str = ""
    cells: list[tuple[int, list[str]]] = field(default_factory=list)
    titles: list[tuple[int, str]] = field(default_factory=list)
    fault: str = ""  # This message says why the table's expression could not be evaluated.

    def rows(self) -> Iterator[tuple[int, Bits]]:
        """Yield each row with its line number, leaving out any positions and labels."""
        lines, positions = self.cells, []
        if lines and _are_positions(lines[0][1]):
            positions, lines = lines[0][1], lines[1:]
        has_labels = all(len(cells) > 1 for _, cells in lines) and (
            _are_labels([cells[0] for _, cells in lines])
            or all(len(cells) == len(positions) + 1 for _, cells in lines)
        )
        for number, cells in lines:
            if "..." in cells:
                raise ArgumentError(f"line {number} leaves cells out: save it without the `...`")
            try:
                yield number, parse_bits(" ".join(cells[has_labels:]))
            except ArgumentError as error:
                raise ArgumentError(f"line {number}: {str(error).partition(':')[0]}") from None

    def matrix(self) -> Bits:
        if self.fault or not (rows := list(self.rows())):
            raise ArgumentError(self.fault or "no rows of 0s and 1s found")
        ranges = [(n, found) for n, text in self.titles if (found := _COLUMN_RANGE.fullmatch(text))]
        return _side_by_side(ranges, rows) if ranges else _stacked(rows)

    def interruptions(self) -> list[tuple[int, str]]:
        """Return the titles that stand between rows, and that `matrix` passes over."""
        first, last = self.cells[0][0], self.cells[-1][0]
        inner = [(number, text) for number, text in self.titles if first < number < last]
        return [(number, text) for number, text in inner if not _COLUMN_RANGE.fullmatch(text)]


def _stacked(rows: list[tuple[int, Bits]]) -> Bits:
    for number, row in rows:
        if len(row) != len(rows[0][1]):
            raise ArgumentError(
                f"line {number}: a row of {len(row)} bits after rows of {len(rows[0][1])}"
            )
    return np.array([row for _, row in rows])


def _side_by_side(ranges: list[tuple[int, re.Match[str]]], rows: list[tuple[int, Bits]]) -> Bits:
    """Join the blocks that MATLAB, Octave and R print under titles like `Columns 1 through 8`."""
    starts = [bisect(rows, number, key=lambda row: row[0]) for number, _ in ranges]
    blocks: list[Bits] = []
    width = 0
    for (number, title), (start, end) in zip(ranges, pairwise([*starts, len(rows)]), strict=True):
        first, last = int(title[1]), int(title[2] or title[1])
        blocks.append(_stacked(rows[start:end]))
        if starts[0] or first != width + 1 or blocks[-1].shape != (len(blocks[0]), last - width):
            raise ArgumentError(f"line {number}: some columns or rows are missing around here")
        width = last
    return np.hstack(blocks)


def _unwrapped(text: str, line_break: str) -> str:
    """Move the line breaks in one row to its end, so that later lines keep their numbers."""
    return re.sub(line_break, " ", text) + "\n" * text.count("\n")


def refuse_too_many_rows(count: int) -> None:
    if count > MAX_ROWS:
        raise ArgumentError(f"it has over {MAX_ROWS:,} lines or rows")


def read_tables(text: str, first_line: int = 1) -> tuple[list[Table], str]:
    """Return the tables that have cells or a fault, and the text of the comments."""
    text = "\n".join(unicodedata.normalize("NFKC", text).splitlines())
    text = re.sub(r"(?m)^[#%] *([GH]) *$", r"\1", text)
    comments, text = " ".join(_COMMENT.findall(text)), _COMMENT.sub("", text)
    for pattern, replacement in _TIDYING:
        text = re.sub(pattern, replacement, text)  # type: ignore[call-overload]
    tables = {"": (table := Table())}
    for number, line in enumerate(text.split("\n"), first_line):
        for statement in re.split(r"(?<=[;,])\s*(?=[A-Za-z]\w*\s*=)", line):
            if not _SIZE.fullmatch(statement):
                table = _take(number, statement, table, tables)
    return [table for table in tables.values() if table.cells or table.fault], comments


def _take(number: int, statement: str, table: Table, tables: dict[str, Table]) -> Table:
    """Add a statement to the current table or to a new one, and return that table."""
    title, assigns, values = statement.rpartition("=")
    variable = re.search(r"([A-Za-z]\w*)[\s\[\]\d:']*$", title) if assigns else None
    cells = _CELL.findall(values.replace("'", " "))
    non_numbers = [c for c in set(cells) if re.search(r"[^\W\d]", c) and not _NUMBER.fullmatch(c)]
    if variable:
        known = _VARIABLE.fullmatch(variable[1])
        kind = ("G" if known[1] or known[2] else "H") if known else kind_named_in(title)
        table = Table(kind or ("" if table.cells else table.kind), variable[1])
        # This pattern finds literal blocks that stand side by side.
        non_numbers += re.findall(r"\[\s*\[[01\s,]*+;", values)
        if non_numbers:
            _join(number, values, table, tables)
        tables[variable[1]] = table
    elif non_numbers and 2 * sum(not cell.strip("01") for cell in cells) <= len(cells):
        if kind := kind_named_in(statement):
            table = tables.setdefault(kind, Table(kind, kind))
        table.titles.append((number, statement))
        return table
    if not (variable and non_numbers):
        table.cells += [(number, row) for row in _rows_in(values)]
        refuse_too_many_rows(len(table.cells))
    return table


def _rows_in(values: str) -> list[list[str]]:
    """Split values into rows.

    A semicolon ends a row, as in MATLAB, unless it stands between single cells.
    """
    parts = re.split(r"\]\s*,?\s*\[", values.replace("'", " "), maxsplit=MAX_ROWS)
    lengths = set(map(len, _CELL.findall(values)))
    if re.search(r"\d[\s,]+\d", values) or 1 not in lengths:
        refuse_too_many_rows(values.count(";"))
        parts = [row for part in parts for row in part.split(";")]
    return list(filter(None, map(_CELL.findall, parts)))


def _join(number: int, values: str, table: Table, tables: dict[str, Table]) -> None:
    """Evaluate an expression such as `[eye(4) P]` or `hstack([P.T, eye(3)])` into `table`."""
    blocks: list[Bits | None] = []
    between = _BLOCK.sub("", values).strip().rstrip(";")
    is_stacked = ";" in between or bool(re.search("vstack|vertcat", values))
    try:
        for found in _BLOCK.finditer(values):
            if found["identity"]:
                blocks.append(None)
            elif found["name"] not in _JOINING:
                cells = [(number, row) for row in _rows_in(found["cells"] or "")]
                block = (Table(cells=cells) if cells else tables[found["name"]]).matrix()
                is_turned = bool(found["turned"] or found["mark"])
                blocks.append(block.T if is_turned != is_stacked else block)
        (height,) = {len(block) for block in blocks if block is not None}
        size = sum(height * height if block is None else block.size for block in blocks)
        if re.search(r"[^\s,;|\[\]()-]", between) or size > _MAX_JOINED_CELLS:
            raise ValueError
        joined = np.hstack([np.eye(height, dtype=np.uint8) if b is None else b for b in blocks])
    except (KeyError, ValueError):
        table.fault = f"line {number}: cannot work out {values.strip()[:60]!r}: write out its rows"
        return
    table.cells = [(number, list(map(str, row))) for row in (joined.T if is_stacked else joined)]


def first_empty_cell(text: str, tables: list[Table]) -> int | None:
    """Return the number of the first line on which a row of `tables` has an empty cell, if any.

    `read_tables` skips empty cells, so a matrix that has them may be read with too few columns.
    """
    numbers = {n for table in tables for n, cells in table.cells if not _are_positions(cells)}
    lines = enumerate(text.splitlines(), start=1)
    return next((n for n, line in lines if n in numbers and _has_empty_cell(line)), None)


def _has_empty_cell(line: str) -> bool:
    # A separator after a closing bracket ends the row, so it leaves no cell empty.
    row = re.split(r"[\])}#%]", line, maxsplit=1)[0]
    for separator in ",;\t":
        cells = {cell.strip(' \t"') for cell in set(row.split(separator))}
        if "" in cells and any(map(_BIT.fullmatch, cells)):
            return True
    return False


def _are_positions(cells: list[str]) -> bool:
    """Return whether the cells count up from 0 or 1, or down to 0 or 1."""
    cells = [cell.removesuffix(".0") for cell in cells]
    counts = ([str(first + i) for i in range(len(cells))] for first in (0, 1))
    return "2" in cells and any(count in (cells, cells[::-1]) for count in counts)


def _are_labels(cells: list[str]) -> bool:
    """Return whether the cells are labels and not bits: text, or numbers that rise or fall."""
    if len(cells) < 2 or not any(cell.strip("01") for cell in cells):
        return False
    try:
        numbers = [float(cell) for cell in cells]
    except ValueError:
        return not any(map(_NUMBER.fullmatch, cells))
    is_ordered = any(all(a < b for a, b in pairwise(order)) for order in (numbers, numbers[::-1]))
    return is_ordered and all(map(math.isfinite, numbers))
