"""Maximum likelihood for a code with few checks: Viterbi's search on Wolf's syndrome trellis."""

import numpy as np

from hamnet.codes import Bits, Checks, Floats

_BRANCHES_AT_ONCE = 1 << 22


def cheapest_flips(checks: Checks, syndromes: np.ndarray, costs: Floats) -> Bits:
    """For each column of `costs`, the flips of least total cost that leave its syndrome."""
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
