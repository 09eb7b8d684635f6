"""Lining up what came off a line with the probe's pattern, across slips and outages.

Five bytes in a row that are the pattern make an anchor. Its shift is how far along the pattern is
from the place where it was received, and a new shift means a slip. The work goes by slices, so it
needs little memory beyond the input and the mask.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Bits
from hamnet.formats import PERIOD, expected, pattern

SLICE = 1 << 18  # bytes
_ANCHOR = 5
_MARGIN = _ANCHOR - 1  # a slip may lie this far inside an anchor
_SURE_ANCHORS = 4  # fewer might be flips that look like the pattern at another place
_CONFIRM, _CONFIRM_ERRORS = 48, 72  # the bytes that must then bear the shift out, and their flips
_NEAR_SHIFT = 4  # One anchor is enough to show a slip of up to this many bytes.
_SHORT_GAP = 64  # Garbage that lasts for more bytes than this is an outage.
_LONGEST_STEP_BACK = 8192  # bytes; any other change of shift is taken as a loss
_EDGE_ERRORS_PER_BYTE = 2  # half of what garbage has


class Alignment(NamedTuple):
    """`mask` is sent XOR received. Other bytes were `lost`, or came as garbage at either end."""

    mask: bytes
    slips: int
    uncompared: int
    lost: int
    longest_loss: int
    added: int
    repeated: int  # these are in the mask twice


class _Stretch(NamedTuple):
    """Received bytes that share a shift."""

    start: int
    end: int
    shift: int


def align(data: bytes | bytearray, sent: int | None) -> Alignment | None:
    """None if the pattern is not there. Bytes after the `sent` ones are not the pattern's."""
    received = np.frombuffer(data, np.uint8)
    runs = _with_short_runs(received, _confirmed_runs(received))
    if not (current := next(runs, None)):
        return None
    # The pattern starts at its first byte, so that is where any outage at the start began.
    place = (current.start + current.shift) % PERIOD
    place += PERIOD * max(0, round((current.start - place) / PERIOD))
    head = current._replace(start=max(0, current.start - place), end=current.start)
    lost, added, first = place - (head.end - head.start), 0, head.start
    if _is_comparable(received, head):
        current = current._replace(start=head.start)

    stretches, longest_loss = [], lost
    for run in runs:
        if run.shift == current.shift:
            current = current._replace(end=run.end)
            continue
        extra = _bytes_added(current, run)
        added += extra
        if not extra:  # a step back is a datagram that came late or twice
            step = (run.shift - current.shift + _LONGEST_STEP_BACK) % PERIOD - _LONGEST_STEP_BACK
            lost, longest_loss = lost + step, max(longest_loss, step)
        before, current = _cut_at_slip(received, current, run, extra)
        stretches.append(before)

    last = len(received)
    if sent is not None:
        last = min(last, max(current.end, first + sent - lost + added))
    if _is_comparable(received, current._replace(start=current.end, end=last)):
        current = current._replace(end=last)
    stretches.append(current)
    mask = b"".join(piece.data for stretch in stretches for piece in _errors(received, stretch))
    uncompared = last - first - added - len(mask)
    slips = len(stretches) - 1
    return Alignment(mask, slips, uncompared, max(0, lost), longest_loss, added, max(0, -lost))


def count_anchors(before: bytes, data: bytes) -> int:
    """Count the anchors that end in `data`, which was received just after the bytes `before`."""
    return len(_anchors(np.frombuffer(before[-_MARGIN:] + data, np.uint8), 0)[0])


def _errors(received: Bits, stretch: _Stretch) -> Iterator[Bits]:
    """Sent XOR received, a slice at a time."""
    for start in range(stretch.start, stretch.end, SLICE):
        span = received[start : min(start + SLICE, stretch.end)]
        yield np.bitwise_xor(span, expected(start + stretch.shift, len(span)))


def _flips(received: Bits, stretch: _Stretch) -> int:
    return sum(int(np.bitwise_count(piece).sum()) for piece in _errors(received, stretch))


def _is_comparable(received: Bits, edge: _Stretch) -> bool:
    """Whether bytes beyond the outermost anchor still follow its shift, or are an outage."""
    size = edge.end - edge.start
    return size >= _SHORT_GAP or _flips(received, edge) <= _EDGE_ERRORS_PER_BYTE * size


