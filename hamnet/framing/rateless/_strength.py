"""How strong a frame must be for a line with a given BER, and given slips a byte."""

import math
from functools import lru_cache

from hamnet.framing.rateless._block import SEAL_SIZE, Strength
from hamnet.framing.rateless._header import CELL, CHECK_UNIT, MAJORITIES, MAX_CHECK_UNITS, SPACINGS

_MOST_BER = 0.14  # beyond this, even the strongest header is too often lost
# Four blocks in five decode with this many times Shannon's least checks, and this many times their
# square root in bytes. That is measured on independent flips, and a test holds it.
_OVER_SHANNON, _SPREAD = 1.35, 4.0
_SURE_SPREAD = 13.0  # in place of that, for a frame that gets no second chance
_SLIP_BYTES, _SLIP_SHARE = 1.2, 0.3  # a slip takes these checks, and this share of a marker's span
_SURE_SLIP_SHARE, _SURE_SLIPS = 0.6, 3.0  # for a sure frame: that share, and deviations of slips
_COPIES = (1, 2, 3, 4, 5, 7)
_MOST_HEADER_LOSS = 0.1  # a line that seems worse has its flips in bursts, which copies do survive
_CELL_BITS = 8 * CELL


def likely_checks(length: int, ber: float, slips: float, spacing: int) -> float:
    """The bytes of checks with which a payload of this length most often decodes."""
    least = _least_checks(length, ber)
    for_slips = slips * length * (_SLIP_BYTES + _SLIP_SHARE * spacing) if spacing else 0.0
    # On a bare wire, the bytes around each slip are also most of the flips.
    return math.hypot(_OVER_SHANNON * least + _SPREAD * math.sqrt(least), for_slips)


def sure_checks(length: int, ber: float) -> float:
    """The bytes of checks with which flips alone fail a payload once in 100 times, or less."""
    least = _least_checks(length, ber)
    return _OVER_SHANNON * least + _SURE_SPREAD * math.sqrt(least)


def best_spacing(length: int, slips: float) -> int:
    """Closer markers take more of the line, and make each slip cheaper. With none it costs all."""

    def cost(spacing: int) -> float:
        return 1 / spacing + slips * _SLIP_SHARE * spacing if spacing else slips * length

    return min(SPACINGS, key=cost)


def best_copies(ber: float, slips: float, stake: float) -> int:
    """For the header of a frame whose loss would cost `stake` bytes."""
    best = min(_COPIES, key=lambda copies: CELL * copies + stake * header_loss(copies, ber, slips))
    return best if header_loss(best, ber, slips) < _MOST_HEADER_LOSS else max(_COPIES)


@lru_cache(maxsize=1024)
def header_loss(copies: int, ber: float, slips: float) -> float:
    """The chance that no copy and no vote can be read, if flips are independent."""
    loss = (1 - _readable(ber) * math.exp(-slips * CELL)) ** copies
    for votes in (count for count in MAJORITIES if count <= copies):
        outvoted = sum(
            math.comb(votes, wrong) * ber**wrong * (1 - ber) ** (votes - wrong)
            for wrong in range(votes // 2 + 1, votes + 1)
        )
        loss = min(loss, 1 - _readable(outvoted) * math.exp(-slips * CELL * votes))
    return loss


@lru_cache(maxsize=1024)
def sure_strength(length: int, ber: float, slips: float, stake: float) -> Strength:
    """The leanest frame that decodes at the first try about 99 times in 100, or more."""
    for_flips = sure_checks(length, ber)
    expected, copies = slips * (length + for_flips), best_copies(ber, slips, stake)

    def with_markers(spacing: int) -> Strength:
        count = expected + _SURE_SLIPS * math.sqrt(expected) + 1 if spacing else 0
        checks = for_flips + count * (_SLIP_BYTES + _SURE_SLIP_SHARE * spacing)
        return Strength(check_units(checks), spacing, copies)

    def cost(strength: Strength) -> float:
        return strength.frame_size(length) + (0 if strength.spacing else stake * expected)

    return min(map(with_markers, SPACINGS), key=cost)


def check_units(size: float) -> int:
    return min(MAX_CHECK_UNITS, max(1, math.ceil(size / CHECK_UNIT)))


def _least_checks(length: int, ber: float) -> float:
    """Shannon's bound in bytes. The checks are flipped too, so they must also cover themselves."""
    ber = min(ber, _MOST_BER)
    entropy = -ber * math.log2(ber) - (1 - ber) * math.log2(1 - ber) if ber else 0.0
    return (length + SEAL_SIZE) * entropy / (1 - entropy)


def _readable(ber: float) -> float:
    """The chance that a cell has at most one flip."""
    return (1 - ber) ** (_CELL_BITS - 1) * (1 + (_CELL_BITS - 1) * ber)
