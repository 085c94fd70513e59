"""What the coarse stage sees of each cell of 4 x 4 pixels, and the carriers that it blends.

It sees only phase differences. A constant added to the input's phase turns the carriers and
nothing else, so no phase value can be favoured.
"""

from typing import NamedTuple

import numpy as np

from scenefilt.filters.fringenet import carriers
from scenefilt.filters.fringenet.inputs import Inputs, Layout
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import gaussian
from scenefilt.kernels.vectors import framed, whole_vectors

CELL = 4
#: Carriers that are known at each cell.
SLOW = 4
# The feature that holds the share of nodata pixels, and the first of each pixel-wise carrier.
_HOLES, _FIRST = 40, (0, 15, 80)
#: The step between the largest patches, in pixels.
GRID = 32
# Deviations of the Gaussian carriers, in cells.
_BLURS = (0.9, 2.2, 5.0)
# A carrier fades out below this magnitude, where its phase means nothing.
_FAINT_FAST, _FAINT_SLOW = 0.03, 0.004
# Pixels down and across.
_LAGS = np.array([(0, 0), (0, 1), (1, 0), (0, 2), (2, 0)])


class Encoded(NamedTuple):
    """A block as the coarse stage takes it. Carriers have about unit length."""

    #: (channel, y / 4, x / 4).
    features: Real
    #: (carrier, real or imaginary, y, x), from `framed`.
    fast: Real
    #: (`SLOW`, y / 4, x / 4).
    slow: Complex


def encode(inputs: Inputs, layout: Layout) -> Encoded:
    """Describe a block whose rows are a multiple of `CELL`, and its columns of `LANES`."""
    rows, columns = whole_vectors(inputs.data.shape, CELL)
    features = np.zeros((layout.cells, rows // CELL, columns // CELL), np.float32)
    fast = framed(len(layout.carriers), 2, rows, columns)
    looks = _fast(inputs, layout, fast, features)
    return Encoded(features, fast, _slow(looks, features[46:80]))


def _fast(inputs: Inputs, layout: Layout, fast: Real, features: Real) -> Complex:
    """Fill in the pixel-wise carriers and their features, and return the cells' means."""
    from scenefilt.filters.fringenet.vectorised import cells

    # Nearer to the full amplitude, which is the best weight where the speckle is Gaussian.
    planes = framed(3, *inputs.data.shape)
    cells.sharpen(inputs.data.view(np.float32), planes)
    for number, carrier in enumerate(layout.carriers):
        own, out = fast[number], features[_FIRST[number] : _FIRST[number] + 15]
        carriers.of_planes(planes[:2], *carrier, own)
        cells.relative(own, _FAINT_FAST, planes, out[:9])
        cells.products(own, own, _LAGS[1:3], out[9:13])
        _bends(out[9:13], out[13:15])
    cells.products(fast[1], fast[0], _LAGS[:1], features[30:32])
    # Lagged products show both the fringe and how far the noise is correlated.
    cells.products(planes, planes, _LAGS[1:], features[32:_HOLES])
    means = np.empty((4, *features.shape[1:]), np.float32)
    cells.moments(planes, inputs.hints, means, features[_HOLES:46])
    if layout.has_hints:
        cells.products(fast[2], fast[1], _LAGS[:1], features[95:97])
        features[97:99], features[99] = means[2:], means[3] > 0
    return means[0] + 1j * means[1]


def _slow(looks: Complex, out: Real) -> Complex:
    """Return the carriers of the cells' means, and describe them in ``out``, which holds zeros."""
    slow = np.stack([carriers.dominant_fringes(looks, 16), *(gaussian(looks, n) for n in _BLURS)])
    # Each field has a channel for each carrier, which is small enough to stay in the cache.
    fields = out[: 7 * SLOW].reshape(7, *slow.shape)
    for own, (strength, along, off, *slopes) in zip(slow, fields.swapaxes(0, 1), strict=True):
        size = np.abs(own)
        own *= 1 / np.sqrt(size * size + _FAINT_SLOW**2)
        back = own.conj()
        seen, across, down = looks * back, own[:, 1:] * back[:, :-1], own[1:] * back[:-1]
        strength[:], along[:], off[:] = 2 * np.sqrt(size) - 1, 2 * seen.real, 2 * seen.imag
        slopes[0][:, :-1], slopes[1][:, :-1] = across.real, 2 * across.imag
        slopes[2][:-1], slopes[3][:-1] = down.real, 2 * down.imag
        slopes[0] -= 1
        slopes[2] -= 1
    for number, other in enumerate((2, 2, 3)):
        step = slow[number] * slow[other].conj()
        out[7 * SLOW + number], out[7 * SLOW + 3 + number] = step.real - 1, step.imag
    return slow


def _bends(slopes: Real, out: Real) -> None:
    """Give the change of each slope from cell to cell."""
    (a, b), (c, d) = slopes[:2], slopes[2:]
    out[0, :, 1:] = 4 * (b[:, 1:] * a[:, :-1] - a[:, 1:] * b[:, :-1])
    out[1, 1:] = 4 * (d[1:] * c[:-1] - c[1:] * d[:-1])
