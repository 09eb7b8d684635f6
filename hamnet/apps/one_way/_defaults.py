"""This module chooses the code and piece size for a one-way sender, which gets no feedback.

The choice depends on how a radio fade, which lasts a few tenths of a second, hits the frames.

On a fast line, a fade destroys whole frames, and only repair pieces can replace them. Short frames
are best there, because less is wasted in the frames at the edges of the fade.

On a slow line, a fade removes part of a frame, and the frame's own code must repair it. Long frames
are best there, because the fraction that is lost varies least from frame to frame.
"""

import math
from typing import NamedTuple

from hamnet.formats.one_way import MAX_PIECE_SIZE

_FAST_RATE = 3000  # At this many bytes a second, a short frame lasts about as long as a fade.


class Defaults(NamedTuple):
    """`rate` is in line bytes a second."""

    code: str
    piece_size: int
    rate: float = math.inf


# UDP drops a damaged datagram, so a code would have nothing to correct. UDP also has no flow
# control, so the default rate is one that most networks can carry.
_DATAGRAMS = Defaults("none", 1024, rate=1_000_000)
# Either of these codes also survives a bare wire at a BER of 1e-3.
_FAST_LINE = Defaults("rateless:1e-3,fades=0.05", 1024)
_SLOW_LINE = Defaults("rateless:1e-3,fades=0.11", MAX_PIECE_SIZE)


def defaults_for(rate: float, *, datagrams: bool) -> Defaults:
    """Return the defaults for a line of `rate` bytes a second.

    An infinite rate means an unknown one, as behind a pipe. Such a line is assumed to be slow.
    """
    if datagrams:
        return _DATAGRAMS
    return _FAST_LINE if _FAST_RATE <= rate < math.inf else _SLOW_LINE
