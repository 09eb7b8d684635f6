"""The receiver estimates the line's errors from the frames that arrive and those that fail.

A failed frame does not say how many errors it had, and the line may change at any time. So failures
are interpreted from indirect evidence, and the history is dropped when it stops fitting.

In names, a flip is a bit error. A slip is a lost or added byte. A suspect is a codeword that fails
a parity check.
"""

import math
from typing import NamedTuple

from hamnet.framing import CUT_SHORT, DELIVERED, RATELESS, Reception
from hamnet.framing.rateless import SLIPS_IN_A_RUN, BlockReception
from hamnet.link.path._survival import RANDOM_BER, ber_from_suspects
from hamnet.link.wire import Report

# The history is just long enough to give the BER within 3% and the slip rate within 20%.
_REMEMBERED_FLIPS = 1500
_REMEMBERED_EVENTS = 24
_REMEMBERED_BITS = 4e7  # This limit lets a line that was long clean be seen to worsen.

_PRIOR_EVENTS = 0.1  # This many events are added to those seen, so that no rate is 0.
_CLEAN_EVENTS = 0.05  # With fewer events than this in its history, the line counts as clean.
_NEGLIGIBLE_COUNT = 1e-9  # A smaller count is ignored, because its logarithm could overflow.
# These are the odds that any slip is the last, as when a buffer stops overflowing.
_LAST_SLIP_ODDS = 0.02
_MAX_SLIP_BYTES = 13  # A longer gap may be a whole frame whose header was lost.
# More gaps are expected for this many bytes after a frame is cut short, as by a radio's lost
# packet.
_GAP_MEMORY_BYTES = 8000
_FLIPS_PER_SUSPECT = 2  # A codeword that defeats its code has at least two bit errors.

_CHANGE_DEVIANCE = 14.0  # Chance reaches this deviance about once in 5,000 frames.
# A failed block counts only if it has over this many times the expected bit errors.
_FAILED_BLOCK_FLIP_RATIO = 1.5
# A lull is a run of frames with this many times fewer bit errors than expected.
_LULL_FLIP_RATIO = 2
# A decoder that reports a higher dispersion than this has lost its alignment.
_MISALIGNED_DISPERSION = 48
# Fewer slips are ignored, because the decoder's expected count is never quite 0.
_MIN_BLOCK_SLIPS = 0.5
# This BER is assumed when failed frames give no estimate. It calls for a code that does give one.
_CAUTIOUS_BER = 0.04
_CAUTIOUS_BITS = 200  # That guess has the weight of this many bits, so one frame outweighs it.

_JEFFREYS_PRIOR = 0.5  # This is the prior count for a Poisson rate.
# A frame updates the dispersion if it was expected to have more bit errors than the first of these,
# or had more than the second.
_DISPERSION_EXPECTED_FLIPS = 0.5
_DISPERSION_SEEN_FLIPS = 2
_DISPERSION_FRAMES = 12  # The dispersion is a mean over about this many frames.
_MAX_DISPERSION_RATIO = 10  # One frame counts as at most this many times the dispersion so far.

_Count = tuple[float, float]  # A count is the bit errors, and the bits that they were in.
_NOTHING: _Count = 0.0, 0.0


def _deviance(one: _Count, other: _Count) -> float:
    """Return the Poisson deviance of two counts from one common rate."""
    common = (one[0] + other[0]) / (one[1] + other[1])
    return 2 * sum(f * math.log(f / (common * b)) for f, b in (one, other) if f > _NEGLIGIBLE_COUNT)


