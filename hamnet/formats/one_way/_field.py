"""This module does arithmetic in GF(2^16) on arrays.

Addition is XOR, and multiplication uses tables of logarithms.
"""

from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

Symbols = NDArray[np.uint16]
Integers = NDArray[np.intp]

FIELD_SIZE = 1 << 16
ORDER = FIELD_SIZE - 1  # Logarithms are taken modulo this.
# This is x^16 + x^5 + x^3 + x^2 + 1. It is primitive, so every nonzero element is a power of x.
_MODULUS = 0x1002D
# Zero has no logarithm, so this value stands in. Any sum that includes it is clipped to the last
# entry in the table of powers, which is zero.
_LOG_OF_ZERO = 2 * ORDER


class _Tables(NamedTuple):
    powers: Symbols  # This table holds the cycle of powers twice, and then a zero.
    logs: Integers
    point_logs: Integers


@cache
def _tables() -> _Tables:
    cycle = [1]
    for _ in range(ORDER - 1):
        doubled = cycle[-1] << 1
        cycle.append(doubled ^ _MODULUS if doubled >= FIELD_SIZE else doubled)
    powers = np.array([*cycle, *cycle, 0], np.uint16)
    logs = np.full(FIELD_SIZE, _LOG_OF_ZERO, np.intp)
    logs[powers[:ORDER]] = np.arange(ORDER)
    squares = powers.take(2 * logs, mode="clip")
    return _Tables(powers, logs, logs[_cantor_points(squares)])


def _cantor_points(squares: Symbols) -> Symbols:
    """Order the field's elements so that point i is the sum of the basis elements for i's bits.

    The basis is a Cantor basis. It starts with 1, and each further element is the smaller x for
    which x^2 + x equals the previous element. So x^2 + x maps point i to point i // 2.
    """
    images = squares ^ np.arange(FIELD_SIZE)
    points, element = np.array([0, 1], np.uint16), 1
    while len(points) < FIELD_SIZE:
        element = int(np.argmax(images == element))
        points = np.concatenate([points, points ^ np.uint16(element)])
    return points


def point_logs() -> Integers:
    """Return the logarithm of each point. The sum of points i and j is point i XOR j."""
    return _tables().point_logs


def scaled(rows: Symbols, factor_logs: Integers) -> Symbols:
    """Return each row times its own factor, which is given by its logarithm."""
    tables = _tables()
    logs = tables.logs.take(rows, mode="clip")
    logs += factor_logs[:, None]
    return tables.powers.take(logs, mode="clip")
