"""This module finds rateless frames in a byte stream.

The finder looks for a header at every byte. A header that it finds starts a new frame, unless it is
another copy of the current frame's header. A body ends when it has its full size. It ends sooner if
the next frame starts, as happens after bytes were lost. A trailer ends its frame too. If that
frame's header was lost, the bytes before the trailer are taken for its body.
"""

from typing import NamedTuple

from hamnet.framing.rateless._block import body_size
from hamnet.framing.rateless._decoder import Part
from hamnet.framing.rateless._header import (
    COPY_SIZE,
    LONGEST_HEADER,
    MAX_MARKED_BODY,
    TRAILER,
    BlockHeader,
)
from hamnet.framing.rateless._markers import marked_size
from hamnet.framing.rateless._votes import Sighting, find_headers

# Slips may change a frame's size by this many bytes, plus this share of its body if it has markers.
# A frame that lacks more cannot be aligned, unless its markers are numbered.
_MAX_SLIPPED_BYTES = COPY_SIZE - 1
_MAX_SLIPPED_SHARE = 1 / 16
# With numbered markers, this fraction of a frame may be missing. A frame that lacks more is cheaper
# to retransmit. The limit also keeps a few bytes of input from causing a long search.
_MAX_MISSING_SHARE = 3 / 4
# A UART takes a lone bit error on an idle wire for a start bit, and delivers 0xFF. No frame has
# this many of those bytes in a row.
_IDLE_JUNK = b"\xff" * 6


def _marked_body_size(header: BlockHeader) -> int:
    return marked_size(body_size(header), header.spacing)


class Found(NamedTuple):
    """This is a frame of `size` bytes that was found at `offset`.

    `cut` is true if too little of the frame arrived to decode it. `follows_slip` is true if the
    frame before it lost or gained a few bytes. A frame that `may_continue` is found again when it
    ends.
    """

    part: Part
    offset: int
    size: int
    cut: bool
    follows_slip: bool
    may_continue: bool = False


class _Open(NamedTuple):
    part: Part  # This part has no received bytes yet.
    body_start: int
    follows_slip: bool

    @property
    def start(self) -> int:
        return self.body_start - COPY_SIZE * self.part.header.copies

    @property
    def body_end(self) -> int:
        return self.body_start + _marked_body_size(self.part.header)

    @property
    def end(self) -> int:
        return self.body_end + COPY_SIZE * self.part.header.numbered

    @property
    def max_slipped(self) -> float:
        marked = self.part.header.spacing > 0
        return _MAX_SLIPPED_BYTES + marked * _MAX_SLIPPED_SHARE * (self.end - self.body_start)

    @property
    def max_missing(self) -> float:
        if self.part.header.numbered:
            return _MAX_MISSING_SHARE * (self.end - self.body_start)
        return self.max_slipped if self.part.header.spacing else 0


