"""The receiver's estimate of the line, and the two-byte report that carries it to the sender.

Two kinds of damage call for different cures. Flips call for a stronger code. A wreck, such as a
lost byte, fails a frame whatever its code, and calls for shorter frames.
"""

import math
from typing import NamedTuple

from hamnet.framing import CUT_SHORT, DELIVERED, Reception
from hamnet.link.adapt._odds import ber_from_suspects, survival

_REMEMBERED_FLIPS = 1500
_REMEMBERED_WRECKS = 24
_REMEMBERED_BITS = 4e7
_SURPRISE = 14.0  # a deviance that chance reaches about once in 5,000 frames
_CAUTIOUS_BER = 0.04
_LONGEST_SLIP = 13  # bytes; a longer gap may be a whole frame whose header was lost


class Report(NamedTuple):
    """The BER to plan for, how it clusters, wrecks per byte, and whether no damage has shown.

    On the wire: 8 bits of -8 log2(ber), 3 of log2(dispersion), 4 of -log2(wrecks) - 6, and `clean`.
    """

    ber: float
    dispersion: float
    wrecks: float
    clean: bool

    def pack(self) -> int:
        ber = min(255, max(8, round(-8 * math.log2(self.ber))))
        dispersion = min(7, round(math.log2(self.dispersion)))
        wrecks = min(15, max(0, round(-math.log2(self.wrecks)) - 6))
        return ber << 8 | dispersion << 5 | wrecks << 1 | self.clean

    @classmethod
    def unpack(cls, word: int) -> "Report":
        ber, wrecks = 2 ** (-max(8, word >> 8) / 8), 2 ** (-6 - (word >> 1 & 15))
        return cls(ber, 1 << (word >> 5 & 7), wrecks, bool(word & 1))


WORST = Report(0.06, 1, 1e-4, False)  # assumed with no report, or when nothing gets through


class Damage:
    """Watches the frames from one peer, and forgets its past when the line clearly changes."""

    def __init__(self) -> None:
        self._flips, self._bits = 0.0, 1.0
        self._recent_flips = self._recent_bits = 0.0
        self._wrecks, self._bytes = 0.0, 1.0
        self._unwrecked = 1  # bytes since the last wreck: a long run shows that they have stopped
        self._dispersion = 1.0  # variance over mean of the flips in a frame: 1 unless they cluster
        self._margin = 0.0  # log of how much worse the line acts than its BER suggests
        self._puzzle: Reception | None = None  # a failed frame that the next one will explain

    def report(self) -> Report:
        ber = (self._flips + math.sqrt(self._flips * self._dispersion) + 0.1) / self._bits
        wrecks = min((self._wrecks + 0.1) / self._bytes, 4 / self._unwrecked)
        clean = self._flips + self._wrecks < 0.05
        return Report(min(0.5, ber * math.exp(self._margin)), self._dispersion, wrecks, clean)

    def observe(self, frame: Reception) -> None:
        self._bytes += frame.size
        self._unwrecked += frame.size
        # Frames lie end to end, so where this one starts shows whether the last one slipped.
        outmatched = False
        if puzzle := self._puzzle:
            self._puzzle = None
            gap = frame.offset - puzzle.offset - puzzle.size
            outmatched = gap == 0 or gap > _LONGEST_SLIP
            if outmatched:
                self._count(max(1, 2 * puzzle.suspects), 8 * puzzle.size)
            else:
                self._wrecks, self._unwrecked = self._wrecks + 1, 1
        if frame.outcome == CUT_SHORT:
            self._wrecks, self._unwrecked = self._wrecks + 1, 1
        elif frame.outcome == DELIVERED:
            if frame.bits_corrected or self._flips or self._bits > _REMEMBERED_BITS:
                self._count(frame.bits_corrected, 8 * frame.size)
                self._calibrate(frame, failed=False)
            else:
                self._bits += 8 * frame.size
        elif (ber := ber_from_suspects(frame.code, frame.length, frame.suspects)) is not None:
            self._calibrate(frame, failed=True)
            self._count(ber * 8 * frame.size, 8 * frame.size)
        elif outmatched:
            # Two frames in a row say nothing but that the code is too weak: try a strong one.
            self._restart(200 * max(_CAUTIOUS_BER, self._flips / self._bits), 200)
        else:
            self._puzzle = frame

    def _restart(self, flips: float, bits: float) -> None:
        self._flips, self._bits = flips, bits
        self._recent_flips = self._recent_bits = self._margin = 0.0

    def _count(self, flips: float, bits: float) -> None:
        ber = (self._flips + 0.5) / self._bits
        self._recent_flips = 0.6 * self._recent_flips + flips
        self._recent_bits = 0.6 * self._recent_bits + bits
        surprise = max(
            self._surprise(flips, bits), self._surprise(self._recent_flips, self._recent_bits)
        )
        changed = surprise > _SURPRISE * self._dispersion
        if ber * bits > 0.5 or flips > 2:
            variance = ber * bits * (1 + bits / self._bits)
            spread = min((flips - ber * bits) ** 2 / variance, 10 * self._dispersion)
            self._dispersion = max(1.0, self._dispersion + (spread - self._dispersion) / 12)
        if changed:
            self._restart(flips, bits)
        else:
            self._flips += flips
            self._bits += bits
        keep = 1 / max(1, self._flips / _REMEMBERED_FLIPS, self._bits / _REMEMBERED_BITS)
        self._flips *= keep
        self._bits *= keep
        keep = 1 / max(1, self._wrecks / _REMEMBERED_WRECKS, 8 * self._bytes / _REMEMBERED_BITS)
        self._wrecks *= keep
        self._bytes *= keep

    def _surprise(self, flips: float, bits: float) -> float:
        """The Poisson deviance of these flips and the past ones from one common rate."""
        common = (flips + self._flips) / (bits + self._bits)
        samples = ((flips, bits), (self._flips, self._bits))
        return 2 * sum(f * math.log(f / (common * b)) for f, b in samples if f > 1e-9)

    def _calibrate(self, frame: Reception, failed: bool) -> None:
        """Move the margin until codes fail as often as predicted."""
        if frame.code:
            ber = min(0.5, (self._flips + 0.1) / self._bits * math.exp(self._margin))
            predicted = 1 - survival(frame.code, frame.length, ber, self._dispersion)
            self._margin = min(1.5, max(-0.3, self._margin + 0.06 * (failed - predicted)))
