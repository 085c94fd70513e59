"""What a filter is: options, a reach, earlier passes over the stack, and a call on one block."""

import abc
import dataclasses
from typing import Any, ClassVar

from scenefilt.filters.options import options_of
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex, Pass, Reduction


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
        if self.is_identity or not phasor.any_valid(block.igram):
            return phasor.masked(block.igram)
        return phasor.with_amplitude(self.estimate(block), block.igram)

    def settings(self) -> dict[str, Any]:
        """Return every option by name, as plain values for provenance."""
        return dataclasses.asdict(self)
