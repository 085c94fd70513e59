"""The SIMD vectors compute what NumPy does."""

import numba
import numpy as np
import pytest

from scenefilt.kernels import simd, vectors
from scenefilt.kernels.vectors import FRAME, LANES


def test_arithmetic_agrees_with_numpy():
    @numba.njit
    def compute(given, out):
        a, b = simd.split(simd.load_twice(given, 3))
        total = simd.zeros()
        total += 2 - a * b / 0.5 + 1 / (b + 4)
        simd.store(out, (0, 0), simd.interleave(total, simd.sqrt(simd.absolute(a))))
        simd.store(out, (1, 0), simd.is_zero(simd.load(given, 1)))
        simd.store(out, (1, 16), simd.pair_sums(a) - simd.load_half(given, 0))
        simd.store(out, (1, 24), simd.load_quarter(given, 9))

    given = np.random.default_rng(0).normal(size=35).astype(np.float32)
    given[[2, 7]] = 0
    out = np.full((2, 32), 7, np.float32)
    compute(given, out)
    a, b = given[3::2], given[4::2]
    first = np.stack([2 - 2 * a * b + 1 / (b + 4), abs(a) ** 0.5], 1).ravel()
    second = [*(given[1:17] == 0), *a[::2] + a[1::2] - given[:8], *given[9:13], 7, 7, 7, 7]
    np.testing.assert_allclose(out, [first, second], atol=1e-6)


def test_other_types_and_unequal_lengths_do_not_compile():
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: simd.store(x, 0, simd.zeros()))(np.zeros(16))
    with pytest.raises(numba.TypingError):
        numba.njit(lambda x: simd.store(x, 0, simd.zeros() + simd.load_half(x, 0)))(
            np.zeros(16, np.float32)
        )


@pytest.mark.parametrize("shift", [-FRAME, FRAME])
def test_a_framed_image_has_zeros_of_its_own_around_it(shift):
    @numba.njit
    def shifted(images, shift, out):
        for n, y in np.ndindex(images.shape[:2]):
            simd.store(out, (n, y, 0), simd.load(images, (n, y + shift, shift)))

    images, out = vectors.framed(2, 4, LANES), np.empty((2, 4, LANES), np.float32)
    images[...] = np.arange(1, images.size + 1).reshape(images.shape)
    shifted(images, shift, out)
    padded = np.pad(images, [(0, 0), (FRAME, FRAME), (FRAME, FRAME)])
    np.testing.assert_array_equal(out, padded[:, FRAME + shift :, FRAME + shift :][:, :4, :LANES])
    assert images.ctypes.data % 64 == 0
    farthest = images[1, 3, LANES - 1 :].ctypes.data + FRAME * (images.strides[1] + 4)
    assert farthest < images.base.ctypes.data + images.base.nbytes


@pytest.mark.parametrize("shape", [(6, 16), (4, 24)])
def test_a_shape_that_a_kernel_would_overrun_is_refused(shape):
    with pytest.raises(ValueError, match="no multiple"):
        vectors.whole_vectors(shape, 4)
