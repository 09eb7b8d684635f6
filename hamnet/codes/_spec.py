"""This module parses the names of codes, such as `7,4`, `64,57x64,57` and `none`.

It also accepts the other ways in which people type those names.
"""

import re
import unicodedata
from typing import NamedTuple

from hamnet._errors import ArgumentError
from hamnet.codes._hamming import Hamming
from hamnet.codes._shape import Family, Shape

# A frame header has room for this many data bits in a product's row, and in its column.
MAX_PRODUCT_K = (1013, 511)
_DISTANCES = {Family.PARITY: 2, Family.HAMMING: 3, Family.SECDED: 4}

_SIZE = r"(?:hamming|secded|ham|h)?[-_]?[(\[]?(\d{1,9})[,;:/ ](\d{1,9})(?:[,;](\d))?[)\]]?"
_NAME = re.compile(f"{_SIZE}(?:[x*\u00d7]{_SIZE})?")


class Code(NamedTuple):
    """A `Code` is a product, a single code (`row` alone), or no code (neither field)."""

    row: Shape | None = None
    column: Shape | None = None

    def __str__(self) -> str:
        return "x".join(str(shape) for shape in self if shape) or "none"


def tidy(text: str) -> str:
    """Return the text in lower case, unquoted, and with spaces only between two numbers."""
    text = " ".join(unicodedata.normalize("NFKC", text).lower().split()).strip("'\" ")
    return re.sub(r"(?<!\d) | (?!\d)", "", text)


def is_code_name(text: str) -> bool:
    """Return whether the text is meant as a code's name, even if no such code exists."""
    named = tidy(text) in ("none", "uncoded", "auto") or is_rateless(text)
    return named or bool(_NAME.fullmatch(tidy(text)))


def is_rateless(text: str) -> bool:
    return bool(re.match("rateless($|[:=])", tidy(text)))


def single_shape(name: str) -> Shape:
    row, column = parse_code(name)
    if column or not row:
        raise ArgumentError(f"a single code such as 7,4 is needed here, not {name}")
    return row


def parse_code(code: str | Hamming) -> Code:
    """Return the sizes of the code that a string or a `Hamming` names.

    The bit order of a `Hamming` is dropped, because frames have their own.
    """
    if isinstance(code, Hamming):
        return Code(Shape.of(code.n, code.k))
    if not isinstance(code, str):
        raise ArgumentError(f"a code is a string such as '72,64', or a Hamming, not {code!r}")
    text = tidy(code)
    if text in ("none", "uncoded"):
        return Code()
    if text == "auto":
        raise ArgumentError("auto needs a return path, so only streams take it: name a code")
    if is_rateless(text):
        raise ArgumentError(
            "only encode, send --one-way, open_datagrams and ber take a rateless code: "
            "streams choose it by themselves under auto"
        )
    if not (sizes := _NAME.fullmatch(text)):
        raise ArgumentError(f"{code!r} is not a code: write 7,4 or 72,64 or 64,57x64,57 or none")
    n, k, distance, column_n, column_k, column_distance = (int(s or 0) for s in sizes.groups())
    _check_distance(n, k, distance)
    _check_distance(column_n, column_k, column_distance)
    if sizes[4] is None:
        return Code(Shape.of(n, k))
    if k > MAX_PRODUCT_K[0] or column_k > MAX_PRODUCT_K[1]:
        raise ArgumentError(
            "a product has at most {} data bits a row and {} a column".format(*MAX_PRODUCT_K)
        )
    if n == k + 1:
        raise ArgumentError(f"a parity code such as {n},{k} goes second in a product")
    parity = column_n == column_k + 1 > 1
    return Code(
        Shape.of(n, k), Shape(Family.PARITY, column_k) if parity else Shape.of(column_n, column_k)
    )


def _check_distance(n: int, k: int, distance: int) -> None:
    """Raise an error if a name such as [7,4,3] gives the wrong minimum distance."""
    if distance:
        family = Family.PARITY if n == k + 1 else Shape.of(n, k).family
        if distance != (own := _DISTANCES[family]):
            raise ArgumentError(f"the code ({n},{k}) has a distance of {own}, not {distance}")
