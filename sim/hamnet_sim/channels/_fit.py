"""This module fits a Gilbert-Elliott channel to a recorded error mask."""

import numpy as np
from numpy.typing import NDArray

from hamnet import ArgumentError
from hamnet_sim.channels._channel import Channel
from hamnet_sim.channels._flips import GilbertElliott

# The fit uses only the first errors of a mask. This many give about two significant digits.
_MAX_ERRORS = 20_000
# The mask is scanned in chunks, because all its error positions may not fit in memory.
_CHUNK = 1 << 20


def fit_gilbert_elliott(mask: bytes) -> Channel:
    """Return the Gilbert-Elliott channel that best explains recorded bit errors.

    A Gilbert-Elliott channel models bursts. It switches between a good and a bad state, and each
    state has its own bit error rate. The parameters are fitted by maximum likelihood.

    Args:
        mask: The sent bytes XOR the received bytes, as `hamnet probe --output` records them. It
            must have at least 10 bit errors. Only the first 20,000 errors are used.

    Returns:
        A channel that is ready for use, with seed 0. `str` of the channel is a spec that `channel`
        and `ber` accept.
    """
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
    """Return the log-likelihood of the error-free gaps `gaps[order]`, by the forward algorithm.

    Each step is a matrix that covers one whole gap and the error that ends it. The steps are
    multiplied in pairs, so that NumPy can do many multiplications at once.
    """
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
