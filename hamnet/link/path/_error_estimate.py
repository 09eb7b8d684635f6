"""The receiver's estimate of the line, from the frames that arrive and those that fail."""

import math

from hamnet.framing import CUT_SHORT, DELIVERED, Reception
from hamnet.framing.rateless import BlockReception
from hamnet.link.path._survival import RANDOM_BER, ber_from_suspects
from hamnet.link.wire import Report

# How much is remembered: enough for a BER within 3% and a slip rate within 20%, and no more.
_REMEMBERED_FLIPS = 1500
_REMEMBERED_SLIPS = 24
_REMEMBERED_BITS = 4e7  # so that a line that was long clean can still be seen to worsen
_OVERFULL_BITS = 1.01 * _REMEMBERED_BITS  # a clean line forgets in steps, which is cheaper

_UNSEEN = 0.1  # events assumed beyond those seen, so that no rate is 0
_FORGOTTEN = 0.05  # events left in memory below which the line counts as clean again
_NEXT_TO_NONE = 1e-9  # a faded count whose logarithm could overflow
_SLIPS_STOP = 0.02  # the odds that any slip is the last, as when a buffer overflows no more
_FLIPS_PER_SLIP = 100  # a bare wire slips more often than this, so flips alone show it is none
_LONGEST_SLIP = 13  # bytes; a longer gap may be a whole frame whose header was lost
_GAPS_REMEMBERED = 8000  # bytes after a frame that was cut short, as by a radio's lost packet
_FLIPS_PER_SUSPECT = 2  # a word that defeats its code has at least two

_SURPRISE = 14.0  # a deviance that chance reaches about once in 5,000 frames
_RECENT_WEIGHT = 0.6  # the last two or three frames together show a change that one does not
_MUCH_WORSE, _TELLING_BITS = 2, 2000  # times the flips expected, in a failed block this long
_ASTRAY_BER, _ASTRAY_DISPERSION = 0.14, 48  # a decoder that sees more has lost its place
# A longer burst counts as this long. It may be bytes that a buffer lost, which must not pass for
# heavy noise, or make every later change look like chance.
_MOST_BLOCK_DISPERSION = 32
_LIKELY_SLIP = 0.5  # the decoder gives an expected count, which is never quite 0
_CAUTIOUS_BER = 0.04  # assumed when failed frames tell nothing: it calls for a code that does
_CAUTIOUS_BITS = 200  # the weight of that guess, which one frame outweighs

_JEFFREYS = 0.5  # the prior count for a Poisson rate
_TELLING_FLIPS = 2  # more than this in a frame tells of clustering, however few were expected
_DISPERSION_FRAMES = 12  # it is a mean over about this many
_DISPERSION_JUMP = 10  # one frame counts as at most this many times the dispersion so far


_Count = tuple[float, float]  # of flips, and of the bits that they were in
_NOTHING: _Count = 0.0, 0.0


def _surprise(one: _Count, other: _Count) -> float:
    """The Poisson deviance of the two from one common rate."""
    common = (one[0] + other[0]) / (one[1] + other[1])
    return 2 * sum(f * math.log(f / (common * b)) for f, b in (one, other) if f > _NEXT_TO_NONE)


