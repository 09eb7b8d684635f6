"""Codes given as matrices, from arrays and from files as people save them."""

import codecs
import re
import unicodedata
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from hamnet._errors import ArgumentError
from hamnet.codes._bits import as_words, parse_bits
from hamnet.codes._checks import Bits, Checks
from hamnet.codes._shape import check_bits

MAX_CHECKS = 16
MAX_MATRIX_FILE = 64 << 20


def checks_from_matrix(matrix: ArrayLike, check_positions: Sequence[int] | None) -> Checks:
    """Check that a parity-check matrix corrects single errors, and find its check bits."""
    if not isinstance(matrix, list | tuple):
        matrix = np.asarray(matrix)
    try:
        rows = [parse_bits(row) if isinstance(row, str) else row for row in matrix]
        h = as_words(rows, len(rows[0]))
        r, n = h.shape
    except (TypeError, IndexError, ValueError):
        raise ArgumentError("H must be rows of 0s and 1s, all of one length") from None
    if not 2 <= r <= MAX_CHECKS or n <= r:
        raise ArgumentError(
            f"H must have 2 to {MAX_CHECKS} rows and more columns than rows, not {r} x {n}"
        )
    if 2**r > 256 * n:  # the decoder keeps a row for every syndrome
        raise ArgumentError(f"H has far more rows ({r}) than {n} bits need to correct one error")
    columns: list[int] = ((1 << np.arange(r)) @ h).tolist()
    seen: dict[int, int] = {}
    for index, column in enumerate(columns, start=1):
        if not column or seen.setdefault(column, index) != index:
            fault = f"equals column {seen[column]}" if column else "is all zeros"
            raise ArgumentError(f"H cannot correct single errors: column {index} {fault}")
    if check_positions is None:
        check_positions = _lightest_basis(columns)
        if len(check_positions) < r:
            raise ArgumentError("the rows of H depend on each other: leave the spare ones out")
    if len(set(check_positions)) != r or not all(0 <= i < n for i in check_positions):
        raise ArgumentError(f"check_positions must be {r} different columns from 0 to {n - 1}")
    try:
        return Checks(columns, check_positions)
    except np.linalg.LinAlgError:
        raise ArgumentError("the columns of H at check_positions depend on each other") from None


def _lightest_basis(columns: list[int]) -> list[int]:
    """Independent columns, lightest first: the identity columns wherever H has them."""
    basis: list[int] = []
    positions = []
    for position in sorted(range(len(columns)), key=lambda i: columns[i].bit_count()):
        column = columns[position]
        for vector in basis:
            column = min(column, column ^ vector)
        if column:
            basis.append(column)
            positions.append(position)
    return positions


def decode_text(raw: bytes) -> str:
    """Decode a text file, whichever of the usual encodings it was saved in."""
    if raw.startswith((codecs.BOM_UTF32_LE, codecs.BOM_UTF32_BE)):
        return raw.decode("utf-32", "replace")
    if raw.startswith((codecs.BOM_UTF16_LE, codecs.BOM_UTF16_BE)):
        return raw.decode("utf-16", "replace")
    if 0 in raw[:2]:
        return raw.decode("utf-16-be" if raw[0] == 0 else "utf-16-le", "replace")
    return raw.decode("utf-8-sig", "replace")


def read_matrix(raw: bytes) -> tuple[Bits, list[int] | None]:
    """Read H or G from a saved file. Returns H and, where G shows them, the check positions.

    A matrix is G if it is labelled so, or if its size fits a Hamming code better as G than as H.
    """
    matrices = _labelled_matrices(unicodedata.normalize("NFKC", decode_text(raw)))
    if not matrices:
        raise ArgumentError("no rows of 0s and 1s found")
    label = next(label for label in ("H", "", "G") if label in matrices)
    matrix = np.array(matrices[label])
    rows, n = matrix.shape
    # (7,3) is a SECDED code too, but four rows of seven are far more often the G of (7,4).
    spare_as_g, spare_as_h = n - rows - check_bits(rows), rows - check_bits(n - rows)
    if label == "G" or (not label and spare_as_g in (0, 1) and not 0 <= spare_as_h <= spare_as_g):
        return _from_generator(matrix)
    return matrix, None


def _labelled_matrices(text: str) -> dict[str, list[Bits]]:
    matrices: dict[str, list[Bits]] = {}
    label = ""
    for number, line in enumerate(text.splitlines(), start=1):
        line = re.split("#(?![A-Z]+[/!])|%|//", line)[0]
        title, _, values = re.sub(r"dtype *=[\w.]+", "", line).rpartition("=")
        values = re.sub(r"(np\.|numpy\.)?(array|matrix)\(|\\|\.\.\.|[\"'`\x1a]", " ", values)
        values = re.sub(r"(?i)(?<![\d.])([01])(\.0*)?(e[+-]?0+)?(?![\d.])", r"\1", values)
        cells = re.findall(r"[^\s,;|\[\]()]+", values)
        if re.search(r"[^\W\d]", values) and 2 * sum(not c.strip("01") for c in cells) <= len(
            cells
        ):
            title, values = line, ""
        if named := re.search(r"\b(?:(G|[Gg]enerator)|H|[Pp]arity.check)\b", title):
            label = "G" if named[1] else "H"
        # A semicolon ends a row, as in MATLAB, unless it stands between single cells.
        parts = re.split(r"\]\s*,?\s*\[", values)
        if re.search(r"[01][\s,]*[01]", values):
            parts = [row for part in parts for row in part.split(";")]
        for part in parts:
            try:
                row = parse_bits(part.replace("|", " "))
            except ArgumentError as error:
                raise ArgumentError(f"line {number}: {str(error).partition(':')[0]}") from None
            if row.size:
                rows = matrices.setdefault(label, [])
                if rows and len(row) != len(rows[0]):
                    raise ArgumentError(
                        f"line {number}: a row of {len(row)} bits after rows of {len(rows[0])}"
                    )
                rows.append(row)
    return matrices


def _from_generator(g: Bits) -> tuple[Bits, list[int]]:
    k, n = g.shape
    alone = np.flatnonzero(g.sum(axis=0) == 1)
    rows, first = np.unique(g[:, alone].argmax(axis=0), return_index=True)
    data = alone[first]
    if len(rows) < k or (np.diff(data) < 0).any() or n - k > MAX_CHECKS:
        raise ArgumentError(
            f"G must copy the data bits in order and add at most {MAX_CHECKS} check bits: "
            "give H instead"
        )
    checks = np.delete(np.arange(n), data)
    h = np.zeros((n - k, n), np.uint8)
    h[:, data] = g[:, checks].T
    h[:, checks] = np.eye(n - k, dtype=np.uint8)
    return h, checks.tolist()
