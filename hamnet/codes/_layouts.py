"""This module says where each tool puts the bits of a Hamming codeword."""

from collections.abc import Callable
from itertools import combinations

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Checks
from hamnet.codes._hsiao import hsiao
from hamnet.codes._shape import Family, Shape, check_bits

# These are the primitive polynomials that `hammgen` uses by default, keyed by degree.
_POLYNOMIALS = dict(
    enumerate([7, 11, 19, 37, 67, 137, 285, 529, 1033, 2053, 4179, 8219, 17475, 32771], start=2)
)


def _textbook(shape: Shape) -> Checks:
    return Checks(shape.textbook_columns(), shape.textbook_check_positions())


def _full_length_parity_bits(shape: Shape, layout: str) -> int:
    r = check_bits(shape.k)
    if shape.k + r != 2**r - 1:
        raise ArgumentError(
            f"the {layout} layout has no shortened codes: "
            f"({2**r - 1},{2**r - 1 - r}) is the next one above ({shape})"
        )
    return r


def _matlab(shape: Shape) -> Checks:
    """Put the parity bits first. Column i is the i-th power of a primitive element."""
    r = _full_length_parity_bits(shape, "matlab")
    if shape.family is Family.SECDED:
        raise ArgumentError(f"the matlab layout has no SECDED: use ({shape.n - 1},{shape.k})")
    columns = [1]
    while len(columns) < shape.n:
        doubled = columns[-1] << 1
        columns.append(doubled ^ _POLYNOMIALS[r] if doubled >> r else doubled)
    return Checks(columns, range(r))


def _komm(shape: Shape) -> Checks:
    """Put the data bits first, in order of column weight. SECDED makes every weight odd."""
    r = _full_length_parity_bits(shape, "komm")
    columns = [
        sum(1 << row for row in rows) | (shape.family is Family.SECDED and weight % 2 == 0) << r
        for weight in range(2, r + 1)
        for rows in combinations(range(r), weight)
    ]
    return Checks(columns + [1 << row for row in range(shape.n - shape.k)], range(shape.k, shape.n))


LAYOUTS: dict[str, Callable[[Shape], Checks]] = {
    "textbook": _textbook,
    "matlab": _matlab,
    "octave": _matlab,
    "komm": _komm,
    "hsiao": hsiao,
}