class _Events(NamedTuple):
    """This is a count of slips, or of runs. The latest was `bytes_since` ago."""

    events: float = 0.0
    size: float = 1.0
    bytes_since: int = 1

    def rate(self, unseen: float = 0.0) -> float:
        """Return the events in each byte, with `unseen` events added to those counted."""
        # Bayes's rule weighs the chance of so long a run with no event, if events do go on.
        run_chance = math.pow(max(0.0, 1 - self.bytes_since / self.size), self.events)
        go_on = (1 + _LAST_SLIP_ODDS) * run_chance / (run_chance + _LAST_SLIP_ODDS)
        return (self.events * go_on + unseen) / self.size

    def after_bytes(self, size: int) -> "_Events":
        keep = 1 / max(1, self.events / _REMEMBERED_EVENTS, 8 * self.size / _REMEMBERED_BITS)
        return _Events(keep * self.events, keep * self.size + size, self.bytes_since + size)

    def after_events(self, count: float) -> "_Events":
        return _Events(self.events + count, self.size, 1) if count else self


class ErrorEstimate:
    """This class estimates the bit error rate and the slip rate of the frames from one peer.

    It forgets its history when the line clearly changes.
    """

    def __init__(self) -> None:
        self._saved: dict[str, object] = {}
        self._flips, self._bits = 0.0, 1.0
        # While the history has no damage, clean bytes are only added up, and are counted later.
        self._is_spotless, self._clean_bytes = True, 0
        self._lull = self._before_lull = _NOTHING
        self._slips = self._runs = _Events()
        # The dispersion is the variance over the mean of the bit errors in a frame. It is 1 unless
        # they cluster.
        self._dispersion = 1.0
        # This frame failed, and the start of the next one will show why.
        self._unexplained: Reception | None = None
        self._gaps_until = 0  # Before this offset, a failure is most likely another gap.

    def save(self) -> None:
        self._saved = {name: value for name, value in vars(self).items() if name != "_saved"}

    def roll_back(self) -> None:
        """Forget all that has been observed since `save`."""
        vars(self).update(self._saved)

    def report(self) -> Report:
        """Return the estimate that is sent to the peer.

        Its BER is raised by one standard deviation, because too weak a code costs more than too
        strong a one.
        """
        self._count_clean_bytes()
        deviation = math.sqrt(self._flips * min(self._dispersion, max(1.0, self._flips)))
        ber = (self._flips + deviation + _PRIOR_EVENTS) / self._bits
        slips = self._slips.rate(_PRIOR_EVENTS) + SLIPS_IN_A_RUN * self._runs.rate()
        clean = self._flips + self._slips.events + self._runs.events < _CLEAN_EVENTS
        return Report(min(RANDOM_BER, ber), self._dispersion, slips, clean)

    def observe(self, frame: Reception) -> None:
        is_perfect = frame.outcome == DELIVERED and not frame.bits_corrected
        if is_perfect and self._is_spotless and frame.code != RATELESS:
            self._clean_bytes += frame.size  # This is all the work for each frame of a fast path.
            return
        self._count_clean_bytes()
        self._observe(frame)
        events = self._flips + self._slips.events + self._runs.events
        self._is_spotless = not (events or self._unexplained)

    def _count_clean_bytes(self) -> None:
        if size := self._clean_bytes:
            self._slips, self._clean_bytes = self._slips.after_bytes(size), 0
            self._bits = min(_REMEMBERED_BITS, self._bits + 8 * size)

    def _observe(self, frame: Reception) -> None:
        size = frame.size
        if isinstance(frame, BlockReception) and frame.outcome != CUT_SHORT:
            self._runs = self._runs.after_bytes(size).after_events(frame.attempt.runs)
            # A block's bytes are counted when its slips are.
            size = frame.attempt.size if frame.outcome == DELIVERED else 0
        elif self._runs.events:
            self._runs = self._runs.after_bytes(size)
        self._slips = self._slips.after_bytes(size)
        last_was_too_weak = self._unexplained and self._explain(self._unexplained, frame)
        if frame.outcome == CUT_SHORT:
            self._count_slips(1)
            self._gaps_until = frame.offset + _GAP_MEMORY_BYTES
        elif isinstance(frame, BlockReception):
            if frame.marked or frame.outcome == DELIVERED:
                self._count_block(frame)
            else:
                self._unexplained = frame
        elif frame.outcome != DELIVERED and frame.offset < self._gaps_until:
            self._unexplained = frame
        elif frame.outcome == DELIVERED:
            self._count_flips(frame.bits_corrected, 8 * frame.size)
        elif (ber := ber_from_suspects(frame.code, frame.length, frame.suspects)) is not None:
            self._count_flips(ber * 8 * frame.size, 8 * frame.size)
        elif last_was_too_weak:
            # Two failures in a row show only that the code is too weak, so ask for a strong one.
            guess = max(_CAUTIOUS_BER, self._flips / self._bits)
            self._restart(_CAUTIOUS_BITS * guess, _CAUTIOUS_BITS)
        else:
            self._unexplained = frame

    def _explain(self, failed: Reception, frame: Reception) -> bool:
        """Count a failed frame as a slip or as bit errors, now that the next frame has come.

        Frames lie end to end, so the start of `frame` shows whether `failed` slipped. Return
        whether `failed` was a plain frame that bit errors defeated.
        """
        self._unexplained = None
        gap = frame.offset - failed.offset - failed.size
        if gap and (
            gap <= max(_MAX_SLIP_BYTES, failed.size / 2) or failed.offset < self._gaps_until
        ):
            self._count_slips(1)
            return False
        if isinstance(failed, BlockReception):
            self._count_block(failed)
            return False
        self._count_flips(max(1, _FLIPS_PER_SUSPECT * failed.suspects), 8 * failed.size)
        return True

    def _count_block(self, frame: BlockReception) -> None:
        """Count a block's errors once it decodes, or sooner if it shows a much worse line."""
        attempt, bits = frame.attempt, 8 * frame.attempt.size
        flips = attempt.flips
        if frame.outcome != DELIVERED:
            if frame.offset < self._gaps_until or attempt.erased:
                return
            if flips <= _FAILED_BLOCK_FLIP_RATIO * (1 + self._flips * bits / self._bits):
                return
            if attempt.dispersion > _MISALIGNED_DISPERSION:
                return
            self._slips = self._slips.after_bytes(attempt.size)
        self._dispersion = max(self._dispersion, attempt.dispersion)
        self._count_flips(flips, bits)
        if attempt.slips >= _MIN_BLOCK_SLIPS:
            self._count_slips(attempt.slips)

    def _count_slips(self, count: float) -> None:
        self._slips = self._slips.after_events(count)

    def _count_flips(self, flips: float, bits: float) -> None:
        deviance = _deviance((flips, bits), (self._flips, self._bits))
        changed = deviance > _CHANGE_DEVIANCE * self._dispersion
        has_calmed = self._extend_lull(flips, bits) > _CHANGE_DEVIANCE * self._dispersion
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
        """Track a run of frames with few bit errors, and return its deviance from the past.

        After a burst, as from a collision or a radio's lost packet, two or three good frames are
        too few to show that the line has recovered.
        """
        if flips * _LULL_FLIP_RATIO >= self._flips * bits / self._bits:
            self._lull = _NOTHING
            return 0.0
        if self._lull == _NOTHING:
            self._before_lull = self._flips, self._bits
        self._lull = self._lull[0] + flips, self._lull[1] + bits
        return _deviance(self._lull, self._before_lull)

    def _restart(self, flips: float, bits: float) -> None:
        self._flips, self._bits = flips, bits
        self._lull = _NOTHING

    def _update_dispersion(self, flips: float, bits: float) -> None:
        expected = (self._flips + _JEFFREYS_PRIOR) / self._bits * bits
        if expected > _DISPERSION_EXPECTED_FLIPS or flips > _DISPERSION_SEEN_FLIPS:
            variance = expected * (1 + bits / self._bits)  # The rate itself is uncertain too.
            spread = min(
                (flips - expected) ** 2 / variance, _MAX_DISPERSION_RATIO * self._dispersion
            )
            step = (spread - self._dispersion) / _DISPERSION_FRAMES
            self._dispersion = max(1.0, self._dispersion + step)

    def _forget_the_oldest(self) -> None:
        keep = 1 / max(1, self._flips / _REMEMBERED_FLIPS, self._bits / _REMEMBERED_BITS)
        self._flips *= keep
        self._bits *= keep
