"""From a bit error rate to a frame's chance of surviving, and from a failed frame back."""

import math

from hamnet.framing import body_code

RANDOM_BER = 0.5  # a line this bad carries nothing, and none is worse
# Gauss-Hermite points and weights, for averaging over a normal distribution.
_NORMAL = ((-2.857, 0.0113), (-1.356, 0.2221), (0.0, 0.5332), (1.356, 0.2221), (2.857, 0.0113))
_SATURATED = 0.75  # of the suspects in random bytes: above this, the count hardly follows the BER
_LEAST_BER = 1e-7  # below one flip in the longest frame
_PRECISION = 1.05  # finer than the steps in which a BER is reported


def survival(code: int, length: int, ber: float, dispersion: float = 1.0) -> float:
    """The chance that the body of a frame decodes.

    `dispersion` is the variance over the mean of the flips in a frame. Above 1 they cluster, and
    each frame meets its own error rate, taken as log-normal. A longer frame evens it out.
    """
    body = body_code(code, length)
    if dispersion <= 1:
        return math.exp(-body.hazard(ber))
    variance = math.log1p((dispersion - 1) / (8 * body.size * ber))
    rates = ((ber * math.exp(z * math.sqrt(variance) - variance / 2), w) for z, w in _NORMAL)
    return sum(w * math.exp(-body.hazard(min(RANDOM_BER, rate))) for rate, w in rates)


def ber_from_suspects(code: int, length: int, suspects: int) -> float | None:
    """The bit error rate that leaves this many words failing, or None if they say nothing.

    They say nothing if there are no checks, or if nearly all fail, as they do after a slip.
    """
    expected = body_code(code, length).expected_suspects
    most = _SATURATED * expected(RANDOM_BER)
    if not most or suspects > most:
        return None
    low, high = _LEAST_BER, RANDOM_BER
    while high > _PRECISION * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if expected(middle) < suspects else (low, middle)
    return low
