"""The frame size that gets through, on a path where frames vanish without a trace.

A small MTU, or a checksum that drops damaged datagrams, leaves the receiver nothing to report. So
the sender counts the losses at each size, and uses the size that delivers most. A size that has not
been tried is judged hopefully from its neighbours, so it is tried if it might be better. Loss that
does not depend on size therefore leads back to the largest.
"""

import math

_STEP = math.sqrt(2)
_SMALLEST = 64  # below this a frame is mostly overhead
_OVERHEAD = 24  # bytes in a frame with no code
_FEWEST = 4  # frames that say anything of a size
_REMEMBERED = 128  # frames of each size
_REVIEW, _FADE = 16, 0.9  # after so many frames, the counts of the other sizes fade by this factor
_FIRST_FRAMES, _ALL_REMEMBERED = 10.0, 1000  # of any size: assumed at the start, and at most
_WORTH_A_CHANGE = 1.05


class FrameSizes:
    """No frame of data should be over `limit`. A share `tolerated` may be lost at any size."""

    def __init__(self, cap: int, tolerated: float) -> None:
        self.limit, self._tolerated = cap, tolerated
        count = 1 + max(0, math.floor(math.log(cap / _SMALLEST, _STEP)))
        self._sizes = [round(cap / _STEP**step) for step in range(count)]  # the largest first
        self._sent, self._arrived = [0.0] * count, [0.0] * count
        self._unreviewed = 0
        self._lost, self._all = 1.0, _FIRST_FRAMES

    @property
    def lost_share(self) -> float:
        """Of late, at all sizes. It counts at least one loss."""
        return self._lost / self._all

    def on_outcome(self, size: int, arrived: bool, count: int = 1) -> None:
        keep = min(1.0, _ALL_REMEMBERED / self._all)
        self._lost = max(1.0, keep * self._lost + (0 if arrived else count))
        self._all = keep * self._all + count
        step = 0
        while step + 1 < len(self._sizes) and size <= self._sizes[step + 1]:
            step += 1
        self._sent[step] += count
        self._arrived[step] += count * arrived
        reviews, self._unreviewed = divmod(self._unreviewed + count, _REVIEW)
        if reviews:
            for other, sent in enumerate(self._sent):
                factor = min(1.0, _REMEMBERED / sent) if other == step else _FADE**reviews
                self._sent[other] *= factor
                self._arrived[other] *= factor
        if reviews or not arrived:
            self.limit = self._best_size()

    def _best_size(self) -> int:
        shares = {
            step: self._share(step) for step, sent in enumerate(self._sent) if sent >= _FEWEST
        }
        if not shares:
            return self.limit
        if shares[largest := min(shares)] >= 1 - self._tolerated:
            return max(self.limit, self._sizes[max(0, largest - 1)])  # a leap would lose much
        best, most = self._sizes[0], 0.0
        for step, size in enumerate(self._sizes):
            worth = self._hope(step, shares) * (1 - _OVERHEAD / size)
            if worth > _WORTH_A_CHANGE * most:
                best, most = size, worth
        return best

    def _share(self, step: int) -> float:
        """The share that arrives, and one standard deviation more."""
        sent = self._sent[step]
        share = (self._arrived[step] + 0.5) / (sent + 1)
        return min(1.0, share + math.sqrt(share * (1 - share) / sent))

    def _hope(self, step: int, shares: dict[int, float]) -> float:
        if step in shares:
            return shares[step]
        if step + 1 in shares:
            return shares[step + 1]  # at best, size does not matter
        nearest = min(shares, key=lambda other: abs(other - step))
        ratio = self._sizes[step] / self._sizes[nearest]
        return math.pow(shares[nearest], ratio)  # as if each byte ran the same risk
