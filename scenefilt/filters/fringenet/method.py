"""FringeNet: take out the local fringe, and let a small network estimate what is left."""

import dataclasses
from typing import ClassVar

import numpy as np

from scenefilt.filters import runtime
from scenefilt.filters.base import Filter
from scenefilt.filters.fringenet import carriers, inputs, network, points, unknown
from scenefilt.filters.options import option
from scenefilt.filters.results import PHASE_STD, ResultLayer
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex, Real

_STRONG_PATCH, _STRONG_LEVEL = 32, 60.0


@dataclasses.dataclass(frozen=True)
class FringeNet(Filter):
    """Estimate the phase with a network that chooses its scale and direction from the data."""

    name: ClassVar[str] = network.NAME
    bytes_per_pixel: ClassVar[int] = 170

    strength: float = option(1.0, "0 changes nothing, 1 is best, 2 is smoother.", low=0, high=2)
    weights: str | None = option(None, "An ONNX file from `scenefilt train`, for the shipped one.")
    keep_points: bool = option(False, "Let bright point scatterers keep their own phase.")
    digest: str = dataclasses.field(default="", init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "weights", runtime.checked_weights(self.name, self.weights))
        object.__setattr__(self, "digest", runtime.digest(self.weights))

    @property
    def grid(self) -> int:
        """The step between the carriers' largest patches."""
        return network.GRID

    @property
    def halo(self) -> int:
        """The network's reach, and one more patch for the smoothing above strength 1."""
        return network.REACH + _STRONG_PATCH * (self.strength > 1)

    @property
    def uses_coherence(self) -> bool:
        """It weights the pixels, and tells smoothed noise from signal."""
        return True

    @property
    def is_identity(self) -> bool:
        """Strength 0 keeps the input."""
        return self.strength == 0

    @property
    def results(self) -> tuple[ResultLayer, ...]:
        """The network predicts its own error."""
        return (PHASE_STD,)

    @property
    def estimates_nodata(self) -> bool:
        """Below strength 1, it keeps noise that a hole would not show."""
        return self.strength >= 1

    def estimate(self, block: Block) -> tuple[Complex, Real]:
        """Filter the clutter, and put back the points that are to be kept."""
        if not self.keep_points:
            return self._filtered(block)
        kept, error = points.bright(block.igram)
        found, std = self._filtered(
            dataclasses.replace(block, igram=np.where(kept, 0, block.igram))
        )
        found[kept], std[kept] = block.igram[kept], error
        return found, std

    def _filtered(self, block: Block) -> tuple[Complex, Real]:
        """Run the network, then filter less or more as the strength asks."""
        core = block.core if self.strength <= 1 else None
        weighted = inputs.weigh(block.igram, block.coherence)
        best, std = network.predict(weighted, self.weights, core, block.coherence)
        if self.strength != 1:
            best, std = self._at_strength(best, std, block.igram)
        unknown.keep_input(best, std, block.igram)
        return best, std

    def _at_strength(self, best: Complex, std: Real, igram: Complex) -> tuple[Complex, Real]:
        other = phasor.unit(igram)
        if self.strength > 1:
            strong = carriers.dominant_fringes(best * (other != 0), _STRONG_PATCH, _STRONG_LEVEL)
            other = phasor.unit(strong)
        found = best + np.float32(abs(self.strength - 1)) * (other - best)
        # A step away from the best estimate adds its square to the expected squared error.
        moved = np.angle(found * best.conj())
        return found, np.minimum(np.hypot(std, moved), np.float32(network.UNKNOWN))
