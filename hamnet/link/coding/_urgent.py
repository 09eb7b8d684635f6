"""This module decides what kind of frame to try next, when earlier ones have drawn no answer.

The peer's report may then be out of date, and the cause of the silence is unknown. Noise calls for
a strong code, but a long frame fares worse where packets are lost. So the tries rotate among three
kinds of frame, and no one kind of damage can defeat them all.
"""

from enum import Enum, auto

from hamnet.link.wire import HOPELESS, WORST, Report

_FAIR_CHANCE = 0.4  # The cheapest code is tried first only if it has this chance.
_STALE_BER_FACTOR = 3  # A strong frame allows for this many times the BER that was last reported.
_FORWARD_PATH_FACTOR = 1.5  # The forward path may be this much worse than the return path.


class Try(Enum):
    SHORTEST = auto()
    STRONG = auto()
    STRONGEST = auto()


_USUAL = Try.SHORTEST, Try.STRONG, Try.STRONGEST
_FOR_NOISE = Try.STRONG, Try.STRONGEST, Try.SHORTEST
_FOR_LOSS = Try.SHORTEST, Try.SHORTEST, Try.STRONG, Try.SHORTEST, Try.SHORTEST, Try.STRONGEST
_AT_ANY_COST = Try.STRONGEST, Try.STRONGEST, Try.STRONG, Try.SHORTEST


def next_try(unanswered: int, chance: float, *, is_likely_lost: bool, can_afford: bool) -> Try:
    """Return the kind of frame to send after `unanswered` tries have drawn no answer.

    The shortest frame has this `chance` against the noise. A frame `is_likely_lost` if a collision
    or a lost packet is a likelier cause than noise. The sender `can_afford` the strongest code if
    the silence has already cost far more.
    """
    rotation: tuple[Try, ...] = _FOR_LOSS if is_likely_lost else _USUAL
    if chance < _FAIR_CHANCE:
        rotation = _FOR_NOISE
    if can_afford:
        rotation = _AT_ANY_COST
    return rotation[unanswered % len(rotation)]


def if_stale(report: Report) -> Report:
    """Return the line that a strong frame must survive, if this report is out of date."""
    return report._replace(ber=_STALE_BER_FACTOR * report.ber) if report.ber < WORST.ber else report


def if_like(seen: Report) -> Report:
    """Return the line to plan for, if nothing is known but the damage to a HELLO or two."""
    ber = min(HOPELESS.ber, _FORWARD_PATH_FACTOR * seen.ber)
    slips = min(HOPELESS.slips, _FORWARD_PATH_FACTOR * seen.slips)
    return Report.unpack(Report(ber, dispersion=1, slips=slips, clean=False).pack())
