import numpy as np
import pytest
import pywt
from hypothesis import given
from hypothesis import strategies as st
from scipy import ndimage

from scenefilt.errors import InputError
from scenefilt.filters.nlws import Nlws, matching, wavelets
from scenefilt.filters.nlws.groups import sweep
from scenefilt.filters.nlws.shrinkage import double_l1, shrink
from scenefilt.kernels.blocks import Block

PAPER_BASES = ["haar", "db2", "db4", "db6", "bior1.3", "bior1.5"]
seeds = st.integers(0, 2**16)


def gaussian(rng, shape):
    return (rng.standard_normal(shape) + 1j * rng.standard_normal(shape)).astype(np.complex64)


def fringes(shape, coherence, seed=0):
    """Curved fringes under single-look speckle, and their true phase."""
    rng = np.random.default_rng(seed)
    y, x = np.indices(shape)
    truth = 0.25 * x + 3 * np.sin(y / 15)
    a, b = gaussian(rng, shape), gaussian(rng, shape)
    igram = a * np.conj(coherence * a + np.sqrt(1 - coherence**2) * b) * np.exp(1j * truth)
    return igram.astype(np.complex64), truth


def layers_of(igram, method):
    return {step.name: step.function(Block(igram)) for step in method.passes}


def run(igram, **options):
    method = Nlws(**options)
    return method(Block(igram, layers=layers_of(igram, method)))


def error(igram, truth):
    return np.mean(np.angle(igram * np.exp(-1j * truth)) ** 2)


def brute_force(value, tau1, tau2, mean):
    t = np.linspace(-6, 6, 24001)
    return t[np.argmin((t - value) ** 2 / 2 + tau1 * abs(t) + tau2 * abs(t - mean))]


@given(st.floats(0, 2), st.floats(0, 2), st.floats(0, 3))
def test_the_operator_minimises_equation_a5(tau1, tau2, mean):
    for value in np.linspace(-6, 6, 41):
        found = double_l1(*np.float32([value, tau1, tau2, mean]))
        assert found == pytest.approx(brute_force(value, tau1, tau2, mean), abs=1e-3)


@given(seeds)
def test_a_real_group_is_shrunk_by_equation_11_whatever_the_sign_of_its_mean(seed):
    rng = np.random.default_rng(seed)
    values = rng.uniform(-2, 2, 6) + rng.uniform(-2, 2, (5, 6))
    weights, noise = rng.dirichlet(np.ones(5)), 0.1
    mean, power = weights @ values, weights @ values**2
    tau1, tau2 = (
        np.sqrt(2) * noise / np.sqrt(np.maximum(moment / 2 - noise, 0.01 * noise))
        for moment in (power, power - mean**2)
    )
    expected = np.vectorize(brute_force)(values, tau1, tau2, mean)

    group = np.float32([np.stack([values, 0 * values], axis=1)])
    out = np.empty((1, 5, 12), np.float32)
    shrink(group, np.float32([weights]), np.full((1, 6), noise, np.float32), np.float32(0), out)
    np.testing.assert_allclose(out.view(np.complex64)[0], expected, atol=2e-3)


@given(
    seed=seeds,
    geometry=st.sampled_from([(8, 2), (8, 8), (16, 8), (32, 16)]),
    radius=st.integers(1, 4),
    neighbours=st.integers(2, 9),
    grid=st.tuples(st.integers(1, 4), st.integers(1, 4)),
    levels=st.sampled_from([1, 2, 1000]),  # few levels of phase make ties
    gaps=st.sampled_from([0, 0.5]),
)
def test_matching_equals_a_naive_search(seed, geometry, radius, neighbours, grid, levels, gaps):
    rng = np.random.default_rng(seed)
    patch, step = geometry
    shape = [(n - 1) * step + patch + 2 * radius for n in grid]
    image = np.exp(2j * np.pi * rng.integers(levels, size=shape) / levels)
    guide = matching.quantised((image * (rng.random(shape) >= gaps)).astype(np.complex64))
    shifts, scores = matching.match(guide, patch, step, radius, neighbours)

    def cut(y, x):
        return guide[:, y : y + patch, x : x + patch].astype(int)

    span = range(-radius, radius + 1)
    assert scores.shape == (*grid, neighbours)
    for row, column in np.ndindex(grid):
        y, x = radius + row * step, radius + column * step
        score = {(i, j): (cut(y, x) * cut(y + i, x + j)).sum() for i in span for j in span}
        ranked = sorted(score, key=lambda s: (any(s), -score[s], s[0] ** 2 + s[1] ** 2))
        assert shifts[row, column].tolist() == [list(s) for s in ranked[:neighbours]]
        assert scores[row, column].tolist() == [score[s] for s in ranked[:neighbours]]


def test_scores_survive_running_sums_that_overflow():
    guide = matching.quantised(np.ones((514, 514), np.complex64))
    assert 512**2 * matching.UNIT**2 > 2**31
    _, scores = matching.match(guide, 16, 8, 1, 2)
    assert (scores == 16**2 * matching.UNIT**2).all()


