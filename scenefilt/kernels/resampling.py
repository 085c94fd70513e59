"""Between pixels and square cells that are laid from an image's corner."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Real


def cell_sums(images: NDArray[Any], cell: int) -> NDArray[Any]:
    """Add up (..., y, x) over cells. What lies outside counts as zero."""
    for _ in range(2):
        total = images[..., ::cell, :].copy(order="K")
        for first in range(1, cell):
            rows = images[..., first::cell, :]
            total[..., : rows.shape[-2], :] += rows
        images = total.swapaxes(-1, -2)
    return images


def cell_means(image: Real, cell: int) -> Real:
    """Average an image over cells. What lies outside it counts as zero."""
    return cell_sums(image, cell) / np.float32(cell**2)


def enlarged(cells: Real, cell: int, shape: tuple[int, ...]) -> Real:
    """Interpolate linearly between the centres of cells, and hold the value beyond the last."""
    out = np.asarray(cells, np.float32)
    for axis in (1, 0):
        places = ((np.arange(shape[axis]) + 0.5) / cell - 0.5).clip(0, out.shape[axis] - 1)
        before = places.astype(np.intp)
        steps = np.diff(out, axis=axis, append=out.take([-1], axis)).take(before, axis)
        steps *= np.expand_dims((places - before).astype(np.float32), 1 - axis)
        out = np.add(steps, out.take(before, axis), out=steps)
    return out
