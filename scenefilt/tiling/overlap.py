"""Applying a chain of steps to a stack lazily, through ``map_overlap``."""

import dataclasses
import functools
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Block, Real
from scenefilt.rasters.views import apply_mask
from scenefilt.rasters.windows import Tiles, Window, cells
from scenefilt.tiling import sizes
from scenefilt.tiling.arrays import rechunked
from scenefilt.tiling.chain import Across, Chain, Step

_PAIRS_PER_SUM = 4


@dataclasses.dataclass(frozen=True)
class Inputs:
    """What a filter reads: (pair, y, x) arrays, of which ``mask`` may have one pair for all."""

    igram: da.Array
    coherence: da.Array | None = None
    mask: da.Array | None = None
    bperp: tuple[float, ...] | None = None


@dataclasses.dataclass(frozen=True)
class _OnBlock:
    """A step as a function of Dask's overlapping blocks, which trims its own result."""

    step: Step
    rows: sizes.Sizes
    columns: sizes.Sizes
    bperp: tuple[float, ...] | None

    def __call__(
        self, igram: NDArray[Any], *others: NDArray[Any], block_id: tuple[int, ...]
    ) -> NDArray[Any]:
        pair, i, j = block_id[-3:]
        planes = [np.ascontiguousarray(array[..., 0, :, :]) for array in others]
        needs, halo = self.step.needs, self.step.halo
        block = Block(
            np.ascontiguousarray(igram[0]),
            planes[-1] if len(planes) > len(needs) else None,
            None if self.bperp is None else self.bperp[pair],
            dict(zip(needs, planes, strict=False)),
        )
        core = Window.whole((self.rows[i], self.columns[j])).shifted(halo * (i > 0), halo * (j > 0))
        # A view would keep the halo in memory with it.
        return np.ascontiguousarray(self.step(block, core))[..., None, :, :]


def _reduce(blocks: list[list[Real]], step: Across, pairs: int) -> Real:
    """Reduce one chunk of every pair, a few cells at a time."""
    layers = [block[:, 0] for block in blocks[0]] * (pairs // len(blocks[0]))
    channels, rows, columns = layers[0].shape
    pieces = Tiles((rows, columns), sizes.reduction_piece((rows, columns), pairs, channels))
    out = np.empty((pairs, step.channels, rows, columns), np.float32)
    for index in pieces:
        cut = (..., *pieces[index].slices)
        out[cut] = step(np.stack([layer[cut] for layer in layers]))
    return out.swapaxes(0, 1)


def _pick(reduced: list[Real], pair: NDArray[Any]) -> Real:
    return reduced[0][:, pair]


class Graph:
    """The lazy results of a chain's steps on one stack.

    Layers are (channel, pair, y, x), so that their last axes line up with the interferogram's.

    Attributes
    ----------
    chunks
        The rows and columns of the chunks that results should be handed out in.
    layers
        The result of each step so far, by name, in the chunks that the steps work on.
    """

    def __init__(self, chain: Chain, inputs: Inputs) -> None:
        self.chunks = sizes.workable(chain, *inputs.igram.chunks[1:])
        self._rows, self._columns = (sizes.without_sliver(n, chain.halo) for n in self.chunks)
        self._igram = self._aligned(inputs.igram)
        if inputs.mask is not None:
            mask = self._aligned(inputs.mask)
            self._igram = da.map_blocks(apply_mask, self._igram, mask, meta=self._igram._meta)
        self._coherence = [] if inputs.coherence is None else [self._aligned(inputs.coherence)]
        self._bperp = inputs.bperp
        self._cells: dict[str, int] = {}
        self.layers: dict[str, da.Array] = {}
        for step in chain.passes.values():
            self.add(step)

    def add(self, step: Step | Across, *, with_coherence: bool = True) -> da.Array:
        """Build the result of one more step."""
        if isinstance(step, Across):
            result = self._across(step)
        else:
            result = self._sweep(step, self._coherence if with_coherence else [])
            if step.summed:
                result = result.sum(axis=1, keepdims=True, split_every=_PAIRS_PER_SUM)
        self._cells[step.name], self.layers[step.name] = step.cell, result
        return result

    def _aligned(self, array: da.Array) -> da.Array:
        return rechunked(array, self._rows, self._columns)

    def _sweep(self, step: Step, coherence: list[da.Array]) -> da.Array:
        arrays = [self._igram, *(self.layers[name] for name in step.needs), *coherence]
        array_cells = [1, *(self._cells[name] for name in step.needs), *[1] * len(coherence)]
        axes = {-2: self._rows, -1: self._columns}
        # An axis in one chunk needs no halo, and may well be shorter than it.
        depths = [
            {array.ndim + axis: step.halo // cell * (len(n) > 1) for axis, n in axes.items()}
            for array, cell in zip(arrays, array_cells, strict=True)
        ]
        spatial = [tuple(cells(size, step.cell) for size in n) for n in axes.values()]
        channels = [] if step.channels is None else [(step.channels,)]
        chunks = (*channels, self._igram.chunks[0], *spatial)
        gained = len(chunks) - max(array.ndim for array in arrays)
        function = _OnBlock(step, self._rows, self._columns, self._bperp)
        return da.map_overlap(
            function,
            *arrays,
            depth=depths,
            boundary="none",
            trim=False,
            align_arrays=False,
            allow_rechunk=False,
            chunks=chunks,
            new_axis=0 if gained > 0 else None,
            drop_axis=0 if gained < 0 else None,
            meta=np.empty((0,) * len(chunks), step.dtype),
            name=f"{step.name.strip('<>')}-{tokenize(function, *arrays)}",
        )

    def _across(self, step: Across) -> da.Array:
        # Not through rechunk, whose graph is built at once and takes seconds for long stacks.
        source, pairs = self.layers[step.source], len(self._igram)
        reduced = da.blockwise(
            functools.partial(_reduce, step=step, pairs=pairs),
            "cayx",
            *(source, "kpyx"),
            new_axes={"c": step.channels, "a": pairs},
            meta=source._meta,
            name=f"{step.name}-{tokenize(step, source, pairs)}",
        )
        numbers = da.arange(pairs, chunks=1)
        return da.blockwise(
            _pick, "cpyx", reduced, "cayx", numbers, "p", meta=source._meta, align_arrays=False
        )
