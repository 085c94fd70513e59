"""One block of pixels, and the sweeps over a stack that give it its layers."""

import dataclasses
from collections.abc import Callable, Mapping

import numpy as np
from numpy.typing import NDArray

Complex = NDArray[np.complex64]
Real = NDArray[np.float32]
#: The rows and columns of a block whose result is kept.
Core = tuple[slice, slice]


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
    core: Core | None = None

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
    """A step that sees all planes of some layers at once, and treats each cell on its own.

    A plane is a pair, unless a reduction makes others, such as dates. The more planes there are,
    the fewer cells a task takes, so that its memory stays the same.

    Attributes
    ----------
    name
        The layer's key in `Block.layers`.
    function
        Picklable. Maps a float32 (plane, channel, y, x) of each source to another such array.
    channels
        Values per cell and plane.
    sources
        Names of the earlier layers that are reduced, all of one cell.
    planes
        How many planes the result has, if not one for each pair.
    cell
        Side of one cell of the result in pixels, if a multiple of the sources' and not the same.
    growth
        The peak memory of a call, as a multiple of what it is given.
    """

    name: str
    function: Callable[..., Real]
    channels: int
    sources: tuple[str, ...]
    planes: int | None = None
    cell: int | None = None
    growth: int = 16


@dataclasses.dataclass(frozen=True)
class PlanePass:
    """A sweep over every plane of some layers, block by block, which reads no interferogram.

    Attributes
    ----------
    name, channels, halo, grid
        As for `Pass`.
    function
        Picklable. Maps a float32 (channel, y, x) of each source, and then the `Core` in pixels,
        to (channels, y, x) in the cells of the first source.
    sources
        Names of earlier layers that have the same number of planes.
    """

    name: str
    function: Callable[..., Real]
    channels: int
    sources: tuple[str, ...]
    halo: int = 0
    grid: int = 1


@dataclasses.dataclass(frozen=True)
class Pick:
    """A layer whose planes are those listed of the layer ``source``. It costs no work."""

    name: str
    source: str
    planes: tuple[int, ...]


#: What a filter may have computed before its own call.
Preparation = Pass | Reduction | PlanePass | Pick
