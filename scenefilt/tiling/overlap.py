"""Applying a chain of steps to a stack lazily, through ``map_overlap``."""

import dataclasses
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Block
from scenefilt.rasters.views import apply_mask
from scenefilt.rasters.windows import Window, cells
from scenefilt.tiling import planes, sizes
from scenefilt.tiling.arrays import rechunked
from scenefilt.tiling.chain import Across, Chain, Picked, Planewise, Settled, Step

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

    step: Step | Planewise
    rows: sizes.Sizes
    columns: sizes.Sizes
    bperp: tuple[float, ...] | None

    def __call__(self, *arrays: NDArray[Any], block_id: tuple[int, ...]) -> NDArray[Any]:
        pair, i, j = block_id[-3:]
        given = [np.ascontiguousarray(array[..., 0, :, :]) for array in arrays]
        needs, halo = self.step.needs, self.step.halo
        core = Window.whole((self.rows[i], self.columns[j])).shifted(halo * (i > 0), halo * (j > 0))
        if isinstance(self.step, Planewise):
            result = self.step(given, core)
        else:
            block = Block(
                given[0],
                given[-1] if len(given) > 1 + len(needs) else None,
                None if self.bperp is None else self.bperp[pair],
                dict(zip(needs, given[1:], strict=False)),
            )
            result = self.step(block, core)
        # A view would keep the halo in memory with it.
        return np.ascontiguousarray(result)[..., None, :, :]


class Graph:
    """The lazy results of a chain's steps on one stack.

    Layers are (channel, plane, y, x), so that their last axes line up with the interferogram's.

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
        self._bperp, self._is_shared = inputs.bperp, chain.is_shared
        self._cells: dict[str, int] = {}
        self.layers: dict[str, da.Array] = {}
        for step in chain.passes.values():
            self.add(step)

    def add(self, step: Settled, *, with_coherence: bool = True) -> da.Array:
        """Build the result of one more step."""
        if isinstance(step, Across):
            result = planes.reduced(step, list(map(self._planes, step.needs)), len(self._igram))
        elif isinstance(step, Picked):
            result = planes.picked(self._planes(step.source), step.planes)
        elif isinstance(step, Planewise):
            result = self._sweep(step, [], [])
        else:
            result = self._sweep(step, [self._igram], self._coherence if with_coherence else [])
            if step.summed:
                result = result.sum(axis=1, keepdims=True, split_every=_PAIRS_PER_SUM)
        self._cells[step.name], self.layers[step.name] = step.cell, result
        return result

    def _aligned(self, array: da.Array) -> da.Array:
        return rechunked(array, self._rows, self._columns)

    def _planes(self, name: str) -> da.Array:
        """Return a layer, with a sum over the pairs repeated for each of them."""
        layer = self.layers[name]
        return planes.picked(layer, (0,) * len(self._igram)) if self._is_shared(name) else layer

    def _sweep(
        self, step: Step | Planewise, igram: list[da.Array], coherence: list[da.Array]
    ) -> da.Array:
        arrays = [*igram, *(self.layers[name] for name in step.needs), *coherence]
        needed = [self._cells[name] for name in step.needs]
        array_cells = [1] * len(igram) + needed + [1] * len(coherence)
        axes = {-2: self._rows, -1: self._columns}
        # An axis in one chunk needs no halo, and may well be shorter than it.
        depths = [
            {array.ndim + axis: step.halo // cell * (len(n) > 1) for axis, n in axes.items()}
            for array, cell in zip(arrays, array_cells, strict=True)
        ]
        spatial = [tuple(cells(size, step.cell) for size in n) for n in axes.values()]
        channels = [] if step.channels is None else [(step.channels,)]
        chunks = (*channels, arrays[0].chunks[-3], *spatial)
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
            meta=np.empty((0,) * len(chunks), step.dtype if isinstance(step, Step) else np.float32),
            name=f"{step.name.strip('<>')}-{tokenize(function, *arrays)}",
        )
