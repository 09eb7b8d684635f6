"""This module computes how strong a frame must be for a given BER and rate of slips per byte.

A "likely" strength decodes most blocks, and leaves the rest to incremental redundancy. A "sure"
strength is for a frame that must decode at the first try.
"""

import math
from functools import lru_cache

from hamnet.framing.rateless._block import CHECK_VALUE_SIZE, Strength
from hamnet.framing.rateless._header import (
    CHECK_UNIT,
    COPY_SIZE,
    MAJORITIES,
    MAX_CHECK_UNITS,
    SPACINGS,
)

_MAX_BER = 0.14  # Above this BER, even the strongest header is lost too often.
# Let s be Shannon's bound on the parity bytes. Four blocks in five decode with _SHANNON_FACTOR * s
# + _LIKELY_MARGIN_FACTOR * sqrt(s) bytes. That was measured with independent bit errors, and a test
# checks it.
_SHANNON_FACTOR = 1.35
_LIKELY_MARGIN_FACTOR = 4.0
_SURE_MARGIN_FACTOR = 13.0  # A sure frame uses this margin instead.
# Each slip costs this many parity bytes, plus this share of the spacing between markers.
_CHECK_BYTES_PER_SLIP = 1.2
_SPACING_SHARE_PER_SLIP = 0.3
_SURE_SPACING_SHARE_PER_SLIP = 0.6  # A sure frame uses this share instead.
# A sure frame allows for this many standard deviations above the expected number of slips.
_SURE_SLIP_DEVIATIONS = 3.0
# Each erased byte takes this many parity bytes. That too was measured, and a test checks it.
_CHECKS_PER_ERASURE = 1.32
# Besides its own bytes, a run erases about one spacing's worth. So it calls for markers as close as
# this many slips would.
SLIPS_IN_A_RUN = 4
# A strength for a code name such as `rateless:1e-2,fades=0.1` expects runs of about this many
# bytes, and has markers this close for them.
_USUAL_RUN_BYTES = 32
_FADING_SPACING = 21
_COPY_CHOICES = (1, 2, 3, 4, 5, 7)
# A line that seems to lose a greater share of headers has its bit errors in bursts. Copies do
# survive bursts, so such a line gets the most copies.
_MAX_HEADER_LOSS = 0.1
_COPY_BITS = 8 * COPY_SIZE


def likely_checks(length: int, ber: float, slips: float, spacing: int) -> float:
    """Return the parity bytes with which a payload of this length usually decodes."""
    least = _min_parity(length, ber)
    for_slips = (
        slips * length * (_CHECK_BYTES_PER_SLIP + _SPACING_SHARE_PER_SLIP * spacing)
        if spacing
        else 0.0
    )
    # The two costs overlap: on a bare wire, the bytes around the slips hold most of the bit errors.
    return math.hypot(_SHANNON_FACTOR * least + _LIKELY_MARGIN_FACTOR * math.sqrt(least), for_slips)


def sure_checks(length: int, ber: float) -> float:
    """Return the parity bytes with which bit errors alone fail at most 1 payload in 100."""
    least = _min_parity(length, ber)
    return _SHANNON_FACTOR * least + _SURE_MARGIN_FACTOR * math.sqrt(least)


def erasure_checks(erased: float) -> float:
    """Return the parity bytes that fill this many erased bytes nine times in ten."""
    return _CHECKS_PER_ERASURE * erased + math.sqrt(erased)


def best_spacing(length: int, slips: float, *, numbered: bool) -> int:
    """Return the spacing of markers that costs the least.

    Closer markers take more of the line, but make each slip cheaper. Without markers, a slip costs
    the whole frame. Numbered markers also cost a trailer.
    """

    def cost(spacing: int) -> float:
        if not spacing:
            return slips * length
        return (
            1 / spacing + slips * _SPACING_SHARE_PER_SLIP * spacing + numbered * COPY_SIZE / length
        )

    return min(SPACINGS, key=cost)


