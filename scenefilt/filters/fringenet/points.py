"""Point scatterers: pixels far brighter than their surroundings, with a phase of their own."""

import numpy as np
from numpy.typing import NDArray

from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import box_sum

#: How far `bright` looks, in pixels.
REACH = 7
# The least amplitude, as a multiple of the neighbours': 11 dB. One pixel of single-look speckle
# in 50,000 or fewer is so bright.
_CONTRAST = 13.0


def bright(igram: Complex) -> tuple[NDArray[np.bool_], Real]:
    """Mark the points, and return the error in radians that the clutter gives each of them."""
    # The mean of roots is hardly raised by other points nearby.
    root = np.sqrt(np.abs(np.where(phasor.valid(igram), igram, 0)))
    present = (root > 0).astype(np.float32)
    others, total = box_sum(present, REACH) - present, box_sum(root, REACH) - root
    points = (others >= 4) & (root * others > _CONTRAST**0.5 * total) & (root > 0)
    return points, np.maximum(total[points], 0) / (others[points] * root[points])
