"""What a filter is: options, a reach, earlier passes over the stack, and a call on one block."""

import abc
import dataclasses
from pathlib import Path
from typing import Any, ClassVar, Self

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.options import options_of
from scenefilt.filters.runtime import weights_file
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex, Preparation, Real

Dates = NDArray[np.datetime64]


@dataclasses.dataclass(frozen=True)
class Filter(abc.ABC):
    """A phase filter. Subclasses are frozen dataclasses whose fields come from `option`."""

    name: ClassVar[str]
    #: Peak working memory of a call or a pass, in bytes per pixel of the block.
    bytes_per_pixel: ClassVar[int] = 100
    #: Whether the method compares baselines, and so needs ``bperp`` and two pairs or more.
    needs_bperp: ClassVar[bool] = False
    #: Whether the method joins pairs by their dates, and so goes through `for_dates` first.
    needs_dates: ClassVar[bool] = False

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
    def passes(self) -> tuple[Preparation, ...]:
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

    @property
    def gives_std(self) -> bool:
        """Whether `estimate` also returns the expected error, which becomes ``phase_std``."""
        return False

    @property
    def files(self) -> tuple[Path, ...]:
        """The files whose content bears on the result: by default, the method's weights."""
        weights = weights_file(self.name, getattr(self, "weights", None))
        return (weights,) if weights.is_file() else ()

    def for_dates(self, reference: Dates, secondary: Dates) -> Self:
        """Return the filter for a stack whose pairs have these dates, or refuse them."""
        return self

    @abc.abstractmethod
    def estimate(self, block: Block) -> Complex | tuple[Complex, Real]:
        """Return a new array, shaped like the block, whose angle is the filtered phase.

        Its magnitude, and its values outside the core and at pixels with no data, do not matter.
        With `gives_std`, return it together with the expected RMS error of that phase in radians.
        """

    def __call__(self, block: Block) -> Complex:
        """Filter one block: the new phase with the input's amplitude, and NaN for no data."""
        return self.layers(block)["igram"]

    def layers(self, block: Block) -> dict[str, NDArray[Any]]:
        """Filter one block into ``igram`` and, with `gives_std`, ``phase_std``."""
        given = block.igram
        if not phasor.any_valid(given) or (self.is_identity and not self.gives_std):
            unknown = {"phase_std": np.full(given.shape, np.nan, np.float32)}
            return {"igram": phasor.masked(given), **(unknown if self.gives_std else {})}
        found: Any = self.estimate(block)
        if not self.gives_std:
            return {"igram": phasor.with_amplitude(found, given)}
        igram = phasor.masked(given) if self.is_identity else phasor.with_amplitude(found[0], given)
        std = np.where(np.isnan(igram), np.nan, found[1]).astype(np.float32, copy=False)
        return {"igram": igram, "phase_std": std}

    def settings(self) -> dict[str, Any]:
        """Return every option by name, as plain values for provenance."""
        return {name: getattr(self, name) for name in options_of(type(self))}
