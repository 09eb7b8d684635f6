"""Arguments that several commands share, so that each has one name and one meaning."""

import os
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from hamnet._errors import ArgumentError

if TYPE_CHECKING:
    from hamnet.codes import Hamming

Force = Annotated[bool, Parameter(help="Replace output files that exist.")]
Seed = Annotated[int, Parameter(help="The same seed gives the same noise.")]
PathOrDash = Annotated[str, Parameter(allow_leading_hyphen=True)]


def read_code(text: str) -> "str | Hamming":
    """A code's name as it is, or the code in a matrix file."""
    from hamnet.codes import MAX_MATRIX_FILE, Hamming, is_code_name, read_matrix

    if is_code_name(text):
        return text
    from hamnet.carriers import read_whole

    if not os.path.lexists(os.path.expanduser(text)):
        raise ArgumentError(
            f"{text!r} is neither a code, such as 7,4 or 64,57x64,57, nor a matrix file"
        )
    raw = read_whole(text, MAX_MATRIX_FILE, f"the matrix {text!r}")
    try:
        matrix, check_positions = read_matrix(raw)
        return Hamming.from_parity_check(matrix, check_positions=check_positions)
    except ArgumentError as error:
        raise ArgumentError(f"{text}: {error}") from None
