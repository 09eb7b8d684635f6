"""Whether a short packet goes in a brief frame, and with how many checks."""

import math
from functools import lru_cache

from hamnet.framing import frame_size, rateless
from hamnet.framing.brief import CHECK_SIZES, MAX_BRIEF_PAYLOAD, brief_size
from hamnet.link.coding._ladder import LOSS_PENALTY, arrival_chance
from hamnet.link.wire import Report

Form = int | rateless.Strength  # a code's number, or how strong a rateless frame is

_MOST_BER = 0.015  # its header is then lost once in 80 times
_SPARE_CHECKS = 1.2  # times those of a sure frame, as a loss holds up the packets behind it too


def size_under(form: Form, length: int) -> int:
    return frame_size(form, length) if isinstance(form, int) else form.frame_size(length)


def ordinary_cost(form: Form, length: int, report: Report) -> float:
    """Line bytes for a packet in a frame that is not brief, with a price on its loss."""
    size = size_under(form, length)
    if isinstance(form, int):
        return size + LOSS_PENALTY * (1 - arrival_chance(form, length, report))
    return size + len(form.filler(length)) + LOSS_PENALTY * (not form.spacing) * report.slips * size


@lru_cache(maxsize=1024)
def brief_plan(length: int, report: Report) -> tuple[float, int]:
    """The cost of a brief frame with a payload this long, as above, and its bytes of checks."""
    # It has no markers, and a slippery line may always eat a byte of its header.
    if length > MAX_BRIEF_PAYLOAD or report.ber > _MOST_BER or report.is_slippery:
        return math.inf, 0
    bare = brief_size(length, 0)
    for_slips = LOSS_PENALTY * report.slips * bare
    for_flips = LOSS_PENALTY * -math.expm1(-8 * bare * report.ber / math.sqrt(report.dispersion))
    needed = _SPARE_CHECKS * rateless.sure_checks(length, report.ber)
    checks = next((size for size in CHECK_SIZES if size >= needed), None)
    if checks is None or for_flips < checks:
        return bare + for_slips + for_flips, 0
    return bare + for_slips + checks, checks