@pytest.mark.filterwarnings("ignore:Level value of 4 is too high")
@pytest.mark.parametrize("wavelet", PAPER_BASES)
def test_the_transform_is_that_of_pywavelets_with_rows_of_unit_length(wavelet):
    def decompose(signal, axis):
        return np.concatenate(pywt.wavedec(signal, wavelet, "periodization", 4, axis), axis)

    patch = gaussian(np.random.default_rng(0), (16, 16))
    lengths = np.linalg.norm(decompose(np.eye(16), 0), axis=1)
    expected = decompose(decompose(patch, 0), 1) / np.outer(lengths, lengths)
    work, out = np.empty((2, 2, 16, 16), np.float32)
    wavelets.transform(patch.view(np.float32), wavelets.basis(wavelet, 16)[0], work, out)
    np.testing.assert_allclose(out[0] + 1j * out[1], expected, atol=1e-4)


def test_noise_gains_are_those_of_simulated_coloured_noise():
    noise = ndimage.convolve1d(np.random.default_rng(0).standard_normal(320_000), [1, 0.25])
    noise /= noise.std()
    measured = (noise.reshape(-1, 16) @ wavelets.basis("db4", 16)[0].T).var(axis=0)
    rho = np.float32(np.mean(noise[1:] * noise[:-1]))
    np.testing.assert_allclose(wavelets.noise_gain("db4", 16, rho), measured, rtol=0.15)


@pytest.mark.parametrize("wavelet", ["db4", "bior1.5"])
def test_without_noise_a_sweep_returns_what_its_patches_cover(wavelet):
    rng = np.random.default_rng(0)
    image = gaussian(rng, (40, 50))
    corners = rng.integers(0, 24, (70, 3, 2), np.int32)
    weights, noise = np.full((70, 3), 1 / 3, np.float32), np.zeros((70, 2, 16), np.float32)
    covered = np.zeros(image.shape, bool)
    for y, x in corners.reshape(-1, 2):
        covered[y : y + 16, x : x + 16] = True
    out = sweep(image, corners, weights, noise, 1.0, wavelet)
    np.testing.assert_allclose(out, image * covered, atol=1e-4)


@pytest.mark.parametrize(
    "options",
    [
        *({"wavelet": name} for name in PAPER_BASES),
        {"patch": 8},
        {"patch": 32, "step": 8},
        {"search": 58, "neighbours": 20, "iterations": 3},
    ],
    ids=str,
)
def test_it_beats_the_best_boxcar_on_curved_fringes(options):
    igram, truth = fringes((96, 96), 0.6)
    boxcar = min(error(ndimage.uniform_filter(igram / abs(igram), n), truth) for n in (5, 7, 9))
    assert error(run(igram, **options), truth) < boxcar


def test_a_clean_phase_stays_clean_under_a_speckled_amplitude():
    igram, truth = fringes((96, 96), 1.0)
    assert error(run(igram), truth) < 1e-3


def test_a_quarter_turn_of_the_input_turns_the_result():
    igram, _ = fringes((64, 64), 0.5)
    assert error(run(igram * np.complex64(1j)), np.angle(run(igram)) + np.pi / 2) < 1e-5


@pytest.mark.parametrize("coherence", [0, 1])
@pytest.mark.parametrize(
    "options",
    [{}, {"iterations": 1}, {"patch": 8, "step": 2, "search": 15, "iterations": 3}],
    ids=str,
)
def test_the_halo_is_exact_in_pure_noise_and_among_ties(options, coherence):
    igram, _ = fringes((40, 288), coherence)
    method = Nlws(**options)
    layers = layers_of(igram, method)
    halo = -(-method.halo // method.grid) * method.grid
    start, stop = 128 - halo, 160 + halo
    cut = {name: v[..., start // method.grid : stop // method.grid] for name, v in layers.items()}
    part = method(Block(igram[:, start:stop].copy(), layers=cut))[:, halo:-halo]
    whole = method(Block(igram, layers=layers))[:, 128:160]
    assert abs(np.angle(part * whole.conj())).max() < 1e-4


def test_the_noise_beside_a_hole_does_not_depend_on_the_block():
    # The least difference could change a match, and with it the phase in pure noise.
    igram, _ = fringes((64, 288), 0)
    igram += np.roll(igram, 1, axis=1)
    igram[:, 130:160] = 0
    (step,) = Nlws().passes
    part = step.function(Block(igram[:, 128 - step.halo : 160 + step.halo].copy()))
    whole = step.function(Block(igram))
    np.testing.assert_allclose(part[..., step.halo // step.cell], whole[..., 4], atol=1e-6)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"patch": 12}, "patch must be 8, 16 or 32"),
        ({"step": 5}, "step must divide patch 16"),
        ({"step": 32}, "step must divide patch 16"),
        ({"search": 8}, "holds fewer than 16 patches"),
        ({"search": 18}, "holds fewer than 16 patches"),
        ({"wavelet": "morl"}, "no discrete wavelet 'morl'"),
    ],
)
def test_bad_options_are_refused(options, message):
    with pytest.raises(InputError, match=message):
        Nlws(**options)
