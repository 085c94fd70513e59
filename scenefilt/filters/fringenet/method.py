"""FringeNet: take out the local fringe, and let a small network estimate what is left."""

import dataclasses
from typing import ClassVar

import numpy as np

from scenefilt.filters import runtime
from scenefilt.filters.base import Filter
from scenefilt.filters.fringenet import carriers, features, finish
from scenefilt.filters.options import option
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex

# The network halves the resolution three times.
_MULTIPLE = 8
# In theory the network and the carriers see about 110 pixels; beyond this, too faintly to show.
REACH = 64
_STRIP_PIXELS, _STRIP_CONTEXT = 2**21, 56
_STRONG_LEVEL = 60.0


@dataclasses.dataclass(frozen=True)
class FringeNet(Filter):
    """Estimate the phase with a U-Net that works relative to the local fringe."""

    name: ClassVar[str] = "fringenet"
    bytes_per_pixel: ClassVar[int] = 200

    strength: float = option(1.0, "0 changes nothing, 1 is best, 2 is smoother.", low=0, high=2)
    weights: str | None = option(None, "An ONNX file from `scenefilt train`, for the shipped one.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "weights", runtime.checked_weights(self.name, self.weights))

    @property
    def grid(self) -> int:
        """The step between the carriers' patches."""
        return carriers.PATCH // 2

    @property
    def halo(self) -> int:
        """The network's reach, and one more step for the smoothing above strength 1."""
        return REACH + self.grid * (self.strength > 1)

    @property
    def is_identity(self) -> bool:
        """Strength 0 keeps the input."""
        return self.strength == 0

    def estimate(self, block: Block) -> Complex:
        """Run the network, then filter less or more as the strength asks."""
        found = predict(phasor.weighted(block.igram), self.weights)
        given = phasor.unit(block.igram)
        best = finish.with_detail(found, given)
        if self.strength == 1:
            return best
        if self.strength < 1:
            return self.strength * phasor.unit(best) + (1 - self.strength) * given
        strong = carriers.dominant_fringes(found * (given != 0), carriers.PATCH, _STRONG_LEVEL)
        return (2 - self.strength) * phasor.unit(best) + (self.strength - 1) * phasor.unit(strong)


def predict(weighted: Complex, weights: str | None = None) -> Complex:
    """Estimate the clean phasor. Its magnitude falls from about 1 as the network grows unsure."""
    rows, columns = weighted.shape
    padding = [(0, -n % _MULTIPLE) for n in (rows, columns)]
    weighted = np.pad(weighted, padding) if np.any(padding) else weighted
    rough = carriers.carriers(weighted)
    estimate = np.empty_like(weighted)
    # In strips, so that the network reuses a little memory and does not fault in a lot.
    count = -(-weighted.size // _STRIP_PIXELS)
    height = max(-(-rows // (count * _MULTIPLE)) * _MULTIPLE, 4 * _STRIP_CONTEXT)
    for top in range(0, rows, height):
        first = max(top - _STRIP_CONTEXT, 0)
        strip = slice(first, top + height + _STRIP_CONTEXT)
        inputs, frames = features.encode(weighted[strip], [carrier[strip] for carrier in rough])
        factors = runtime.run(FringeNet.name, weights, inputs[None])
        found = features.decode(factors, frames)
        estimate[top : top + height] = found[top - first : top - first + height]
    return finish.steadied(np.ascontiguousarray(estimate[:rows, :columns]))
