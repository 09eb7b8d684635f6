"""This module reads published curves from a table of numbers in a CSV or text file."""

import csv
import re
import unicodedata
from collections.abc import Callable
from pathlib import Path
from typing import NamedTuple

from hamnet import ArgumentError
from hamnet.codes import decode_text
from hamnet.files import read_whole
from hamnet_sim.channels import number
from hamnet_sim.lab._measures import Measure

_MAX_FILE = 1 << 18
_MAX_NUMBER_LENGTH = 50
_SEPARATORS = ";\t|, "  # If two separators fit a file equally well, the earlier one is used.
_MISSING = ("", "-", "\u2013", "\u2014", "nan", "na", "n/a", "#n/a", "null", "none")
# These patterns identify a column from its heading.
_AXES = {
    "ebn0": r"eb\W*n[0o]",
    "esn0": r"es\W*n[0o]",
    "p": r"^p$|crossover|(?:channel|raw|input) ber",
}
_MEASURES = {
    "ber": r"\bber\b|bit error (?:rate|ratio|prob)|^p ?b$",
    "wer": r"\b(?:wer|fer|bler|cer|per)$|\b(?:wer|fer|bler)\b|(?:word|frame|block) error (?:ra|pr)",
    "undetected": "undetected",
    "goodput": "goodput",
    "latency": "latency",
}
Row = tuple[int, list[str]]  # A row is a line number and that line's cells.


class Published(NamedTuple):
    label: str
    points: list[tuple[float, float]]


def read_published(
    path: Path, axis: str, measure: Measure, say: Callable[[str], object]
) -> list[Published]:
    """Return a curve for each column that holds the measure. `axis` is the plot's `Point.axis`."""
    text = decode_text(read_whole(path, _MAX_FILE, str(path)))
    try:
        if "undetected_rate" in text:
            raise ArgumentError("it holds hamnet's own results: merge it with --load")
        headings, rows = _table(text)
        x, ys = _columns(headings, rows, axis.rpartition(" ")[2], measure)
        if "snr" in headings[x].lower():
            say(f"the column {headings[x]!r} of {path} is taken as {axis}")
        for line, cells in rows:
            if _number(cells[x]) is None:
                say(f"line {line} of {path} is left out, as {cells[x][:40]!r} is not a number")
        return [
            Published(
                path.stem + f", {headings[y]}" * (len(ys) > 1),
                _points(rows, x, y, headings[y], measure),
            )
            for y in ys
        ]
    except (ArgumentError, csv.Error) as error:
        raise ArgumentError(f"{path}: {error}") from None


def _number(cell: str) -> float | None:
    """Return the number in a cell, or None. A comma inside a cell is a decimal comma."""
    if len(cell) > _MAX_NUMBER_LENGTH or not re.search(r"\d", cell) or re.search(r"\d\s+\d", cell):
        return None
    try:
        return number(cell.lstrip("'").replace(",", "."))
    except ArgumentError:
        return None


def _table(text: str) -> tuple[list[str], list[Row]]:
    """Return the headings, which may be empty, and the rows that hold a number."""
    lines = text.splitlines()
    rows = max((_split(lines, separator) for separator in _SEPARATORS), key=_fitness)
    if not (
        filled := [row for row in rows if _numbers_in(row[1]) > 1 and not _is_heading_row(row[1])]
    ):
        raise ArgumentError("it has no row with two numbers, such as 2.5,7.6e-4")
    first, width = filled[0][0], max(len(cells) for _, cells in filled)
    above = [cells for line, cells in rows if line < first and sum(map(bool, cells)) > 1]
    wordy = [cells for cells in above if len(cells) == width and not _numbers_in(cells)]
    headings = (list(filter(_is_heading_row, above)) or wordy or [[]])[-1]
    if len(headings) > width and all(headings[width:]):
        raise ArgumentError(f"it has {len(headings)} headings but only {width} columns")
    body = [
        (line, _padded(cells, width))
        for line, cells in rows
        if _numbers_in(cells) and cells != headings and (line >= first or len(cells) == width)
    ]
    return _padded(headings, width), body


