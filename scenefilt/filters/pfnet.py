"""PFNet, the scale-recurrent network of Pu et al., run on windows anchored to the scene."""

import dataclasses
import itertools
import math
from collections.abc import Iterator
from typing import ClassVar

import numpy as np

from scenefilt.filters import runtime
from scenefilt.filters.base import Filter
from scenefilt.filters.options import option
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex, Real
from scenefilt.kernels.smoothing import gaussian

#: The side of what the network sees at once. It could see further than any practical halo.
WINDOW = 256
_OVERLAP = 16
_STEP = WINDOW - _OVERLAP
# The network halves its input six times, so the sides that it takes are multiples of this.
_UNIT = 64
# Windows start this far before the grid lines. Then those that touch a core, and the context of
# their amplitude weights, all lie within one step of it.
_BEFORE = _UNIT
# Pixels. The network leaves a fine grain; a blur this slight removes it and turns no ramp.
_GRAIN = 0.8
_GRAIN_REACH = math.ceil(2.5 * _GRAIN)


@dataclasses.dataclass(frozen=True)
class PfNet(Filter):
    """Pass the real and the imaginary part through one network, and blend the windows."""

    name: ClassVar[str] = "pfnet"
    bytes_per_pixel: ClassVar[int] = 32

    weights: str | None = option(None, "An ONNX file from `scenefilt train`, for the shipped one.")
    digest: str = dataclasses.field(default="", init=False, repr=False)

    def __post_init__(self) -> None:
        super().__post_init__()
        object.__setattr__(self, "weights", runtime.checked_weights(self.name, self.weights))
        object.__setattr__(self, "digest", runtime.digest(self.weights))

    @property
    def grid(self) -> int:
        """The step between windows."""
        return _STEP

    @property
    def halo(self) -> int:
        """How far the windows that touch a core stick out of it, and their weights look."""
        return WINDOW - _BEFORE + phasor.WEIGHT_REACH

    @property
    def estimates_nodata(self) -> bool:
        """The network was trained with holes."""
        return True

    def estimate(self, block: Block) -> Complex:
        """Filter every window that bears on the core and holds data."""
        total = np.zeros(block.igram.shape, np.complex64)
        for (rows, down), (columns, across) in itertools.product(*map(_windows, total.shape)):
            window = rows, columns
            if block.is_wanted(*window, _GRAIN_REACH) and phasor.any_valid(block.igram[window]):
                total[window] += self._filtered(block.igram, *window) * np.outer(down, across)
        return gaussian(total, _GRAIN)

    def _filtered(self, igram: Complex, rows: slice, columns: slice) -> Complex:
        reach = phasor.WEIGHT_REACH
        top, left = max(rows.start - reach, 0), max(columns.start - reach, 0)
        height, width = igram[rows, columns].shape
        around = phasor.weighted(igram[top : rows.stop + reach, left : columns.stop + reach])
        window = around[rows.start - top :, columns.start - left :][:height, :width]
        # A part near 0 throughout looks like nodata, so put the mean phase between the axes.
        turn = phasor.turn(np.pi / 4 - np.angle(window.sum(dtype=complex)))
        batch = np.pad(parts(window * turn), [(0, 0), (0, -height % _UNIT), (0, -width % _UNIT)])
        real, imaginary = runtime.run(self.name, self.weights, batch[:, None])[0][:, 0]
        return (real + 1j * imaginary)[:height, :width] * turn.conjugate()


def parts(weighted: Complex) -> Real:
    """Return the network's two inputs: the real and imaginary parts of the weighted phasor."""
    return np.stack([weighted.real, weighted.imag])


def _windows(length: int) -> Iterator[tuple[slice, Real]]:
    """Lay windows along an axis, cut off at its ends, with weights that add up to 1."""
    rise = np.sin(np.pi / 2 * (np.arange(_OVERLAP) + 0.5) / _OVERLAP) ** 2
    for start in range(-_BEFORE, length - _OVERLAP, _STEP):
        span = slice(max(start, 0), min(start + WINDOW, length))
        weights = np.ones(span.stop - span.start, np.float32)
        if span.start > 0:
            weights[:_OVERLAP] = rise
        if span.stop < length:
            weights[-_OVERLAP:] = rise[::-1]
        yield span, weights
