"""From cells to pixels, and between pixels and the channels of squares of 2 x 2."""

from typing import Any

import numpy as np

from scenefilt.kernels.blocks import Real
from scenefilt.kernels.jit import kernel
from scenefilt.kernels.simd import (
    interleave,
    is_zero,
    load,
    load_half,
    load_quarter,
    load_twice,
    pair_sums,
    split,
    sqrt,
    store,
    zeros,
)
from scenefilt.kernels.vectors import LANES

# How far the four pixels of a cell lie towards the centre of the cell before or after.
_TOWARDS = np.array([0.375, 0.125, 0.125, 0.375], np.float32)


@kernel
def _enlarged(cells: Real, channel: int, y: int, x: int) -> Any:
    """Interpolate a vector of pixels from cells that have a border of one more."""
    row, cell, share = (y >> 2) + 1, x >> 2, _TOWARDS[y & 3]
    other = row - 1 + (y & 2)
    a, b = load_quarter(cells, (channel, row, cell)), load_quarter(cells, (channel, other, cell))
    before = a + share * (b - a)
    a = load_quarter(cells, (channel, row, cell + 1))
    middle = a + share * (load_quarter(cells, (channel, other, cell + 1)) - a)
    a = load_quarter(cells, (channel, row, cell + 2))
    after = a + share * (load_quarter(cells, (channel, other, cell + 2)) - a)
    before, after = before - middle, after - middle
    even = interleave(middle + 0.375 * before, middle + 0.125 * after)
    return interleave(even, interleave(middle + 0.125 * before, middle + 0.375 * after))


@kernel
def blend(factors: Real, fast: Real, faint: float, out: Real) -> None:
    """Add up carriers times complex factors, then one term more; give the direction and length."""
    count = fast.shape[0]
    for y in range(out.shape[1]):
        for x in range(0, out.shape[2], LANES):
            real, imag = zeros(), zeros()
            for n in range(count + 1):
                a, b = _enlarged(factors, n, y, x), _enlarged(factors, count + 1 + n, y, x)
                if n < count:
                    c, d = load(fast, (n, 0, y, x)), load(fast, (n, 1, y, x))
                    a, b = a * c - b * d, a * d + b * c
                real += a
                imag += b
            size = sqrt(real * real + imag * imag + faint * faint)
            store(out, (0, y, x), real / size)
            store(out, (1, y, x), imag / size)
            store(out, (2, y, x), size)


@kernel
def describe(carrier: Real, data: Real, hints: Real, corner: tuple[int, int], out: Real) -> None:
    """Relate the data and hints from a corner on to a framed blend."""
    top, left = corner
    for y in range(carrier.shape[1]):
        row, odd = y >> 1, y & 1
        for x in range(0, carrier.shape[2], LANES):
            real, imag = load(carrier, (0, y, x)), load(carrier, (1, y, x))
            c, d = split(load_twice(data, (top + y, 2 * (left + x))))
            along, off, size = c * real + d * imag, d * real - c * imag, sqrt(c * c + d * d)
            scale = 1 / (size + 1e-6)
            for axis in range(2):
                # The turn that arrives at each pixel, and the one that leaves it.
                down, across = axis, 1 - axis
                c = load(carrier, (0, y - down, x - across))
                d = load(carrier, (1, y - down, x - across))
                a, b = real * c + imag * d, imag * c - real * d
                c = load(carrier, (0, y + down, x + across))
                d = load(carrier, (1, y + down, x + across))
                cos, sin = c * real + d * imag, d * real - c * imag
                _keep(6 * (sin * a - cos * b), out, 16 + 4 * axis + 2 * odd, row, x)
                _average(cos - 1, out, 27 + 2 * axis, y, x)
                _average(sin + sin, out, 28 + 2 * axis, y, x)
            kept = along * size - 0.5, off * size, off * scale, size - 1
            means = 2 * load(carrier, (2, y, x)) - 1, is_zero(size), along * scale - 0.5
            for n in range(4):
                _keep(kept[n], out, 4 * n + 2 * odd, row, x)
            for n in range(3):
                _average(means[n], out, 24 + n, y, x)
            for n in range(out.shape[0] - 32 >> 2):
                _keep(load(hints, (n, top + y, left + x)), out, 32 + 4 * n + 2 * odd, row, x)


@kernel
def _keep(pixels: Any, out: Real, channel: int, row: int, x: int) -> None:
    even, odd = split(pixels)
    store(out, (channel, row, x >> 1), even)
    store(out, (channel + 1, row, x >> 1), odd)


@kernel
def _average(pixels: Any, out: Real, channel: int, y: int, x: int) -> None:
    place, mean = (channel, y >> 1, x >> 1), 0.25 * pair_sums(pixels)
    store(out, place, mean + load_half(out, place) if y & 1 else mean)


@kernel
def _pixels(squares: Real, channel: int, y: int, x: int) -> Any:
    first, row, at = channel + 2 * (y & 1), y >> 1, x >> 1
    even, odd = load_half(squares, (first, row, at)), load_half(squares, (first + 1, row, at))
    return interleave(even, odd)


@kernel
def decode(
    outputs: Real, carrier: Real, data: Real, corner: tuple[int, int], estimate: Real, std: Real
) -> None:
    """Correct the blend, add the data's share, and take the root of the variance."""
    top, left = corner
    for y in range(std.shape[0]):
        for x in range(0, std.shape[1], LANES):
            a, b = 1 + _pixels(outputs, 0, y, x), _pixels(outputs, 4, y, x)
            c, d = load(carrier, (0, y, x)), load(carrier, (1, y, x))
            share = _pixels(outputs, 8, y, x)
            real, imag = split(load_twice(data, (top + y, 2 * (left + x))))
            real, imag = a * c - b * d + share * real, a * d + b * c + share * imag
            scale = 1 / sqrt(real * real + imag * imag + 1e-20)
            store(estimate, (y, 2 * x), interleave(scale * real, scale * imag))
            store(std, (y, x), sqrt(_pixels(outputs, 12, y, x)))
