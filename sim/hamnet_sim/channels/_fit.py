"""Gilbert-Elliott parameters that best explain a recorded error mask."""

import numpy as np
from numpy.typing import NDArray

from hamnet import ArgumentError
from hamnet_sim.channels._channel import Channel
from hamnet_sim.channels._flips import GilbertElliott

_MAX_ERRORS = 20_000  # enough for two digits; the fit uses the mask up to there
_CHUNK = 1 << 20  # The places of all the errors in a large mask would not fit in memory.


def fit_gilbert_elliott(mask: bytes) -> Channel:
    """The maximum-likelihood channel for a mask. Its `str` is a spec."""
    from scipy.optimize import minimize
    from scipy.special import expit, logit

    raw = np.frombuffer(mask, np.uint8)
    hit = np.empty(0, np.intp)
    for start in range(0, len(raw), _CHUNK):
        hit = np.append(hit, start + np.flatnonzero(raw[start : start + _CHUNK]))[:_MAX_ERRORS]
    errors = (8 * hit[:, None] + np.arange(8)).ravel()[np.unpackbits(raw[hit]) > 0][:_MAX_ERRORS]
    if len(errors) < 10:
        raise ArgumentError(f"a fit needs at least 10 errors, and this mask has {len(errors)}")
    gaps, order = np.unique(np.diff(errors) - 1, return_inverse=True)
    ber = min(0.4, len(errors) / (errors[-1] + 1))
    starts = [(ber / 4, 0.1, ber / 4, 0.4), (ber / 50, 0.01, ber / 4, min(0.4, 20 * ber))]

    def misfit(x: NDArray[np.float64]) -> float:
        return -_log_likelihood(expit(np.clip(x, -25, 12)), gaps, order)

    fits = [
        minimize(
            misfit,
            logit(np.array(start)),
            method="Nelder-Mead",
            tol=0.01,
        )
        for start in starts
    ]
    best = expit(np.clip(min(fits, key=lambda fit: fit.fun).x, -25, 12))
    enter, leave, good, bad = (float(f"{value:.3g}") for value in best)
    fitted = (enter, leave, good, bad) if good <= bad else (leave, enter, bad, good)
    return GilbertElliott(*fitted).seeded(0)


def _log_likelihood(
    parameters: NDArray[np.float64], gaps: NDArray[np.intp], order: NDArray[np.intp]
) -> float:
    """The forward algorithm, a whole run of good bits at a step, with steps multiplied in pairs."""
    enter, leave, good, bad = parameters
    change = np.array([[1 - enter, enter], [leave, 1 - leave]])
    values, vectors = np.linalg.eig(change * [1 - good, 1 - bad])
    top = np.abs(values).max()
    runs = (vectors * (values / top) ** gaps[:, None, None]) @ np.linalg.pinv(vectors)
    steps = (np.abs(runs) @ (change * [good, bad]))[order]
    total = float(gaps[order].sum() * np.log(top))
    while len(steps) > 1:
        paired = len(steps) & ~1
        steps = np.concatenate([steps[0:paired:2] @ steps[1:paired:2], steps[paired:]])
        scales = steps.max(axis=(1, 2), keepdims=True) + 1e-300
        total += float(np.log(scales).sum())
        steps /= scales
    at_error = np.array([leave * good, enter * bad])
    return total + float(np.log(at_error @ steps[0].sum(axis=1) / at_error.sum() + 1e-300))
