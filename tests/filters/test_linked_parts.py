"""The parts of `linked`, against answers that are worked out another way."""

import itertools

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.sparse import csgraph
from series_scenes import lags

from scenefilt.filters.linked import cells, linking
from scenefilt.filters.linked.ministack import SIZE
from scenefilt.filters.linked.series import Series
from scenefilt.filters.linked.slc_stack import Images, slc_stack
from scenefilt.kernels.resampling import cell_means

NETWORKS = {
    "first date": lambda dates: [(0, j) for j in range(1, dates)],
    "a later reference": lambda dates: [(j, 37) for j in range(dates) if j != 37],
    "three lags and a year": lambda dates: lags(dates, 1, 2, 3, 30),
    "all pairs": lambda dates: list(itertools.combinations(range(dates), 2)),
    "two pieces": lambda dates: lags(dates, 2),
}


def planned(pairs):
    return [
        (s, [pairs[k] for k in read], old) for s, read, old in Series(tuple(pairs)).ministacks()
    ]


def speckle(rng, *shape):
    return (rng.standard_normal((*shape, 2)) @ [1, 1j]).astype(np.complex64)


@pytest.mark.parametrize("network", NETWORKS.values(), ids=NETWORKS)
def test_later_dates_change_no_full_ministack_and_none_grows_with_the_series(network):
    short, long = planned(network(3 * SIZE + 2)), planned(network(8 * SIZE))
    assert short[:3] == long[:3]
    assert [len(stack.own) for stack, _, _ in short] == [SIZE, SIZE, SIZE, 2]
    assert max(stack.size for stack, _, _ in long) <= 5 * SIZE


def test_dates_that_only_a_later_one_joins_are_linked_through_it():
    pairs = [*lags(10, 1), (10, 11), (11, 17), (17, 19), (19, 3), *lags(20, 1)[12:14], (12, 0)]
    pairs += [(15, 16), (16, 14), (18, 17)]
    stack, read, _ = planned(pairs)[0]
    assert {date for pair in read for date in pair} == {*range(SIZE), 17, 19}
    assert stack.size == SIZE + 2


@given(st.integers(0, 10**6))
def test_slcs_give_back_every_pair_of_the_dates_that_data_join_to_the_latest(seed):
    rng = np.random.default_rng(seed)
    pairs = lags(7, 1) + [tuple(rng.permutation(7)[:2].tolist()) for _ in range(4)]
    stack, read, _ = planned([pair[:: rng.choice([1, -1])] for pair in pairs])[0]
    truth, (i, j) = speckle(rng, 7, 1, 5), np.transpose(read)
    igram = truth[i] * truth[j].conj() * (rng.random((len(read), 1, 5)) < 0.6)
    slcs = slc_stack(stack, Images(igram)).values[list(stack.own)]
    for x in range(5):
        has, joins = igram[:, 0, x] != 0, np.zeros((7, 7))
        joins[i[has], j[has]] = 1
        piece = csgraph.connected_components(joins, directed=False)[1]
        joined = (piece == piece[max(*i[has], *j[has], 0, 0)]) & has.any()
        np.testing.assert_array_equal(slcs[:, 0, x] != 0, joined)
        offset = (slcs * truth.conj())[joined, 0, x]
        np.testing.assert_allclose(np.angle(offset * offset[:1].conj()), 0, atol=1e-5)


def test_pairs_that_do_not_close_give_no_slcs():
    stack, _, _ = planned(lags(3, 1, 2))[0]
    igram = np.ones((3, 1, 2), np.complex64)
    igram[0, 0, 1] = np.exp(0.2j)
    assert (slc_stack(stack, Images(igram)).values != 0).tolist() == [[[True, False]]] * 3


@pytest.mark.parametrize("shape", [(1, 1), (9, 20), (16, 8)])
def test_sums_over_cells_agree_with_brute_force(shape):
    rng = np.random.default_rng(0)
    stack, _, _ = planned([(0, 1), (2, 1)])[0]
    pairs, slcs = speckle(rng, 2, *shape), speckle(rng, 3, *shape)
    found = cells.edge_sums(stack, cells.oriented(stack, pairs), slcs)
    edges = pairs[1], slcs[0] * slcs[2].conj(), pairs[0].conj()
    for k, y, x in np.ndindex(found.shape):
        assert abs(found[k, y, x] - edges[k][8 * y :, 8 * x :][:8, :8].sum()) < 1e-4
    np.testing.assert_array_equal(cells.merged(cells.split(slcs), shape), slcs)


def test_interpolation_between_corners_gives_back_a_plane():
    y, x = np.indices((40, 48), np.float32)
    plane = (2 * y - 3 * x)[None]
    found = cells.interpolated(cells.corners(cell_means(plane, 8)), plane.shape)
    np.testing.assert_allclose(found[:, 8:-8, 8:-8], plane[:, 8:-8, 8:-8], atol=1e-4)


def test_linking_finds_any_phases_and_sets_a_wrong_pair_aside():
    rng = np.random.default_rng(0)
    stack, _, _ = planned(lags(8, 1))[0]
    phases = np.r_[0, rng.uniform(-3, 3, 7)]
    edges = 64 * np.exp(1j * (phases[stack.ends[0]] - phases[stack.ends[1]]))
    edges[9] *= np.exp(1.5j)
    summed = np.concatenate([edges.real, edges.imag, abs(edges)], dtype="f4")
    solved = linking.link(stack, np.tile(summed[:, None, None], (9, 9)), np.s_[:, :])
    solution = linking.Solution.of(stack, solved[None])
    assert abs(np.angle(solution.correction[:8, 4, 4] * np.exp(-1j * phases))).max() < 0.03
    assert abs(solution.factors[9, 4, 4]) < 0.1 * abs(solution.factors[10, 4, 4])
