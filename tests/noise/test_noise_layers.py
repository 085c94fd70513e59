import numpy as np
import pytest
from scipy import ndimage

from scenefilt.noise import cells, colour


@pytest.mark.parametrize("rho", [-0.3, 0, 0.23, 0.7])
def test_the_spectrum_has_unit_variance_and_the_given_correlations(rho):
    frequencies = np.fft.fftfreq(64)
    covariance = np.fft.ifft2(colour.spectrum(rho, 0.1, frequencies, frequencies)).real
    np.testing.assert_allclose(covariance[:2, :2], np.outer([1, rho], [1, 0.1]), atol=1e-3)


@pytest.mark.parametrize("shape", [(1, 1), (5, 40), (37, 24)])
def test_interpolation_matches_scipy(shape):
    layer = np.random.default_rng(0).random([-(-n // 8) for n in shape], np.float32)
    expected = ndimage.zoom(layer, 8, order=1, mode="nearest", grid_mode=True)
    got = cells.to_pixels(layer, 8, shape)
    assert got.dtype == np.float32
    np.testing.assert_allclose(got, expected[: shape[0], : shape[1]], atol=1e-6)