class Finder:
    """A finder cuts the rateless frames out of one line's bytes.

    `claimed` counts the bytes that those frames took up. `idle_junk` becomes true once the line has
    delivered the junk that a UART makes of bit errors on an idle wire.
    """

    def __init__(self) -> None:
        self._held, self._held_from = bytearray(), 0
        self._open: _Open | None = None
        # `_last` holds the previous frame until the start of the next one is known.
        self._last: _Open | None = None
        self._last_header: BlockHeader | None = None
        self._free_from = 0  # The latest frame ended at this offset.
        self.claimed = 0
        self.idle_junk = False

    @property
    def idle(self) -> bool:
        return not (self._held or self._last)

    @property
    def _held_until(self) -> int:
        return self._held_from + len(self._held)

    @property
    def missing_tail(self) -> int:
        """This is the number of bytes that the open frame lacks, or 0 if it cannot decode yet."""
        if not self._open:
            return 0
        missing = self._open.end - self._held_until
        return missing if missing <= self._open.max_missing else 0

    def peek(self) -> Found:
        """Return what has arrived of the open frame, and leave it open."""
        assert self._open
        return self._cut_out(self._open, self._held_until)._replace(may_continue=True)

    def take(self, data: bytes, offset: int) -> list[Found]:
        """Take the bytes at `offset`, which follow the last ones unless `interrupt` was called."""
        if not self._held:
            self._held_from = self._free_from = offset
        tail, found = bytes(self._held[-LONGEST_HEADER:]), []
        self._held += data
        self.idle_junk = self.idle_junk or _IDLE_JUNK in tail + data
        for sighting in find_headers(tail + data, len(tail)):
            if _marked_body_size(sighting.header) <= MAX_MARKED_BODY:
                handle = self._on_trailer if sighting.following == TRAILER else self._on_header
                found += handle(sighting, offset - len(tail) + sighting.end)
        end = offset + len(data)
        if self._open and self._open.end <= end:
            found += self._close(end)
        keep_from = end - MAX_MARKED_BODY - COPY_SIZE
        if keep_from > self._held_from:
            del self._held[: keep_from - self._held_from]
            self._held_from = keep_from
        return found

    def interrupt(self, offset: int) -> list[Found]:
        """End any open frame, because a frame of another kind starts at `offset` or input ends."""
        found = self._close(offset)
        self._note_next_start(offset)
        self._held.clear()
        return found

    def _on_header(self, sighting: Sighting, end: int) -> list[Found]:
        header, body_start = sighting.header, end + COPY_SIZE * sighting.following
        has_first_copy = sighting.following + sighting.copies == header.copies
        part = Part(header, b"", sighting.flips, sighting.copies, has_first_copy)
        known = self._open
        if known and known.part.header == header and body_start < known.body_start + COPY_SIZE:
            # A later copy of the same header locates the body better. A majority vote already
            # includes the earlier copies, so only a single copy adds to their counts.
            if not sighting.is_vote:
                part = part._replace(
                    flips=known.part.flips + part.flips, copies=known.part.copies + 1
                )
            part = part._replace(has_first_copy=has_first_copy or known.part.has_first_copy)
            self._open = known._replace(part=part, body_start=body_start)
            return []
        start = body_start - COPY_SIZE * header.copies
        found = self._close(start)
        self._open = _Open(part, body_start, self._note_next_start(start))
        self.claimed += self._open.end - start
        return found

    def _on_trailer(self, sighting: Sighting, end: int) -> list[Found]:
        header, body_end = sighting.header, end - COPY_SIZE
        if self._open and self._open.part.header == header:
            return self._close(end, trailer_size=COPY_SIZE)
        if header == self._last_header:  # Added bytes have put the trailer beyond its frame's end.
            return []
        body_start = body_end - _marked_body_size(header)
        found = self._close(max(body_start, self._free_from))
        start = min(body_end, max(body_start - COPY_SIZE * header.copies, self._free_from))
        part = Part(header, self._bytes(body_start, body_end), flips=0, copies=0)
        self._last, self._last_header, self._free_from = None, header, end
        self.claimed += end - start
        cut = start - body_start > _MAX_MISSING_SHARE * (end - body_start)
        return [*found, Found(part, start, end - start, cut, follows_slip=False)]

    def _bytes(self, start: int, end: int) -> bytes:
        return bytes(self._held[max(0, start - self._held_from) : max(0, end - self._held_from)])

    def _close(self, end: int, trailer_size: int = 0) -> list[Found]:
        frame, self._open = self._open, None
        if not frame:
            return []
        found = self._cut_out(frame, end, trailer_size)
        self._last, self._last_header = frame, frame.part.header
        self._free_from = found.offset + found.size
        self.claimed -= frame.end - self._free_from
        return [found]

    def _cut_out(self, frame: _Open, end: int, trailer_size: int = 0) -> Found:
        body_end = min(end - trailer_size, frame.body_end)
        end = max(frame.start, min(end, frame.end))
        part = frame.part._replace(received=self._bytes(frame.body_start, body_end))
        cut = frame.end - end > frame.max_missing
        return Found(part, frame.start, end - frame.start, cut, frame.follows_slip)

    def _note_next_start(self, start: int) -> bool:
        """Return whether a frame that starts at `start` shows that the previous frame slipped."""
        last, self._last = self._last, None
        return last is not None and 0 < abs(last.end - start) <= last.max_slipped
