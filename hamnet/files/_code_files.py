"""This module loads a code that the user names by a matrix file, or by a name such as `golay`."""

import os
import re
from collections.abc import Callable

from hamnet._errors import ArgumentError
from hamnet.codes import (
    MAX_MATRIX_FILE,
    Hamming,
    LinearCode,
    SparseCode,
    hamming_of,
    is_code_name,
    read_matrix,
    yardstick,
)
from hamnet.files._files import read_whole


def load_code(
    text: str, say: Callable[[str], object]
) -> tuple[str, LinearCode | SparseCode] | None:
    """Return the display name and the code that `text` names, or None for a link's own code.

    `text` is the name of a reference code, or the path of a matrix file. A prefix of `G=` or `H=`
    states which matrix the file holds. For a code that frames use, such as `7,4`, the result is
    None and the caller parses the name. `say` is called with a note about anything that had to be
    guessed.
    """
    if is_code_name(text):
        return yardstick(text)
    kind, path = "", text
    if not _exists(path) and (labelled := re.fullmatch(r"(?is)\s*([GH])\s*=\s*(.+)", text)):
        kind, path = labelled[1].upper(), labelled[2]
    if not _exists(path):
        if named := yardstick(text):
            return named
        raise ArgumentError(
            f"{text!r} is neither a code, such as 7,4 or 64,57x64,57, nor a matrix file"
        )
    raw = read_whole(path, MAX_MATRIX_FILE, f"the matrix {path!r}")
    try:
        code = read_matrix(raw, path, kind, say)
    except ArgumentError as error:
        raise ArgumentError(f"{path}: {error}") from None
    distance = f",{code.distance}" if isinstance(code, LinearCode) else ""
    return f"{os.path.basename(path)} [{code.n},{code.k}{distance}]", code


def _exists(path: str) -> bool:
    return os.path.lexists(os.path.expanduser(path))


def loaded_as_hamming(name: str, code: LinearCode | SparseCode, *, must_correct: bool) -> Hamming:
    """Wrap the code that was loaded from `name`, or raise an error that says what accepts it."""
    try:
        return hamming_of(code, must_correct=must_correct)
    except ArgumentError as error:
        raise ArgumentError(f"{name}: {error}; only `hamnet ber` takes such a code") from None
