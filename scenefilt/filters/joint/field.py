"""The field that the pairs share: from each pair's slopes to one height-like surface."""

import numpy as np
import scipy

from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import gaussian

# Relief broader than a Gaussian of this many pixels is left to each pair, which keeps it local.
_BROAD = 24.0
#: How far `integrated` looks, in pixels.
REACH = 64
# Even a noiseless pair has a delay of its own, which a long baseline would magnify.
_OWN_VARIANCE = 0.1
_FINE = 1.5
TINY = np.float32(1e-20)


def precision(weighted: Complex, estimate: Complex) -> Real:
    """Return the inverse variance of one pixel's phase, in 1 / rad^2, and 0 for no data."""
    residual = weighted * phasor.unit(estimate).conj()
    signal = np.maximum(gaussian(residual.real.copy(), 5), 0) ** 2
    present = (weighted != 0).astype(np.float32)
    noise = gaussian(residual.imag**2, 5) * gaussian(present, 5)
    return present * signal / (noise + _OWN_VARIANCE * signal + TINY)


def slope_terms(estimate: Complex, trust: Real, bperp: float) -> Real:
    """Return one pair's terms of the least-squares slope per metre of baseline.

    They are the numerators along y and x, and their denominators. Each belongs to the step from
    a pixel to the next.
    """
    terms = np.zeros((4, *estimate.shape), np.float32)
    steps = [(np.s_[:-1, :], np.s_[1:, :]), (np.s_[:, :-1], np.s_[:, 1:])]
    for axis, (here, there) in enumerate(steps):
        both = np.minimum(trust[here], trust[there])
        terms[axis][here] = bperp * both * np.angle(estimate[there] * estimate[here].conj())
        terms[2 + axis][here] = bperp**2 * both
    return terms


def integrated(terms: Real, floor: Real | float = 0.0) -> Real:
    """Integrate summed `slope_terms` to radians per metre of baseline, less the broad relief.

    Slopes fade to zero where their denominator is under ``floor``.
    """
    weight = np.maximum(terms[2:], 0) + floor + TINY
    down, across = terms[:2] / weight
    divergence = down + across
    divergence[1:] -= down[:-1]
    divergence[:, 1:] -= across[:, :-1]
    # The cosine transform mirrors the block, which is right at the edge of a scene.
    along_y, along_x = (
        (2 - 2 * np.cos(np.pi * np.arange(n) / n)).astype(np.float32) for n in divergence.shape
    )
    broad_y, broad_x = (np.exp(-np.minimum(_BROAD**2 / 2 * a, 30)) for a in (along_y, along_x))
    spectrum = scipy.fft.dctn(divergence, overwrite_x=True)
    spectrum *= (broad_y[:, None] * broad_x - 1) / (along_y[:, None] + along_x + TINY)
    return scipy.fft.idctn(spectrum, overwrite_x=True)


def refinement(total: Real, weight: Real) -> Real:
    """Smooth what the pairs' pixels say beyond their models, in radians per metre of baseline.

    ``total / weight`` is that detail pixel by pixel, and ``1 / weight`` its noise variance. It
    fades out where it is weaker than its noise.
    """
    weight = gaussian(weight, _FINE) + TINY
    detail = gaussian(total, _FINE) / weight
    over_noise = gaussian(detail**2 * weight, 8) * np.float32(4 * np.pi * _FINE**2)
    return detail * np.clip(2 - 1 / (over_noise + TINY), 0, 1)


def variance(std: Real, precision: Real, bperp: float, weight: Real) -> Real:
    """Return the expected squared error of a pair's joint estimate, in rad^2.

    ``std`` is the error of the pair alone, and ``weight`` that of `refinement`. The error of the
    shared detail shrinks with the root of the pair's part in that weight, since some of the detail
    is too fine for any pair.
    """
    part = gaussian(precision, 3) * np.float32(bperp**2) / (gaussian(weight, 3) + TINY)
    return std**2 * np.sqrt(np.clip(part, 0.1, 1))