def best_copies(ber: float, slips: float, loss_cost: float, *, has_trailer: bool) -> int:
    """Return the best number of header copies for a frame whose loss costs `loss_cost` bytes."""
    trailer_loss = header_loss(1, ber, slips) if has_trailer else 1.0

    def loss(copies: int) -> float:
        return trailer_loss * header_loss(copies, ber, slips)

    best = min(_COPY_CHOICES, key=lambda copies: COPY_SIZE * copies + loss_cost * loss(copies))
    return best if loss(best) < _MAX_HEADER_LOSS else max(_COPY_CHOICES)


@lru_cache(maxsize=1024)
def header_loss(copies: int, ber: float, slips: float) -> float:
    """Return the chance that no copy and no vote can be read, if bit errors are independent."""
    loss = (1 - _readable(ber) * math.exp(-slips * COPY_SIZE)) ** copies
    for votes in (count for count in MAJORITIES if count <= copies):
        outvoted = sum(
            math.comb(votes, wrong) * ber**wrong * (1 - ber) ** (votes - wrong)
            for wrong in range(votes // 2 + 1, votes + 1)
        )
        loss = min(loss, 1 - _readable(outvoted) * math.exp(-slips * COPY_SIZE * votes))
    return loss


@lru_cache(maxsize=1024)
def sure_strength(
    length: int, ber: float, slips: float, loss_cost: float, *, numbered: bool = False
) -> Strength:
    """Return the cheapest strength that decodes at the first try about 99 times in 100, or more."""
    for_flips = sure_checks(length, ber)
    expected = slips * (length + for_flips)

    def with_markers(spacing: int) -> Strength:
        count = expected + _SURE_SLIP_DEVIATIONS * math.sqrt(expected) + 1 if spacing else 0
        checks = for_flips + count * (
            _CHECK_BYTES_PER_SLIP + _SURE_SPACING_SHARE_PER_SLIP * spacing
        )
        has_trailer = numbered and spacing > 0
        copies = best_copies(ber, slips, loss_cost, has_trailer=has_trailer)
        return Strength(check_units(checks), spacing, copies, has_trailer)

    def cost(strength: Strength) -> float:
        return strength.frame_size(length) + (0 if strength.spacing else loss_cost * expected)

    return min(map(with_markers, SPACINGS), key=cost)


@lru_cache(maxsize=1024)
def fading_strength(
    length: int, ber: float, slips: float, share: float, loss_cost: float
) -> Strength:
    """Return a sure strength for a frame that also loses this `share` of its bytes in runs."""
    steady = sure_strength(length, ber, slips, loss_cost)
    spacing = min(steady.spacing or _FADING_SPACING, _FADING_SPACING)
    # The same fraction of the parity is erased as of the data, and must be filled too.
    erased_share = share * (1 + spacing / _USUAL_RUN_BYTES)
    size = length + CHECK_VALUE_SIZE + CHECK_UNIT * steady.checks
    erased = max(size * erased_share / (1 - _CHECKS_PER_ERASURE * erased_share), 2 * spacing)
    checks = check_units(CHECK_UNIT * steady.checks + erasure_checks(erased))
    return Strength(checks, spacing, steady.copies, numbered=True)


def check_units(size: float) -> int:
    return min(MAX_CHECK_UNITS, max(1, math.ceil(size / CHECK_UNIT)))


def _min_parity(length: int, ber: float) -> float:
    """Return Shannon's bound on the number of parity bytes.

    The parity bytes suffer bit errors too, so they must also protect themselves.
    """
    ber = min(ber, _MAX_BER)
    entropy = -ber * math.log2(ber) - (1 - ber) * math.log2(1 - ber) if ber else 0.0
    return (length + CHECK_VALUE_SIZE) * entropy / (1 - entropy)


def _readable(ber: float) -> float:
    """Return the chance that one copy of the header has at most one bit error."""
    return (1 - ber) ** (_COPY_BITS - 1) * (1 + (_COPY_BITS - 1) * ber)
