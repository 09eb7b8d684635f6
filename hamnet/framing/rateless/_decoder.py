"""This module decodes a block from all the frames that have arrived for it.

Soft decoding needs odds for each bit, but a line delivers only hard bits. So a forward-backward
pass over a model of the line supplies the odds, and belief propagation over the code refines them.
The two alternate, as in turbo equalisation, until the check value holds or progress ends.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from hamnet.codes import Beliefs, Floats, rateless_words
from hamnet.framing.rateless._alignment import align
from hamnet.framing.rateless._block import CHECK_VALUE_SIZE, body_for, body_size, verified_payload
from hamnet.framing.rateless._header import COPY_SIZE, BlockHeader
from hamnet.framing.rateless._line_model import Evidence, LineModel
from hamnet.framing.rateless._odds import Body, Steps, soft_bits_of

MAX_ITERATIONS = 48
# A forward-backward pass costs as much as two or three iterations of belief propagation.
_ITERATIONS_PER_PASS = 3
# An iteration counts as progress if it brings the expected number of bit errors below this share of
# the last number that counted.
_PROGRESS_RATIO = 0.95
# The decoder stops after this many iterations without progress.
_MAX_STALLED_ITERATIONS = 7


class Part(NamedTuple):
    """A part is one frame of a block, as it arrived.

    `copies` is the number of header copies that were read, or 0 if only a trailer was. `flips`
    counts the bit errors in them. `has_first_copy` says that the frame's first bytes were read.
    """

    header: BlockHeader
    received: bytes
    flips: int
    copies: int
    has_first_copy: bool = False


class Attempt(NamedTuple):
    """An attempt is the result of decoding a block once.

    `flips` and `slips` count the bit errors and slips in `size` bytes. If decoding failed,
    `payload` is None and those counts are only guesses. `runs` counts the runs of lost or added
    bytes in the latest frame. `erased` counts the bytes that runs have erased in the whole block.
    """

    payload: bytes | None
    flips: int
    slips: float
    size: int
    dispersion: float = 1.0
    runs: int = 0
    erased: int = 0


class Decoder:
    """A decoder serves one line, and keeps the model that it has learned of that line."""

    def __init__(self) -> None:
        self._model = LineModel()

    def decode(self, parts: list[Part]) -> Steps[Attempt]:
        """Decode a block from its frames. The first part must hold the data."""
        header, length = parts[0].header, parts[0].header.length + CHECK_VALUE_SIZE
        in_headers = Evidence.of_calm_bytes(
            sum(COPY_SIZE * part.copies for part in parts), sum(part.flips for part in parts)
        )
        size = sum(len(part.received) + COPY_SIZE * part.copies for part in parts)
        if (payload := verified_payload(header, _data_as_received(parts[0]))) is not None:
            self._model = self._model.after(in_headers.plus(Evidence.of_calm_bytes(length, 0)))
            return Attempt(payload, parts[0].flips, 0.0, length + COPY_SIZE * parts[0].copies)

        model = self._model.after(in_headers)
        bodies, runs, erased = [], 0, 0
        for part in parts:
            size_sent, markers = body_size(part.header), part.header.markers
            aligned = align(part.received, size_sent, markers, model, has_start=part.copies > 0)
            bodies.append(Body(aligned, size_sent, markers, model))
            runs, erased = aligned.runs, erased + aligned.erased
            yield
        # The parity cannot fill that many erasures.
        if erased > sum(len(part.header.span) for part in parts):
            return Attempt(None, 0, 0.0, size, runs=runs, erased=erased)
        nothing_known = np.zeros(8 * sum(body.size for body in bodies), np.float32)
        line_odds, evidence = yield from _forward_backward_pass(bodies, nothing_known, model)
        yield
        beliefs = Beliefs(
            rateless_words(length, tuple(part.header.span for part in parts)), line_odds
        )
        fewest_errors, improved_at = math.inf, 0
        for iteration in range(1, MAX_ITERATIONS + 1):
            yield
            beliefs.iterate()
            data = beliefs.decisions(length)
            if (payload := verified_payload(header, data)) is not None:
                sent = b"".join(body_for(part.header, data) for part in parts)
                _, evidence = yield from _forward_backward_pass(bodies, soft_bits_of(sent), model)
                break
            if (errors := beliefs.expected_errors()) < _PROGRESS_RATIO * fewest_errors:
                fewest_errors, improved_at = errors, iteration
            elif iteration - improved_at >= _MAX_STALLED_ITERATIONS:
                break
            if iteration % _ITERATIONS_PER_PASS == 1:
                fresh, evidence = yield from _forward_backward_pass(
                    bodies, beliefs.extrinsic_soft_bits(), model
                )
                model = self._model.after(evidence.plus(in_headers))
                # The geometric mean damps the update. Without it, the line model and the code would
                # chase each other.
                line_odds = np.sqrt(line_odds * fresh)
                beliefs.set_line_odds(line_odds)
        evidence = evidence.plus(in_headers)
        # A failed decoding blames bursts for everything, so the model then learns only from the bit
        # errors in the calm state.
        self._model = self._model.after(
            evidence if payload is not None else evidence.calm_flips_only()
        )
        flips, dispersion = round(evidence.flips), evidence.dispersion
        return Attempt(payload, flips, evidence.slips, size, dispersion, runs, erased)


def _data_as_received(part: Part) -> bytes:
    data, spacing, length = bytearray(part.received), part.header.spacing, part.header.length
    if spacing:
        del data[spacing :: spacing + 1]
    return bytes(data[: length + CHECK_VALUE_SIZE]).ljust(length + CHECK_VALUE_SIZE, b"\0")


def _forward_backward_pass(
    bodies: list[Body], soft_bits: Floats, model: LineModel
) -> Steps[tuple[Floats, Evidence]]:
    """Run the forward-backward pass over each body, and combine the odds and the evidence."""
    odds, evidence, start = np.empty_like(soft_bits), [], 0
    for body in bodies:
        yield
        bits = slice(start, start := start + 8 * body.size)
        odds[bits], found = yield from body.odds(soft_bits[bits], model)
        evidence.append(found)
    return odds, reduce(Evidence.plus, evidence)
