"""Where a whole area is unknown, the input's own phase in place of the network's guesses."""

import numpy as np

from scenefilt.filters.fringenet.coarse import CELL
from scenefilt.filters.fringenet.fine import UNKNOWN
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.resampling import cell_sums, enlarged
from scenefilt.kernels.smoothing import gaussian

#: How far `keep_input` looks, in pixels.
REACH = 28
# In cells. A small uncertain spot among dense fringes is best left as the network has it.
_BLUR = 2.7
# Radians of expected error between which an estimate gives way: around a pixel, and at it.
_AROUND, _OWN = (1.55, 1.7), (0.9, 1.3)


def keep_input(estimate: Complex, std: Real, igram: Complex) -> None:
    """Fade an estimate to the input's phase, and its error to `UNKNOWN`, in place.

    Noise then still looks like noise, to people and to unwrappers. A pixel that is known amid
    unknown ones, such as a rock or a bridge, stays as it is.

    Parameters
    ----------
    estimate
        Phasors of about unit length, (y, x), which start on a multiple of 4 pixels.
    std
        Their expected errors in radians. They must hold for `REACH` pixels around those wanted.
    igram
        The input.
    """
    if not (std > _AROUND[0]).any():
        return
    present = phasor.valid(igram)
    counted = np.where(present, std, 0), present.astype(np.float32)
    errors, count = (gaussian(cell_sums(image, CELL), _BLUR) for image in counted)
    around = _ramp(errors / (count + np.float32(1e-6)), *_AROUND)
    if not around.any():
        return
    share = enlarged(around, CELL, std.shape)
    at = (share > 0) & present
    share = share[at] * _ramp(std[at], *_OWN)
    estimate[at] += share * (phasor.unit(igram[at]) - estimate[at])
    std[at] += share * (np.float32(UNKNOWN) - std[at])


def _ramp(values: Real, low: float, high: float) -> Real:
    return np.clip((values - np.float32(low)) / np.float32(high - low), 0, 1)
