"""One block of pixels, and the sweeps over a stack that give it its layers."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex64]
Real = NDArray[np.float32]


@dataclasses.dataclass(frozen=True)
class Block:
    """One pair's pixels in a window of the scene, halo included. Never modify its arrays.

    A block starts on a multiple of the ``grid`` of whatever receives it, and ends on one or at
    the scene's edge. A patch grid laid from the block's corner is thus anchored to the scene.
    There is no halo beyond the scene's edges, so treat the outside of a block as no data.

    Attributes
    ----------
    igram
        The interferogram, (y, x), C-contiguous. NaN, infinity and 0+0j are no data.
    coherence
        The input's coherence, (y, x), if there is one and it was asked for. May hold NaN.
    bperp
        The pair's perpendicular baseline in metres, if it was asked for.
    layers
        The results of the passes named in ``needs``, each (channel, y, x) in its own cells,
        covering exactly this block.
    core
        The rows and columns whose result is kept; None for all. See `is_wanted`.
    """

    igram: Complex
    coherence: Real | None = None
    bperp: float | None = None
    layers: Mapping[str, Real] = dataclasses.field(default_factory=dict)
    core: tuple[slice, slice] | None = None

    def is_wanted(self, rows: slice, columns: slice, margin: int = 0) -> bool:
        """Say whether an area, grown by ``margin`` pixels, meets the core. Skip work on others."""
        return self.core is None or all(
            area.start - margin < kept.stop and kept.start < area.stop + margin
            for area, kept in zip((rows, columns), self.core, strict=True)
        )


@dataclasses.dataclass(frozen=True)
class Pass:
    """A sweep over every pair, block by block, whose result later steps read as a layer.

    Attributes
    ----------
    name
        The layer's key in `Block.layers`.
    function
        Picklable. Returns float32 (channels, ceil(rows / cell), ceil(columns / cell)). It is
        not called where there is no valid pixel; the layer is 0 there.
    channels
        Values per cell.
    halo, grid
        As for `Filter`, in pixels. ``grid`` is a multiple of ``cell`` and of the cell of each
        layer in ``needs``.
    cell
        Side of one cell of the result, in pixels.
    needs
        Names of the earlier passes that ``function`` reads.
    summed
        Add up the results of all pairs, a few at a time, and give every pair that one sum.
    """

    name: str
    function: Callable[[Block], Real]
    channels: int
    halo: int = 0
    grid: int = 1
    cell: int = 1
    needs: tuple[str, ...] = ()
    summed: bool = False


@dataclasses.dataclass(frozen=True)
class Reduction:
    """A step that sees a coarse layer of all pairs at once, and treats each cell on its own.

    Attributes
    ----------
    name
        The layer's key in `Block.layers`. Its cells are those of ``source``.
    function
        Picklable. Maps float32 (pair, channel, y, x) to float32 (pair, channels, y, x).
    channels
        Values per cell and pair.
    source
        Name of the earlier pass that is reduced.
    """

    name: str
    function: Callable[[Real], Real]
    channels: int
    source: str
