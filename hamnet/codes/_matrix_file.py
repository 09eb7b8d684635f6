"""This module reads a code from a matrix file.

A file often does not say whether it holds G or H, or whether the matrix is transposed. The reader
then guesses, and reports its guess.
"""

import contextlib
import re
from collections.abc import Callable

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._alist import Ones, read_alist
from hamnet.codes._checks import Bits, multiply
from hamnet.codes._layouts import LAYOUTS
from hamnet.codes._linear import MAX_CHECKS, LinearCode, is_small
from hamnet.codes._matrix import as_matrix, from_generator, from_parity_check, independent_rows
from hamnet.codes._saved_files import decode_text, saved_array
from hamnet.codes._shape import Shape, check_bits
from hamnet.codes._sparse import SparseCode
from hamnet.codes._tables import (
    Table,
    first_empty_cell,
    kind_named_in,
    read_tables,
    refuse_too_many_rows,
)

MAX_MATRIX_FILE = 64 << 20
_MAX_ALIST_CELLS = 1 << 24
_GOLAY_GENERATOR_SHAPE = (12, 23)
_MEANINGS = {"G": "a generator", "H": "a parity-check matrix"}
Say = Callable[[str], object]


def read_matrix(
    raw: bytes, name: str = "", kind: str = "", say: Say = len
) -> LinearCode | SparseCode:
    """Return the code in `raw`, which is the contents of the file `name`.

    `kind` is "G" or "H", if the user said which the file holds. `say` is called with a warning for
    each guess. An H that is too large to decode exactly gives a `SparseCode`.
    """
    if (array := saved_array(raw)) is not None:
        if array.ndim not in (1, 2):
            raise ArgumentError(f"it is a NumPy array of {array.ndim} dimensions, not a matrix")
        return _from_matrices({"": np.atleast_2d(array)}, "", name, kind, say)
    text = decode_text(raw)
    refuse_too_many_rows(max(text.count("\n"), text.count("\r")))
    if ones := read_alist(text):
        return _from_alist(ones, name, kind, say)
    return _from_matrices(*_matrices(text, name, say), name, kind, say)


def _from_matrices(
    matrices: dict[str, Bits], hints: str, name: str, kind: str, say: Say
) -> LinearCode | SparseCode:
    if not kind and ("P" in matrices or ("" in matrices and _stem(name) == "P")):
        raise ArgumentError(
            "it holds only P, the parity part of a matrix: call it `P =`, and add a line such as "
            "`G = [eye(4) P]` or `G = [P eye(4)]`"
        )
    for label, matrix in matrices.items():
        if len(matrix) > matrix.shape[1]:
            matrices[label] = matrix.T
            say(f"{name} has more rows than columns, so it is read transposed")
    if kind:
        return _code(kind, matrices.get(kind, next(iter(matrices.values()))), name, say)
    if {"G", "H"} <= set(matrices):
        return _from_both(matrices["G"], matrices["H"], name, say)
    ((kind, matrix),) = matrices.items()
    if own := _own_export(matrix, kind):
        return own
    if not kind:
        kind, reason = _guess(matrix, name, hints)
        other = "H" if kind == "G" else "G"
        say(
            f"{name} has no label, and is read by its {reason} as {kind}, {_MEANINGS[kind]}. "
            f"For {other}, name it as {other}={name}, or write `{other} =` in front of its rows"
        )
    return _code(kind, matrix, name, say)


def _matrices(text: str, name: str, say: Say) -> tuple[dict[str, Bits], str]:
    """Return the text's matrices by label, and its comments. A label is "G", "H", "P" or empty."""
    tables, comments = read_tables(text)
    chosen = _chosen(tables)
    matrices = {label: table.matrix() for label, table in chosen.items()}
    if number := first_empty_cell(text, tables):
        say(f"line {number} of {name} has an empty cell, which is left out: write 0 if it is a bit")
    for table in chosen.values():
        if sum(other.kind == table.kind for other in tables) > 1:
            say(f"{name} holds several matrices, and the one from line {table.cells[0][0]} is used")
        for number, title in table.interruptions()[:1]:
            say(f"{name} is read as one matrix, though line {number} is {title.strip()[:40]!r}")
    return matrices, comments


