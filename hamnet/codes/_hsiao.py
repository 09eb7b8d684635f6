"""This module builds Hsiao's SECDED codes, which memories use.

Every column of H has an odd weight, so a double error has an even syndrome and is detected. The
lightest such columns are taken, which gives the fewest ones and so the fewest XOR gates. Only the
heaviest weight leaves a choice. It is used to even out the rows, and then to make few codewords
of weight 4, because each of those lets four triple errors be miscorrected.
"""

import numpy as np
from numpy.typing import NDArray

from hamnet._errors import ArgumentError
from hamnet.codes._checks import Checks
from hamnet.codes._shape import Family, Shape

_MAX_DATA_BITS = 4096
Columns = NDArray[np.int64]


def hsiao(shape: Shape) -> Checks:
    """Return the code with its data bits first, in order of column weight."""
    if shape.family is not Family.SECDED:
        raise ArgumentError(f"Hsiao's codes are SECDED: use ({shape.n + 1},{shape.k})")
    if shape.k > _MAX_DATA_BITS:
        raise ArgumentError(f"a Hsiao code has up to {_MAX_DATA_BITS} data bits, not {shape.k}")
    r = shape.n - shape.k
    odd = sorted((c for c in range(1 << r) if c.bit_count() % 2), key=int.bit_count)
    heaviest = odd[shape.n - 1].bit_count()
    lighter = [column for column in odd if column.bit_count() < heaviest]
    candidates = np.array([column for column in odd if column.bit_count() == heaviest])
    chosen = _evened(_greedy_choice(lighter, candidates, shape.n - len(lighter), r), r)
    return Checks([*lighter[r:], *sorted(chosen), *lighter[:r]], range(shape.k, shape.n))


def _greedy_choice(lighter: list[int], candidates: Columns, count: int, r: int) -> set[int]:
    """Choose columns one by one: on the lightest rows, and then with the fewest new codewords."""
    syndromes, ones = np.arange(1 << r), candidates[:, None] >> np.arange(r) & 1
    # `patterns[w, s]` counts the patterns of w errors, among the columns so far, with syndrome s.
    patterns = np.zeros((4, 1 << r), np.int64)
    patterns[0, 0] = 1
    for column in lighter:
        patterns[1:] += patterns[:-1, syndromes ^ column]
    is_taken = np.zeros(len(candidates), np.bool_)
    for _ in range(count):
        loads = ones @ ones[is_taken].sum(axis=0)
        best = np.lexsort([patterns[3, candidates], loads, is_taken])[0]
        is_taken[best] = True
        patterns[1:] += patterns[:-1, syndromes ^ candidates[best]]
    return set(candidates[is_taken].tolist())


def _evened(columns: set[int], r: int) -> set[int]:
    """Move ones from the heaviest row to the lightest, until the two differ by at most one."""
    while True:
        loads = [sum(column >> row & 1 for column in columns) for row in range(r)]
        if max(loads) - min(loads) <= 1:
            return columns
        heavy, light = (1 << loads.index(load) for load in (max(loads), min(loads)))
        both = heavy | light
        # More columns have only the heavy row than only the light one, so one of them can move.
        moved = min(c for c in columns if c & both == heavy and c ^ both not in columns)
        columns = columns - {moved} | {moved ^ both}
