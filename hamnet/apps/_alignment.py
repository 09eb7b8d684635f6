"""This module aligns the bytes that a probe received with the test pattern that was sent.

Bit errors can be counted only once each received byte is matched to its position in the pattern.
Slips (lost or inserted bytes) and outages keep changing that position.

An anchor is five consecutive received bytes that match the pattern exactly. Its shift is its
position in the pattern minus its position in the received data, modulo the pattern's period. A
change of shift means a slip.

The data is processed in slices, so little memory is needed beyond the input and the error mask.
"""

from collections.abc import Iterator
from functools import cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from hamnet.codes import Bits
from hamnet.formats import PERIOD, expected, pattern

SLICE = 1 << 18  # This many bytes are processed at a time.
_ANCHOR_BYTES = 5
_MARGIN = _ANCHOR_BYTES - 1  # A slip may lie this many bytes inside an anchor.
# This many anchors confirm a new shift. Fewer could be bit errors that imitate another part of the
# pattern.
_CONFIRMING_ANCHORS = 4
# With fewer anchors, this many bytes must match at the new shift, with at most this many errors.
_CONFIRM_BYTES = 48
_MAX_CONFIRM_ERRORS = 72
_NEAR_SHIFT = 4  # One anchor is enough to show a slip of up to this many bytes.
_SHORT_GAP = 64  # Garbage that lasts for more bytes than this is an outage.
_MAX_STEP_BACK = 8192  # A step back of more bytes than this is counted as a loss instead.
_EDGE_ERRORS_PER_BYTE = 2  # Random garbage has twice this many bit errors.


class Alignment(NamedTuple):
    """An alignment holds the error mask, which is sent XOR received, and counts of other damage.

    `uncompared` counts garbage bytes at either end, which are left out of the mask. `lost` counts
    bytes that did not arrive, and `longest_loss` is the maximum at one place. `added` counts
    inserted bytes.
    """

    mask: bytes
    slips: int
    uncompared: int
    lost: int
    longest_loss: int
    added: int
    repeated: int  # This many bytes arrived twice, and are in the mask twice.


class _Stretch(NamedTuple):
    """A stretch is a range of received bytes that have the same shift."""

    start: int
    end: int
    shift: int


def align(data: bytes | bytearray, sent: int | None) -> Alignment | None:
    """Align received bytes with the pattern, or return None if they do not contain it.

    `sent` is the number of pattern bytes that were sent, if known. Any bytes after those are
    ignored.
    """
    received = np.frombuffer(data, np.uint8)
    matches = _with_short_stretches(received, _confirmed_stretches(received))
    if not (current := next(matches, None)):
        return None
    # The pattern starts at its first byte, so that is where any outage at the start began.
    place = (current.start + current.shift) % PERIOD
    place += PERIOD * max(0, round((current.start - place) / PERIOD))
    head = current._replace(start=max(0, current.start - place), end=current.start)
    lost, added, first = place - (head.end - head.start), 0, head.start
    if _is_comparable(received, head):
        current = current._replace(start=head.start)

    stretches, longest_loss = [], lost
    for stretch in matches:
        if stretch.shift == current.shift:
            current = current._replace(end=stretch.end)
            continue
        extra = _bytes_added(current, stretch)
        added += extra
        if not extra:  # A step back means that a datagram arrived late or twice.
            step = (stretch.shift - current.shift + _MAX_STEP_BACK) % PERIOD - _MAX_STEP_BACK
            lost, longest_loss = lost + step, max(longest_loss, step)
        before, current = _cut_at_slip(received, current, stretch, extra)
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
    """Yield sent XOR received for a stretch, one slice at a time."""
    for start in range(stretch.start, stretch.end, SLICE):
        span = received[start : min(start + SLICE, stretch.end)]
        yield np.bitwise_xor(span, expected(start + stretch.shift, len(span)))


def _count_bit_errors(received: Bits, stretch: _Stretch) -> int:
    return sum(int(np.bitwise_count(piece).sum()) for piece in _errors(received, stretch))


def _is_comparable(received: Bits, edge: _Stretch) -> bool:
    """Return whether the bytes beyond the first or last anchor belong in the error mask.

    A long edge counts as an outage, so it belongs there. A short edge belongs only if it resembles
    the pattern at the anchor's shift.
    """
    size = edge.end - edge.start
    return size >= _SHORT_GAP or _count_bit_errors(received, edge) <= _EDGE_ERRORS_PER_BYTE * size


