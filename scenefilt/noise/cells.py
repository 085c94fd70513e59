"""Coarse layers, which hold one value for each square cell of pixels."""

import numpy as np
from numpy.typing import ArrayLike, NDArray

from scenefilt.kernels.blocks import Real


def to_pixels(layer: Real, cell: int, shape: tuple[int, ...]) -> Real:
    """Interpolate a layer (..., y, x) to the pixels of a block, so that no cell border shows.

    A pixel reads the cells next to its own, so a filter adds ``cell`` to its halo for this.
    """
    return sample(layer, cell, np.arange(shape[-2]), np.arange(shape[-1]))


def sample(layer: Real, cell: int, rows: ArrayLike, columns: ArrayLike) -> Real:
    """Interpolate a layer (..., y, x) on a grid given in pixels, linearly between cell centres.

    Beyond the outermost centres the layer is constant.
    """
    low, high, share = _neighbours(columns, cell, layer.shape[-1])
    wide = layer[..., low] * (1 - share) + layer[..., high] * share
    low, high, share = _neighbours(rows, cell, layer.shape[-2])
    out = np.take(wide, high, axis=-2) * share[:, None]
    out += np.take(wide, low, axis=-2) * (1 - share[:, None])
    return out


def pooled(layer: Real, centre: float = 1) -> Real:
    """Add to ``centre`` times each cell of a layer (..., y, x) its neighbours, axis by axis."""
    tall = layer * np.float32(centre)
    tall[..., 1:, :] += layer[..., :-1, :]
    tall[..., :-1, :] += layer[..., 1:, :]
    out = tall * np.float32(centre)
    out[..., 1:] += tall[..., :-1]
    out[..., :-1] += tall[..., 1:]
    return out


def _neighbours(
    pixels: ArrayLike, cell: int, count: int
) -> tuple[NDArray[np.intp], NDArray[np.intp], Real]:
    position = np.clip((np.asarray(pixels) + 0.5) / cell - 0.5, 0, count - 1)
    low = position.astype(np.intp)
    return low, np.minimum(low + 1, count - 1), (position - low).astype(np.float32)
