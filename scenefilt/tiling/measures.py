"""Local measures of chunked stacks, and small overviews of large maps."""

import dataclasses
import itertools
import math
from collections.abc import Callable, Sequence
from typing import Any

import dask
import dask.array as da
import dask.system
import numpy as np
from numpy.typing import DTypeLike, NDArray

from scenefilt.rasters.protocol import Raster
from scenefilt.rasters.windows import Tiles, Window, cells, round_up
from scenefilt.tiling.sizes import Sizes, edges, regular, without_sliver
from scenefilt.tiling.sources import DEFAULT_CHUNK, rasters_of

Measure = Callable[..., NDArray[Any]]

# Measures take about 100 bytes a pixel, so they work through a chunk in strips of this many rows.
_STRIP = 256
# What an overview works on at once, however many cores there are. A cluster has its own limits.
_OVERVIEW_PIXELS = 2048**2


def map_measure(
    measure: Measure, arrays: Sequence[da.Array], dtype: DTypeLike, halo: int = 0, grid: int = 1
) -> da.Array:
    """Lazily apply a measure to each pair of (pair, y, x) arrays of one shape.

    The measure maps one 2-D block of each array to a map of the same shape. It looks ``halo``
    pixels around, or within patches of ``grid`` pixels that are laid from the scene's corner.
    """
    pairs, *shape = arrays[0].shape
    lengths = zip(shape, arrays[0].chunksize[1:], strict=True)
    sides = (_sides(int(n), int(chunk), halo, grid) for n, chunk in lengths)
    chunks = ((1,) * pairs, *sides)
    strips = _Strips(measure, np.dtype(dtype), halo, grid)
    meta = np.empty((0, 0, 0), dtype)
    rasters = tuple(filter(None, map(rasters_of, arrays)))
    if len(rasters) == len(arrays):
        # Reading a padded window keeps no neighbouring chunks in memory.
        reader = _Windows(strips, rasters, edges(chunks[1]), edges(chunks[2]))
        return da.map_blocks(reader, chunks=chunks, meta=meta)
    depth = tuple(halo if axis and len(sizes) > 1 else 0 for axis, sizes in enumerate(chunks))
    aligned = [array.rechunk(chunks) for array in arrays]
    return da.map_overlap(strips, *aligned, depth=depth, boundary="none", meta=meta)


def overviews(images: Sequence[da.Array], factor: int) -> list[NDArray[Any]]:
    """Compute the means of 2-D arrays over squares of ``factor`` pixels, leaving out NaN."""
    # One graph, left unfused, so that a lazy result behind several images is filtered once.
    tasks = [
        [
            dask.delayed(_cell_sums)(block, corner, factor)
            for block, corner in zip(
                image.to_delayed(optimize_graph=False).ravel(), _corners(image), strict=True
            )
        ]
        for image in images
    ]
    largest = max(math.prod(image.chunksize) for image in images)
    threads = min(max(_OVERVIEW_PIXELS // largest, 1), dask.system.CPU_COUNT)
    parts = dask.compute(*tasks, num_workers=threads)
    return [_means(image, sums, factor) for image, sums in zip(images, parts, strict=True)]


def _corners(image: da.Array) -> list[tuple[int, ...]]:
    return list(itertools.product(*(edges(sizes)[:-1] for sizes in image.chunks)))


def _means(image: da.Array, parts: Sequence[Any], factor: int) -> NDArray[Any]:
    shape = tuple(cells(n, factor) for n in image.shape)
    total = np.zeros(shape, np.result_type(image.dtype, np.float32))
    count = np.zeros(shape, np.float32)
    for corner, (sums, counts) in zip(_corners(image), parts, strict=True):
        place = tuple(
            slice(start // factor, start // factor + n)
            for start, n in zip(corner, sums.shape, strict=True)
        )
        total[place] += sums
        count[place] += counts
    return np.divide(total, count, out=np.full_like(total, np.nan), where=count > 0)


def _sides(length: int, wish: int, halo: int, grid: int) -> Sizes:
    """Cut an axis on the grid, into chunks no shorter than the halo."""
    side = round_up(max(min(wish, DEFAULT_CHUNK), halo), grid)
    return without_sliver(regular(length, side), halo)


@dataclasses.dataclass(frozen=True)
class _Strips:
    measure: Measure
    dtype: np.dtype[Any]
    halo: int
    grid: int

    def __call__(self, *blocks: NDArray[Any]) -> NDArray[Any]:
        out = np.empty(blocks[0].shape, self.dtype)
        scene = out.shape[1:]
        strips = Tiles(scene, (round_up(_STRIP, self.grid), scene[1]))
        for index in strips:
            core = strips[index]
            wide = core.padded(self.halo, 1, scene)
            values = self.measure(*(block[0, *wide.slices] for block in blocks))
            out[0, *core.slices] = core.cut(values, wide)
        return out


@dataclasses.dataclass(frozen=True)
class _Windows:
    strips: _Strips
    rasters: tuple[tuple[Raster, ...], ...]
    rows: Sizes
    columns: Sizes

    def __call__(self, block_id: tuple[int, int, int]) -> NDArray[Any]:
        pair, i, j = block_id
        core = Window(self.rows[i], self.rows[i + 1], self.columns[j], self.columns[j + 1])
        wide = core.padded(self.strips.halo, 1, (self.rows[-1], self.columns[-1]))
        blocks = (layer[pair].read(*wide.slices)[None] for layer in self.rasters)
        return core.cut(self.strips(*blocks), wide)


def _cell_sums(
    block: NDArray[Any], corner: tuple[int, int], factor: int
) -> tuple[NDArray[Any], NDArray[Any]]:
    valid = np.isfinite(block)
    sums, counts = np.where(valid, block, 0), valid.astype(np.float32)
    for axis in (1, 0):
        cuts = np.arange(-(corner[axis] % factor), block.shape[axis], factor).clip(0)
        sums, counts = np.add.reduceat(sums, cuts, axis), np.add.reduceat(counts, cuts, axis)
    return sums, counts
