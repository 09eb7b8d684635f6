"""Markers, by which a receiver finds where bytes were lost or added.

A marked body has a marker after every `spacing` bytes, and at its end. The drift at a marker is how
much later it arrived than it was sent, in bytes.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Bits, Floats, Indices

# On a wire its only falling edge is its start bit, so it puts a UART back in step. So does 0xFF,
# but telnet doubles that, and an idle line is full of it.
MARKER = 0xFE
_STEPS = np.arange(-3, 4)  # by which the drift may change from one marker to the next
_LEAST_REACH, _BYTES_PER_REACH = 8, 16  # the drift is followed for so many bytes, and 6% more
_GARBLED_MARKERS = 0.01  # beyond those that slips explain


def marked_size(size: int, spacing: int) -> int:
    return size + (math.ceil(size / spacing) if spacing else 0)


def mark(body: bytes, spacing: int) -> bytes:
    if not spacing:
        return body
    return b"".join(
        body[at : at + spacing] + bytes([MARKER]) for at in range(0, len(body), spacing)
    )


def body_places(size: int, spacing: int) -> Indices:
    """Where each byte of a body stands among its markers."""
    places = np.arange(size, dtype=np.int32)
    return places + places // spacing if spacing else places


def track_drift(received: Bits, size: int, spacing: int, ber: float, slips: float) -> Indices:
    """The likeliest drift at the start of a body of `size` bytes, and then at each marker."""
    total = marked_size(size, spacing)
    markers = np.minimum(np.arange(spacing, total + spacing, spacing + 1), total - 1)
    # Each score is the logarithm of a likelihood, against that of a random byte.
    flips, slipped = np.bitwise_count(np.arange(256) ^ MARKER), min(0.3, slips * spacing)
    garbled = _GARBLED_MARKERS + slipped / 2
    byte_scores = np.log((1 - garbled) * 256 * ber**flips * (1 - ber) ** (8 - flips) + garbled)
    step_scores = np.abs(_STEPS) * math.log(slipped / 2)
    drifts = np.zeros(1 + len(markers), np.int32)
    scores = byte_scores.astype(np.float32), step_scores.astype(np.float32)
    reach = _LEAST_REACH + total // _BYTES_PER_REACH
    _track(received, markers.astype(np.int32), *scores, drifts[1:], reach)
    return drifts


def _track_in_python(
    received: Bits, markers: Indices, byte_scores: Floats, steps: Floats, out: Indices, reach: int
) -> None:
    """Viterbi's algorithm over drifts from -`reach` to `reach`. Missing bytes score 0."""
    width, longest = 2 * reach + 1, len(steps) // 2
    scores = np.zeros(max(len(received), markers[-1] + 1) + 2 * reach, np.float32)
    scores[reach : reach + len(received)] = byte_scores[received]
    best = np.full((1 + len(markers), width + 2 * longest), -np.inf, np.float32)
    best[0, longest + reach] = 0
    before = np.lib.stride_tricks.sliding_window_view(best, width, axis=1)
    step_scores = steps[::-1, None]
    for number, marker in enumerate(markers.tolist()):
        arriving = (before[number] + step_scores).max(axis=0)
        np.add(arriving, scores[marker : marker + width], out=best[number + 1, longest:-longest])
    lane = int(best[-1].argmax()) - longest
    for number in reversed(range(len(markers))):
        out[number] = lane - reach
        lane += int((best[number, lane : lane + len(steps)] + steps[::-1]).argmax()) - longest


if TYPE_CHECKING or not accelerated():
    _track = _track_in_python
else:
    from hamnet._native.kernels import track as _track
