import numpy as np
import pytest
from scipy import ndimage, optimize, special

import scenefilt
from scenefilt import noise
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block
from scenefilt.noise import solver
from scenefilt.noise.local import local_noise
from scenefilt.noise.moments import SUBBANDS


def speckle(truth, coherence, blur=(0, 0)):
    parts = np.random.default_rng(0).standard_normal((2, 2, *truth.shape))
    parts = ndimage.gaussian_filter(parts, blur, axes=(-2, -1))
    a, b = parts[0] + 1j * parts[1]
    igram = a * np.conj(coherence * a + np.sqrt(1 - coherence**2) * b) * np.exp(1j * truth)
    return igram.astype(np.complex64)


def true_deviation(coherence):
    mean = np.pi / 4 * coherence * special.hyp2f1(0.5, 0.5, 2, coherence**2)
    return np.sqrt((1 - mean**2) / 2)


def cone(side=192):
    height = np.maximum(0.45 * side - np.hypot(*(np.indices((side, side)) - side / 2)), 0)
    return np.multiply.outer([0.16, 0.27, 0.4], height)


def estimate(stack, **options):
    moments, solve = noise.passes(**options)
    return solve.function(np.stack([moments.function(Block(igram)) for igram in stack]))


@pytest.mark.parametrize("coherence", [0.1, 0.3, 0.5, 0.7, 0.9])
@pytest.mark.parametrize("pairs", [1, 3])
def test_deviation_on_the_cone(coherence, pairs):
    deviation = estimate(speckle(cone()[-pairs:], coherence))[:, 0]
    np.testing.assert_allclose(deviation.mean(axis=(1, 2)), true_deviation(coherence), rtol=0.03)


@pytest.mark.parametrize("patch", noise.PATCHES)
def test_every_patch_size(patch):
    layer = estimate(speckle(cone(250)[:1], 0.7), patch=patch)
    assert layer.shape == (1, 3, -(-250 // patch), -(-250 // patch))
    assert layer[:, 0].mean() == pytest.approx(true_deviation(0.7), rel=0.04)


def test_each_pair_has_its_own_variance_unless_it_is_shared():
    coherence = np.array([0.3, 0.6, 0.9])
    stack = speckle(cone(), coherence[:, None, None])
    own = estimate(stack)[:, 0].mean(axis=(1, 2))
    np.testing.assert_allclose(own, true_deviation(coherence), rtol=0.03)
    shared = estimate(stack, shared_variance=True)[:, 0]
    np.testing.assert_allclose(shared, shared[[0, 0, 0]], rtol=1e-6)
    assert own.min() < shared.mean() < own.max()


@pytest.mark.parametrize("shared", [False, True])
def test_a_pair_without_data_does_not_sway_the_others(shared):
    stack = speckle(cone(96), 0.7)
    stack[2] = np.nan
    got, expected = (estimate(pairs, shared_variance=shared) for pairs in (stack, stack[:2]))
    assert np.isfinite(got).all()
    np.testing.assert_allclose(got[:2], expected, atol=1e-5)


def test_patches_with_no_noise_no_signal_or_few_pixels():
    clean = np.exp(1j * cone(96)[0]).astype(np.complex64)
    sparse = speckle(cone(96)[0], 0.5)
    sparse[:, 34:] = 0
    stack = [np.ones_like(clean), clean, speckle(cone(96)[0], 0), sparse]
    flat, fringes, pure, rim = estimate(stack)[:, 0]
    assert flat.max() < 0.03
    assert fringes.max() < 0.05
    np.testing.assert_allclose(pure, 0.5**0.5, rtol=0.04)
    np.testing.assert_allclose(rim[:, :2], true_deviation(0.5), rtol=0.08)


def test_solver_finds_the_least_squares_fit():
    rng = np.random.default_rng(0)
    u = rng.uniform(0.05, 1, (3, SUBBANDS))
    s = np.array([[2.0], [2.4], [1.7]]) * (1 - np.array([[0.8], [0.9], [0.95]]) * u)
    s += 0.02 * rng.standard_normal(s.shape)

    def misfits(values):
        root, ratio = values.reshape(2, 3, 1)
        return np.append(s - root * (1 - ratio * u), root - root.T)

    ratio = optimize.least_squares(misfits, np.ones(6)).x[3:]
    known = np.tile([[0.5], [0], [0], [1]], 3)
    layer = np.vstack([known, np.mean([s, u, u * u, u * s], axis=2)]).T[..., None, None]
    got = solver.solve(layer.astype(np.float32))[:, 0, 0, 0]
    np.testing.assert_allclose(got, 0.5 * np.sqrt(ratio), rtol=1e-3)


@pytest.mark.parametrize("rate", [0, 0.5, 2.5])
def test_fringes_are_neither_noise_nor_colour(rate):
    y, x = np.indices((128, 128))
    layer = local_noise(phasor.unit(speckle(rate * (0.6 * y + 0.8 * x), 0.9)))
    deviation, *rho = layer.mean(axis=(1, 2))
    assert deviation == pytest.approx(true_deviation(0.9), rel=0.04)
    np.testing.assert_allclose(rho, 0, atol=0.02)


def test_a_cell_reads_its_neighbours_and_no_further():
    unit = phasor.unit(speckle(np.zeros((12, 160)), 0.5, (0, 0.7)))
    whole, part = local_noise(unit), local_noise(unit[:, 32:128])
    assert whole.dtype == np.float32
    np.testing.assert_allclose(part[..., 1], whole[..., 2], atol=1e-6)


@pytest.mark.parametrize("blur", [(0.5, 0), (0.45, 0.6)])
def test_colour_matches_the_correlation_of_neighbours(blur):
    unit = phasor.unit(speckle(np.zeros((192, 192)), 0.5, blur))
    error = unit - unit.mean()
    measured = [np.vdot(error, np.roll(error, 1, axis)).real for axis in (0, 1)]
    deviation, *rho = estimate([unit])[0].mean(axis=(1, 2))
    np.testing.assert_allclose(rho, measured / np.vdot(error, error).real, atol=0.04)
    assert deviation == pytest.approx(true_deviation(0.5), rel=0.04)


@pytest.mark.parametrize("options", [{"patch": 48}, {"patch": 32.0}, {"shared_variance": "no"}])
def test_refuses_bad_options(options):
    with pytest.raises(scenefilt.InputError, match=f"{next(iter(options))} must be"):
        noise.passes(**options)
