"""This module reads MacKay's alist format, in which sparse matrices are published.

An alist gives the matrix's size, the maximum column and row weights, and the weight of each column
and each row. It then lists the ones twice: first the rows of each column's ones, and then the
columns of each row's ones. Zeros may pad those lists.
"""

import re
import unicodedata
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet._errors import ArgumentError

_NUMBERS = re.compile(r'[ \t,;"]*+(?:[0-9]{1,6}+(?:[ \t,;"]++|$))++')
_SEPARATORS = str.maketrans(',;"', "   ")


class Ones(NamedTuple):
    """A matrix of this `shape` has a one at each pair from `rows` and `columns`."""

    shape: tuple[int, int]
    rows: NDArray[np.int64]
    columns: NDArray[np.int64]


def read_alist(text: str) -> Ones | None:
    """Return the ones of the matrix in an alist, or None if the text is not an alist.

    Titles and comments may stand around the numbers.
    """
    lines = (re.split("[#%]", line)[0] for line in unicodedata.normalize("NFKC", text).splitlines())
    numeric = filter(_NUMBERS.fullmatch, lines)
    sizes, greatest = (_numbers(next(numeric, "")) for _ in range(2))
    if len(sizes) != 2 or len(greatest) != 2 or not sizes.min() or sizes.max() < 3:
        return None
    n, r = sizes.tolist()
    first_line = next(numeric, "")
    # A table of two columns starts in the same way, but its third line has only two numbers too.
    if (width := len(_numbers(first_line))) <= 2 and width != n:
        return None
    rest = _numbers(" ".join([first_line, *numeric]))
    column_weights, row_weights, lists = np.split(rest, [n, n + r])
    if len(row_weights) < r:
        raise ArgumentError(f"it starts as an alist of {r} x {n}, but is cut short")
    listed, count = lists[lists > 0] - 1, int(column_weights.sum())
    if len(listed) not in (count, 2 * count):
        raise ArgumentError(
            f"the {len(listed):,} places that this alist lists do not match the weights that it "
            f"gives, which call for {2 * count:,}: it may be cut short"
        )
    rows, columns = listed[:count], np.arange(n).repeat(column_weights)
    by_column = np.unique(rows * n + columns)
    is_sound = len(by_column) == count and np.array_equal(np.bincount(rows, None, r), row_weights)
    if is_sound and len(listed) > count:
        by_row = np.arange(r).repeat(row_weights) * n + listed[count:]
        is_sound = np.array_equal(np.sort(by_row), by_column)
    if not is_sound:
        raise ArgumentError(
            "the ones that this alist lists do not match the weights that it gives, or its lists "
            "by column and by row differ"
        )
    return Ones((r, n), rows, columns)


def _numbers(text: str) -> NDArray[np.int64]:
    return np.fromstring(text.translate(_SEPARATORS).strip(), np.int64, sep=" ")
