"""Means over cells of 4 x 4 pixels, of which a vector spans four."""

import numpy as np
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Real
from scenefilt.kernels.jit import kernel
from scenefilt.kernels.simd import (
    absolute,
    is_zero,
    load,
    load_twice,
    pair_sums,
    split,
    sqrt,
    store,
    zeros,
)
from scenefilt.kernels.vectors import LANES

# The last pixel of a row has no step to the next.
_INSIDE = np.float32(np.arange(2 * LANES) < 2 * LANES - 1)


@kernel
def sharpen(weighted: Real, planes: Real) -> None:
    """Raise the weights to the power 1.5. The planes get both parts of that, and the weight."""
    for y in range(planes.shape[1]):
        for x in range(0, planes.shape[2], LANES):
            real, imag = split(load_twice(weighted, (y, 2 * x)))
            size = sqrt(real * real + imag * imag)
            root = sqrt(size)
            store(planes, (0, y, x), root * real)
            store(planes, (1, y, x), root * imag)
            store(planes, (2, y, x), size)


@kernel
def relative(carrier: Real, faint: float, planes: Real, out: Real) -> None:
    """Normalise a carrier in place. Give its strength, and each quarter's data relative to it."""
    for row in range(out.shape[1]):
        for cell in range(0, out.shape[2], 4):
            x, strength = 4 * cell, zeros()
            for half in range(0, 4, 2):
                along, off = zeros(), zeros()
                for y in range(4 * row + half, 4 * row + half + 2):
                    c, d = load(carrier, (0, y, x)), load(carrier, (1, y, x))
                    size = sqrt(c * c + d * d + faint * faint)
                    c, d = c / size, d / size
                    a, b = load(planes, (0, y, x)), load(planes, (1, y, x))
                    store(carrier, (0, y, x), c)
                    store(carrier, (1, y, x), d)
                    strength += size
                    along += a * c + b * d
                    off += b * c - a * d
                left, right = split(0.25 * pair_sums(along))
                store(out, (1 + half, row, cell), left)
                store(out, (2 + half, row, cell), right)
                left, right = split(0.25 * pair_sums(off))
                store(out, (5 + half, row, cell), left)
                store(out, (6 + half, row, cell), right)
            store(out, (0, row, cell), pair_sums(pair_sums(strength)) / 8 - 1)


@kernel
def products(first: Real, second: Real, lags: NDArray[np.intp], out: Real) -> None:
    """Multiply a framed image, seen at each lag, by the conjugate of another."""
    for row in range(out.shape[1]):
        for n in range(lags.shape[0]):
            down, across = lags[n, 0], lags[n, 1]
            for cell in range(0, out.shape[2], 4):
                x, real, imag = 4 * cell, zeros(), zeros()
                for y in range(4 * row, 4 * row + 4):
                    a = load(first, (0, y + down, x + across))
                    b = load(first, (1, y + down, x + across))
                    c, d = load(second, (0, y, x)), load(second, (1, y, x))
                    real += a * c + b * d
                    imag += b * c - a * d
                store(out, (2 * n, row, cell), pair_sums(pair_sums(real)) / 16)
                store(out, (2 * n + 1, row, cell), pair_sums(pair_sums(imag)) / 16)


@kernel
def moments(planes: Real, hints: Real, means: Real, out: Real) -> None:
    """Give the means of the data and hints, the share of holes, and the texture of the weights."""
    _, rows, columns = planes.shape
    for row in range(out.shape[1]):
        for cell in range(0, out.shape[2], 4):
            x = 4 * cell
            for n in range(2):
                data, hint = zeros(), zeros()
                for y in range(4 * row, 4 * row + 4):
                    data += load(planes, (n, y, x))
                    hint += load(hints, (n, y, x))
                store(means, (n, row, cell), pair_sums(pair_sums(data)) / 16)
                store(means, (2 + n, row, cell), pair_sums(pair_sums(hint)) / 16)
            inside = load(_INSIDE, LANES if x + LANES == columns else 0)
            holes = level = spread = across = down = both = zeros()
            for y in range(4 * row, 4 * row + 4):
                below = y + (y + 1 < rows)
                here, under = load(planes, (2, y, x)), load(planes, (2, below, x))
                step = inside * (here - load(planes, (2, y, x + 1)))
                holes += is_zero(here)
                level += here - 1
                spread += 4 * (here - 1) * (here - 1)
                across += 4 * step * step
                down += 4 * (here - under) * (here - under)
                both += 2 * absolute(step - inside * (under - load(planes, (2, below, x + 1))))
            totals = holes, level, spread, across, down, both
            for n in range(6):
                store(out, (n, row, cell), pair_sums(pair_sums(totals[n])) / 16)
