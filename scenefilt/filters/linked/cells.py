"""Sums of a ministack's pairs over square cells, and the way back from cells to pixels."""

from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.linked.ministack import Ministack
from scenefilt.kernels.blocks import Complex
from scenefilt.kernels.resampling import cell_sums

#: Side of a cell, in pixels.
CELL = 8
Array = NDArray[Any]


def _padded(images: Array, cell: int) -> Array:
    more = [(0, 0), *((0, -side % cell) for side in images.shape[1:])]
    return np.pad(images, more) if np.any(more) else images


def split(images: Array, cell: int = CELL) -> Array:
    """Turn (image, y, x) into (row, column, image, pixel of the cell), padded with 0."""
    images, count = _padded(images, cell), len(images)
    rows, columns = (n // cell for n in images.shape[1:])
    cells = images.reshape(count, rows, cell, columns, cell).transpose(1, 3, 0, 2, 4)
    return cells.reshape(rows, columns, count, cell * cell)


def merged(cells: Array, shape: tuple[int, ...]) -> Array:
    """Undo `split`, for images of this shape."""
    rows, columns, count, _ = cells.shape
    images = cells.reshape(rows, columns, count, CELL, CELL).transpose(2, 0, 3, 1, 4)
    return images.reshape(count, rows * CELL, -1)[:, : shape[-2], : shape[-1]]


def repeated(cells: Array, shape: tuple[int, ...]) -> Array:
    """Give each pixel the value of its cell."""
    return cells.repeat(CELL, -1)[..., : shape[-1]].repeat(CELL, -2)[..., : shape[-2], :]


def corners(cells: Array) -> Array:
    """Give each cell of (image, y, x) the values at its corners, as (4 * image, y, x)."""
    wide = np.pad(cells, [(0, 0), (1, 1), (1, 1)], "edge")
    grid = (wide[:, 1:, 1:] + wide[:, 1:, :-1] + wide[:, :-1, 1:] + wide[:, :-1, :-1]) / 4
    return np.concatenate([grid[:, :-1, :-1], grid[:, :-1, 1:], grid[:, 1:, :-1], grid[:, 1:, 1:]])


def interpolated(at_corners: Array, shape: tuple[int, ...]) -> Array:
    """Interpolate within cells between their `corners`, which needs no neighbouring cell."""
    far = (np.arange(CELL, dtype=np.float32) + 0.5) / CELL
    shares = np.kron(*[np.stack([1 - far, far])] * 2)
    values = at_corners.reshape(4, -1, *at_corners.shape[1:]).transpose(2, 3, 1, 0)
    return merged(np.tensordot(values, shares, 1), shape)


def oriented(stack: Ministack, pairs: Complex) -> Complex:
    """Copy the input pairs, each as its lower image times the conjugate of its higher one."""
    out = pairs.copy()
    for pair, (a, b) in zip(out, stack.pairs, strict=True):
        if a > b:
            np.conjugate(pair, out=pair)
    return out


def turned(stack: Ministack, pairs: Complex, phasors: Complex) -> Complex:
    """Take a phase for each image out of `oriented` pairs."""
    a, b = np.transpose(list(stack.given))
    return pairs * phasors[a].conj() * phasors[b]


def edge_sums(stack: Ministack, pairs: Array, slcs: Array, cell: int = CELL) -> Array:
    """Add up each edge over cells: its `oriented` pair, or else the one that its SLCs form."""
    cells = split(slcs, cell)
    out = (cells @ cells.conj().swapaxes(-1, -2)).transpose(2, 3, 0, 1)[*stack.ends]
    given = cell_sums(pairs, cell)
    for place, edge in enumerate(stack.edges):
        if edge in stack.given:
            out[place] = given[stack.given[edge]]
    return out
