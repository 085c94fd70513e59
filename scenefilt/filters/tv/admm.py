"""Total-variation denoising of a complex image by the alternating direction method of multipliers.

The real and imaginary parts are kept as two float32 planes, (2, y, x).
"""

import math

import numpy as np
import scipy
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.jit import kernel

# ADMM's beta. It sets how fast the iteration converges, not what it converges to.
_PENALTY = 4.0
_RELAXATION = 1.8
# The least number of columns added on the right, so that their exact number does not show.
_MARGIN = 24
_TAIL = 19
# The weight from which the iteration starts with no gradient, and not with the data's own.
_COLD = 0.6


def reach(iterations: int) -> int:
    """Return the distance in pixels at which one pixel's effect on `solve` has died away.

    Where the fidelity term is weak, the iteration is a wave equation with this speed. Ahead of
    the wave the effect falls exponentially.
    """
    return math.ceil(math.sqrt(_RELAXATION * _PENALTY) * iterations) + _TAIL


def solve(image: Complex, valid: NDArray[np.bool_], weight: Real, iterations: int) -> Complex:
    """Minimise ``sum(valid * |x - image|**2) / 2 + sum(weight * |grad x|)``.

    The gradient is the forward difference, and its norm spans both axes and both parts.

    Parameters
    ----------
    image
        The noisy image, (y, x), 0 where it is not valid.
    valid
        The pixels that the fidelity term counts.
    weight
        The weight of each pixel's gradient.
    iterations
        How many to run. There is no stopping rule, as it would depend on the block.
    """
    rows, columns = image.shape
    # Columns with neither fidelity nor weight make the transform fast and leave the minimum be.
    width = scipy.fft.next_fast_len(columns + _MARGIN, real=True)
    pad = ((0, 0), (0, width - columns))
    data = np.zeros((2, rows, width), np.float32)
    data[0, :, :columns], data[1, :, :columns] = image.real, image.imag
    missing = np.pad(~valid, pad, constant_values=True).view(np.uint8)
    threshold = np.pad(weight * np.float32(1 / _PENALTY), pad)

    pivots = _pivots(rows, width)
    state = _first_state(data, threshold)
    work = np.empty((4, width + 1), np.float32)
    x = data.copy()
    for _ in range(iterations):
        work[:] = 0
        _update(x, state, data, missing, threshold, work)
        # The screened Poisson equation: a cosine transform along x leaves it tridiagonal in y.
        x = scipy.fft.dct(x, overwrite_x=True, workers=1)
        for part in x:
            _substitute(part, pivots)
        x = scipy.fft.idct(x, overwrite_x=True, workers=1)

    out = np.empty(image.shape, np.complex64)
    out.real, out.imag = x[:, :, :columns]
    return out


def _first_state(data: Real, threshold: Real) -> Real:
    """Start from as much of the data's gradient as the weight is likely to leave of it."""
    state = np.zeros((4, *threshold.shape), np.float32)
    np.subtract(data[:, :, 1:], data[:, :, :-1], out=state[0::2, :, :-1])
    np.subtract(data[:, 1:], data[:, :-1], out=state[1::2, :-1])
    # The first update adds the relaxed gradient back.
    state *= np.maximum(1 - threshold * (_PENALTY / _COLD), 0) - _RELAXATION
    return state


def _pivots(rows: int, width: int) -> Real:
    """Return the reciprocal pivots of ``1 + _PENALTY * grad' grad``, for each row and frequency."""
    along = 1 + _PENALTY * (2 * np.sin(np.pi * np.arange(width) / (2 * width))) ** 2
    pivots = np.empty((rows, width), np.float32)
    pivot = np.zeros(width)
    for y in range(rows):
        neighbours = (y > 0) + (y < rows - 1)
        pivots[y] = pivot = 1 / (along + _PENALTY * neighbours - _PENALTY**2 * pivot)
    return pivots


@kernel
def _substitute(x: Real, pivots: Real) -> None:
    """Solve every column's tridiagonal system in place."""
    rows, width = x.shape
    # The tiny term stops the decay across a large hole short of the slow subnormal numbers.
    beta, tiny = np.float32(_PENALTY), np.float32(1e-15)
    for y in range(1, rows):
        row, above, pivot = x[y], x[y - 1], pivots[y - 1]
        for i in range(width):
            row[i] += beta * pivot[i] * above[i] + tiny
    for y in range(rows - 1, -1, -1):
        row, pivot = x[y], pivots[y]
        if y < rows - 1:
            below = x[y + 1]
            for i in range(width):
                row[i] += beta * below[i] + tiny
        for i in range(width):
            row[i] *= pivot[i]


@kernel
def _update(
    x: Real, state: Real, data: Real, missing: NDArray[np.uint8], threshold: Real, work: Real
) -> None:
    """Update the split gradient v and the multiplier u, and turn x into the next right side.

    One sweep does it all, and ``state`` holds only what the next one needs of v and u: the sum
    ``u + (1 - relaxation) * v``, along x and along y for each part.
    """
    _, rows, width = x.shape
    alpha, beta, one = np.float32(_RELAXATION), np.float32(_PENALTY), np.float32(1)
    kept, across, above = work[0], work[1], work[2:]
    for y in range(rows):
        for part in range(2):
            row, below, right = x[part, y], x[part, min(y + 1, rows - 1)], x[part, y, 1:]
            along_x, along_y = state[2 * part, y], state[2 * part + 1, y]
            for i in range(width - 1):
                along_x[i] += alpha * (right[i] - row[i])
            for i in range(width):
                along_y[i] += alpha * (below[i] - row[i])

        a, b, c, d, limit = state[0, y], state[1, y], state[2, y], state[3, y], threshold[y]
        for i in range(width):
            power = a[i] * a[i] + b[i] * b[i] + c[i] * c[i] + d[i] * d[i]
            kept[i] = one - min(one, limit[i] / np.sqrt(power + np.float32(1e-20)))

        # With t in the state, v is kept * t and u is the rest. The right side needs v - u.
        for part in range(2):
            row, observed, gap, up = x[part, y], data[part, y], missing[y], above[part]
            along_x, along_y, here = state[2 * part, y], state[2 * part + 1, y], across[1:]
            for i in range(width):
                here[i] = (kept[i] + kept[i] - one) * along_x[i]
                along_x[i] *= one - alpha * kept[i]
            for i in range(width):
                down = (kept[i] + kept[i] - one) * along_y[i]
                along_y[i] *= one - alpha * kept[i]
                # A missing pixel observes its own last value, which exerts no pull at the end.
                row[i] = observed[i] + np.float32(gap[i]) * row[i] + beta * (up[i] - down)
                up[i] = down
            for i in range(width):
                row[i] += beta * (across[i] - here[i])
