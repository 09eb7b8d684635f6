"""Arguments that several commands share, so that each has one name and one meaning."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

from cyclopts import Parameter

from hamnet._errors import ArgumentError

if TYPE_CHECKING:
    from hamnet.codes import Hamming

Force = Annotated[bool, Parameter(help="Replace output files that exist.")]
Seed = Annotated[int, Parameter(help="The same seed gives the same noise.")]
File = Annotated[Path | None, Parameter(allow_leading_hyphen=True)]


def read_code(text: str) -> "str | Hamming":
    """A code's name as it is, or the code in a matrix file."""
    from hamnet.codes import MAX_MATRIX_FILE, Hamming, is_code_name, read_matrix

    if is_code_name(text):
        return text
    try:
        with Path(text).expanduser().open("rb") as file:
            raw = file.read(MAX_MATRIX_FILE + 1)
        if len(raw) > MAX_MATRIX_FILE:
            raise ArgumentError(f"a matrix file has at most {MAX_MATRIX_FILE >> 20} MiB")
        matrix, check_positions = read_matrix(raw)
        return Hamming.from_parity_check(matrix, check_positions=check_positions)
    except FileNotFoundError:
        raise ArgumentError(
            f"{text!r} is neither a code, such as 7,4 or 64,57x64,57, nor a matrix file"
        ) from None
    except OSError as error:
        raise ArgumentError(f"cannot read the matrix {text!r}: {error.strerror}") from None
    except ArgumentError as error:
        raise ArgumentError(f"{text}: {error}") from None
