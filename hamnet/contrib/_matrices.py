"""Export a code's generator matrix (G) and parity-check matrix (H) as text."""

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes import Bits, Hamming, LinearCode, read_matrix

MAX_GENERATOR_K = 4083


def matrices(code: Hamming, which: str, csv: bool) -> str:
    """Return the matrices in `which` ("G", "H" or "GH") as MATLAB assignments, or as CSV."""
    if "G" in which and code.k > MAX_GENERATOR_K:
        raise ArgumentError(f"G is written for up to {MAX_GENERATOR_K} data bits: use --matrix H")
    if csv and len(which) > 1:
        raise ArgumentError("a CSV file holds one matrix: add --matrix G or --matrix H")
    text = "" if csv else f"% The ({code.n},{code.k}) code: word = mod(data * G, 2)\n"
    for name in which:
        matrix = code.G if name == "G" else code.H
        text += _rows(matrix, ",") if csv else f"{name} = [\n{_rows(matrix, ' ')}];\n"
    return text if not csv or _reads_back(text, which, code) else f"# {which}\n{text}"


def _reads_back(text: str, name: str, code: Hamming) -> bool:
    """Return whether `read_matrix` would recognise these unlabelled rows as the matrix `name`."""
    try:
        read = read_matrix(text.encode())
    except ArgumentError:
        return False
    if not isinstance(read, LinearCode):
        return False
    if name == "H":
        return np.array_equal(read.checks.matrix, code.H)
    return read.k == code.k and np.array_equal(read.generator, code.G)


def _rows(matrix: Bits, separator: str) -> str:
    cells = np.full((len(matrix), 2 * matrix.shape[1]), ord(separator), np.uint8)
    cells[:, ::2] = matrix + ord("0")
    cells[:, -1] = ord("\n")
    return cells.tobytes().decode()
