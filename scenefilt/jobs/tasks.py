"""What workers run. Each task reads and writes for itself, and may safely be run twice."""

from collections.abc import Mapping, Sequence
from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

from scenefilt.jobs.scratch import Layer
from scenefilt.rasters.protocol import Raster
from scenefilt.rasters.windows import Window
from scenefilt.store.layout import markers
from scenefilt.store.location import Location
from scenefilt.tiling.chain import Across, Step
from scenefilt.tiling.tiles import Pair, filter_tile, pass_tile

Index = tuple[int, ...]


class Target(Protocol):
    """An array of the store, or a layer in its scratch space."""

    def put(self, index: Index, values: NDArray[Any] | None) -> None:
        """Write one tile. None is a tile with no data."""


def marked(work: Location, stage: str, index: Index, task: Any, *args: Any) -> None:
    """Run a task, then leave an empty file whose name holds its index and what it counted."""
    counts = task(index, *args) or ()
    name = "_".join([".".join(map(str, index)), *map(str, counts)])
    (markers(work, stage) / name).write(b"", work)


def finished(work: Location, stage: str) -> dict[Index, tuple[int, ...]]:
    """Read back the indices of a stage's finished tasks, with what each counted."""
    names = (name.split("_") for name in markers(work, stage).names() if name[0].isdigit())
    return {tuple(map(int, index.split("."))): tuple(map(int, rest)) for index, *rest in names}


def sweep(index: Index, step: Step, pairs: Sequence[Pair], core: Window, out: Layer) -> None:
    """Compute a pass on one tile, and add up the pairs if there are several."""
    total = None
    for pair in pairs:
        values = pass_tile(step, pair, core)
        if values is not None:
            total = values if total is None else total + values
        del values
    out.put(index, total)


def add_up(index: Index, parts: Layer, out: Layer) -> None:
    """Add the partial sums of one tile."""
    window = out.tiles[index[1], index[2]]
    total = parts.get(0, window)
    for plane in range(1, parts.planes):
        total += parts.get(plane, window)
    out.put(index, total if total.any() else None)


def reduce(index: Index, step: Across, source: Layer, out: Layer) -> None:
    """Reduce a piece of a coarse layer across all pairs."""
    window = out.tiles[index[1], index[2]]
    out.put(index, step(np.stack([source.get(pair, window) for pair in range(out.planes)])))


def copy(index: Index, window: Window, copies: Sequence[tuple[Raster, Target]]) -> None:
    """Copy a window of each raster to its target."""
    for raster, target in copies:
        target.put(index, raster.read(*window.slices))


def put(index: Index, targets: Sequence[Target], *blocks: NDArray[Any]) -> None:
    """Write blocks that Dask computed."""
    for target, block in zip(targets, blocks, strict=True):
        target.put(index, block)


def filter_into(
    index: Index,
    step: Step,
    pair: Pair,
    window: Window,
    result: Window,
    targets: Mapping[str, Target],
    copies: Sequence[tuple[Raster, Target]],
) -> tuple[int, int]:
    """Filter a window of the result into the target of each role."""
    copy(index, window, copies)
    core = window.shifted(result.top, result.left)
    tile = filter_tile(step, pair, core, result, "quality" in targets)
    for role, target in targets.items():
        target.put(index, tile.layers[role] if tile else None)
    return (tile.residues_before, tile.residues_after) if tile else (0, 0)
