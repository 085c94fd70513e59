"""The boxcar: the mean of the phasors in a square window."""

import dataclasses
from typing import ClassVar

from scenefilt.errors import InputError
from scenefilt.filters import phasor
from scenefilt.filters.base import Block, Complex, Filter
from scenefilt.filters.options import option
from scenefilt.filters.smoothing import box_sum


@dataclasses.dataclass(frozen=True)
class Boxcar(Filter):
    """Average the unit phasors in a square window."""

    name: ClassVar[str] = "boxcar"
    bytes_per_pixel: ClassVar[int] = 32

    window: int = option(5, "Side of the window in pixels, odd.", low=1, high=255)

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.window % 2 == 0:
            raise InputError(f"boxcar: window must be odd; try {self.window + 1}")

    @property
    def halo(self) -> int:
        """Half the window."""
        return self.window // 2

    @property
    def is_identity(self) -> bool:
        """A window of one pixel averages nothing."""
        return self.window == 1

    def estimate(self, block: Block) -> Complex:
        """Sum the unit phasors around each pixel."""
        return box_sum(phasor.unit(block.igram), self.halo)
