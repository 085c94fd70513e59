"""Two local tests, on a pair's raw pixels, of whether the other pairs should have a say."""

import numpy as np

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.phasor import turn
from scenefilt.kernels.smoothing import gaussian
from scenefilt.noise.cells import to_pixels

#: How far `shared` looks, in pixels.
REACH = 64
_CELL = 4
_TINY = np.float32(1e-12)
# Each test fades between two values: the gain in coherence, the coherence as a share of that of
# the pair's own estimate, and the misfit as a multiple of what noise explains.
_GAIN, _COHERENCE, _MISFIT = (0.01, 0.03), (0.25, 0.45), (2.0, 4.0)
_DETAIL, _MISFIT_SCALE = 3.0, 2.0


def shared(weighted: Complex, own: Complex, predicted: Real) -> Real:
    """Rate from 0 to 1 how surely a pair holds the fine detail of a predicted phase.

    Taking out detail that is there makes the rest more coherent, by about the detail's variance
    in rad^2. Taking out detail that is not there makes it less so.
    """
    blurred = gaussian(predicted, _DETAIL) / gaussian(np.ones_like(predicted), _DETAIL)
    with_detail, without, attainable = (
        gaussian(np.abs(gaussian(_cell_sums(weighted * model.conj()), 0.8)) ** 2, 4)
        for model in (turn(predicted), turn(blurred), own)
    )
    attainable += _TINY
    share = _ramp((with_detail - without) / attainable, *_GAIN)
    share *= _ramp(with_detail / attainable, *_COHERENCE)
    return to_pixels(share, _CELL, weighted.shape)


def fits(weighted: Complex, joint: Complex) -> Real:
    """Rate from 0 to 1 whether the joint estimate leaves out no signal that is the pair's alone."""
    left = (weighted * joint.conj()).imag.copy()
    by_chance = gaussian(left**2, 6) / np.float32(4 * np.pi * _MISFIT_SCALE**2)
    found = gaussian(gaussian(left, _MISFIT_SCALE) ** 2, 3)
    return 1 - _ramp(found / (by_chance + _TINY), *_MISFIT)


def _cell_sums(image: Complex) -> Complex:
    padded = np.pad(image, [(0, -n % _CELL) for n in image.shape])
    rows = np.add.reduce([padded[k::_CELL] for k in range(_CELL)])
    return np.add.reduce([rows[:, k::_CELL] for k in range(_CELL)])


def _ramp(value: Real, low: float, high: float) -> Real:
    return np.clip((value - low) / (high - low), 0, 1)
