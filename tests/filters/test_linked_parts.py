"""The parts of `linked`, against answers that are worked out another way."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage
from scipy.sparse import csgraph
from series_scenes import START

from scenefilt.filters.linked import images, linking, spans
from scenefilt.filters.linked.series import Series
from scenefilt.kernels import resampling


def series_of(days):
    return Series.of(*(START + np.transpose(days) * np.timedelta64(1, "D")))


def test_pieces_are_listed_one_after_another_and_gaps_are_within_them():
    found = series_of([(12, 0), (5, 17), (12, 24), (17, 29), (24, 120)])
    assert found == Series(((1, 0), (4, 5), (1, 2), (5, 6), (2, 3)), gaps=(3,))


def test_a_dense_network_is_thinned_but_stays_whole():
    pairs = [(i, j) for i in range(100) for j in range(i + 1, 100)] + [(1, 400), (0, 500)]
    found = series_of(pairs)
    assert len(found.read) < 13 * found.dates
    assert set(found.ends.ravel()) == set(range(102))


@given(st.integers(0, 999))
def test_images_give_back_every_pair_of_dates_that_data_join(seed):
    rng = np.random.default_rng(seed)
    series = Series((*(tuple(rng.choice(8, 2, replace=False)) for _ in range(9)), (0, 7)))
    slc = rng.standard_normal((8, 1, 20, 2)) @ [1, 1j]
    i, j = series.ends.T
    pairs = slc[i] * slc[j].conj() * (rng.random((10, 1, 20)) < 0.7)
    dated = images.images(series, np.stack([pairs.real, pairs.imag, pairs != 0], 1, dtype="f4"))
    for x in range(20):
        joined = np.zeros((8, 8), bool)
        np.logical_or.at(joined, (i, j), pairs[:, 0, x] != 0)
        piece = csgraph.connected_components(joined, directed=False)[1]
        for a, b in zip(*np.triu_indices(8, 1), strict=True):
            pair = images.formed(dated[a], dated[b])[0, x]
            assert (pair != 0) == (piece[a] == piece[b])
            assert pair == 0 or abs(np.angle(pair * slc[a, 0, x].conj() * slc[b, 0, x])) < 1e-4


def test_linking_is_weighted_least_squares_whatever_the_wrapping():
    rng = np.random.default_rng(0)
    edges = [(j - lag, j) for lag in (1, 2, 5) for j in range(lag, 12)]
    design = np.array([np.eye(12)[i] - np.eye(12)[j] for i, j in edges])
    phases = design @ rng.uniform(-20, 20, 12) + rng.normal(0, 0.05, len(edges))
    weights = rng.uniform(5, 500, len(edges))
    best = np.linalg.lstsq(design * weights[:, None] ** 0.5, phases * weights**0.5)[0]
    terms = (weights * np.exp(1j * phases)).astype(np.complex64).reshape(-1, 1, 1)
    steps = linking.link(12, edges, list(terms), rounds=2)[1:, 0, 0]
    assert abs(np.angle(np.exp(1j * (steps - np.diff(best))))).max() < 1e-3


@pytest.mark.parametrize("shape", [(1, 1), (9, 14), (16, 8)])
def test_resampling_agrees_with_numpy_and_scipy(shape):
    image = np.random.default_rng(0).random(shape, np.float32)
    padded = np.pad(image, [(0, -n % 4) for n in shape])
    means = resampling.cell_means(image, 4)
    np.testing.assert_allclose(means, padded.reshape(len(means), 4, -1, 4).mean((1, 3)), 1e-5)
    zoomed = ndimage.zoom(means, 4, order=1, mode="nearest", grid_mode=True)
    np.testing.assert_allclose(
        resampling.enlarged(means, 4, shape), zoomed[: shape[0], : shape[1]], 1e-5
    )


def test_dates_are_unsure_where_a_long_pair_contradicts_the_short_ones():
    series = Series(tuple((k, k + 1) for k in range(4)))
    first = np.zeros((5, 3, 1, 3), np.float32)
    first[1:, 1:] = 0.02
    long_pair = 200 * np.exp(1j * np.array([[0, 0.3, 3]]))
    terms = np.float32([[long_pair.real, long_pair.imag]])
    own = spans.mended(series, first, terms)[1:, 2, 0]
    np.testing.assert_allclose(own[:, :2], 0.02)
    assert own[:, 2].min() > 1
