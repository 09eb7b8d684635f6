"""The two bytes in which a receiver tells the sender what the line does to its frames.

-8 log2(ber) (8 bits)  log2(dispersion) (3)  -log2(slips) - 6 (4)  clean (1)
"""

import math
from typing import NamedTuple

_STEPS_PER_OCTAVE = 8
_WORST_STEP = _STEPS_PER_OCTAVE  # a BER of one half
_SLIP_OCTAVES = 6  # the most slips that can be told is one in 2^6 bytes
_MANY_SLIPS = 1e-3  # a byte
_QUIET_BER = 5e-4  # at which four short frames in five arrive with no code


class Report(NamedTuple):
    """The BER to plan for, how it clusters, slips a byte, and whether no damage has shown.

    The two kinds of damage call for different cures. Flips call for a stronger code. A slip, a
    byte lost or added, fails a frame whatever its code, and calls for shorter frames.
    """

    ber: float
    dispersion: float
    slips: float
    clean: bool

    @property
    def is_slippery(self) -> bool:
        """Whether even short frames often slip."""
        return self.slips >= _MANY_SLIPS and not self.clean

    @property
    def is_quiet(self) -> bool:
        """Whether short frames need no code."""
        return self.ber < _QUIET_BER or self.clean

    def __str__(self) -> str:
        if self.clean:
            return "no damage"
        return f"a BER of {self.ber:.1e}, and {self.slips:.0e} slips a byte"

    def pack(self) -> int:
        ber = min(0xFF, max(_WORST_STEP, round(-_STEPS_PER_OCTAVE * math.log2(self.ber))))
        dispersion = min(0x7, round(math.log2(self.dispersion)))
        slips = min(0xF, max(0, round(-math.log2(self.slips)) - _SLIP_OCTAVES))
        return ber << 8 | dispersion << 5 | slips << 1 | self.clean

    @classmethod
    def unpack(cls, word: int) -> "Report":
        ber = 2 ** (-max(_WORST_STEP, word >> 8) / _STEPS_PER_OCTAVE)
        slips = 2 ** (-_SLIP_OCTAVES - (word >> 1 & 0xF))
        return cls(ber, 1 << (word >> 5 & 0x7), slips, bool(word & 1))


# Assumed with no report, or when nothing gets through: about the most that the ladder survives.
WORST = Report(ber=0.06, dispersion=1, slips=1e-4, clean=False)
# The worst lines that the rateless code survives, a modem and a bare wire, in one.
HOPELESS = Report(ber=0.1, dispersion=1, slips=0.02, clean=False)
# Assumed of a line that has carried much, and shown no damage.
SPOTLESS = Report(ber=1e-9, dispersion=1, slips=1e-9, clean=True)
