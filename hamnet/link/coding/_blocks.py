"""The sender chooses the length and the parity of each block under the rateless code.

The peer's report gives a first guess at the parity that a block needs. Bursts make that guess too
high, and a report from few frames makes it too low. So it is scaled until four blocks in five
decode at the first try. The rest get incremental redundancy in growing steps, which costs less than
giving every block enough.

Each such step is called an *increment*. In names, `checks` are parity bytes.
"""

import math
from functools import lru_cache
from typing import NamedTuple

from hamnet.framing import rateless
from hamnet.framing.rateless import CHECK_UNIT, COPY_SIZE, MAX_BLOCK_PAYLOAD, Block, Strength
from hamnet.link.coding._ladder import LOSS_PENALTY
from hamnet.link.wire import DATA_FORMAT, Report

_FAILURE_WEIGHT = 4  # A failure undoes this many successes, so one block in five fails.
# The steps that adjust the scale start large, and decay to a steady size.
_FIRST_SCALE_STEP = 0.06
_MIN_SCALE_STEP = 0.012
_SCALE_STEP_DECAY = 0.9
_MIN_SCALE = 0.25
_MAX_SCALE = 2.5
_SIMILAR_PARITY_RATIO = 1.15  # Two amounts of parity within this ratio count as the same.

_INCREMENT_SHARE = 0.1  # An increment starts from this share of the parity sent so far.
_INCREMENT_GROWTH = 2.0  # Increments grow by this factor from one request to the next.
# An increment is at least this many times its header, so that it is worth sending.
_INCREMENT_HEADERS = 2
_FAILURE_RISK = 0.3  # A first increment for a block with erasures fails about this often.

# Somebody is probably waiting for a packet up to this long that fills no frame. It gets enough
# parity to be nearly sure to decode.
_SHORT_PACKET_BYTES = 768
_MAX_SPARE_BYTES = 128  # More spare parity would cost more time than it is likely to save.
# If bit errors fail a block at least this long, the peer reports a worse line.
_MIN_SLIP_EVIDENCE_BYTES = 256
# A block has parity to spare if it has this many times what usually suffices. A short packet on a
# mildly noisy line has more.
_SPARE_PARITY_RATIO = 1.8
# Block lengths fall by this ratio. There are thus few of them, and the code's tables can be cached.
_LENGTH_STEP = 2 ** (1 / 8)


class BlockPlan(NamedTuple):
    """A plan gives the packet length that fills a frame, and the size of that frame.

    `efficiency` is roughly the share of the line that it delivers.
    """

    length: int
    size: int
    efficiency: float


@lru_cache(maxsize=256)
def plan_blocks(report: Report, cap: int, ease: float = 1.0, *, numbered: bool) -> BlockPlan:
    length = MAX_BLOCK_PAYLOAD
    while True:
        strength = _first_frame(report, length, ease, numbered)
        if (size := strength.frame_size(length)) <= cap or length <= COPY_SIZE:
            break
        length = int(length / _LENGTH_STEP)
    arrives = 1.0 if strength.spacing else math.exp(-report.slips * size)
    return BlockPlan(length, size, arrives * max(0, length - DATA_FORMAT.size) / size)


def _first_frame(report: Report, length: int, scale: float, numbered: bool) -> Strength:
    spacing = rateless.best_spacing(length, report.slips, numbered=numbered)
    checks = scale * rateless.likely_checks(length, report.ber, report.slips, spacing)
    numbered, loss_cost = numbered and spacing > 0, length + checks + LOSS_PENALTY
    copies = rateless.best_copies(report.ber, report.slips, loss_cost, has_trailer=numbered)
    return Strength(rateless.check_units(checks), spacing, copies, numbered)


def has_slipped(report: Report, block: Block) -> bool:
    """Return whether a short block that failed has most likely slipped.

    That is so if it had parity to spare and no markers. More parity seldom repairs such a block.
    """
    likely = rateless.likely_checks(block.length, report.ber, 0.0, 0)
    has_spare = CHECK_UNIT * block.checks_sent >= _SPARE_PARITY_RATIO * likely
    is_bare = block.frames_sent == 1 and not block.marked
    return _MIN_SLIP_EVIDENCE_BYTES <= block.length <= _SHORT_PACKET_BYTES and is_bare and has_spare