class ErrorEstimate:
    """Watches the frames from one peer, and forgets its past when the line clearly changes."""

    def __init__(self) -> None:
        self._flips, self._bits = 0.0, 1.0
        self._recent_flips = self._recent_bits = 0.0
        self._lull = self._before_lull = _NOTHING
        self._slips, self._bytes = 0.0, 1.0
        self._bytes_since_slip = 1
        self._dispersion = 1.0  # variance over mean of the flips in a frame: 1 unless they cluster
        self._unexplained: Reception | None = None  # a failed frame that the next one will explain
        self._gaps_until = 0  # an offset, before which a failure is most likely another gap

    def report(self) -> Report:
        """The BER is one standard deviation above the estimate: too weak a code costs more."""
        ber = (self._flips + math.sqrt(self._flips * self._dispersion) + _UNSEEN) / self._bits
        unseen_slips = _UNSEEN / (1 + self._flips / _FLIPS_PER_SLIP)
        slips = (self._slips * self._chance_that_slips_go_on() + unseen_slips) / self._bytes
        clean = self._flips + self._slips < _FORGOTTEN
        return Report(min(RANDOM_BER, ber), self._dispersion, slips, clean)

    def _chance_that_slips_go_on(self) -> float:
        """By Bayes's rule, from the chance of so long a run without one if they do."""
        so_long = math.pow(max(0.0, 1 - self._bytes_since_slip / self._bytes), self._slips)
        return (1 + _SLIPS_STOP) * so_long / (so_long + _SLIPS_STOP)

    def observe(self, frame: Reception) -> None:
        size = frame.size
        if isinstance(frame, BlockReception) and frame.outcome != CUT_SHORT:
            size = frame.attempt.size if frame.outcome == DELIVERED else 0  # as for its slips
        self._bytes += size
        self._bytes_since_slip += size
        last_was_too_weak = self._unexplained and self._explain(self._unexplained, frame)
        if frame.outcome == CUT_SHORT:
            self._count_slips(1)
            self._gaps_until = frame.offset + _GAPS_REMEMBERED
        elif isinstance(frame, BlockReception):
            if frame.marked or frame.outcome == DELIVERED:
                self._count_block(frame)
            else:
                self._unexplained = frame
        elif frame.outcome != DELIVERED and frame.offset < self._gaps_until:
            self._unexplained = frame
        elif frame.outcome == DELIVERED:
            if frame.bits_corrected or self._flips or self._bits > _OVERFULL_BITS:
                self._count_flips(frame.bits_corrected, 8 * frame.size)
            else:
                self._bits += 8 * frame.size  # all that a clean line needs
        elif (ber := ber_from_suspects(frame.code, frame.length, frame.suspects)) is not None:
            self._count_flips(ber * 8 * frame.size, 8 * frame.size)
        elif last_was_too_weak:
            # Two frames in a row say nothing but that the code is too weak: try a strong one.
            guess = max(_CAUTIOUS_BER, self._flips / self._bits)
            self._restart(_CAUTIOUS_BITS * guess, _CAUTIOUS_BITS)
        else:
            self._unexplained = frame

    def _explain(self, failed: Reception, frame: Reception) -> bool:
        """Frames lie end to end, so where this one starts shows whether the last one slipped.

        Counts that failure as a slip or as flips, and returns whether it was flips.
        """
        self._unexplained = None
        gap = frame.offset - failed.offset - failed.size
        if gap and (gap <= _LONGEST_SLIP or failed.offset < self._gaps_until):
            self._count_slips(1)
            return False
        if isinstance(failed, BlockReception):
            self._count_block(failed)
            return False
        self._count_flips(max(1, _FLIPS_PER_SUSPECT * failed.suspects), 8 * failed.size)
        return True

    def _count_block(self, frame: BlockReception) -> None:
        """A block that fails is counted when it decodes, unless it shows a much worse line."""
        attempt, bits = frame.attempt, 8 * frame.attempt.size
        flips = attempt.flips
        if flips > _ASTRAY_BER * bits:
            return
        if frame.outcome != DELIVERED:
            if frame.offset < self._gaps_until:
                return
            if flips <= _MUCH_WORSE * (1 + self._flips * bits / self._bits) or bits < _TELLING_BITS:
                return
            if attempt.dispersion > _ASTRAY_DISPERSION:
                return
            flips = min(flips, round(_CAUTIOUS_BER * bits))
            self._bytes += attempt.size
        dispersion = min(attempt.dispersion, _MOST_BLOCK_DISPERSION)
        self._dispersion = max(self._dispersion, dispersion)
        self._count_flips(flips * dispersion / attempt.dispersion, bits)
        if attempt.slips >= _LIKELY_SLIP:
            self._count_slips(attempt.slips)

    def _count_slips(self, count: float) -> None:
        self._slips += count
        self._bytes_since_slip = 1

    def _count_flips(self, flips: float, bits: float) -> None:
        self._recent_flips = _RECENT_WEIGHT * self._recent_flips + flips
        self._recent_bits = _RECENT_WEIGHT * self._recent_bits + bits
        past, recent = (self._flips, self._bits), (self._recent_flips, self._recent_bits)
        surprise = max(_surprise((flips, bits), past), _surprise(recent, past))
        changed = surprise > _SURPRISE * self._dispersion
        has_calmed = self._extend_lull(flips, bits) > _SURPRISE * self._dispersion
        self._update_dispersion(flips, bits)
        if changed:
            self._restart(flips, bits)
        elif has_calmed:
            self._restart(*self._lull)
        else:
            self._flips += flips
            self._bits += bits
        self._forget_the_oldest()

    def _extend_lull(self, flips: float, bits: float) -> float:
        """Returns how surprising it is that so many frames in a row have had few flips.

        After a burst, as from a collision or a radio's lost packet, no two or three of them tell.
        """
        if flips * _MUCH_WORSE >= self._flips * bits / self._bits:
            self._lull = _NOTHING
            return 0.0
        if self._lull == _NOTHING:
            self._before_lull = self._flips, self._bits
        self._lull = self._lull[0] + flips, self._lull[1] + bits
        return _surprise(self._lull, self._before_lull)

    def _restart(self, flips: float, bits: float) -> None:
        self._flips, self._bits = flips, bits
        self._recent_flips = self._recent_bits = 0.0
        self._lull = _NOTHING

    def _update_dispersion(self, flips: float, bits: float) -> None:
        expected = (self._flips + _JEFFREYS) / self._bits * bits
        if expected > _JEFFREYS or flips > _TELLING_FLIPS:
            variance = expected * (1 + bits / self._bits)  # the rate itself is uncertain too
            spread = min((flips - expected) ** 2 / variance, _DISPERSION_JUMP * self._dispersion)
            step = (spread - self._dispersion) / _DISPERSION_FRAMES
            self._dispersion = max(1.0, self._dispersion + step)

    def _forget_the_oldest(self) -> None:
        keep = 1 / max(1, self._flips / _REMEMBERED_FLIPS, self._bits / _REMEMBERED_BITS)
        self._flips *= keep
        self._bits *= keep
        keep = 1 / max(1, self._slips / _REMEMBERED_SLIPS, 8 * self._bytes / _REMEMBERED_BITS)
        self._slips *= keep
        self._bytes *= keep
