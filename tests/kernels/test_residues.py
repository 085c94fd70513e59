import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from scenefilt.kernels import residues


def by_angles(igram):
    phase = np.where(np.isfinite(igram) & (igram != 0), np.angle(igram.astype(complex)), np.nan)
    loop = [phase[:-1, :-1], phase[:-1, 1:], phase[1:, 1:], phase[1:, :-1], phase[:-1, :-1]]
    steps = (np.diff(loop, axis=0) + np.pi) % (2 * np.pi) - np.pi
    return np.nan_to_num(np.rint(steps.sum(0) / (2 * np.pi)))


@given(st.integers(1, 40), st.integers(1, 40), st.sampled_from([1e-30, 1, 1e30]))
def test_charges_are_the_sums_of_wrapped_differences(rows, columns, scale):
    random = np.random.default_rng(rows * 41 + columns)
    igram = (scale * np.exp(2j * np.pi * random.random((rows, columns)))).astype(np.complex64)
    for hole in (0, np.nan, np.inf):
        igram[random.random(igram.shape) < 0.02] = hole
    expected = by_angles(igram)
    np.testing.assert_array_equal(residues.charges(igram), expected)
    assert residues.count(igram) == np.count_nonzero(expected)


@pytest.mark.parametrize("sign", [1, -1])
def test_a_vortex_on_the_axes_is_one_residue_of_its_sign(sign):
    igram = np.array([[1, 1j * sign], [-1j * sign, -1]], np.complex64)
    assert residues.charges(igram).tolist() == [[sign]]
