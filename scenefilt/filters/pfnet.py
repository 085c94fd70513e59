"""PFNet, the scale-recurrent network of Pu et al., run on windows anchored to the scene."""

import dataclasses
import itertools
from typing import ClassVar

import numpy as np

from scenefilt.filters import phasor, runtime
from scenefilt.filters.base import Block, Complex, Filter, Real
from scenefilt.filters.options import option
from scenefilt.filters.smoothing import gaussian

#: The side of what the network sees at once. It could see further than any practical halo.
WINDOW = 128
_OVERLAP = 16
_STEP = WINDOW - _OVERLAP
# Windows start this far after the grid lines. Then those that touch a core, and the context of
# their amplitude weights, all lie within one step of it.
_SHIFT = (_STEP - _OVERLAP) // 2
_BEFORE = _STEP - _SHIFT
# Pixels. The network leaves a fine grain; a blur this slight removes it and turns no ramp.
_GRAIN = 0.8


@dataclasses.dataclass(frozen=True)
class PfNet(Filter):
    """Pass the real and the imaginary part through one network, and blend the windows."""

    name: ClassVar[str] = "pfnet"
    bytes_per_pixel: ClassVar[int] = 48

    weights: str | None = option(None, "An ONNX file from `scenefilt train`, for the shipped one.")

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "weights", runtime.checked_weights(self.name, self.weights))

    @property
    def grid(self) -> int:
        """The step between windows."""
        return _STEP

    @property
    def halo(self) -> int:
        """How far the windows that touch a core stick out of it, and their weights look."""
        return _BEFORE + phasor.WEIGHT_REACH

    def estimate(self, block: Block) -> Complex:
        """Filter every window that holds data."""
        rows, columns = block.igram.shape
        tops, lefts = (range(0, n + _BEFORE - _OVERLAP, _STEP) for n in (rows, columns))
        both = np.zeros((2, tops[-1] + WINDOW, lefts[-1] + WINDOW), np.float32)
        inside = np.s_[:, _BEFORE : _BEFORE + rows, _BEFORE : _BEFORE + columns]
        both[inside] = parts(block.igram)
        total = np.zeros_like(both)
        taper = _taper()
        for top, left in itertools.product(tops, lefts):
            window = np.s_[:, top : top + WINDOW, left : left + WINDOW]
            if both[window].any():
                batch = np.ascontiguousarray(both[window][:, None])
                total[window] += taper * runtime.run(self.name, self.weights, batch)[:, 0]
        real, imaginary = total[inside]
        return gaussian(real + 1j * imaginary, _GRAIN)


def parts(igram: Complex) -> Real:
    """Return the network's two inputs: the real and imaginary parts of the weighted phasor."""
    weighted = phasor.weighted(igram)
    return np.stack([weighted.real, weighted.imag])


def _taper() -> Real:
    """Return weights that fade from one window to the next across their overlap."""
    from_edge = np.minimum(np.arange(WINDOW), np.arange(WINDOW)[::-1]) + 0.5
    ramp = np.sin(np.pi / 2 * np.minimum(from_edge / _OVERLAP, 1)) ** 2
    return np.outer(ramp, ramp).astype(np.float32)
