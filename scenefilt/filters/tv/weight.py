"""The weight of the total variation, as a smooth map that follows noise, fringes and coherence."""

import numpy as np

from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import box_sum
from scenefilt.noise.cells import to_pixels
from scenefilt.noise.local import CELL, local_noise

# The weight that suits a single look at each coherence: the paper's steps, made a curve.
_COHERENCE = (0.0, 0.3, 0.5, 0.7, 0.9, 1.0)
_SINGLE_LOOK = (0.92, 0.88, 0.82, 0.71, 0.47, 0.05)
_RADIUS = 2


def weight_map(igram: Complex, coherence: Real | None = None) -> Real:
    """Choose a weight for every pixel, from its cell of `CELL` pixels and the cells around it."""
    unit = phasor.unit(igram)
    valid = (unit != 0).astype(np.float32)
    deviation, rho_y, rho_x = local_noise(unit)
    weight = 1.38 * deviation**1.2
    if coherence is not None:
        weight = _blended(weight, coherence, valid)
    # Correlated noise has more of its power in the slow waves, which are the hardest to remove.
    weight *= ((1 + 2 * np.maximum(rho_y, 0)) * (1 + 2 * np.maximum(rho_x, 0))) ** 0.6
    count = box_sum(valid, _RADIUS)
    weight *= _flatness(box_sum(unit, _RADIUS), count, deviation) ** 0.35
    # Scattered gaps leave fewer pixels to hold the signal against the same weight.
    density = (_cell_sums(valid * count) + 1) / (_cell_sums(valid) * (2 * _RADIUS + 1) ** 2 + 1)
    weight *= density**0.7
    return to_pixels(weight.astype(np.float32), CELL, igram.shape)


def _blended(weight: Real, coherence: Real, valid: Real) -> Real:
    """Average the measured weight with the one that the coherence asks for, where it is known.

    Coherence alone will not do: the noise also depends on the number of looks.
    """
    known = valid * np.isfinite(coherence)
    count = _cell_sums(known)
    mean = _cell_sums(np.where(known > 0, np.clip(coherence, 0, 1), 0)) / np.maximum(count, 1)
    share = 0.5 * count / np.maximum(_cell_sums(valid), 1)
    return weight ** (1 - share) * np.interp(mean, _COHERENCE, _SINGLE_LOOK) ** share


def _flatness(total: Complex, count: Real, deviation: Real) -> Real:
    """Return 1 where the phase is level, and less as the fringes grow dense.

    Dense fringes have so much variation of their own that the full weight would erase them.
    This is the mean product of two different pixels in a small window, over the signal's power,
    from the windows' sums of unit phasors and counts of valid pixels.
    """
    products = _cell_sums(total.real**2 + total.imag**2 - count)
    pairs = _cell_sums(count * (count - 1))
    signal = np.maximum(1 - 2 * deviation**2, 0)
    # The constant decides for "level" where there is no signal to measure.
    return np.clip((products / np.maximum(pairs, 1) + 0.02) / (signal + 0.02), 0.2, 1)


def _cell_sums(image: Real) -> Real:
    for axis in (1, 0):
        image = np.add.reduceat(image, np.arange(0, image.shape[axis], CELL), axis=axis)
    return image
