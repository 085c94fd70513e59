"""What the network is given of each pixel: a weighted phasor, and two hints at its reliability."""

from typing import NamedTuple

import numpy as np

from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import box_sum
from scenefilt.kernels.vectors import aligned_zeros

# The brightest root amplitude that is told apart, as a multiple of the local mean.
_BRIGHTEST = 30.0
# No pixel is left out on the word of an estimated coherence.
_LOWEST, _UNSTATED = 0.05, 0.5
# The likelihood's weight has 1 here, which trusts the coherence of a few looks too far.
_POLE = 1.3
# The network halves the resolution four times.
_MULTIPLE = 16


class Layout(NamedTuple):
    """The inputs that a weights file was trained on."""

    #: Channels of the coarse stage and of the fine stage.
    cells: int
    squares: int
    #: The patch, the level and the step of each carrier that is known at every pixel.
    carriers: tuple[tuple[int, float, int], ...]
    has_hints: bool


#: Narrow carriers find faint fringes, and the widest follows rugged ones.
CURRENT = Layout(100, 40, ((32, 5.0, 16), (16, 6.5, 4), (8, 3.5, 2)), has_hints=True)
#: That of weights from scenefilt 0.3.
EARLIER = Layout(80, 32, ((32, 3.0, 16), (16, 3.0, 8)), has_hints=False)


class Inputs(NamedTuple):
    """A block as the network takes it, padded with nodata to a size that it can halve."""

    #: The weighted phasor, at most `phasor.WEIGHT_LIMIT` long.
    data: Complex
    #: (2, y, x): the log of the weight beyond that limit, and the coherence; 0 for none.
    hints: Real


def weigh(igram: Complex, coherence: Real | None = None) -> Complex:
    """Weight a block's phasors by amplitude and coherence, and leave bright pixels their due."""
    weighted = phasor.weighted(igram, _BRIGHTEST)
    if coherence is None or not (stated := np.isfinite(coherence)).any():
        return weighted
    known = np.where(stated, coherence, np.float32(_UNSTATED)).clip(_LOWEST, 1)
    weight = np.float32(_POLE - 1) / (np.float32(_POLE) - known * known)
    # An amplitude is proportional to the coherence already. Phase alone lacks that factor.
    varies = (np.abs(np.abs(weighted) - 1) > 1e-3) & (weighted != 0)
    np.multiply(weight, known, out=weight, where=box_sum(varies.astype(np.float32), 3) == 0)
    return phasor.weighted(phasor.masked(igram) * weight, _BRIGHTEST)


def prepare(weighted: Complex, coherence: Real | None = None) -> Inputs:
    """Clip the weights, so that a bright pixel cannot outvote its neighbours, and note how far."""
    shape, inside = [n + -n % _MULTIPLE for n in weighted.shape], tuple(map(slice, weighted.shape))
    data, hints = np.zeros(shape, np.complex64), aligned_zeros(2, *shape)
    data[inside] = weighted
    bright = np.flatnonzero(np.abs(data) > phasor.WEIGHT_LIMIT)
    excess = np.abs(data.flat[bright]) / phasor.WEIGHT_LIMIT
    data.flat[bright] /= excess
    hints[0].flat[bright] = 2 * np.log(excess)
    if coherence is not None:
        stated = np.isfinite(coherence) & (weighted != 0)
        np.copyto(hints[1][inside], 0.5 + 2 * coherence.clip(0, 1), where=stated)
    return Inputs(data, hints)
