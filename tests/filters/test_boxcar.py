import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from scenefilt.errors import InputError
from scenefilt.filters.boxcar import Boxcar
from scenefilt.kernels.blocks import Block


def speckle(shape):
    parts = np.random.default_rng(0).standard_normal((2, *shape))
    return (1 + parts[0] + 1j * parts[1]).astype(np.complex64)


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([3, 5, 21, 255]))
def test_matches_scipy(rows, columns, window):
    igram = speckle((rows, columns))
    igram[1::7, ::3] = np.nan
    unit = np.nan_to_num(np.exp(1j * np.angle(igram.astype(complex))))
    expected = ndimage.uniform_filter(unit, window, mode="constant")
    error = np.angle(Boxcar(window)(Block(igram)) * expected.conj())
    np.testing.assert_array_equal(np.isnan(error), np.isnan(igram))
    assert np.nanmax(abs(error)) < 1e-4


@pytest.mark.parametrize("value", [1, -1, 1j])
def test_the_widest_window_does_not_overflow(value):
    igram = np.full((300, 300), value, np.complex64)
    np.testing.assert_allclose(Boxcar(255)(Block(igram)), igram, atol=1e-6)


def test_nothing_outside_the_window_changes_a_single_bit():
    igram = speckle((30, 3000))
    igram[3, 3] = 3e38
    whole, part = Boxcar()(Block(igram)), Boxcar()(Block(igram[10:, 2900:].copy()))
    np.testing.assert_array_equal(whole[12:, 2902:], part[2:, 2:])


def test_refuses_an_even_window():
    with pytest.raises(InputError, match="must be odd; try 5"):
        Boxcar(4)
