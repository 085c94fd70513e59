"""A filter and its passes as one chain of steps, with the geometry of each settled."""

import dataclasses
import functools
import math
from collections.abc import Callable, Mapping, Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.base import Filter
from scenefilt.kernels import phasor, quality
from scenefilt.kernels.blas import one_thread
from scenefilt.kernels.blocks import Block, Pass, Pick, Preparation, Real, Reduction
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
        sides = [cells(side, self.cell) for side in block.igram.shape]
        _check_shape(self.name, result, self._shape(sides))
        return result[..., *wanted.slices].astype(self.dtype, copy=False)

    def blank(self, window: Window) -> NDArray[Any]:
        """Return the result for a window of cells with no data."""
        if self.channels is not None:
            return np.zeros(self._shape(window.shape), self.dtype)
        blank = np.empty(window.shape, self.dtype)
        for image in images_of(blank).values():
            image[...] = phasor.NO_DATA if image.dtype.kind == "c" else np.nan
        return blank

    def _shape(self, sides: Sequence[int]) -> tuple[int, ...]:
        return (*sides,) if self.channels is None else (self.channels, *sides)


@dataclasses.dataclass(frozen=True)
class Planewise:
    """A `PlanePass`, with its cell settled. ``halo`` is a multiple of ``grid``."""

    name: str
    function: Callable[..., Real]
    halo: int
    grid: int
    needs: tuple[str, ...]
    channels: int
    cell: int

    def __call__(self, layers: Sequence[Real], core: Window) -> Real:
        """Compute the cells of ``core``, which is counted from the corner of the layers."""
        with one_thread():
            result = self.function(*map(np.ascontiguousarray, layers), core.slices)
        _check_shape(self.name, result, (self.channels, *layers[0].shape[1:]))
        return result[:, *core.in_cells(self.cell).slices].astype(np.float32, copy=False)


@dataclasses.dataclass(frozen=True)
class Across:
    """A `Reduction`, with its cell settled. ``planes`` is None for one to a pair."""

    name: str
    function: Callable[..., Real]
    needs: tuple[str, ...]
    channels: int
    cell: int
    source_cell: int
    planes: int | None
    growth: int

    def __call__(self, *layers: Real) -> Real:
        """Reduce layers of (plane, channel, y, x)."""
        with one_thread():
            result = np.asarray(self.function(*map(np.ascontiguousarray, layers)), np.float32)
        sides = (cells(side * self.source_cell, self.cell) for side in layers[0].shape[2:])
        _check_shape(self.name, result, (self.planes or len(result), self.channels, *sides))
        return result


@dataclasses.dataclass(frozen=True)
class Picked:
    """A `Pick`, with the cell that it inherits."""

    name: str
    source: str
    planes: tuple[int, ...]
    cell: int


Settled = Step | Planewise | Across | Picked


def _check_shape(name: str, result: NDArray[Any], expected: tuple[int, ...]) -> None:
    if result.shape != expected:
        raise RuntimeError(f"step {name} returned {result.shape}, not {expected}")


def _settled(one: Preparation, earlier: Mapping[str, Settled]) -> Settled:
    """Settle the grid, halo and cell of a pass."""
    if isinstance(one, Pick):
        return Picked(one.name, one.source, one.planes, earlier[one.source].cell)
    needs = one.needs if isinstance(one, Pass) else one.sources
    read = [earlier[name].cell for name in needs]
    if isinstance(one, Reduction):
        geometry = one.cell or read[0], read[0], one.planes, one.growth
        return Across(one.name, one.function, needs, one.channels, *geometry)
    cell = one.cell if isinstance(one, Pass) else read[0]
    grid = math.lcm(one.grid, cell, *read)
    common = one.name, one.function, round_up(one.halo, grid), grid, needs, one.channels, cell
    return Step(*common, one.summed) if isinstance(one, Pass) else Planewise(*common)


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

    passes: dict[str, Settled]
    final: Step | None
    bytes_per_pixel: int

    @classmethod
    def of_passes(cls, passes: Sequence[Preparation], bytes_per_pixel: int) -> "Chain":
        """Settle the grid, halo and cell of each pass."""
        steps: dict[str, Settled] = {}
        for one in passes:
            steps[one.name] = _settled(one, steps)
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
    def sweeps(self) -> list[Step | Planewise]:
        """The steps that read blocks with a halo."""
        steps = [step for step in self.passes.values() if isinstance(step, Step | Planewise)]
        return [*steps, self.final, QUALITY] if self.final else steps

    @property
    def grid(self) -> int:
        """The grid that suits every step."""
        sides = (step.cell for step in self.passes.values())
        return math.lcm(*sides, *(step.grid for step in self.sweeps))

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
