"""This module defines the error report: two bytes that tell a sender how its frames are damaged.

-8 log2(ber) (8 bits)  log2(dispersion) (3)  -log2(slips) - 6 (4)  clean (1)
"""

import math
from typing import NamedTuple

_STEPS_PER_OCTAVE = 8
_WORST_BER_STEP = _STEPS_PER_OCTAVE  # This step stands for a BER of one half.
_SLIP_OCTAVES = 6  # The highest slip rate that a report can give is one in 2^6 bytes.
_MANY_SLIPS_PER_BYTE = 1e-3
_QUIET_BER = 5e-4  # At this BER, four short frames in five arrive with no FEC.


class Report(NamedTuple):
    """A report is a receiver's estimate of the line's errors. The sender chooses its code from it.

    `ber` is the bit error rate to plan for. `dispersion` says how much bit errors cluster: it is
    the variance of their count in a frame, over the mean. `slips` is the number of slips per byte,
    where a slip is a byte that is lost or added. `clean` says that no damage has been seen.

    Bit errors call for a stronger code. A slip fails a plain frame whatever its code, so slips call
    for shorter frames.
    """

    ber: float
    dispersion: float
    slips: float
    clean: bool

    @property
    def is_slippery(self) -> bool:
        """This is true if even short frames often lose or gain a byte."""
        return self.slips >= _MANY_SLIPS_PER_BYTE and not self.clean

    @property
    def is_quiet(self) -> bool:
        """This is true if short frames need no FEC."""
        return self.ber < _QUIET_BER or self.clean

    def or_worse(self, other: "Report") -> "Report":
        """Return a report with the worse of each rate, rounded as it would be in a packet."""
        if other.clean:
            return self
        if not self.clean:
            other = other._replace(ber=max(self.ber, other.ber), slips=max(self.slips, other.slips))
        return self.unpack(other.pack())

    def __str__(self) -> str:
        if self.clean:
            return "no damage" if self.ber < WORST.ber else "that it has heard nothing yet"
        return f"a BER of {self.ber:.1e}, and {self.slips:.0e} slips per byte"

    def pack(self) -> int:
        ber = min(0xFF, max(_WORST_BER_STEP, round(-_STEPS_PER_OCTAVE * math.log2(self.ber))))
        dispersion = min(0x7, round(math.log2(self.dispersion)))
        slips = min(0xF, max(0, round(-math.log2(self.slips)) - _SLIP_OCTAVES))
        return ber << 8 | dispersion << 5 | slips << 1 | self.clean

    @classmethod
    def unpack(cls, word: int) -> "Report":
        ber = 2 ** (-max(_WORST_BER_STEP, word >> 8) / _STEPS_PER_OCTAVE)
        slips = 2 ** (-_SLIP_OCTAVES - (word >> 1 & 0xF))
        return cls(ber, 1 << (word >> 5 & 0x7), slips, bool(word & 1))


# A sender assumes this report when it has none, or when nothing gets through. It is about the worst
# line that the plain codes survive.
WORST = Report(ber=0.06, dispersion=1, slips=1e-4, clean=False)
# This report combines the worst modem and the worst bare wire that the rateless code survives.
HOPELESS = Report(ber=0.1, dispersion=1, slips=0.02, clean=False)
# A sender assumes this report for a line that has carried many bytes and shown no damage.
SPOTLESS = Report(ber=1e-9, dispersion=1, slips=1e-9, clean=True)
