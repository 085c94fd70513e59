import numpy as np
import scipy
from hypothesis import given
from hypothesis import strategies as st

from scenefilt.kernels import phasor, smoothing


def image(rows, columns):
    rng = np.random.default_rng(rows * columns)
    return rng.standard_normal((rows, 2 * columns), dtype=np.float32).view(np.complex64)


@given(st.integers(1, 40), st.integers(1, 40), st.floats(0.5, 6))
def test_gaussian_equals_scipys(rows, columns, deviation):
    z = image(rows, columns)
    radius = int(2.5 * deviation)
    expected = scipy.ndimage.gaussian_filter(z, deviation, mode="constant", radius=radius)
    np.testing.assert_allclose(smoothing.gaussian(z, deviation), expected, atol=1e-5)


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1e-30, 1.0, 1e30]))
def test_weights_are_the_clipped_root_amplitude_over_its_local_mean(rows, columns, scale):
    z = image(rows, columns)
    z[0, 0] *= 1e4
    z[1::3, 1::2] = 0
    root = np.sqrt(np.abs(z), dtype=float)
    total, count = (
        scipy.ndimage.uniform_filter(a, 15, mode="constant") for a in (root, np.sign(root))
    )
    expected = np.sign(z) * np.minimum(root * count / total, 2)
    holed = np.where(z == 0, np.complex64(complex(np.inf, np.nan)), z * np.float32(scale))
    np.testing.assert_allclose(phasor.weighted(holed), expected, atol=1e-4)
