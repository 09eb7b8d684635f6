"""This module finds a small code's most likely codeword, from log-likelihood ratios.

It tries every codeword of a code with few data bits. For a code with few parity bits, it runs
Viterbi's search on Wolf's syndrome trellis.
"""

import numpy as np

from hamnet.codes._beliefs import Floats
from hamnet.codes._checks import Bits, Checks, Rows
from hamnet.codes._linear import MAX_LISTED_K, LinearCode
from hamnet.codes._listing import likeliest

_BRANCHES_AT_ONCE = 1 << 22
_LIST_ADVANTAGE = 4  # A list is as quick as a trellis with this many fewer bits of state.


def prefers_a_list(code: LinearCode) -> bool:
    return code.k <= min(MAX_LISTED_K, code.r + _LIST_ADVANTAGE)


def has_soft_decoder(code: LinearCode) -> bool:
    return prefers_a_list(code) or code.n << code.r <= _BRANCHES_AT_ONCE


def most_likely(code: LinearCode, values: Floats) -> tuple[Rows, Rows]:
    """Decode each column of `values`, in which a positive value stands for a 0.

    Returns the bit-sliced codewords, and a row that marks those that differ from the signs.
    """
    # If the signs alone make a codeword, it is the likeliest one.
    bits = (values < 0).view(np.uint8)
    syndromes = code.checks.syndrome(np.packbits(bits, axis=1))
    failing = np.bitwise_or.reduce(syndromes)
    places = np.flatnonzero(np.unpackbits(failing).view(np.bool_))
    doubtful = values.take(places, axis=1)
    if prefers_a_list(code):
        bits[:, places] = code.codewords[likeliest(code.codewords, doubtful)].T
    else:
        numbers = (1 << np.arange(code.r)) @ np.unpackbits(syndromes, axis=1).take(places, axis=1)
        bits[:, places] ^= _cheapest_flips(code.checks, numbers, np.abs(doubtful))
    return np.packbits(bits, axis=1), failing


def _cheapest_flips(checks: Checks, syndromes: np.ndarray, costs: Floats) -> Bits:
    """Return, for each column of `costs`, the cheapest error pattern that has its syndrome."""
    step = max(1, _BRANCHES_AT_ONCE // (checks.n << checks.r))
    pieces = [slice(start, start + step) for start in range(0, max(1, len(syndromes)), step)]
    return np.hstack([_search(checks, syndromes[some], costs[:, some]) for some in pieces])


def _search(checks: Checks, syndromes: np.ndarray, costs: Floats) -> Bits:
    states, words = np.arange(1 << checks.r), np.arange(len(syndromes))
    totals = np.full((len(states), len(words)), np.inf, np.float32)
    totals[0] = 0
    came_by_flip = np.empty((checks.n, *totals.shape), np.bool_)
    for column, cost, flipped in zip(checks.columns, costs, came_by_flip, strict=True):
        by_flip = totals.take(states ^ column, axis=0)
        by_flip += cost
        np.less(by_flip, totals, out=flipped)
        np.minimum(totals, by_flip, out=totals)
    flips = np.empty(costs.shape, np.uint8)
    for bit in reversed(range(checks.n)):
        flips[bit] = taken = came_by_flip[bit, syndromes, words]
        syndromes = syndromes ^ checks.columns[bit] * taken
    return flips
