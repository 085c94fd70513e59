"""The alternating solver that turns the moments of all pairs into a noise level for each.

Gaussian noise dilutes kurtosis: in every subband ``s = root * (1 - ratio * u)``, where ``root``
is the root of the clean signal's kurtosis and ``ratio`` is the noise variance over the first
estimate (see `scenefilt.noise.moments`). Both are fitted by least squares, in turn, while a
penalty holds the roots of all pairs together.
"""

import numpy as np
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Real
from scenefilt.noise.moments import SUBBANDS, Moments

Values = NDArray[np.float64]

# A fixed count, since a stopping rule would tie a patch to those solved along with it.
_ROUNDS = 12
# With no signal there is no kurtosis, and any variance would fit a root of 0.
_LEAST_ROOT = 1.0
# How far the variance may depart from the floor of the spectrum.
_LEAST_RATIO, _MOST_RATIO = 0.7, 1.2
_TINY = 1e-12


def solve(layer: Real, shared_variance: bool = False) -> Real:
    """Estimate the noise of each patch from the moments of all pairs.

    Parameters
    ----------
    layer
        `Moments`, (pair, channel, y, x).
    shared_variance
        Give all pairs one variance, as the paper does.

    Returns
    -------
    numpy.ndarray
        (pair, 3, y, x): the noise's standard deviation in either part of the unit phasor, and
        its lag-1 correlations along y and along x.
    """
    given = Moments(*np.moveaxis(layer, 1, 0).astype(np.float64))
    first = given.deviation**2
    # The rims of holes pass for signal, so a patch with many leans on the first estimate.
    trust = np.clip((given.filled - 0.6) / 0.3, 0, 1) * (given.uu > _TINY)

    ratio = np.ones_like(first)
    for _ in range(_ROUNDS):
        root = _fit_roots(given, ratio, trust)
        fitted = (given.u - given.us / root) / np.maximum(given.uu, _TINY)
        ratio = 1 + trust * (np.clip(fitted, _LEAST_RATIO, _MOST_RATIO) - 1)
        if shared_variance:
            ratio = _shared(ratio * first, root, given) / np.maximum(first, _TINY)

    # A unit phasor has the power 1 in all, so either part has at most half of it.
    deviation = np.sqrt(np.minimum(ratio * np.maximum(first, _TINY * shared_variance), 0.5))
    return np.stack([deviation, given.rho_y, given.rho_x], axis=1).astype(np.float32)


def _fit_roots(given: Moments, ratio: Values, trust: Values) -> Values:
    """Solve for the roots. The matrix is diagonal plus rank one, so the cost is linear in pairs."""
    curvature = SUBBANDS * np.maximum(1 - 2 * ratio * given.u + ratio**2 * given.uu, 1e-3)
    pull = SUBBANDS * (given.s - ratio * given.us)
    diagonal = curvature + 2 * trust.sum(axis=0)
    slack = np.maximum((trust * curvature / diagonal).sum(axis=0), _TINY)
    mean = (trust * pull / diagonal).sum(axis=0) / slack
    root = (pull + 2 * trust.sum(axis=0) * mean) / diagonal
    # Noise lowers kurtosis, so the clean value is at least the one observed.
    return np.maximum(root, np.maximum(given.s, _LEAST_ROOT))


def _shared(variance: Values, root: Values, given: Moments) -> Values:
    """Return the one variance that fits all pairs best, given the best for each."""
    weight = given.filled * root**2 * (given.uu + _TINY) / np.maximum(given.deviation**4, _TINY)
    return (weight * variance).sum(axis=0) / np.maximum(weight.sum(axis=0), _TINY**2)
