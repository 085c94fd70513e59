"""Where there is no evidence, a smooth phase in place of the network's guesses."""

import numpy as np

from scenefilt.filters.fringenet.coarse import CELL
from scenefilt.filters.fringenet.fine import to_pixels
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import gaussian

#: How far `calm` looks, in pixels.
REACH = 24
# In cells. A small doubtful spot among dense fringes is best left as the network has it.
_BLUR = 2.0
# Radians of expected error around a pixel, between which its estimate gives way.
_LOW, _HIGH = 1.05, 1.35


def calm(estimate: Complex, std: Real, present: Real, wide: Complex) -> None:
    """Fade an estimate into the widest carrier, in place, and mark it as no surer than its area.

    ``present`` is each cell's share of valid pixels, and ``wide`` the carrier at each cell.
    """
    middles = np.minimum(std[CELL // 2 :: CELL, CELL // 2 :: CELL], 2)
    around = gaussian(middles * present, _BLUR) / (gaussian(present, _BLUR) + np.float32(1e-6))
    if around.max() <= _LOW:
        return
    share = np.clip((around - _LOW) / (_HIGH - _LOW), 0, 1)
    both = to_pixels(share + 1j * (share * around))
    estimate *= 1 - both.real
    estimate += to_pixels(share * wide)
    np.maximum(std, both.imag, out=std)
