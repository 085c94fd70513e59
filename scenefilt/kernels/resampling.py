"""Between pixels and square cells that are laid from an image's corner."""

import numpy as np

from scenefilt.kernels.blocks import Real
from scenefilt.kernels.jit import kernel


def cell_means(image: Real, cell: int) -> Real:
    """Average an image over cells. What lies outside it counts as zero."""
    out = np.zeros([-(-n // cell) for n in image.shape], np.float32)
    _add_cells(np.ascontiguousarray(image), cell, out)
    return out / np.float32(cell**2)


def enlarged(cells: Real, cell: int, shape: tuple[int, ...]) -> Real:
    """Interpolate linearly between the centres of cells, and hold the value beyond the last."""
    out = np.empty(shape, np.float32)
    _enlarge(np.ascontiguousarray(cells), cell, out)
    return out


@kernel
def _add_cells(image: Real, cell: int, out: Real) -> None:
    line = np.empty(image.shape[1], np.float32)
    for i in range(out.shape[0]):
        line[:] = 0
        for row in image[i * cell : (i + 1) * cell]:
            for x in range(line.size):
                line[x] += row[x]
        for j in range(out.shape[1]):
            for x in range(j * cell, min((j + 1) * cell, line.size)):
                out[i, j] += line[x]


@kernel
def _between(pixel: int, cell: int, count: int) -> tuple[int, int, float]:
    """Return the cells on both sides of a pixel, and the share of the second."""
    place = min(max((pixel + 0.5) / cell - 0.5, 0.0), count - 1.0)
    return int(place), min(int(place) + 1, count - 1), place - int(place)


@kernel
def _enlarge(cells: Real, cell: int, out: Real) -> None:
    wide = np.empty((out.shape[1], cells.shape[0]), np.float32)
    for x in range(out.shape[1]):
        a, b, share = _between(x, cell, cells.shape[1])
        for i in range(cells.shape[0]):
            wide[x, i] = cells[i, a] + share * (cells[i, b] - cells[i, a])
    rows = np.ascontiguousarray(wide.T)
    for y in range(out.shape[0]):
        a, b, share = _between(y, cell, cells.shape[0])
        for x in range(out.shape[1]):
            out[y, x] = rows[a, x] + np.float32(share) * (rows[b, x] - rows[a, x])
