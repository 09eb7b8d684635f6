"""The chance of each number of flips in a word."""

import math
from functools import lru_cache

_NEGLIGIBLE = 1e-12


@lru_cache(maxsize=64)
def strata(n: int, sure_flips: int, p: float) -> tuple[dict[int, float], float]:
    """The chance of each number of flips worth sampling, and of all others that could fail."""
    if not 0 < p < 1:
        return ({n: 1.0} if p else {min(n, sure_flips + 1): 0.0}), 0.0
    chances = {
        w: math.exp(
            math.lgamma(n + 1) - math.lgamma(w + 1) - math.lgamma(n - w + 1)
            + w * math.log(p) + (n - w) * math.log1p(-p)
        )
        for w in range(sure_flips + 1, n + 1)
    }  # fmt: skip
    floor = _NEGLIGIBLE * max(chances.values())
    kept = {w: chance for w, chance in chances.items() if chance > floor} or {sure_flips + 1: 0.0}
    return kept, sum(chance for w, chance in chances.items() if w not in kept)
