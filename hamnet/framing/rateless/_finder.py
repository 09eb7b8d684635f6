"""Finding rateless frames in a byte stream.

A header is looked for at every byte, and one that is found always starts a new frame. A body ends
when it has its full size, or sooner if the next frame starts, as it does after lost bytes.
"""

from typing import NamedTuple

from hamnet.framing.rateless._block import body_size
from hamnet.framing.rateless._decoder import Part
from hamnet.framing.rateless._header import (
    CELL,
    LONGEST_HEADER,
    MAX_MARKED_BODY,
)
from hamnet.framing.rateless._markers import marked_size
from hamnet.framing.rateless._votes import Sighting, find_headers

_MOST_SLIPPED, _MOST_SLIPPED_SHARE = CELL - 1, 1 / 16  # a frame that lacks more was broken off
# Each is a lone flip, taken for a start bit. No frame has so many in a row.
_IDLE_JUNK = b"\xff" * 6


class Found(NamedTuple):
    """A frame of `size` bytes at `offset`. It is `cut` if too little of it came to decode.

    `follows_slip` says that the frame before it lost or gained a few bytes.
    """

    part: Part
    offset: int
    size: int
    cut: bool
    follows_slip: bool


class _Open(NamedTuple):
    part: Part  # with nothing received yet
    body_start: int
    follows_slip: bool

    @property
    def start(self) -> int:
        return self.body_start - CELL * self.part.header.copies

    @property
    def end(self) -> int:
        header = self.part.header
        return self.body_start + marked_size(body_size(header), header.spacing)

    @property
    def most_slipped(self) -> float:
        marked = self.part.header.spacing > 0
        return _MOST_SLIPPED + marked * _MOST_SLIPPED_SHARE * (self.end - self.body_start)


class Finder:
    """`claimed` counts the bytes that frames took up.
    `idle_junk` says that the line has delivered what a UART makes of flips on an idle wire.
    """

    def __init__(self) -> None:
        self._held, self._held_from = bytearray(), 0
        self._open: _Open | None = None
        self._last: _Open | None = None  # the frame before, until the next one's start is known
        self.claimed = 0
        self.idle_junk = False

    @property
    def idle(self) -> bool:
        return not (self._held or self._last)

    def take(self, data: bytes, offset: int) -> list[Found]:
        """Take the bytes at `offset`, which follow the last ones unless `interrupt` was called."""
        if not self._held:
            self._held_from = offset
        tail, found = bytes(self._held[-LONGEST_HEADER:]), []
        self._held += data
        self.idle_junk = self.idle_junk or _IDLE_JUNK in tail + data
        for sighting in find_headers(tail + data, len(tail)):
            found += self._on_header(sighting, offset - len(tail) + sighting.end)
        end = offset + len(data)
        if self._open and self._open.end <= end:
            found += self._close(end)
        keep_from = min(end - LONGEST_HEADER, self._open.body_start if self._open else end)
        if keep_from > self._held_from:
            del self._held[: keep_from - self._held_from]
            self._held_from = keep_from
        return found

    def interrupt(self, offset: int) -> list[Found]:
        """A frame of another kind starts here, or the input ends."""
        found = self._close(offset)
        self._note_next_start(offset)
        self._held.clear()
        return found

    def _on_header(self, sighting: Sighting, end: int) -> list[Found]:
        header, body_start = sighting.header, end + CELL * sighting.following
        if marked_size(body_size(header), header.spacing) > MAX_MARKED_BODY:
            return []
        part = Part(header, b"", sighting.flips, sighting.copies)
        known = self._open
        if known and known.part.header == header and body_start < known.body_start + CELL:
            # A later copy of the same header places the body better. A vote covers earlier ones.
            if sighting.copies == 1:
                part = Part(header, b"", known.part.flips + part.flips, known.part.copies + 1)
            self._open = known._replace(part=part, body_start=body_start)
            return []
        start = body_start - CELL * header.copies
        found = self._close(start)
        self._open = _Open(part, body_start, self._note_next_start(start))
        self.claimed += self._open.end - start
        return found

    def _close(self, end: int) -> list[Found]:
        frame, self._open = self._open, None
        if not frame:
            return []
        self._last, end = frame, max(frame.start, min(end, frame.end))
        self.claimed -= frame.end - end
        first, last = (max(0, at - self._held_from) for at in (frame.body_start, end))
        part = frame.part._replace(received=bytes(self._held[first:last]))
        cut = frame.end - end > (frame.most_slipped if part.header.spacing else 0)
        return [Found(part, frame.start, end - frame.start, cut, frame.follows_slip)]

    def _note_next_start(self, start: int) -> bool:
        """Returns whether it shows that the frame before slipped."""
        last, self._last = self._last, None
        return last is not None and 0 < abs(last.end - start) <= last.most_slipped
