"""This module predicts whether a frame survives a BER, and infers a BER from a failed frame."""

import math

from hamnet.framing import body_code

RANDOM_BER = 0.5  # A line with this BER carries nothing, and no line is worse.
# These points and weights average a function over a normal distribution.
_GAUSS_HERMITE = (
    (-2.857, 0.0113),
    (-1.356, 0.2221),
    (0.0, 0.5332),
    (1.356, 0.2221),
    (2.857, 0.0113),
)
# Above this share of the failing codewords that random bytes give, their count hardly follows the
# BER.
_SATURATED_SHARE = 0.75
_MIN_BER = 1e-7  # This is less than one bit error in the longest frame.
_BER_PRECISION = 1.05  # This ratio is finer than the steps in which a BER is reported.


def survival(code: int, length: int, ber: float, dispersion: float = 1.0) -> float:
    """Return the chance that the body of a frame decodes.

    `dispersion` is the variance over the mean of the bit errors in a frame. Above 1, the errors
    cluster. Each frame then meets its own error rate, which is taken as log-normal. That rate
    varies less for a longer frame.
    """
    body = body_code(code, length)
    if dispersion <= 1:
        return math.exp(-body.hazard(ber))
    variance = math.log1p((dispersion - 1) / (8 * body.size * ber))
    rates = ((ber * math.exp(z * math.sqrt(variance) - variance / 2), w) for z, w in _GAUSS_HERMITE)
    return sum(w * math.exp(-body.hazard(min(RANDOM_BER, rate))) for rate, w in rates)


def ber_from_suspects(code: int, length: int, suspects: int) -> float | None:
    """Return the BER at which `suspects` codewords are expected to fail.

    Return None if the count says nothing about the BER. That is so if the code has no parity bits,
    or if nearly all codewords fail, as they do after a slip.
    """
    expected = body_code(code, length).expected_suspects
    most = _SATURATED_SHARE * expected(RANDOM_BER)
    if not most or suspects > most:
        return None
    low, high = _MIN_BER, RANDOM_BER
    while high > _BER_PRECISION * low:
        middle = math.sqrt(low * high)
        low, high = (middle, high) if expected(middle) < suspects else (low, middle)
    return low
