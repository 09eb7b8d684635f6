"""The sender's choice of blocks and checks under the rateless code.

The report gives a first guess at the checks that a block needs. Bursts make that too high, and a
young report too low, so it is scaled until four blocks in five decode at the first try. The rest
get more checks, in growing steps, which costs less than giving every block enough.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from hamnet.framing import rateless
from hamnet.framing.rateless import CELL, CHECK_UNIT, MAX_BLOCK_PAYLOAD, Block, Strength
from hamnet.link.coding._ladder import LOSS_PENALTY
from hamnet.link.wire import DATA_FORMAT, Report

_FAILURE_WEIGHT = 4  # a failure undoes this many successes, so one block in five fails
_FIRST_STEP, _LAST_STEP, _STEP_DECAY = 0.06, 0.012, 0.9  # bold at first, and then steady
_ALIKE = 1.15
_LEAST_SCALE, _MOST_SCALE = 0.25, 2.5
_MORE_SHARE, _MORE_GROWTH = 0.1, 2.0  # of the checks so far; from one request to the next
_MORE_PER_HEADER = 2  # an increment is at least this many times its header, and so worth sending
_SHORT = 768  # bytes; somebody waits for a shorter packet that fills no frame, so it is made sure
_TELLING = 256  # bytes; if flips fail a longer block, the peer reports a worse line
_SPARE = 1.8  # times the checks that most often do; a sure frame on a mild line has more
_SHRINK = 2 ** (1 / 8)  # lengths come in few sizes, so that the code's tables can be cached


class BlockPlan(NamedTuple):
    """The packet length that fills a frame, and about the share of the line that it delivers."""

    length: int
    size: int
    efficiency: float


@lru_cache(maxsize=256)
def plan_blocks(report: Report, cap: int, ease: float = 1.0) -> BlockPlan:
    length = MAX_BLOCK_PAYLOAD
    while (size := _first_frame(report, length, ease).frame_size(length)) > cap and length > CELL:
        length = int(length / _SHRINK)
    strength = _first_frame(report, length, ease)
    arrives = 1.0 if strength.spacing else math.exp(-report.slips * size)
    return BlockPlan(length, size, arrives * max(0, length - DATA_FORMAT.size) / size)


def _first_frame(report: Report, length: int, scale: float) -> Strength:
    spacing = rateless.best_spacing(length, report.slips)
    checks = scale * rateless.likely_checks(length, report.ber, report.slips, spacing)
    copies = rateless.best_copies(report.ber, report.slips, length + checks + LOSS_PENALTY)
    return Strength(rateless.check_units(checks), spacing, copies)


def sure_strength(report: Report, length: int) -> Strength:
    return rateless.sure_strength(length, report.ber, report.slips, length + LOSS_PENALTY)


def has_slipped(report: Report, block: Block) -> bool:
    """Whether a short block failed with checks to spare and no markers, which more seldom mend."""
    likely = rateless.likely_checks(block.length, report.ber, 0.0, 0)
    has_spare = CHECK_UNIT * block.checks_sent >= _SPARE * likely
    is_bare = block.frames_sent == 1 and not block.marked
    return _TELLING <= block.length <= _SHORT and is_bare and has_spare


class Blocks:
    """No frame is over `cap` bytes."""

    def __init__(self, cap: int) -> None:
        self._cap = cap
        self._scale, self._step = 1.0, _FIRST_STEP

    def first_frame(self, report: Report, length: int, full: bool, ease: float) -> Strength:
        """`ease` is a factor on the checks, which spares a decoder that is short of time."""
        if length <= _SHORT and not full:
            return self._fitted(sure_strength(report, length), length)
        return self._fitted(_first_frame(report, length, ease * self._scale), length)

    def increment(self, report: Report, block: Block, least: float) -> Strength | None:
        """At `least` so many bytes. None if the block has had all that it can be given."""
        room = rateless.MAX_CHECK_UNITS - block.checks_sent
        if block.frames_sent == rateless.MAX_BLOCK_FRAMES or not room:
            return None
        fresh = _first_frame(report, block.length, self._scale)
        step = _MORE_SHARE * CHECK_UNIT * block.checks_sent + _MORE_PER_HEADER * CELL * fresh.copies
        units = rateless.check_units(max(step, least) * _MORE_GROWTH ** (block.frames_sent - 1))
        units = min(room, max(units, fresh.checks - block.checks_sent))  # the line may be worse now
        beyond_fresh = CHECK_UNIT * (block.checks_sent + units - fresh.checks)
        if block.frames_sent > 1 and beyond_fresh > fresh.frame_size(block.length):
            return None  # sending it anew costs less
        return self._fitted(fresh._replace(checks=units), None)

    def on_first_try(self, report: Report, block: Block, decoded: bool) -> None:
        """A try says nothing of the scale if a block would now be given quite other checks."""
        now_given = _first_frame(report, block.length, self._scale).checks
        if decoded and block.checks_sent == 1:
            return  # no block could have fewer
        ratio = block.checks_sent / now_given
        if (ratio if decoded else 1 / ratio) > _ALIKE:
            return
        change = -self._step if decoded else _FAILURE_WEIGHT * self._step
        self._scale = min(_MOST_SCALE, max(_LEAST_SCALE, self._scale * math.exp(change)))
        self._step = max(_LAST_STEP, _STEP_DECAY * self._step)

    def _fitted(self, strength: Strength, length: int | None) -> Strength:
        while strength.checks > 1 and (excess := strength.frame_size(length) - self._cap) > 0:
            strength = strength._replace(
                checks=max(1, strength.checks - math.ceil(excess / CHECK_UNIT))
            )
        return strength
