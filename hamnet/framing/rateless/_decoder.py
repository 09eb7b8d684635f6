"""Decoding a block from all its frames so far, by turns between the line's model and the code."""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from hamnet.codes import Beliefs, Floats, rateless_words
from hamnet.framing.rateless._block import SEAL_SIZE, body_for, body_size, unseal
from hamnet.framing.rateless._header import CELL, BlockHeader
from hamnet.framing.rateless._line_model import Evidence, LineModel
from hamnet.framing.rateless._odds import Body, Steps, leans_of

MAX_SWEEPS = 48
_SWEEPS_PER_PASS = 3  # a pass over the line costs as much as two or three sweeps of the code
_PROGRESS, _PATIENCE = 0.95, 7  # give up if the doubt has not fallen by 5% in so many sweeps


class Part(NamedTuple):
    """One frame of a block, as it came. Its header had `flips` in the `copies` that were read."""

    header: BlockHeader
    received: bytes
    flips: int
    copies: int


class Attempt(NamedTuple):
    """`flips` and `slips` are over `size` bytes. With no payload, they are only guesses."""

    payload: bytes | None
    flips: int
    slips: float
    size: int
    dispersion: float = 1.0


class Decoder:
    """Keeps what it has learned of one line."""

    def __init__(self) -> None:
        self._model = LineModel()

    def decode(self, parts: list[Part]) -> Steps[Attempt]:
        """The first part holds the data."""
        header, length = parts[0].header, parts[0].header.length + SEAL_SIZE
        in_headers = Evidence.of_calm_bytes(
            sum(CELL * part.copies for part in parts), sum(part.flips for part in parts)
        )
        size = sum(len(part.received) + CELL * part.copies for part in parts)
        if (payload := unseal(header, _data_as_received(parts[0]))) is not None:
            self._model = self._model.after(in_headers.plus(Evidence.of_calm_bytes(length, 0)))
            return Attempt(payload, parts[0].flips, 0.0, length + CELL * parts[0].copies)

        model = self._model.after(in_headers)
        bodies = []
        for part in parts:
            bodies.append(Body(part.received, body_size(part.header), part.header.spacing, model))
            yield
        nothing_known = np.zeros(8 * sum(body.size for body in bodies), np.float32)
        line_odds, evidence = yield from _weigh(bodies, nothing_known, model)
        yield
        beliefs = Beliefs(
            rateless_words(length, tuple(part.header.span for part in parts)), line_odds
        )
        least_doubt, improved_at = math.inf, 0
        for sweep in range(1, MAX_SWEEPS + 1):
            yield
            beliefs.sweep()
            data = beliefs.decisions(length)
            if (payload := unseal(header, data)) is not None:
                sent = b"".join(body_for(part.header, data) for part in parts)
                _, evidence = yield from _weigh(bodies, leans_of(sent), model)
                break
            if (doubt := beliefs.expected_errors()) < _PROGRESS * least_doubt:
                least_doubt, improved_at = doubt, sweep
            elif sweep - improved_at >= _PATIENCE:
                break
            if sweep % _SWEEPS_PER_PASS == 1:
                fresh, evidence = yield from _weigh(bodies, beliefs.leans_from_words(), model)
                model = self._model.after(evidence.plus(in_headers))
                line_odds = np.sqrt(line_odds * fresh)  # damped, or the two would chase each other
                beliefs.revise(line_odds)
        evidence = evidence.plus(in_headers)
        # A decoder that has lost its way blames bursts for everything, and must not learn that.
        self._model = self._model.after(
            evidence if payload is not None else evidence.calm_flips_only()
        )
        return Attempt(payload, round(evidence.flips), evidence.slips, size, evidence.dispersion)


def _data_as_received(part: Part) -> bytes:
    data, spacing, length = bytearray(part.received), part.header.spacing, part.header.length
    if spacing:
        del data[spacing :: spacing + 1]
    return bytes(data[: length + SEAL_SIZE]).ljust(length + SEAL_SIZE, b"\0")


def _weigh(bodies: list[Body], leans: Floats, model: LineModel) -> Steps[tuple[Floats, Evidence]]:
    odds, evidence, start = np.empty_like(leans), [], 0
    for body in bodies:
        yield
        bits = slice(start, start := start + 8 * body.size)
        odds[bits], found = yield from body.odds(leans[bits], model)
        evidence.append(found)
    return odds, reduce(Evidence.plus, evidence)
