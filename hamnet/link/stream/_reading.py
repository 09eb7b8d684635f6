"""This module decodes incoming frames a step at a time, and notices if decoding falls behind."""

import math
from collections import deque
from typing import NamedTuple

from hamnet.framing import RATELESS, LineReader, Reception, Stats
from hamnet.link.wire import MAX_LINK_FRAME, RATELESS_STAMP_PLACE

# The decoder's load is judged over this many seconds. One hard block takes less time than that.
_LOAD_PERIOD = 0.5
_FULL_LOAD = 0.85  # The decoder is behind if frames wait for over this share of the period.
_READS_REMEMBERED = 2 * MAX_LINK_FRAME  # This is enough for a frame that comes a byte at a time.
_MAX_BORROWED_BYTES = 32  # A frame that lacks more than this is not completed by later bytes.
_MIN_PAUSE = 0.1


class Heard(NamedTuple):
    """This decoded frame arrived `at` this time, when `line_bytes` had come off the line.

    The time that it waited for the decoder is added to `at`, so a slow decoder slows the sender.
    """

    frame: Reception
    at: float
    line_bytes: int


class Reading:
    """This class turns the carrier's bytes into frames, and records when each frame arrived.

    `behind` says that the decoder cannot keep up with the line.
    """

    def __init__(self, stats: Stats, now: float) -> None:
        self.reader, self._stats = LineReader(stats, MAX_LINK_FRAME), stats
        self.behind = False
        self.read_at = -math.inf  # Bytes last came off the line at this time.
        # Each entry is the count of bytes received after a read, and the time of that read.
        self._reads: deque[tuple[int, float]] = deque(maxlen=_READS_REMEMBERED)
        self._found_at: deque[float] = deque()  # Each frame joined the backlog at this time.
        self._began: float | None = None  # Decoding of the present frame began at this time.
        self._period_began, self._busy_time = now, 0.0
        # These are the offset and the length of the line's last pause.
        self._paused_at, self._pause = 0, 0.0

    def read(self, data: bytes, now: float) -> list[Reception]:
        """Return the frames that need no decoding steps, and wait behind none that do."""
        if now > self.read_at + _MIN_PAUSE and self._reads:
            self._paused_at, self._pause = self._reads[-1][0], now - self.read_at
        frames, self.read_at = self.reader.read(data), now
        if self.reader.busy:
            self._time_new_frames(now)
        elif frames:
            self._reads.clear()
        self._reads.append((self._stats.bytes_received, now))
        return frames

    def tail_lost_at(self, rate: float) -> float:
        """Return when the last bytes of an unfinished frame are overdue, on a line of this rate."""
        if not (missing := self.reader.missing_tail):
            return math.inf
        return self.read_at + _MIN_PAUSE + missing / rate

    def on_tail_lost(self, now: float) -> None:
        """Try to decode the frame as it is. Its sender may be silent until it gets an answer."""
        self._paused_at, self._pause = self._stats.bytes_received, now - self.read_at
        self.reader.try_unfinished()
        self._time_new_frames(now)

    def _time_new_frames(self, now: float) -> None:
        """Record this time for each frame that has just joined the backlog."""
        self._found_at += [now] * (self.reader.waiting - len(self._found_at))

    def lateness(self, frame: Reception) -> float:
        """Return how long a frame waited for bytes that were not its own.

        A frame that has lost a few bytes ends only when others come, which may be much later.
        """
        borrowed = frame.offset + frame.size - self._paused_at
        spans_pause = 0 <= borrowed < frame.size and borrowed <= _MAX_BORROWED_BYTES
        # A sender may pause within a frame too. But bytes of another frame need much correction.
        may_be_foreign = frame.bits_corrected >= borrowed or frame.code == RATELESS
        return self._pause if spans_pause and may_be_foreign else 0.0

    def work(self, now: float) -> Heard | None:
        """Decode one step, and return any frame that it finishes. The reader must be busy."""
        began = self._began = now if self._began is None else self._began
        frame, found_at = self.reader.work(), self._found_at[0]
        if self.reader.waiting < len(self._found_at):
            self._found_at.popleft()
        if frame or not self.reader.busy:
            self._began = None
            self._busy_time += now - began
        if not frame:
            return None
        end = frame.offset + frame.size
        place = frame.offset + RATELESS_STAMP_PLACE if frame.code == RATELESS else end
        return Heard(frame, self._time_of(place) + began - found_at, place)

    def _time_of(self, offset: int) -> float:
        """Return when the bytes up to this offset had arrived, and forget earlier reads."""
        while len(self._reads) > 1 and self._reads[0][0] < offset:
            self._reads.popleft()
        return self._reads[0][1]

    def judge_load(self, now: float) -> None:
        if now >= self._period_began + _LOAD_PERIOD and self._began is None:
            self.behind = self._busy_time > _FULL_LOAD * (now - self._period_began)
            self._period_began, self._busy_time = now, 0.0
