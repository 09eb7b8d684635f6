"""Results, and the JSON and CSV files that hold them."""

import csv
import io
import json
from dataclasses import asdict, dataclass, fields
from pathlib import Path
from typing import Any, cast

from hamnet import ArgumentError
from hamnet.carriers import read_whole, save
from hamnet.codes import decode_text
from hamnet_sim.lab._plot import plot
from hamnet_sim.lab._point import Point

FORMAT = 1
MAX_RESULTS_FILE = 256 << 20


@dataclass(frozen=True)
class Results:
    """The points of an experiment, with all that is needed to repeat it."""

    points: list[Point]
    seed: int
    version: str
    parameters: dict[str, Any]

    @staticmethod
    def load(path: str | Path) -> "Results":
        """Read results that were saved as JSON."""
        return read_document(Path(path))[0]

    def save(self, path: str | Path) -> None:
        """Write .json or .csv, replacing any file of that name."""
        if check_results_path(Path(path)) == ".json":
            write_document(Path(path), self, [])
            return
        run = {"format": FORMAT, "version": self.version, "seed": self.seed}
        run["parameters"] = json.dumps(self.parameters)
        text = io.StringIO()
        table = csv.writer(text)
        table.writerow([*(field.name for field in fields(Point)), *run])
        table.writerows(map(_inert, (asdict(point) | run).values()) for point in self.points)
        save(Path(path), text.getvalue().encode(errors="replace"), force=True)

    def plot(self, path: str | Path) -> None:
        """Draw as .png, .svg or .pdf, replacing any file of that name. Needs the `plot` extra."""
        plot(self.points, self.parameters.get("level", "words"), Path(path))


def _inert(cell: object) -> object:
    """Keep a spreadsheet from taking text for a formula."""
    risky = isinstance(cell, str) and cell.lstrip(" ").startswith(
        ("=", "+", "-", "@", "\t", "\r", "\n")
    )
    return f"'{cell}" if risky else cell


def check_results_path(path: Path) -> str:
    if (suffix := path.suffix.lower()) not in (".json", ".csv"):
        raise ArgumentError(f"results are saved as .json or .csv, not as {path.name}")
    return suffix


def write_document(path: Path, results: Results, progress: list[dict[str, Any]]) -> None:
    document = {"format": FORMAT, "version": results.version, "seed": results.seed}
    document |= {"parameters": results.parameters, "points": [vars(p) for p in results.points]}
    save(path, json.dumps(document | {"progress": progress}, indent=1).encode() + b"\n", force=True)


def read_document(path: Path) -> tuple[Results, list[Any]]:
    raw = read_whole(path, MAX_RESULTS_FILE, str(path))
    try:
        return parse_document(raw)
    except ArgumentError as error:
        raise ArgumentError(f"{path} {error}") from None


def parse_document(raw: bytes) -> tuple[Results, list[Any]]:
    try:
        document = json.loads(decode_text(raw))
        if (newer := document["format"]) <= FORMAT:
            points = [_point(point) for point in document["points"]]
            seed, version = int(document["seed"]), str(document["version"])
            results = Results(points, seed, version, dict(document["parameters"]))
            return results, list(document.get("progress", []))
    except (LookupError, TypeError, ValueError, ArithmeticError, RecursionError):
        raise ArgumentError("does not hold results that hamnet saved as JSON") from None
    raise ArgumentError(f"has results format {newer}: upgrade hamnet to read it")


def _point(saved: dict[str, Any]) -> Point:
    values: dict[str, Any] = {}
    for field in fields(Point):
        value, kind = saved[field.name], cast(type, field.type)
        if isinstance(value, int | float) and not isinstance(value, kind) and value == int(value):
            value = int(value) if isinstance(value, float) else float(value)  # 0 for 0.0, or back
        if not isinstance(value, kind):
            raise TypeError(field.name)
        values[field.name] = value
    return Point(**values)