def _bytes_added(before: _Stretch, after: _Stretch) -> int:
    """Return the number of bytes inserted between two stretches, or 0 if bytes were lost.

    The pattern repeats, so any change of shift could be either. It counts as an insertion only if
    the inserted bytes fit in the gap between the stretches.
    """
    extra = (before.shift - after.shift) % PERIOD
    spare = max(0, after.start - before.end) + _MARGIN - extra
    return extra if spare >= 0 and (extra <= PERIOD // 2 or spare < _SHORT_GAP) else 0


def _cut_at_slip(
    received: Bits, before: _Stretch, after: _Stretch, added: int
) -> tuple[_Stretch, _Stretch]:
    """Place the slip between two stretches where it gives the fewest bit errors.

    Return both stretches with their new bounds. The `added` bytes belong to neither.
    """
    start = max(before.start, min(before.end, after.start) - _MARGIN)
    end = max(after.start + _MARGIN, start + added)
    early, late = (
        _Stretch(start, end - added, before.shift),
        _Stretch(start + added, end, after.shift),
    )
    cut, errors = start, _count_bit_errors(received, late)
    at, running = start, errors
    for old, new in zip(_errors(received, early), _errors(received, late), strict=False):
        totals = running + np.cumsum(np.bitwise_count(old).astype(int) - np.bitwise_count(new))
        if totals.min() < errors:
            cut, errors = at + int(totals.argmin()) + 1, int(totals.min())
        at, running = at + len(totals), int(totals[-1])
    return before._replace(end=cut), after._replace(start=cut + added)


def _with_short_stretches(received: Bits, matches: Iterator[_Stretch]) -> Iterator[_Stretch]:
    """Yield the stretches, plus those between slips that are too close to leave an anchor.

    Two matching bytes are enough for such a stretch, because its shift must be near a neighbour's.
    """
    before = None
    for after in matches:
        if before and before.shift != after.shift and after.start - before.end < _SHORT_GAP:
            gap = received[before.end : after.start]
            for at, place in enumerate(_places_of_pairs(gap).tolist(), before.end):
                shift = (place - at) % PERIOD
                if place >= 0 and (_is_near(shift, before.shift) or _is_near(shift, after.shift)):
                    yield _Stretch(at, at + 2, shift)
        yield after
        before = after


def _confirmed_stretches(received: Bits) -> Iterator[_Stretch]:
    """Yield a stretch for each series of anchors with one shift, if that shift is credible."""
    shift = None
    for start in range(0, len(received), SLICE):
        anchors, shifts = _anchors(received[start : start + SLICE + _MARGIN], start)
        firsts = np.flatnonzero(np.diff(shifts, prepend=-1)).tolist()
        for first, after in zip(firsts, [*firsts[1:], len(anchors)], strict=False):
            stretch = _Stretch(
                int(anchors[first]), int(anchors[after - 1]) + _ANCHOR_BYTES, int(shifts[first])
            )
            if (
                _is_near(stretch.shift, shift)
                or after - first >= _CONFIRMING_ANCHORS
                or _is_confirmed(received, stretch)
            ):
                shift = stretch.shift
                yield stretch


def _is_near(shift: int, earlier: int | None) -> bool:
    """Return whether two shifts are close. A false anchor seldom lands near the true shift."""
    return earlier is not None and (shift - earlier + _NEAR_SHIFT) % PERIOD <= 2 * _NEAR_SHIFT


def _is_confirmed(received: Bits, stretch: _Stretch) -> bool:
    ahead = stretch._replace(end=stretch.start + _CONFIRM_BYTES)
    return ahead.end <= len(received) and _count_bit_errors(received, ahead) <= _MAX_CONFIRM_ERRORS


def _anchors(span: Bits, start: int) -> tuple[NDArray[np.intp], NDArray[np.intp]]:
    """Return the offsets and shifts of the anchors in `span`, which begins at offset `start`."""
    places = _places_of_pairs(span)
    follows = (places[:-1] >= 0) & (places[1:] == (places[:-1] + 1) % PERIOD)
    found = np.flatnonzero(follows[:-2] & follows[1:-1] & follows[2:])
    return start + found, (places[found] - found - start) % PERIOD


def _places_of_pairs(span: Bits) -> NDArray[np.int32]:
    return _places().take(span[:-1].astype(np.uint16) << 8 | span[1:])


@cache
def _places() -> NDArray[np.int32]:
    """Return a table of each byte pair's position in the pattern, or -1 if it does not occur."""
    table = np.full(1 << 16, -1, np.int32)
    table[pattern().astype(np.uint16) << 8 | np.roll(pattern(), -1)] = np.arange(PERIOD)
    return table