def _chosen(tables: list[Table]) -> dict[str, Table]:
    readable = [table for table in tables if not table.fault]
    if labelled := {table.kind: table for table in readable if table.kind}:
        return labelled
    if failed := [table for table in tables if table.fault and (table.kind or not readable)]:
        raise ArgumentError(failed[0].fault)
    if not readable:
        raise ArgumentError("no rows of 0s and 1s found")
    last = readable[-1]
    names = [last.name, *(title.strip(" :") for _, title in last.titles)]
    return {"P" if "P" in names else "": last}


def _from_alist(ones: Ones, name: str, kind: str, say: Say) -> LinearCode | SparseCode:
    """Build the code of an alist. A large matrix is never written out in full."""
    (r, n), rows, columns = ones
    if r > n:
        r, n, rows, columns = n, r, columns, rows
        say(f"{name} has more rows than columns, so it is read transposed")
    if r * n > _MAX_ALIST_CELLS:
        if kind == "G":
            raise ArgumentError(f"an alist of {r} x {n} is too large to be read as G")
        return _noted(SparseCode(n, rows, columns), name, say)
    matrix = np.zeros((r, n), np.uint8)
    matrix[rows, columns] = 1
    return (not kind and _own_export(matrix, "H")) or _code(kind or "H", matrix, name, say)


def _own_export(matrix: Bits, label: str) -> LinearCode | None:
    """Return the Hamming code that has this matrix as its G or H in a known layout, if any."""
    rows, n = matrix.shape
    for kind, k in (("G", rows), ("H", n - rows)):
        for layout in LAYOUTS.values() if label in ("", kind) else ():
            with contextlib.suppress(ArgumentError):
                code = LinearCode(layout(Shape.of(n, k)))
                if np.array_equal(matrix, code.generator if kind == "G" else code.checks.matrix):
                    return code
    return None


def _stem(name: str) -> str:
    return re.split(r"[/\\]", name)[-1].rsplit(".", 1)[0]


def _guess(matrix: Bits, name: str, comments: str) -> tuple[str, str]:
    """Return "G" or "H", and the name of the evidence for that guess."""
    stem = _stem(name)
    in_name = re.sub(
        r"(?<=[GH])(?:sys|mat\w*)|[_\d]", " ", stem.upper() if len(stem) == 1 else stem
    )
    for reason, text in (("comments", comments), ("name", in_name)):
        if kind := kind_named_in(text):
            return kind, reason
    rows, n = matrix.shape
    # (7,3) is a SECDED code too, but four rows of seven are far more often the G of (7,4).
    spare_as_g, spare_as_h = n - rows - check_bits(rows), rows - check_bits(n - rows)
    fits_as_g = spare_as_g in (0, 1) and not 0 <= spare_as_h <= spare_as_g
    is_no_h = rows == 1 or n - rows <= MAX_CHECKS < rows or matrix.shape == _GOLAY_GENERATOR_SHAPE
    return "G" if fits_as_g or is_no_h else "H", "size"


def _from_both(g: Bits, h: Bits, name: str, say: Say) -> LinearCode | SparseCode:
    """Build the code of a file that holds both G and H. H is used if the two disagree."""
    checks, (k, n) = independent_rows(h), g.shape
    if checks.shape == (n - k, n) and not multiply(checks, g.T).any():
        is_exact = is_small(n, k)
        return from_generator(as_matrix(g, "G"), checks) if is_exact else _code("H", h, name, say)
    say(f"G and H in {name} are not of one code, so H is used. For G, name it as G={name}")
    return _code("H", h, name, say)


def _code(kind: str, matrix: Bits, name: str, say: Say) -> LinearCode | SparseCode:
    if kind == "G":
        return from_generator(as_matrix(matrix, "G"))
    checks, n = independent_rows(matrix), matrix.shape[1]
    if not is_small(n, n - len(checks)):
        return _noted(SparseCode.of(matrix), name, say)
    if 0 < len(checks) < len(matrix):
        say(f"the rows of {name} depend on each other: {len(checks)} of {len(matrix)} are used")
    return from_parity_check(as_matrix(checks if len(checks) else matrix, "H"))


def _noted(code: SparseCode, name: str, say: Say) -> SparseCode:
    if not code.is_sparse:
        say(f"{name} is too large to decode exactly, and too dense to suit belief propagation")
    return code
