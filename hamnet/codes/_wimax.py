"""This module builds the rate-1/2 LDPC codes of IEEE 802.16e, to compare other codes with.

H is a grid of 12 by 24 square blocks. Each block is empty, or is the identity shifted to the right.
"""

from functools import lru_cache

import numpy as np

from hamnet._errors import ArgumentError
from hamnet.codes._sparse import SparseCode

_BLOCK_COLUMNS = 24
_LARGEST_BLOCK = 96
_LENGTHS = range(576, 2304 + 1, 96)
# For each row of blocks, the standard gives these shifts by column, for the largest blocks. Row i
# also has an unshifted block in each of the columns 12 + i and 13 + i that lies from 13 to 23.
_SHIFTS = [
    {1: 94, 2: 73, 8: 55, 9: 83, 12: 7},
    {1: 27, 5: 22, 6: 79, 7: 9, 11: 12},
    {3: 24, 4: 22, 5: 81, 7: 33, 11: 0},
    {0: 61, 2: 47, 8: 65, 9: 25},
    {2: 39, 6: 84, 9: 41, 10: 72},
    {4: 46, 5: 40, 7: 82, 11: 79, 12: 0},
    {2: 95, 3: 53, 9: 14, 10: 18},
    {1: 11, 2: 73, 6: 2, 9: 47},
    {0: 12, 4: 83, 5: 24, 7: 43, 11: 51},
    {5: 94, 7: 59, 10: 70, 11: 72},
    {2: 7, 3: 65, 8: 39, 9: 49},
    {0: 43, 5: 66, 7: 41, 11: 26, 12: 7},
]


@lru_cache(maxsize=4)
def wimax(n: int, k: int) -> SparseCode:
    if n not in _LENGTHS or n != 2 * k:
        raise ArgumentError(
            "the WiMAX codes here have rate 1/2, and 576 to 2304 bits in steps of 96: write "
            "wimax:576,288, or give another code's matrix as a file"
        )
    size = n // _BLOCK_COLUMNS
    within, rows, columns = np.arange(size), [], []
    for row, shifts in enumerate(_SHIFTS):
        staircase = {column: 0 for column in (12 + row, 13 + row) if 13 <= column <= 23}
        for column, shift in (shifts | staircase).items():
            rows.append(row * size + within)
            columns.append(column * size + (within + shift * size // _LARGEST_BLOCK) % size)
    return SparseCode(n, np.concatenate(rows), np.concatenate(columns))
