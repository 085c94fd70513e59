"""An endless simulated scene, of which any window can be made on its own."""

import dataclasses
import itertools
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Real
from scenefilt.kernels.phasor import turn
from scenefilt.simulation.speckle import speckle

# Pixels are made in fixed squares, each with its own seed, so that chunking cannot change them.
_SQUARE = 256
_WAVES = 96
#: Radians per pixel, RMS, of the terrain's fringes for each metre of baseline.
_SLOPE_PER_METRE = 0.6 / 900
_DELAY_SLOPE = 0.015
_TERRAIN, _DELAY, _SPECKLE = range(3)


@dataclasses.dataclass(frozen=True)
class SimulatedRaster:
    """One layer of one simulated pair."""

    layer: Literal["igram", "coherence", "truth"]
    shape: tuple[int, int]
    seed: int
    pair: int
    bperp: float
    coherence: float
    looks: int

    @property
    def files(self) -> tuple[str, ...]:
        """Nothing is read from disk."""
        return ()

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Make a window."""
        size = (rows.stop - rows.start, columns.stop - columns.start)
        if self.layer == "coherence":
            return np.full(size, self.coherence, np.float32)
        out = np.empty(size, np.complex64 if self.layer == "igram" else np.float32)
        tops, lefts = (
            range(s.start // _SQUARE * _SQUARE, s.stop, _SQUARE) for s in (rows, columns)
        )
        for top, left in itertools.product(tops, lefts):
            y, x = top - rows.start, left - columns.start
            target = out[max(y, 0) : y + _SQUARE, max(x, 0) : x + _SQUARE]
            square = self._square(top, left)[max(-y, 0) :, max(-x, 0) :]
            target[...] = square[: target.shape[0], : target.shape[1]]
        return out

    def _square(self, top: int, left: int) -> NDArray[Any]:
        terrain = _waves((self.seed, _TERRAIN), (24, 400), top, left)
        delay = _waves((self.seed, _DELAY, self.pair), (150, 1500), top, left)
        truth = self.bperp * _SLOPE_PER_METRE * terrain + _DELAY_SLOPE * delay
        if self.layer == "truth":
            return truth
        rng = np.random.default_rng((self.seed, _SPECKLE, self.pair, top, left))
        return speckle(rng, np.full_like(truth, self.coherence), self.looks) * turn(truth)


def _waves(key: tuple[int, ...], wavelengths: tuple[float, float], top: int, left: int) -> Real:
    """Sum random plane waves on one square, to an RMS slope of 1 per pixel."""
    rng = np.random.default_rng(key)
    wavenumber = 2 * np.pi / np.geomspace(*wavelengths, _WAVES)
    direction, offset = rng.uniform(0, 2 * np.pi, (2, _WAVES))
    height = wavenumber**-1.5
    height /= np.sqrt(np.sum((height * wavenumber) ** 2) / 2)
    pixels = np.arange(_SQUARE)[:, None]
    down = (top + pixels) * wavenumber * np.sin(direction) + offset
    across = (left + pixels) * wavenumber * np.cos(direction)
    first, second = (turn((angle % (2 * np.pi)).astype(np.float32)) for angle in (down, -across))
    first *= height.astype(np.float32)
    return first.view(np.float32) @ second.view(np.float32).T
