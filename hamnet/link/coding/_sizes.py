"""This module finds a frame size that gets through a path where frames vanish without a trace.

A small MTU, or a checksum that drops damaged datagrams, leaves the receiver nothing to report. So
the sender counts the losses at each size, and uses the size that delivers most. An untried size
gets an optimistic estimate from its neighbours, so it is tried if it might be better. Loss that
does not depend on size therefore leads back to the largest size.
"""

import math

_SIZE_RATIO = math.sqrt(2)  # This is the ratio between neighbouring sizes.
_MIN_FRAME_BYTES = 64  # A smaller frame is mostly overhead.
_OVERHEAD_BYTES = 24  # This is the overhead of a frame with no code.
_MIN_SAMPLE_FRAMES = 4  # Fewer frames than this say nothing about a size.
_REMEMBERED_PER_SIZE = 128  # This many frames of each size are remembered.
_REVIEW_FRAMES = 16  # The choice is reviewed after this many frames, and after each loss.
# After that many frames, the counts of the other sizes decay by this factor.
_OTHER_SIZES_DECAY = 0.9
_PRIOR_FRAMES = 10.0  # The loss over all sizes starts as one frame in this many.
_REMEMBERED_FRAMES = 1000  # The loss over all sizes covers about this many frames at most.
_MIN_GAIN_RATIO = 1.05  # A smaller size must deliver over this many times as much to be chosen.


class FrameSizes:
    """This class counts the losses at each frame size, and sets the `limit` for frames of data.

    A loss of up to the share `tolerated` is no reason to shorten frames.
    """

    def __init__(self, cap: int, tolerated: float) -> None:
        self.limit, self._tolerated = cap, tolerated
        count = 1 + max(0, math.floor(math.log(cap / _MIN_FRAME_BYTES, _SIZE_RATIO)))
        # The largest size comes first.
        self._sizes = [round(cap / _SIZE_RATIO**step) for step in range(count)]
        self._sent, self._arrived = [0.0] * count, [0.0] * count
        self._unreviewed = 0
        self._lost, self._all = 1.0, _PRIOR_FRAMES

    @property
    def lost_share(self) -> float:
        """This is the recent share of frames lost, at all sizes. It counts at least one loss."""
        return self._lost / self._all

    def on_outcome(self, size: int, *, arrived: bool, count: int = 1) -> None:
        keep = min(1.0, _REMEMBERED_FRAMES / self._all)
        self._lost = max(1.0, keep * self._lost + (0 if arrived else count))
        self._all = keep * self._all + count
        step = 0
        while step + 1 < len(self._sizes) and size <= self._sizes[step + 1]:
            step += 1
        self._sent[step] += count
        self._arrived[step] += count * arrived
        reviews, self._unreviewed = divmod(self._unreviewed + count, _REVIEW_FRAMES)
        if reviews:
            for other, sent in enumerate(self._sent):
                factor = (
                    min(1.0, _REMEMBERED_PER_SIZE / sent)
                    if other == step
                    else _OTHER_SIZES_DECAY**reviews
                )
                self._sent[other] *= factor
                self._arrived[other] *= factor
        if reviews or not arrived:
            self.limit = self._best_size()

    def _best_size(self) -> int:
        shares = {
            step: self._share(step)
            for step, sent in enumerate(self._sent)
            if sent >= _MIN_SAMPLE_FRAMES
        }
        if not shares:
            return self.limit
        if shares[largest := min(shares)] >= 1 - self._tolerated:
            # Grow by one step at a time, because a leap could lose many frames.
            return max(self.limit, self._sizes[max(0, largest - 1)])
        best, most = self._sizes[0], 0.0
        for step, size in enumerate(self._sizes):
            worth = self._optimistic_share(step, shares) * (1 - _OVERHEAD_BYTES / size)
            if worth > _MIN_GAIN_RATIO * most:
                best, most = size, worth
        return best

    def _share(self, step: int) -> float:
        """Return the share of frames that arrive at this size, plus one standard deviation."""
        sent = self._sent[step]
        share = (self._arrived[step] + 0.5) / (sent + 1)
        return min(1.0, share + math.sqrt(share * (1 - share) / sent))

    def _optimistic_share(self, step: int, shares: dict[int, float]) -> float:
        if step in shares:
            return shares[step]
        if step + 1 in shares:
            return shares[step + 1]  # At best, size makes no difference.
        nearest = min(shares, key=lambda other: abs(other - step))
        ratio = self._sizes[step] / self._sizes[nearest]
        return math.pow(shares[nearest], ratio)  # Assume that each byte runs the same risk.