class Blocks:
    """This class chooses the parity for each block and increment, and learns from the results.

    No frame is over `cap` bytes. Any markers are `numbered` while that is set.
    """

    def __init__(self, cap: int) -> None:
        self._cap, self.numbered = cap, False
        self._scale, self._step = 1.0, _FIRST_SCALE_STEP

    def sure_strength(self, report: Report, length: int) -> Strength:
        """Return the strength of a frame that should decode with no increment."""
        cost = length + LOSS_PENALTY
        return rateless.sure_strength(
            length, report.ber, report.slips, cost, numbered=self.numbered
        )

    def first_frame(self, report: Report, length: int, ease: float, *, full: bool) -> Strength:
        """Return the strength of a block's first frame.

        `ease` multiplies the parity, which saves work for a decoder that is short of time.
        """
        strength = _first_frame(report, length, ease * self._scale, self.numbered)
        if length <= _SHORT_PACKET_BYTES and not full:
            sure, most = self.sure_strength(report, length), strength.frame_size(length)
            if sure.frame_size(length) <= most + _MAX_SPARE_BYTES:
                strength = sure
            else:
                strength = strength._replace(
                    checks=strength.checks + _MAX_SPARE_BYTES // CHECK_UNIT
                )
        return self._fitted(strength, length)

    def increment(self, report: Report, block: Block, erased: int) -> Strength | None:
        """Return the strength of the next increment.

        `erased` counts the block's bytes that runs have erased. Return None if the block can have
        no more increments, or if retransmitting it costs less.
        """
        room = rateless.MAX_CHECK_UNITS - block.checks_sent
        if block.frames_sent == rateless.MAX_BLOCK_FRAMES or not room:
            return None
        fresh = _first_frame(report, block.length, self._scale, self.numbered)
        step = (
            _INCREMENT_SHARE * CHECK_UNIT * block.checks_sent
            + _INCREMENT_HEADERS * COPY_SIZE * fresh.copies
        )
        units = rateless.check_units(step * _INCREMENT_GROWTH ** (block.frames_sent - 1))
        # The line may have worsened, so reach at least the parity that a fresh block would get.
        needed = fresh.checks
        if erased:
            for_flips = rateless.likely_checks(block.length, report.ber, 0.0, 0)
            needed = rateless.check_units(for_flips + rateless.erasure_checks(erased))
        units = min(room, max(units, needed - block.checks_sent))
        beyond_fresh = CHECK_UNIT * (block.checks_sent + units - fresh.checks)
        # An increment may fail again, and a block that has failed often is likely to.
        risked = CHECK_UNIT * units * (block.frames_sent + _FAILURE_RISK)
        cost = risked if erased else beyond_fresh * (block.frames_sent > 1)
        if cost > fresh.frame_size(block.length):
            return None  # Retransmitting the block costs less.
        return self._fitted(fresh._replace(checks=units), None)

    def on_first_try(self, report: Report, block: Block, *, decoded: bool) -> None:
        """Adjust the scale by whether a block decoded at its first try.

        A success is ignored if the block had much more parity than it would get now. A failure is
        ignored if it had much less.
        """
        now_given = _first_frame(report, block.length, self._scale, self.numbered).checks
        if decoded and block.checks_sent == 1:
            return  # No block could have less parity.
        ratio = block.checks_sent / now_given
        if (ratio if decoded else 1 / ratio) > _SIMILAR_PARITY_RATIO:
            return
        change = -self._step if decoded else _FAILURE_WEIGHT * self._step
        self._scale = min(_MAX_SCALE, max(_MIN_SCALE, self._scale * math.exp(change)))
        self._step = max(_MIN_SCALE_STEP, _SCALE_STEP_DECAY * self._step)

    def _fitted(self, strength: Strength, length: int | None) -> Strength:
        while strength.checks > 1 and (excess := strength.frame_size(length) - self._cap) > 0:
            strength = strength._replace(
                checks=max(1, strength.checks - math.ceil(excess / CHECK_UNIT))
            )
        return strength
