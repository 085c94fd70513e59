"""What a filter is: options, a reach, earlier passes over the stack, and a call on one block."""

import abc
import dataclasses
from collections.abc import Callable, Mapping
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.options import options_of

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


@dataclasses.dataclass(frozen=True)
class Filter(abc.ABC):
    """A phase filter. Subclasses are frozen dataclasses whose fields come from `option`."""

    name: ClassVar[str]
    #: Peak working memory of a call or a pass, in bytes per pixel of the block.
    bytes_per_pixel: ClassVar[int] = 100
    #: Whether the method compares baselines, and so needs ``bperp`` and two pairs or more.
    needs_bperp: ClassVar[bool] = False

    def __post_init__(self) -> None:
        for name, spec in options_of(type(self)).items():
            object.__setattr__(self, name, spec.checked(getattr(self, name), self.name))

    @property
    @abc.abstractmethod
    def halo(self) -> int:
        """Pixels of context that a block needs on each side of a grid-aligned core."""

    @property
    def grid(self) -> int:
        """Blocks start on multiples of this many pixels, and halos are rounded up to it."""
        return 1

    @property
    def passes(self) -> tuple[Pass | Reduction, ...]:
        """What must be computed over the stack first, in order."""
        return ()

    @property
    def needs(self) -> tuple[str, ...]:
        """Names of the passes that `estimate` reads."""
        return ()

    @property
    def uses_coherence(self) -> bool:
        """Whether blocks should carry the input's coherence, where there is one."""
        return False

    @property
    def is_identity(self) -> bool:
        """Whether these options leave the input exactly as it is."""
        return False

    @abc.abstractmethod
    def estimate(self, block: Block) -> Complex:
        """Return a new array, shaped like the block, whose angle is the filtered phase.

        Its magnitude, and its values outside the core and at pixels with no data, do not matter.
        """

    def __call__(self, block: Block) -> Complex:
        """Filter one block: the new phase with the input's amplitude, and NaN for no data."""
        from scenefilt.filters import phasor

        if self.is_identity or not phasor.any_valid(block.igram):
            return phasor.masked(block.igram)
        return phasor.with_amplitude(self.estimate(block), block.igram)

    def settings(self) -> dict[str, Any]:
        """Return every option by name, as plain values for provenance."""
        return dataclasses.asdict(self)
