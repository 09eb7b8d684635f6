"""This module decides whether a short packet goes in a brief frame, and with how much parity."""

import math
from functools import lru_cache

from hamnet.framing import frame_size, rateless
from hamnet.framing.brief import CHECK_SIZES, MAX_BRIEF_PAYLOAD, brief_size
from hamnet.link.coding._ladder import LOSS_PENALTY, arrival_chance
from hamnet.link.wire import Report

# A form is a plain code's number, or the strength of a rateless frame.
Form = int | rateless.Strength

_MAX_BRIEF_BER = 0.015  # At this BER, a brief frame's header is lost once in 80 times.
# A brief frame gets this many times the parity that is nearly sure to decode, because a loss also
# holds up the packets behind it.
_PARITY_MARGIN = 1.2


def size_under(form: Form, length: int) -> int:
    return frame_size(form, length) if isinstance(form, int) else form.frame_size(length)


def ordinary_cost(form: Form, length: int, report: Report) -> float:
    """Return a packet's line bytes in a frame that is not brief, plus a price for its loss."""
    size = size_under(form, length)
    if isinstance(form, int):
        return size + LOSS_PENALTY * (1 - arrival_chance(form, length, report))
    return size + len(form.filler(length)) + LOSS_PENALTY * (not form.spacing) * report.slips * size


@lru_cache(maxsize=1024)
def brief_plan(length: int, report: Report) -> tuple[float, int]:
    """Return the cost of a brief frame with a payload of `length`, and its bytes of parity.

    The cost is in the same units as `ordinary_cost`.
    """
    # A brief frame has no markers. A line that often slips may also drop the same byte of its
    # header every time.
    if length > MAX_BRIEF_PAYLOAD or report.ber > _MAX_BRIEF_BER or report.is_slippery:
        return math.inf, 0
    bare = brief_size(length, 0)
    for_slips = LOSS_PENALTY * report.slips * bare
    for_flips = LOSS_PENALTY * -math.expm1(-8 * bare * report.ber / math.sqrt(report.dispersion))
    needed = _PARITY_MARGIN * rateless.sure_checks(length, report.ber)
    checks = next((size for size in CHECK_SIZES if size >= needed), None)
    if checks is None or for_flips < checks:
        return bare + for_slips + for_flips, 0
    return bare + for_slips + checks, checks