def _is_heading_row(cells: list[str]) -> bool:
    """Return whether the cells are headings, at least one of which names an axis or a measure."""
    return _number(cells[0]) is None and any(map(_kind, cells))


def _split(lines: list[str], separator: str) -> list[Row]:
    rows = []
    for count, line in enumerate(lines, 1):
        is_comment = line.lstrip().startswith(("#", "%"))
        if separator == " ":  # A unit in brackets belongs to the heading before it.
            cells = re.split(r"\s+(?![\s(\[])", line.strip("#% \t"))
        else:
            cells = next(csv.reader([line.lstrip("#% ")], delimiter=separator), [])
        cells = [cell.strip() for cell in cells]
        if not (is_comment and _numbers_in(cells)):
            rows.append((count, cells))
    return rows


def _numbers_in(cells: list[str]) -> int:
    return sum(_number(cell) is not None for cell in cells)


def _fitness(rows: list[Row]) -> tuple[int, int]:
    """Score the rows that one separator gives.

    The best separator gives the most rows of numbers, and then the fewest other cells in them.
    """
    filled = [cells for _, cells in rows if _numbers_in(cells) > 1]
    return len(filled), -sum(_number(cell) is None for cells in filled for cell in cells if cell)


def _padded(cells: list[str], width: int) -> list[str]:
    return (cells + [""] * width)[:width]


def _kind(heading: str) -> str:
    """Return the axis or the measure that a heading names, if any."""
    plain = re.sub(
        r"[$\\{}]|\(.*?\)|\[.*?\]", "", unicodedata.normalize("NFKC", heading[:200]).lower()
    )
    plain = re.sub(r"\b([ben])_(?=[bs0o]\b|[bs0o][_/])", r"\1", plain).replace("_", " ").strip()
    patterns = _AXES | _MEASURES
    return next((kind for kind, pattern in patterns.items() if re.search(pattern, plain)), "")


def _columns(
    headings: list[str], rows: list[Row], axis: str, measure: Measure
) -> tuple[int, list[int]]:
    """Return the index of the axis column, and the indices of the measure's columns."""
    kinds = {
        column: _kind(heading)
        for column, heading in enumerate(headings)
        if any(_number(cells[column]) is not None for _, cells in rows)
        and (heading or not any(headings))
    }

    def columns_for(wanted: str, rivals: dict[str, str]) -> list[int]:
        named = [column for column, kind in kinds.items() if kind == wanted]
        if not named and (other := [c for c, kind in kinds.items() if kind in rivals]):
            raise ArgumentError(f"it has {headings[other[0]]!r}, and the plot shows {wanted}")
        return named or [column for column, kind in kinds.items() if not kind]

    xs = columns_for(axis, _AXES)[:1]
    ys = [column for column in columns_for(measure.name, _MEASURES) if column not in xs]
    if not (xs and ys) or (len(ys) > 1 and not any(headings)):
        raise ArgumentError(
            f"its columns cannot be told apart: add headings, as in `{axis},{measure.name}`"
        )
    return xs[0], ys


def _points(
    rows: list[Row], x: int, y: int, heading: str, measure: Measure
) -> list[tuple[float, float]]:
    """Return the sorted pairs from columns `x` and `y`, skipping rows with a missing value."""
    points: dict[float, float] = {}
    for line, cells in rows:
        place, value = _number(cells[x]), _number(cells[y])
        if place is None or cells[y].lower() in _MISSING:
            continue
        if value is None:
            raise ArgumentError(f"line {line}: {cells[y][:40]!r} is not a number")
        value /= 100 if "%" in heading and "%" not in cells[y] else 1
        if value < 0 or (measure.is_rate and value > 1):
            raise ArgumentError(f"line {line}: {cells[y][:40]} is not a valid {measure.heading}")
        if points.setdefault(place, value) != value:
            raise ArgumentError(
                f"line {line} gives {place:g} a second value: give each curve a column of its own"
            )
    return sorted(points.items())
