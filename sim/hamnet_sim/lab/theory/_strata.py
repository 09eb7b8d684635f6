"""This module chooses the strata for stratified sampling.

A stratum is all the error patterns that have a given number of bit errors in a codeword.
"""

import math
from functools import lru_cache

_NEGLIGIBLE = 1e-12


@lru_cache(maxsize=64)
def strata(n: int, guaranteed_corrections: int, p: float) -> tuple[dict[int, float], float]:
    """Return the probability of each stratum worth sampling, and the total of the rarer strata.

    Strata that the decoder always corrects are in neither result. `p` is the channel's BER.
    """
    if not 0 < p < 1:
        return ({n: 1.0} if p else {min(n, guaranteed_corrections + 1): 0.0}), 0.0
    chances = {
        w: math.exp(
            math.lgamma(n + 1) - math.lgamma(w + 1) - math.lgamma(n - w + 1)
            + w * math.log(p) + (n - w) * math.log1p(-p)
        )
        for w in range(guaranteed_corrections + 1, n + 1)
    }  # fmt: skip
    floor = _NEGLIGIBLE * max(chances.values())
    kept = {w: chance for w, chance in chances.items() if chance > floor} or {
        guaranteed_corrections + 1: 0.0
    }
    return kept, sum(chance for w, chance in chances.items() if w not in kept)