def _bytes_added(before: _Stretch, after: _Stretch) -> int:
    """The pattern repeats, so a new shift is taken as bytes added only if they fit the gap."""
    extra = (before.shift - after.shift) % PERIOD
    spare = max(0, after.start - before.end) + _MARGIN - extra
    return extra if spare >= 0 and (extra <= PERIOD // 2 or spare < _SHORT_GAP) else 0


def _cut_at_slip(
    received: Bits, before: _Stretch, after: _Stretch, added: int
) -> tuple[_Stretch, _Stretch]:
    """Change over where that leaves fewest errors, leaving out any added bytes."""
    start = max(before.start, min(before.end, after.start) - _MARGIN)
    end = max(after.start + _MARGIN, start + added)
    early, late = (
        _Stretch(start, end - added, before.shift),
        _Stretch(start + added, end, after.shift),
    )
    cut, errors = start, _flips(received, late)
    at, running = start, errors
    for old, new in zip(_errors(received, early), _errors(received, late), strict=False):
        totals = running + np.cumsum(np.bitwise_count(old).astype(int) - np.bitwise_count(new))
        if totals.min() < errors:
            cut, errors = at + int(totals.argmin()) + 1, int(totals.min())
        at, running = at + len(totals), int(totals[-1])
    return before._replace(end=cut), after._replace(start=cut + added)


def _with_short_runs(received: Bits, runs: Iterator[_Stretch]) -> Iterator[_Stretch]:
    """Add the runs between slips that came too close together to leave an anchor.

    Two bytes are enough for such a run, because only the shifts near its neighbours' are possible.
    """
    before = None
    for after in runs:
        if before and before.shift != after.shift and after.start - before.end < _SHORT_GAP:
            gap = received[before.end : after.start]
            for at, place in enumerate(_places_of_pairs(gap).tolist(), before.end):
                shift = (place - at) % PERIOD
                if place >= 0 and (_is_near(shift, before.shift) or _is_near(shift, after.shift)):
                    yield _Stretch(at, at + 2, shift)
        yield after
        before = after


def _confirmed_runs(received: Bits) -> Iterator[_Stretch]:
    """From the first to the last of anchors that follow each other with one shift."""
    shift = None
    for start in range(0, len(received), SLICE):
        anchors, shifts = _anchors(received[start : start + SLICE + _MARGIN], start)
        firsts = np.flatnonzero(np.diff(shifts, prepend=-1)).tolist()
        for first, after in zip(firsts, [*firsts[1:], len(anchors)], strict=False):
            run = _Stretch(
                int(anchors[first]), int(anchors[after - 1]) + _ANCHOR, int(shifts[first])
            )
            if (
                _is_near(run.shift, shift)
                or after - first >= _SURE_ANCHORS
                or _holds(received, run)
            ):
                shift = run.shift
                yield run


def _is_near(shift: int, earlier: int | None) -> bool:
    """Flips that look like the pattern at another place seldom give a shift near the true one."""
    return earlier is not None and (shift - earlier + _NEAR_SHIFT) % PERIOD <= 2 * _NEAR_SHIFT


def _holds(received: Bits, run: _Stretch) -> bool:
    ahead = run._replace(end=run.start + _CONFIRM)
    return ahead.end <= len(received) and _flips(received, ahead) <= _CONFIRM_ERRORS


def _anchors(span: Bits, start: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """The anchors in bytes that begin at `start`, and their shifts."""
    places = _places_of_pairs(span)
    follows = (places[:-1] >= 0) & (places[1:] == (places[:-1] + 1) % PERIOD)
    found = np.flatnonzero(follows[:-2] & follows[1:-1] & follows[2:])
    return start + found, (places[found] - found - start) % PERIOD


def _places_of_pairs(span: Bits) -> NDArray[np.int32]:
    return _places().take(span[:-1].astype(np.uint16) << 8 | span[1:])


@cache
def _places() -> NDArray[np.int32]:
    """Where each pair of bytes stands in the pattern, or -1."""
    table = np.full(1 << 16, -1, np.int32)
    table[pattern().astype(np.uint16) << 8 | np.roll(pattern(), -1)] = np.arange(PERIOD)
    return table
