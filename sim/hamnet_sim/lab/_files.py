"""This module reads and writes results as JSON and CSV, with the state needed to resume a run."""

import contextlib
import csv
import io
import json
import math
import re
import unicodedata
from collections.abc import Iterator
from dataclasses import fields
from pathlib import Path
from typing import Any, NamedTuple, cast

from hamnet import ArgumentError
from hamnet.codes import decode_text
from hamnet.files import read_whole, save
from hamnet_sim.lab._point import LATER_FIELDS, Point

FORMAT = 1
MAX_RESULTS_FILE = 256 << 20
_FORMULA_STARTS = ("=", "+", "-", "@", "\t", "\r", "\n")
# A number like 1,234 could have a thousands separator or three decimal places.
_GROUPED = re.compile(r"\d{1,3}[,.]\d{3}")


class Document(NamedTuple):
    """A document is the contents of a results file.

    `progress` has the saved state of each point. It is empty if the file cannot be resumed.
    """

    points: list[Point]
    seed: int
    version: str
    parameters: dict[str, Any]
    progress: list[Any]


def check_results_path(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (".json", ".csv"):
        raise ArgumentError(f"results are saved as .json or .csv, not as {path.name}")
    return suffix


def write_document(path: Path, document: Document) -> None:
    unused = [n for n in LATER_FIELDS if all(getattr(p, n) is None for p in document.points)]
    names = [field.name for field in fields(Point) if field.name not in unused]
    rows = [{name: getattr(point, name) for name in names} for point in document.points]
    run = {"format": FORMAT, "version": document.version, "seed": document.seed}
    if check_results_path(path) == ".json":
        whole = run | {"parameters": document.parameters, "points": rows}
        text = json.dumps(whole | {"progress": document.progress}, indent=1) + "\n"
    else:
        run["parameters"] = json.dumps(document.parameters)
        text = _as_csv(names, rows, run, document.progress)
    save(path, text.encode(errors="replace"), force=True)


def _as_csv(
    names: list[str], rows: list[dict[str, Any]], run: dict[str, Any], progress: list[Any]
) -> str:
    """Return the CSV text. LATER_FIELDS come last, so the columns of release 1.0.0 do not move."""
    columns = [name for name in [*names, *run] if name not in LATER_FIELDS]
    columns += ["progress"] * bool(progress) + [name for name in names if name in LATER_FIELDS]
    for row, state in zip(rows, progress, strict=False):
        row["progress"] = json.dumps(state, separators=(",", ":"))
    table = csv.writer(text := io.StringIO())
    table.writerow(columns)
    table.writerows([_escape_formula((row | run)[name]) for name in columns] for row in rows)
    return text.getvalue()


def _escape_formula(cell: object) -> object:
    """Escape text that a spreadsheet would otherwise run as a formula."""
    is_risky = isinstance(cell, str) and cell.lstrip(" ").startswith(_FORMULA_STARTS)
    return f"'{cell}" if is_risky else cell


def read_document(path: Path) -> Document:
    raw = read_whole(path, MAX_RESULTS_FILE, str(path))
    try:
        return parse_document(raw)
    except ArgumentError as error:
        raise ArgumentError(f"{path} {error}") from None


def parse_document(raw: bytes) -> Document:
    text = decode_text(raw)
    try:
        saved = json.loads(text) if text.lstrip().startswith("{") else _from_csv(text)
        if (newer := saved["format"]) <= FORMAT:
            return Document(
                [_point(point) for point in saved["points"]],
                int(saved["seed"]),
                str(saved["version"]),
                dict(saved["parameters"]),
                list(saved.get("progress", [])),
            )
    except ArgumentError:
        raise
    except KeyError as missing:
        raise ArgumentError(f"does not hold results: it has no {missing} field") from None
    except (LookupError, TypeError, ValueError, ArithmeticError, RecursionError, csv.Error):
        raise ArgumentError("does not hold results that hamnet saved as JSON or CSV") from None
    raise ArgumentError(f"has results format {newer}: upgrade hamnet to read it")


def _from_csv(text: str) -> dict[str, Any]:
    """Parse CSV results into the structure of a JSON file.

    A spreadsheet may have changed the separator and the number format, and may have added rows.
    """
    lines = io.StringIO(text, newline="").readlines()
    start = ["undetected_rate" in line.lower() for line in lines].index(True)
    with _cells_of_any_size():
        header, *rest = csv.reader(lines[start:], delimiter=max(",;\t|", key=lines[start].count))
    names = [name.strip().lower() for name in header]
    if not {"code", "decoder", "channel"} <= set(names):
        raise ValueError("this line is not the header of a table of results")
    filled = [cells for cells in rest if "".join(cells).strip() and cells != header]
    named = [dict(zip(names, map(str.strip, cells), strict=False)) for cells in filled]
    rows = list(filter(_is_a_point, named))
    if filled and not rows:
        raise ValueError("no line under the header is a point")
    run = rows[0] if rows else {"format": "1", "seed": "0", "version": "", "parameters": "{}"}
    return {
        "format": _number(run["format"]),
        "seed": _number(run["seed"]),
        "version": run["version"],
        "parameters": json.loads(run["parameters"]),
        "points": list(map(_typed, rows)),
        "progress": [json.loads(row["progress"]) for row in rows if row.get("progress")],
    }


def _is_a_point(row: dict[str, str]) -> bool:
    """Return False for a row that a user added, such as a total or a note."""
    if not row.get("decoder") and row.get("code") and row.get("channel"):
        raise ArgumentError(f"has a row for {row['channel'][:40]!r} with no decoder")
    return row.get("decoder", "").lower() not in ("", "decoder")


@contextlib.contextmanager
def _cells_of_any_size() -> Iterator[None]:
    usual = csv.field_size_limit(MAX_RESULTS_FILE)
    try:
        yield
    finally:
        csv.field_size_limit(usual)


def _typed(row: dict[str, str]) -> dict[str, Any]:
    values: dict[str, Any] = {}
    for field in (field for field in fields(Point) if field.name in row):
        cell, kind = row[field.name], cast(type, field.type)
        if not cell and isinstance(None, kind):
            values[field.name] = None
        elif isinstance(cell, kind):
            values[field.name] = cell[1:] if _escape_formula(cell[1:]) == cell else cell
        else:
            values[field.name] = _number_in(field.name, cell, is_count=not isinstance(0.5, kind))
    return values


def _number_in(column: str, cell: str, is_count: bool) -> float:
    if not (is_count and _GROUPED.fullmatch(cell)):
        with contextlib.suppress(ValueError):
            return _number(cell)
    raise ArgumentError(
        f"has {cell[:40]!r} in the column {column}: save plain numbers, with no thousands marks"
    )


def _number(cell: str) -> float:
    return int(cell) if cell.isdigit() else float(cell.replace(",", "."))


def _point(saved: dict[str, Any]) -> Point:
    values: dict[str, Any] = {}
    for field in fields(Point):
        value = saved.get(field.name) if field.name in LATER_FIELDS else saved[field.name]
        kind = cast(type, field.type)
        if isinstance(value, int | float) and not isinstance(value, kind) and value == int(value):
            # A spreadsheet may write 0 for 0.0, or the reverse.
            value = int(value) if isinstance(value, float) else float(value)
        if not isinstance(value, kind):
            raise TypeError(field.name)
        values[field.name] = value
    values["decoder"] = _keyword(values["decoder"]).lower().rstrip(".")
    values["axis"] = _keyword(values["axis"])
    x = values["x"]
    if (x is None) == bool(values["axis"]) or not math.isfinite(x or 0):
        raise ArgumentError(f"has a point on {values['channel'][:40]!r} with a damaged axis or x")
    return Point(**values)


def _keyword(text: str) -> str:
    """Undo the changes to spaces and Unicode forms that an editor may have made to a keyword."""
    return unicodedata.normalize("NFKC", text).strip()
