"""This module turns rateless frames into receptions.

The receiver keeps a block that fails, so that incremental redundancy (HARQ) can complete it.
"""

from collections.abc import Generator
from typing import NamedTuple

from hamnet.framing._header import RATELESS
from hamnet.framing._reception import (
    CRC_FAILED,
    CUT_SHORT,
    DELIVERED,
    Reception,
    Stats,
    count_delivery,
)
from hamnet.framing.rateless._decoder import Attempt, Decoder, Part
from hamnet.framing.rateless._finder import Found

# These limits bound what any input can cost. The first two limit the memory for kept blocks. The
# third limits how often one block is decoded.
MAX_KEPT_BLOCKS = 32
MAX_KEPT_BYTES = 1 << 18
MAX_BLOCK_FRAMES = 8
_MINOR_SHARE = 1 / 8  # A frame still counts as whole if this fraction of it is erased.


class BlockReception(Reception):
    """This reception reports a rateless frame. `attempt` covers all its block's frames so far."""

    attempt: Attempt
    marked: bool
    is_timed: bool  # The frame's first header copy arrived, or the frame has no trailer.
    is_whole: bool  # The frame's start arrived, and little of its body is missing.


class Kept(NamedTuple):
    """This describes a block that failed to decode, and that the receiver keeps.

    `tried` is the end of the parity that has been tried, in units of `CHECK_UNIT` bytes. `erased`
    counts the bytes before that point that runs and lost frames have erased. `lacks_start` says
    that its latest frame was found only by its trailer.
    """

    tried: int
    erased: int = 0
    lacks_start: bool = False


class _Failed(NamedTuple):
    parts: list[Part]
    erased: int

    def summary(self) -> Kept:
        last = self.parts[-1].header
        lost = last.span.stop - sum(len(part.header.span) for part in self.parts)
        return Kept(last.first + last.checks, self.erased + lost, not self.parts[-1].copies)


class Receiver:
    """A receiver decodes the rateless frames of one line, and counts them in `stats`."""

    def __init__(self, stats: Stats) -> None:
        self._stats, self._decoder = stats, Decoder()
        self._kept: dict[int, _Failed] = {}  # The oldest block comes first.
        # If the latest frame was the first of a kept block, had no markers and failed, this is the
        # number of that block.
        self._unmarked_failure: int | None = None
        # The frame at this offset was delivered before it had ended.
        self._delivered_early: int | None = None

    @property
    def kept(self) -> dict[int, Kept]:
        """This maps the number of each kept block to what is known of it."""
        return {number: block.summary() for number, block in self._kept.items()}

    @property
    def _kept_bytes(self) -> int:
        return sum(len(part.received) for parts, _ in self._kept.values() for part in parts)

    def receive(self, found: Found) -> Generator[None, None, Reception | None]:
        """Decode a frame, and yield between the steps of decoding.

        Returns None for a frame of parity that matches no kept block. A frame that may continue is
        reported only if it decodes, and is then not reported again.
        """
        if found.offset == self._delivered_early:
            return None
        header = found.part.header
        if found.follows_slip and self._unmarked_failure is not None:
            # No amount of redundancy can correct a slip in a frame without markers.
            self._kept.pop(self._unmarked_failure, None)
        self._unmarked_failure = None
        if found.cut:
            self._stats.frames_cut += 1
            return _reception(CUT_SHORT, found, Attempt(None, 0, 0.0, found.size))
        if not (parts := self._parts_with(found.part)):
            return None
        attempt = yield from self._decoder.decode(parts)
        if found.may_continue:
            if attempt.payload is None:
                return None
            self._delivered_early = found.offset
        self._kept.pop(header.block, None)
        if attempt.payload is None:
            self._keep(parts, attempt.erased)
            self._stats.frames_failed += 1
            self._stats.words_detected += 1
            return _reception(CRC_FAILED, found, attempt)
        count_delivery(self._stats, attempt.flips, int(attempt.flips > 0))
        self._stats.frames_repaired += len(parts) - 1
        return _reception(DELIVERED, found, attempt)

    def _parts_with(self, part: Part) -> list[Part]:
        if not part.header.first:
            return [part]
        earlier, _ = self._kept.get(part.header.block, _Failed([], 0))
        if not earlier or earlier[0].header.length != part.header.length:
            return []
        return [*earlier, part] if part.header.span.start >= earlier[-1].header.span.stop else []

    def _keep(self, parts: list[Part], erased: int) -> None:
        header = parts[0].header
        if header.kept and len(parts) < MAX_BLOCK_FRAMES:
            self._kept[header.block] = _Failed(parts, erased)
            while len(self._kept) > MAX_KEPT_BLOCKS or self._kept_bytes > MAX_KEPT_BYTES:
                del self._kept[next(iter(self._kept))]
            if len(parts) == 1 and not header.spacing:
                self._unmarked_failure = header.block


def _reception(outcome: int, found: Found, attempt: Attempt) -> BlockReception:
    header, flips = found.part.header, attempt.flips if outcome == DELIVERED else 0
    reception = BlockReception(
        outcome=outcome,
        payload=attempt.payload or b"",
        kind=header.kind,
        code=RATELESS,
        length=header.length,
        offset=found.offset,
        size=found.size,
        bits_corrected=flips,
        words_corrected=int(flips > 0),
        words_detected=int(outcome == CRC_FAILED),
        suspects=0,
    )
    reception.attempt, reception.marked = attempt, header.spacing > 0
    reception.is_timed = found.part.has_first_copy or not header.numbered
    reception.is_whole = found.part.has_first_copy and attempt.erased <= _MINOR_SHARE * found.size
    return reception
