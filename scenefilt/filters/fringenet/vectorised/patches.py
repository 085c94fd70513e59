"""A windowed Fourier filter, in which each lane of a vector holds one patch.

The patches are so small and so many that a library's transforms spend their time between them.
"""

import numpy as np
from numpy.typing import NDArray

from scenefilt.kernels import fourier
from scenefilt.kernels.blocks import Real
from scenefilt.kernels.jit import kernel
from scenefilt.kernels.simd import load, sqrt, store, zeros
from scenefilt.kernels.vectors import LANES

_Offsets = NDArray[np.intp]


@kernel
def filter_strips(
    given: Real,
    sizes: tuple[int, int, int],
    offsets: tuple[_Offsets, _Offsets],
    tapers: tuple[Real, Real],
    level: np.float32,
    scratch: tuple[Real, ...],
    out: Real,
) -> None:
    """Filter (real or imaginary, y, x) strip by strip, and each strip `LANES` patches at a time."""
    (step, across, width), (columns, lines), (taper, last_taper) = sizes, offsets, tapers
    # Four of (y or ky, real or imaginary, x), then (ky, kx, real or imaginary, patch), and powers.
    ring, sums, strip, kept, spectra, powers = scratch
    side, (_, rows, count) = taper.size, given.shape
    margin, row = side - step, 2 * width
    for top in range(-margin, rows, step):
        for y in range(side):
            lines[y] = (top + y & side - 1) * row
        for n in range(2 * margin, 2 * side):
            y, part, at = top + (n >> 1), n & 1, lines[n >> 1] + (n & 1) * width
            for x in range(count):
                value = given[part, np.uint64(y), x] if y < rows else np.float32(0)
                ring[np.uint64(at + columns[np.uint64(margin + x)])] = value
        # The patches of one strip share their transforms along y.
        for x in range(0, width, LANES):
            fourier.forward(ring, (x, width), lines, taper, strip, (x, row, width))
        for first in range(0, across, LANES):
            for ky in range(side):
                start, to = (ky * row + first, width), (2 * LANES * side * ky, 2 * LANES, LANES)
                fourier.forward(strip, start, columns, taper, spectra, to)
            _select(spectra, side, level, powers)
            for ky in range(side):
                start, to = (ky * row + first, width), (2 * LANES * side * ky, 2 * LANES, LANES)
                fourier.add_inverse(kept, start, columns, taper, spectra, to)
        for x in range(0, width, LANES):
            fourier.add_inverse(sums, (x, width), lines, last_taper, kept, (x, row, width))
            for n in range(2 * side):
                store(kept, n * width + x, zeros())
        for n in range(2 * step):
            y, part, at = top + (n >> 1), n & 1, lines[n >> 1] + (n & 1) * width
            for x in range(count if 0 <= y < rows else 0):
                out[part, np.uint64(y), x] = sums[np.uint64(at + columns[np.uint64(margin + x)])]
            for x in range(0, width, LANES):
                store(sums, at + x, zeros())


@kernel
def _select(spectra: Real, side: int, level: np.float32, powers: Real) -> None:
    """Fade out the weak frequencies, in place."""
    total = zeros()
    for n in range(side * side):
        real, imag = load(spectra, 2 * n * LANES), load(spectra, (2 * n + 1) * LANES)
        power = real * real + imag * imag
        store(powers, n * LANES, power)
        total += sqrt(power)
    scale = 1 / (level * total * total + 1e-12)
    # Each power is smoothed with its neighbours, and frequencies wrap around.
    line, last = side * LANES, side - 1
    for ky in range(side):
        above, own, below = (ky - 1 & last) * line, ky * line, (ky + 1 & last) * line
        before, middle = zeros(), zeros()
        for kx in range(-2, side):
            at = (kx + 1 & last) * LANES
            beside = load(powers, above + at) + load(powers, below + at)
            after = load(powers, own + at) + 0.5 * beside
            if kx >= 0:
                ratio = (middle + 0.5 * (before + after)) * scale
                odds = (ratio * ratio) * (ratio * ratio)
                gain, at = odds / (1 + odds), 2 * (own + kx * LANES)
                store(spectra, at, gain * load(spectra, at))
                store(spectra, at + LANES, gain * load(spectra, at + LANES))
            before, middle = middle, after
