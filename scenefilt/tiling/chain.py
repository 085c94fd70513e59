"""A filter and its passes as one chain of steps, with the geometry of each settled."""

import dataclasses
import functools
import math
from collections.abc import Callable, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.base import Filter
from scenefilt.kernels import phasor, quality
from scenefilt.kernels.blas import one_thread
from scenefilt.kernels.blocks import Block, Pass, Real, Reduction
from scenefilt.rasters.views import NO_DATA
from scenefilt.rasters.windows import Window, cells, round_up

FILTERED = "<filtered>"
# One task makes both layers, and a Dask chunk is one array.
_WITH_STD = np.dtype([("igram", np.complex64), ("phase_std", np.float32)])


@dataclasses.dataclass(frozen=True)
class Step:
    """A function of one block: a pass, the filter itself, or the rating of its result.

    ``channels`` is None for the last two, whose results are plain images with NaN for no data.
    ``halo`` is a multiple of ``grid``.
    """

    name: str
    function: Callable[[Block], NDArray[Any]]
    halo: int
    grid: int
    needs: tuple[str, ...] = ()
    channels: int | None = None
    cell: int = 1
    summed: bool = False
    dtype: np.dtype[Any] = np.dtype(np.float32)  # noqa: RUF009 (immutable)

    def __call__(self, block: Block, core: Window) -> NDArray[Any]:
        """Compute the cells of ``core``, which is counted from the block's corner."""
        wanted = core.in_cells(self.cell)
        if not phasor.any_valid(block.igram):
            return self.blank(wanted)
        with one_thread():
            result = self.function(dataclasses.replace(block, core=core.slices))
        expected = self._shape([cells(side, self.cell) for side in block.igram.shape])
        if result.shape != expected:
            raise RuntimeError(f"step {self.name} returned {result.shape}, not {expected}")
        return result[..., *wanted.slices].astype(self.dtype, copy=False)

    def blank(self, window: Window) -> NDArray[Any]:
        """Return the result for a window of cells with no data."""
        if self.channels is not None:
            return np.zeros(self._shape(window.shape), self.dtype)
        blank = np.empty(window.shape, self.dtype)
        for image in images_of(blank).values():
            image[...] = NO_DATA if image.dtype.kind == "c" else np.nan
        return blank

    def _shape(self, sides: Sequence[int]) -> tuple[int, ...]:
        return (*sides,) if self.channels is None else (self.channels, *sides)


@dataclasses.dataclass(frozen=True)
class Across:
    """A `Reduction`, with the cell that it inherits."""

    name: str
    function: Callable[[Real], Real]
    source: str
    channels: int
    cell: int

    def __call__(self, layer: Real) -> Real:
        """Reduce (pair, channel, y, x)."""
        with one_thread():
            return np.asarray(self.function(np.ascontiguousarray(layer)), np.float32)


def images_of(filtered: Any) -> dict[str, Any]:
    """View the result of a filter's step, in NumPy or Dask, as its images by role."""
    return {name: filtered[name] for name in filtered.dtype.names or ()} or {"igram": filtered}


def _with_std(method: Filter, block: Block) -> NDArray[Any]:
    layers = method.layers(block)
    both = np.empty(layers["igram"].shape, _WITH_STD)
    for name, image in layers.items():
        both[name] = image
    return both


def _rate(block: Block) -> Real:
    filtered = images_of(block.layers[FILTERED])["igram"]
    return quality.quality(block.igram, np.ascontiguousarray(filtered))


QUALITY = Step("quality", _rate, round_up(quality.HALO, quality.GRID), quality.GRID, (FILTERED,))


@dataclasses.dataclass(frozen=True)
class Chain:
    """The passes in order, by name, and then the filter, if there is one."""

    passes: dict[str, Step | Across]
    final: Step | None
    bytes_per_pixel: int

    @classmethod
    def of_passes(cls, passes: Sequence[Pass | Reduction], bytes_per_pixel: int) -> "Chain":
        """Settle the grid, halo and cell of each pass."""
        steps: dict[str, Step | Across] = {}
        for one in passes:
            if isinstance(one, Reduction):
                cell = steps[one.source].cell
                steps[one.name] = Across(one.name, one.function, one.source, one.channels, cell)
                continue
            grid = math.lcm(one.grid, one.cell, *(steps[name].cell for name in one.needs))
            halo = round_up(one.halo, grid)
            steps[one.name] = Step(
                one.name, one.function, halo, grid, one.needs, one.channels, one.cell, one.summed
            )
        return cls(steps, None, bytes_per_pixel)

    @classmethod
    def of_filter(cls, method: Filter) -> "Chain":
        """Settle a filter's passes and its own call."""
        passes = cls.of_passes(method.passes, method.bytes_per_pixel).passes
        grid = math.lcm(method.grid, *(passes[name].cell for name in method.needs))
        halo = round_up(method.halo, grid)
        final = Step(FILTERED, method, halo, grid, tuple(method.needs), dtype=np.dtype("c8"))
        if method.gives_std:
            both = functools.partial(_with_std, method)
            final = dataclasses.replace(final, function=both, dtype=_WITH_STD)
        return cls(passes, final, method.bytes_per_pixel)

    @property
    def sweeps(self) -> list[Step]:
        """The steps that read pixels."""
        steps = [step for step in self.passes.values() if isinstance(step, Step)]
        return [*steps, self.final, QUALITY] if self.final else steps

    @property
    def grid(self) -> int:
        """The grid that suits every step."""
        return math.lcm(*(step.grid for step in self.sweeps))

    @property
    def halo(self) -> int:
        """The widest halo of any one step."""
        return max(step.halo for step in self.sweeps)

    @property
    def reach(self) -> int:
        """How far from a pixel the input can bear on its result, through all the steps."""
        return sum(step.halo + step.grid for step in self.sweeps)

    def is_shared(self, name: str) -> bool:
        """Say whether a layer is one for all pairs."""
        step = self.passes[name]
        return step.summed if isinstance(step, Step) else False
