"""The coherence of a filtered phase, which unwrappers take as its weight.

It is on the scale of ISCE2's phase-sigma correlation, so that users' thresholds keep their sense.
"""

from typing import Any

import numpy as np
from numpy.typing import NDArray
from scipy import ndimage

from scenefilt.kernels import phasor

#: Pixels of context that `scatter` needs.
HALO = 3
_WINDOW = 5
_LOOKS = 3
# Fits the error of Goldstein's filter and the boxcar. Stronger filters do better than it says.
_FILTER_LOOKS = 25
_PURE_NOISE = np.float32(np.pi**2 / 3)


def of_variance(variance: NDArray[Any]) -> NDArray[Any]:
    """Give the coherence at which three looks have this phase variance, in rad^2."""
    return 1 / np.sqrt(1 + 2 * _LOOKS * np.minimum(variance, _PURE_NOISE))


def scatter(igram: NDArray[Any]) -> NDArray[Any]:
    """Estimate the variance of the phase about its local fringe, in rad^2."""
    unit = np.pad(phasor.unit(igram), ((0, 1), (0, 1)))
    length, count = np.zeros((2, *igram.shape), np.float32)
    # A fringe only turns the mean step between neighbours. Noise shortens it by exp(-variance).
    for neighbour in (unit[1:, :-1], unit[:-1, 1:]):
        steps = neighbour * unit[:-1, :-1].conj()
        length += np.abs(ndimage.uniform_filter(steps, _WINDOW, mode="constant"))
        count += ndimage.uniform_filter(np.abs(steps), _WINDOW, mode="constant")
    return -np.log(np.clip(length / np.maximum(count, 1 / _WINDOW**2), 1e-3, 1))


def smooth_error(quality: NDArray[Any]) -> NDArray[Any]:
    """Estimate the error, in rad^2, that looks like signal and so escapes `scatter`."""
    squared = np.clip(quality * quality, 1e-6, 1)
    return (1 - squared) / (2 * _FILTER_LOOKS * squared)
