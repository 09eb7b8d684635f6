"""This module adds markers to a body, and uses them to find where bytes were lost or added.

A marked body has a marker after every `spacing` bytes, and one at its end. The drift at a marker is
the offset at which it arrived minus the offset at which it was sent, in bytes.
"""

import math
from typing import TYPE_CHECKING

import numpy as np

from hamnet._native import accelerated
from hamnet.codes import Bits, Floats, Indices

# On a wire, the marker's only falling edge is its start bit, so it resynchronises a UART. 0xFF
# would do that too, but telnet doubles it and an idle line is full of it.
MARKER = 0xFE
_DRIFT_STEPS = np.arange(-3, 4)  # The drift may change by these amounts between two markers.
# The search follows a drift of up to 8 bytes either way, plus one for every 16 bytes of the body.
_MIN_REACH_BYTES = 8
_BYTES_PER_REACH = 16
_GARBLED_MARKER_SHARE = 0.01  # This share of markers is garbled, beyond those that slips explain.


def marked_size(size: int, spacing: int) -> int:
    return size + (math.ceil(size / spacing) if spacing else 0)


def mark(body: bytes, spacing: int) -> bytes:
    if not spacing:
        return body
    return b"".join(
        body[at : at + spacing] + bytes([MARKER]) for at in range(0, len(body), spacing)
    )


def body_places(size: int, spacing: int) -> Indices:
    """Return the offset that each byte of a body has once the markers are inserted."""
    places = np.arange(size, dtype=np.int32)
    return places + places // spacing if spacing else places


def track_drift(received: Bits, size: int, spacing: int, ber: float, slips: float) -> Indices:
    """Return the likeliest drift at the start of a body of `size` bytes, and at each marker."""
    total = marked_size(size, spacing)
    markers = np.minimum(np.arange(spacing, total + spacing, spacing + 1), total - 1)
    # Each byte's score is the logarithm of its likelihood as a marker over that as a random byte.
    flips, slipped = np.bitwise_count(np.arange(256) ^ MARKER), min(0.3, slips * spacing)
    garbled = _GARBLED_MARKER_SHARE + slipped / 2
    byte_scores = np.log((1 - garbled) * 256 * ber**flips * (1 - ber) ** (8 - flips) + garbled)
    step_scores = np.abs(_DRIFT_STEPS) * math.log(slipped / 2)
    drifts = np.zeros(1 + len(markers), np.int32)
    scores = byte_scores.astype(np.float32), step_scores.astype(np.float32)
    reach = _MIN_REACH_BYTES + total // _BYTES_PER_REACH
    _track(received, markers.astype(np.int32), *scores, drifts[1:], reach)
    return drifts


def _track_in_python(
    received: Bits, markers: Indices, byte_scores: Floats, steps: Floats, out: Indices, reach: int
) -> None:
    """Run Viterbi's algorithm over drifts from -`reach` to `reach`. Missing bytes score 0."""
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
