"""Arrays for kernels that use `simd`, made without importing numba."""

import math

import numpy as np

from scenefilt.kernels.blocks import Real

#: The float32 values in one vector, and in one cache line.
LANES = 16
#: Pixels of zeros around a `framed` image.
FRAME = 2


def aligned_zeros(*shape: int) -> Real:
    """Return zeros that start on a cache line."""
    size = math.prod(shape)
    spare = np.zeros(size + LANES, np.float32)
    return spare[-spare.ctypes.data // 4 % LANES :][:size].reshape(shape)


def framed(*shape: int) -> Real:
    """Return images of zeros, (..., y, x), which `simd.load` may read `FRAME` pixels beyond."""
    *images, rows, columns = shape
    # One gap between the rows serves the end of one and the start of the next.
    whole = aligned_zeros(*images, rows + 2 * FRAME + 1, columns + LANES)
    return whole[..., FRAME : FRAME + rows, LANES:]


def whole_vectors(shape: tuple[int, ...], rows: int) -> tuple[int, int]:
    """Return an image's shape, unless a kernel that takes so many rows at once would overrun it."""
    if shape[0] % rows or shape[1] % LANES:
        raise ValueError(f"{shape} is no multiple of {rows, LANES}")
    return shape[0], shape[1]
