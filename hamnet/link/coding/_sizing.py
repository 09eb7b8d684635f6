"""This module chooses how large a frame of data should be, whatever its code.

Long frames waste less of the line on headers and ACKs, but they delay feedback. So the *wanted*
size follows the line's rate. The *limit* is the largest size that gets through. It falls if long
frames vanish, or if gaps (runs of missing bytes) would ruin them.
"""

import math

from hamnet.link.coding._sizes import FrameSizes
from hamnet.link.path import PathModel
from hamnet.link.rate import Pacer

# A frame lasts about this many seconds. A longer one would slow the response to a change in the
# line.
_FRAME_TIME = 0.4
_MIN_FRAME_ACKS = 4  # The wanted frame size is at least that of this many ACKs.
# Feedback waits for the end of a turn anyway, so frames may grow until a turn has only this many.
# They do not where a radio may lose packets, unless those can be filled as erasures.
_FRAMES_IN_A_TURN = 5
# Gaps shorten frames to no fewer bytes than this, because a shorter frame is hit about as often.
_MIN_GAP_LIMIT = 100
# These shares of the frames may be lost before smaller frames are tried. On a byte stream the share
# is high, because the receiver sees and reports most damage.
_TOLERATED_DATAGRAM_LOSS = 0.2
_TOLERATED_STREAM_LOSS = 0.9


class Sizing:
    """This class sizes frames of up to `cap` bytes. `losses` counts the losses at each size."""

    def __init__(self, cap: int, path: PathModel, pacer: Pacer, *, datagrams: bool) -> None:
        self._path, self._pacer = path, pacer
        tolerated = _TOLERATED_DATAGRAM_LOSS if datagrams else _TOLERATED_STREAM_LOSS
        self.losses = FrameSizes(cap, tolerated)
        self._ack_size, self._gap_limit = 0, math.inf

    def choose(
        self, ack_size: int, hold: float, *, fills_runs: bool, is_rateless: bool
    ) -> tuple[float, int]:
        """Return the wanted size of a frame and its limit, in bytes.

        `hold` is how many seconds a half-duplex turn may delay an ACK. `fills_runs` says that the
        rateless code can repair gaps, and `is_rateless` that data is being sent under that code.
        """
        self._ack_size = ack_size
        self._gap_limit = math.inf if fills_runs else self._path.gaps.frame_limit(ack_size / 2)
        limit = int(min(self.losses.limit, max(_MIN_GAP_LIMIT, self._gap_limit)))
        for_rate = self._size_for_rate(hold, repairs_gaps=fills_runs and is_rateless)
        return max(for_rate, _MIN_FRAME_ACKS * ack_size), limit

    def _size_for_rate(self, hold: float, *, repairs_gaps: bool) -> float:
        max_size = self._pacer.max_unanswered(math.inf)
        if not hold:
            return min(self._pacer.likely_rate * _FRAME_TIME, max_size)
        may_grow = self._path.keeps_up_with_port or repairs_gaps
        seconds = max(_FRAME_TIME, may_grow * hold / _FRAMES_IN_A_TURN)
        return min(self._path.rate.confirmed * seconds, max_size)

    def explain(self, size: int, cap: int) -> str:
        """Return the reason that the trace gives for a `size` that the last `choose` led to."""
        if size >= cap:
            return "the best for this code, within the largest frame allowed"
        if size >= self.losses.limit:
            return "longer frames vanish"
        if size >= self._gap_limit - 1:
            return f"a run of bytes goes missing once in {1 / self._path.gaps.rate:,.0f} bytes"
        if size < 2 * _MIN_FRAME_ACKS * self._ack_size:
            return (
                f"a frame is at least {_MIN_FRAME_ACKS} ACKs long, "
                f"and one takes {self._ack_size} bytes"
            )
        if self._pacer.max_unanswered(math.inf) <= size:
            return "a frame is short while its rate is untested"
        return "a longer frame would delay feedback, or is not worth its risk under this code"
