import numpy as np
import pytest
from scipy import ndimage, optimize
from skimage.restoration import denoise_tv_chambolle

from scenefilt.filters.tv import TotalVariation, admm
from scenefilt.filters.tv.weight import weight_map
from scenefilt.kernels.blocks import Block


def speckled(truth, coherence, seed=0):
    parts = np.random.default_rng(seed).standard_normal((2, 2, *truth.shape))
    a, b = parts[0] + 1j * parts[1]
    igram = a * np.conj(coherence * a + np.sqrt(1 - coherence**2) * b) * np.exp(1j * truth)
    return igram.astype(np.complex64)


def ramp(shape, slope=0.1):
    return slope * np.indices(shape).sum(axis=0)


def error(igram, truth):
    return np.nanmean(np.angle(igram * np.exp(-1j * truth)) ** 2)


def gradient(x):
    return np.diff(x, axis=0, append=x[-1:]), np.diff(x, axis=1, append=x[:, -1:])


def objective(x, image, weight):
    variation = np.hypot(*np.abs(gradient(x.astype(complex))))
    return np.sum(abs(x - image) ** 2) / 2 + np.sum(weight * variation)


@pytest.mark.parametrize("shape", [(47, 61), (1, 50), (50, 1)])
@pytest.mark.parametrize(("weight", "iterations"), [(0.2, 60), (0.5, 60), (1.0, 60)])
def test_admm_reaches_the_objective_of_scikit_image(shape, weight, iterations):
    image = np.cos(np.angle(speckled(ramp(shape), 0.6))).astype(float)
    peer = denoise_tv_chambolle(image, weight, eps=0, max_num_iter=3000)
    weights = np.full(shape, weight, np.float32)
    ours = admm.solve(image.astype(np.complex64), np.ones(shape, bool), weights, iterations)
    assert objective(ours, image, weight) == pytest.approx(objective(peer, image, weight), rel=1e-3)


def test_admm_reaches_the_minimum_with_both_parts_gaps_and_a_varying_weight():
    rng = np.random.default_rng(0)
    valid = rng.random((9, 11)) > 0.2
    image = speckled(ramp(valid.shape), 0.7) / 2 * valid
    weight = rng.uniform(0.3, 1, valid.shape).astype(np.float32)

    def smoothed(vector):
        x = vector.view(complex).reshape(valid.shape)
        down, across = gradient(x)
        norm = np.sqrt(abs(down) ** 2 + abs(across) ** 2 + 1e-8)
        slope = valid * (x - image)
        value = np.sum(abs(slope) ** 2) / 2 + np.sum(weight * norm)
        slope -= np.diff(weight * down / norm, axis=0, prepend=0)
        slope -= np.diff(weight * across / norm, axis=1, prepend=0)
        return value, slope.ravel().view(float)

    peer = optimize.minimize(smoothed, np.zeros(2 * valid.size), jac=True, method="L-BFGS-B")
    ours = admm.solve(image, valid, weight, 100).astype(complex)
    assert smoothed(ours.ravel().view(float))[0] == pytest.approx(peer.fun, rel=1e-3)


def test_the_default_count_of_iterations_is_within_a_thousandth_of_the_minimum():
    igram = speckled(ramp((64, 64)), 0.6)
    image, valid, weight = igram / abs(igram), igram != 0, weight_map(igram)
    early, late = (
        objective(admm.solve(image, valid, weight, count), image, weight)
        for count in (TotalVariation().iterations, 300)
    )
    assert early == pytest.approx(late, rel=1e-3)


def test_it_keeps_a_step_better_than_any_boxcar():
    truth = np.zeros((96, 96))
    truth[30:60, 20:70] = 2
    igram = speckled(truth, 0.7)
    boxcar = min(error(ndimage.uniform_filter(igram / abs(igram), n), truth) for n in (3, 5, 7, 9))
    assert error(TotalVariation()(Block(igram)), truth) < 0.6 * boxcar


def test_a_clean_phase_stays_clean_under_a_speckled_amplitude():
    truth = ramp((96, 96), 0.4)
    assert error(TotalVariation()(Block(speckled(truth, 1.0))), truth) < 1e-4


def test_a_constant_added_to_the_phase_passes_through():
    igram = speckled(ramp((64, 64)), 0.5)
    turned = TotalVariation()(Block(igram * np.complex64(np.exp(0.7j))))
    assert error(turned, np.angle(TotalVariation()(Block(igram))) + 0.7) < 1e-8


def test_one_shore_of_a_hole_does_not_pull_on_the_other():
    igram = np.ones((20, 60), np.complex64)
    igram[:, 20:40], igram[:, 40:] = np.nan, 1j
    out = TotalVariation(weight=2, iterations=100)(Block(igram))
    assert error(out, np.angle(igram)) < 1e-5


def test_the_weight_rises_smoothly_with_the_noise_and_falls_in_dense_fringes():
    coherence = np.where(np.arange(256) < 128, 0.3, 0.9)
    weight = weight_map(speckled(np.zeros((64, 256)), coherence))
    assert weight[:, :96].min() > 1.4 * weight[:, 160:].max()
    assert abs(np.diff(weight)).max() < 0.02
    dense = weight_map(speckled(ramp((64, 64), 1.0), 0.9))
    assert dense.max() < 0.7 * weight[:, 160:].min()


def test_the_weight_follows_the_coherence_where_it_is_known():
    igram = speckled(np.zeros((64, 64)), 0.6)
    low, high, unknown = (
        weight_map(igram, np.full(igram.shape, value, np.float32)) for value in (0.2, 0.95, np.nan)
    )
    assert (low > unknown).all()
    assert (high < unknown).all()
    np.testing.assert_allclose(unknown, weight_map(igram), rtol=1e-6)


@pytest.mark.parametrize("share", [1, 0.1])
@pytest.mark.parametrize(
    "options", [{}, {"weight": 10}, {"weight": 3, "iterations": 40}, {"iterations": 2}], ids=str
)
def test_the_halo_holds_at_the_border_in_pure_noise_and_sparse_data(options, share):
    igram = speckled(np.zeros((48, 352)), 0.0)
    igram *= np.random.default_rng(1).random(igram.shape) < share
    method = TotalVariation(**options)
    halo = -(-method.halo // method.grid) * method.grid
    part = method(Block(igram[:, 160 - halo : 192 + halo].copy()))[:, halo:-halo]
    whole = method(Block(igram))[:, 160:192]
    rim = np.s_[:, [0, 1, -2, -1]]
    assert np.sqrt(error(part[rim], np.angle(whole[rim]))) < 0.001
