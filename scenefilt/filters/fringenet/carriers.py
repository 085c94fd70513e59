"""Rough estimates of the local fringe, which the network is given its input relative to."""

import math

import numpy as np

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.vectors import LANES, aligned_zeros, framed


def dominant_fringes(
    phasor: Complex, patch: int, level: float = 3.0, step: int | None = None
) -> Complex:
    """Keep the frequencies of each patch whose power is ``level`` times the typical one.

    Patches of 8, 16 or 32 pixels lie on multiples of ``step``, by default half their side.
    """
    given, found = framed(2, 2, *phasor.shape)
    given[0], given[1] = phasor.real, phasor.imag
    of_planes(given, patch, level, step or patch // 2, found)
    out = np.empty(phasor.shape, np.complex64)
    out.real, out.imag = found
    return out


def of_planes(given: Real, patch: int, level: float, step: int, out: Real) -> None:
    """Do as `dominant_fringes`, from and to (real or imaginary, y, x)."""
    from scenefilt.filters.fringenet.vectorised import patches
    from scenefilt.kernels.fourier import LENGTHS

    if patch not in LENGTHS or patch % (2 * step):
        raise ValueError(f"there is no transform for patches of {patch} at a step of {step}")
    across = math.ceil(given.shape[2] / step) + patch // step - 1
    # With columns ordered by (x % step, x // step), one pixel of successive patches lies in a row.
    per_phase = LANES * (math.ceil(across / LANES) + math.ceil(patch / step / LANES))
    # An odd number of vectors, so that the rows of a strip do not evict each other from the cache.
    width = per_phase * step | LANES
    x = np.arange(given.shape[2] + patch)
    taper = np.sin(np.pi * (x[:patch] + 0.5) / patch).astype(np.float32)
    # The squared tapers add up to patch / step / 2 along an axis, and a transform gives patch.
    gain = np.float32((2 * step / patch**2) ** 2)
    patches.filter_strips(
        given,
        (step, across, width),
        (x % step * per_phase + x // step, np.empty(patch, np.intp)),
        (taper, gain * taper),
        # The squared mean magnitude is close to the noise's power, whatever the peaks.
        np.float32(4 * level / patch**4),
        (*aligned_zeros(4, 2 * patch * width), *aligned_zeros(2, 2 * patch * patch * LANES)),
        out,
    )
