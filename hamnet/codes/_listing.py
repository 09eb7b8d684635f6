"""This module decodes by trying every codeword.

`hamnet/_native/cheapest.c` is the same search in C.
"""

from typing import TYPE_CHECKING

import numpy as np
from numpy.typing import NDArray

from hamnet._native import accelerated
from hamnet.codes._beliefs import Floats
from hamnet.codes._checks import Bits

_COSTS_AT_ONCE = 1 << 16


def likeliest(codewords: Bits, values: Floats) -> NDArray[np.int32]:
    """Return, for each column of `values`, the index of the codeword that matches it best.

    A positive value stands for a 0.
    """
    best = np.empty(values.shape[1], np.int32)
    _cheapest(np.ascontiguousarray(values, np.float32), codewords, len(values), best)
    return best


def _cheapest_in_python(values: Floats, codewords: Bits, n: int, best: NDArray[np.int32]) -> None:
    """Fill `best` with the index of the cheapest codeword for each column of `values`.

    A codeword costs the sum of the values at its ones. The values are added in a fixed order, so
    that every machine rounds alike.
    """
    step = max(1, _COSTS_AT_ONCE // len(codewords))
    by_place = np.ascontiguousarray(codewords.T, np.float32)
    for start in range(0, len(best), step):
        some = values[:, start : start + step, None]
        costs = some[0] * by_place[0]
        for place in range(1, n):
            costs += some[place] * by_place[place]
        best[start : start + step] = costs.argmin(axis=1)


if TYPE_CHECKING or not accelerated():
    _cheapest = _cheapest_in_python
else:
    from hamnet._native.kernels import cheapest as _cheapest
