"""The spectrum of noise, built from the correlation of neighbouring pixels.

SAR images are oversampled, so their noise is not white. Along each axis we take its spectrum
as ``exp(tilt * cos(2 pi f))``. For weak correlation that is ``1 + 2 rho cos(2 pi f)``, but it
stays positive for strong correlation too, and its logarithm can be fitted by a straight line.
"""

import functools

import numpy as np
import scipy
from numpy.typing import ArrayLike, NDArray

from scenefilt.kernels.blocks import Real

#: The steepest spectrum that is taken for noise. It means a lag-1 correlation of 0.81.
MAX_TILT = 3.0


def correlation(tilt: ArrayLike) -> Real:
    """Return the lag-1 correlation of noise whose spectrum has this tilt."""
    tilt = np.asarray(tilt, np.float32)
    return scipy.special.i1e(tilt) / scipy.special.i0e(tilt)


def profile(rho: ArrayLike, frequencies: ArrayLike) -> Real:
    """Return the noise power along one axis, relative to white noise of the same variance.

    Parameters
    ----------
    rho
        Lag-1 correlations along the axis, of any shape.
    frequencies
        One-dimensional, in cycles per pixel. They make the last axis of the result.
    """
    tilt = np.interp(np.asarray(rho), *_tilts())[..., None]
    power = np.exp(tilt * np.cos(2 * np.pi * np.asarray(frequencies))) / scipy.special.i0(tilt)
    return power.astype(np.float32)


def spectrum(rho_y: ArrayLike, rho_x: ArrayLike, fy: ArrayLike, fx: ArrayLike) -> Real:
    """Return `profile` over the plane, shaped (..., fy, fx). Its mean over all frequencies is 1."""
    return profile(rho_y, fy)[..., :, None] * profile(rho_x, fx)[..., None, :]


@functools.cache
def _tilts() -> tuple[Real, NDArray[np.float64]]:
    tilts = np.linspace(-MAX_TILT, MAX_TILT, 241)
    return correlation(tilts), tilts
