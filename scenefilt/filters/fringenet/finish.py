"""Two corrections to the network's estimate: steadier where it is unsure, finer where it can be."""

import numpy as np

from scenefilt.filters import phasor
from scenefilt.filters.base import Complex, Real
from scenefilt.filters.smoothing import gaussian
from scenefilt.jit import kernel

# Below this magnitude the network is guessing, and its guesses are full of residues.
_SURE = 0.7
_BORROW = 3.0
# Correlations of what was removed: up to the first is chance, beyond the second gains no more.
_CHANCE, _AMPLE = 0.06, 0.3
_RETURN = 0.75


def steadied(estimate: Complex) -> Complex:
    """Lean on the neighbours wherever the estimate's magnitude shows doubt."""
    around = gaussian(estimate, 2.5)
    _lean(estimate.reshape(-1).view(np.float32), around.reshape(-1).view(np.float32))
    return around


def with_detail(estimate: Complex, given: Complex) -> Complex:
    """Give back part of the removed phase where it is correlated from pixel to pixel.

    One interferogram cannot tell correlated noise from signal a pixel or two wide, and a filter
    that removes all of the one erases the other. White noise gets nothing back. The turn stays
    under a quarter cycle, so that it makes few residues. ``given`` is the input's unit phasor.
    """
    out = phasor.unit(estimate)
    removed = np.pad((given * out.conj()).imag, 1)
    products = np.zeros((3, *(-(-n // 2) for n in out.shape)), np.float32)
    _sum_products(removed, products)
    power, down, across = (gaussian(product, 4) for product in products)
    gains = [
        _RETURN * np.clip(lagged / (power + np.float32(1e-6)) - _CHANCE, 0, _AMPLE)
        for lagged in (down, across)
    ]
    _turn(out.view(np.float32), removed, *(np.repeat(gain, 2, axis=1) for gain in gains))
    return out


@kernel
def _lean(own: Real, around: Real) -> None:
    for i in range(own.size // 2):
        size = np.sqrt(own[2 * i] ** 2 + own[2 * i + 1] ** 2)
        trust = min(size / np.float32(_SURE), np.float32(1))
        share = np.float32(_BORROW) * (np.float32(1) - trust)
        around[2 * i] = trust * own[2 * i] + share * around[2 * i]
        around[2 * i + 1] = trust * own[2 * i + 1] + share * around[2 * i + 1]


@kernel
def _sum_products(padded: Real, out: Real) -> None:
    """Sum the products at lag 0, and at lag 1 along y and x, over squares of 2 x 2 pixels."""
    for y in range(padded.shape[0] - 2):
        here, below = padded[y + 1], padded[y + 2]
        power, down, across = out[0, y // 2], out[1, y // 2], out[2, y // 2]
        for x in range(power.size):
            first, second = here[2 * x + 1], here[2 * x + 2]
            power[x] += first * first + second * second
            down[x] += first * below[2 * x + 1] + second * below[2 * x + 2]
            across[x] += first * (here[2 * x] + second)


@kernel
def _turn(parts: Real, padded: Real, down: Real, across: Real) -> None:
    for y in range(parts.shape[0]):
        above, here, below, line = padded[y], padded[y + 1], padded[y + 2], parts[y]
        gain_y, gain_x = down[y // 2], across[y // 2]
        for x in range(line.size // 2):
            middle = np.float32(0.5) * here[x + 1]
            turn = gain_y[x] * (above[x + 1] + middle + below[x + 1])
            turn += gain_x[x] * (here[x] + middle + here[x + 2])
            real, imag = line[2 * x], line[2 * x + 1]
            line[2 * x], line[2 * x + 1] = real - turn * imag, imag + turn * real
