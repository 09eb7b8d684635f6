"""How likely a frame is to survive, given a bit error rate.

Single codes are exact. Products follow a Weibull curve in the mean number of flips in a block,
fitted to the decoder in `codes`; a test holds the fit to the decoder.
"""

import math

from hamnet.codes import Family
from hamnet.framing import geometry

# Gauss-Hermite points and weights, for averaging over a normal distribution.
_NORMAL = ((-2.857, 0.0113), (-1.356, 0.2221), (0.0, 0.5332), (1.356, 0.2221), (2.857, 0.0113))


def survival(code: int, length: int, ber: float, dispersion: float = 1.0) -> float:
    """The chance that the body of a frame decodes.

    `dispersion` is the variance over the mean of the flips in a frame. Above 1 they cluster, and
    each frame meets its own error rate, taken as log-normal. A longer frame evens it out.
    """
    if dispersion <= 1:
        return math.exp(-_hazard(code, length, ber))
    variance = math.log1p((dispersion - 1) / (8 * geometry(code, length).size * ber))
    rates = ((ber * math.exp(z * math.sqrt(variance) - variance / 2), w) for z, w in _NORMAL)
    return sum(w * math.exp(-_hazard(code, length, min(0.5, rate))) for rate, w in rates)


def _hazard(code: int, length: int, ber: float) -> float:
    row, column, words, size = geometry(code, length)
    if not row:
        return -8 * size * math.log1p(-ber)
    if not column:
        return -words * ((row.n - 1) * math.log1p(-ber) + math.log1p((row.n - 1) * ber))
    bits = row.n * column.n
    if column.family is Family.PARITY:
        scale, shape = 2.6 * row.n**0.17 * column.n**0.37, 3.8
    else:
        scale, shape = 2.8 * bits**0.4, 3.0 * bits**0.1075
    for side in (row, column):
        if side.family is Family.HAMMING:
            scale, shape = 0.79 * scale, 0.82 * shape
    return float(words * (bits * ber / scale) ** shape)


def ber_from_suspects(code: int, length: int, suspects: int) -> float | None:
    """The bit error rate that leaves this many words failing, or None if they say nothing.

    They say nothing if there is no code, or if nearly all fail, as they do after a lost byte.
    """
    row, column, words, _ = geometry(code, length)
    if not row:
        return None
    sides = [(words, row)] if not column else [(words * column.n, row), (words * row.n, column)]

    def expected(ber: float) -> float:
        return sum(
            count * (1 - (1 - 2 * ber) ** shape.n) / 2
            if shape.family is Family.PARITY
            else count * (1 - (1 - ber) ** shape.n)
            for count, shape in sides
        )

    if suspects > 0.75 * expected(0.5):
        return None
    low, high = 1e-7, 0.5
    while high > 1.05 * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if expected(middle) < suspects else (low, middle)
    return low
