"""This module reads the plain, rateless and brief frames on one line, in order of arrival.

A plain frame is decoded as it arrives, and so is a brief frame with no bit errors. The rest need
soft decoding, which is slow. They join a backlog that `work` handles one short step at a time.
Later frames wait behind them, so that the order is kept.
"""

from collections import deque
from collections.abc import Generator, Iterator

from hamnet.framing._codec import FrameReader
from hamnet.framing._reception import DELIVERED, Reception, Stats
from hamnet.framing.brief import BriefFinder, Candidate, Expand, Key
from hamnet.framing.rateless import Finder, Found, Kept, Receiver

# Frames that arrive while the backlog is this large are dropped, as an overrun port drops bytes.
_MAX_BACKLOG_BYTES = 1 << 18
_BYTES_AT_ONCE = 1 << 16

_Item = Reception | Found | Candidate


class LineReader:
    """A reader takes the bytes from one line, and reports the frames among them.

    A plain frame whose body is over `max_body` bytes counts as noise.
    """

    def __init__(self, stats: Stats, max_body: int) -> None:
        self._stats, self._plain = stats, FrameReader(stats, max_body)
        self._finder, self._receiver = Finder(), Receiver(stats)
        self._brief: BriefFinder | None = None
        self._position = self._skipped = 0
        self._tried_at = 0  # This was `_position` at the last call to `try_unfinished`.
        self._rateless_unskipped = self._brief_unskipped = 0
        self._backlog: deque[_Item] = deque()
        self._backlog_size = 0
        self._decoding: Generator[None, None, Reception | None] | None = None

    @property
    def busy(self) -> bool:
        return bool(self._backlog)

    @property
    def waiting(self) -> int:
        """This is the number of frames in the backlog."""
        return len(self._backlog)

    @property
    def kept(self) -> dict[int, Kept]:
        return self._receiver.kept

    @property
    def idle_junk(self) -> bool:
        return self._finder.idle_junk

    @property
    def missing_tail(self) -> int:
        """This is how many bytes an unfinished frame lacks, or 0 if no such frame could decode.

        Call `try_unfinished` only while it is above 0.
        """
        return self._finder.missing_tail if self._position > self._tried_at else 0

    def try_unfinished(self) -> None:
        """Add the unfinished frame to the backlog, in case its last bytes were lost."""
        self._tried_at = self._position
        self._queue([self._finder.peek()])

    def expect_brief(self, key: Key, expand: Expand) -> None:
        """Read the brief frames of one connection too, from now on."""
        self._brief = BriefFinder(self._stats, key, expand)

    def read(self, chunk: bytes | None) -> list[Reception]:
        """Take the next bytes, or None at the end. Returns the frames that need not wait."""
        skipped_before = self._stats.bytes_skipped
        plain, start = self._plain.read(chunk), self._position
        end = self._position = start + len(chunk or b"")
        if len(plain) == 1 and self._finder.idle and not self._backlog:
            # This fast path serves nearly every read on a clean datagram path.
            frame = plain[0]
            if frame.outcome == DELIVERED and frame.offset <= start < end == _end(frame):
                if self._brief:
                    self._brief.on_frame_end(end)
                return plain
        frames: list[_Item] = []
        # Rateless and brief frames can lie only between the plain frames that were delivered.
        searched = start
        for frame in plain:
            delivered = frame.outcome == DELIVERED
            until = max(searched, frame.offset if delivered else _end(frame))
            frames += self._search(chunk, start, searched, until)
            if delivered:
                frames += self._finder.interrupt(frame.offset)
            frames.append(frame)
            if self._brief:
                self._brief.on_frame_end(_end(frame))
            searched = max(until, _end(frame))
        frames += self._search(chunk, start, searched, end)
        if chunk is None:
            frames += self._finder.interrupt(end)
        self._unskip(self._stats.bytes_skipped - skipped_before)
        return self._queue(frames)

    def work(self) -> Reception | None:
        """Do one step of the backlog, and return any frame that it finishes.

        Call this only while `busy` is true.
        """
        item = self._backlog[0]
        frame: Reception | None
        if isinstance(item, Found):
            self._decoding = self._decoding or self._receiver.receive(item)
            try:
                return next(self._decoding)
            except StopIteration as done:
                frame, self._decoding = done.value, None
        elif isinstance(item, Candidate):
            assert self._brief
            frame = self._brief.correct(item)
            self._unskip(0)
        else:
            frame = item
        self._backlog.popleft()
        self._backlog_size -= item.size
        return frame

    def read_all(self, chunk: bytes | None) -> Iterator[Reception]:
        """Call `read`, and then `work` until the backlog is empty, for a caller that can wait."""
        size = len(chunk or b"")
        for start in range(0, max(1, size), _BYTES_AT_ONCE):
            yield from self.read(chunk and chunk[start : start + _BYTES_AT_ONCE])
            while self.busy:
                if frame := self.work():
                    yield frame

    def _search(self, chunk: bytes | None, start: int, first: int, last: int) -> list[_Item]:
        if not chunk or first >= last:
            return []
        data = chunk[first - start : last - start]
        found: list[_Item] = [*self._finder.take(data, first)]
        if self._brief:
            found += self._brief.take(data, first, [_end(frame) for frame in found])
        return sorted(found, key=_end)

    def _unskip(self, newly_skipped: int) -> None:
        """Take the bytes of rateless and brief frames back out of `stats.bytes_skipped`.

        The reader of plain frames counts those bytes as noise. A rateless frame claims its bytes
        before they arrive. A brief frame claims them once it is decoded.
        """
        rateless = max(0, min(newly_skipped, self._finder.claimed - self._rateless_unskipped))
        self._skipped += newly_skipped - rateless
        brief = (
            min(self._skipped, self._brief.claimed - self._brief_unskipped) if self._brief else 0
        )
        self._skipped -= brief
        self._rateless_unskipped += rateless
        self._brief_unskipped += brief
        self._stats.bytes_skipped -= rateless + brief

    def _queue(self, frames: list[_Item]) -> list[Reception]:
        ready = []
        for frame in frames:
            if isinstance(frame, Reception) and not self._backlog:
                ready.append(frame)
            elif self._backlog_size < _MAX_BACKLOG_BYTES:
                self._backlog.append(frame)
                self._backlog_size += frame.size
        return ready


def _end(frame: _Item) -> int:
    return frame.offset + frame.size
