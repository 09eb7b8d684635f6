"""The code and the size of pieces for a sender that can learn nothing about its line.

A radio's fade lasts a few tenths of a second. On a fast line it takes whole frames, which only
repair pieces can replace, and short frames lose the least at its ends. On a slow line it takes a
part of a frame, which the frame's own code must fill, and long frames have the most even share.
"""

import math
from typing import NamedTuple

from hamnet.formats.one_way import MAX_PIECE_SIZE

_FAST_RATE = 3000  # At so many bytes a second, a short frame lasts about as long as a fade.


class Defaults(NamedTuple):
    """`rate` is in line bytes a second."""

    code: str
    piece_size: int
    rate: float = math.inf


# UDP drops a damaged datagram, so a code would have nothing to correct. It never pushes back, so it
# needs a rate that most networks carry.
_DATAGRAMS = Defaults("none", 1024, rate=1_000_000)
# Either of these codes also survives a bare wire at a BER of 1e-3.
_FAST_LINE = Defaults("rateless:1e-3,fades=0.05", 1024)
_SLOW_LINE = Defaults("rateless:1e-3,fades=0.11", MAX_PIECE_SIZE)


def defaults_for(rate: float, *, datagrams: bool) -> Defaults:
    """An infinite `rate` is not known, as behind a pipe. Such a line may well be slow."""
    if datagrams:
        return _DATAGRAMS
    return _FAST_LINE if _FAST_RATE <= rate < math.inf else _SLOW_LINE
