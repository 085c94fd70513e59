import numpy as np
import pytest
from scipy import ndimage

from scenefilt.errors import InputError
from scenefilt.filters.goldstein import Goldstein
from scenefilt.kernels.blocks import Block


def fringes(shape=(45, 70), sigma=0.8):
    rng = np.random.default_rng(0)
    y, x = np.indices(shape)
    truth = 0.3 * y + 0.7 * x
    phase = truth + sigma * rng.standard_normal(shape)
    return (rng.rayleigh(size=shape) * np.exp(1j * phase)).astype(np.complex64), truth


def difference(a, b):
    return np.sqrt(np.nanmean(np.angle(a * np.conj(b)) ** 2))


def patch_by_patch(igram, alpha, patch, step, smoothing=1, coherence=None):
    lead = (patch - 1) // step * step
    padded = np.pad(np.pad(igram.astype(complex), lead, "reflect"), (0, patch))
    if coherence is not None:
        coherence = np.pad(np.pad(coherence, lead, "reflect"), (0, patch), constant_values=np.nan)
    taper = np.sin(np.pi * (np.arange(patch) + 0.5) / patch) ** 2
    out = np.zeros_like(padded)
    for y in range(0, lead + igram.shape[0], step):
        for x in range(0, lead + igram.shape[1], step):
            at = np.s_[y : y + patch, x : x + patch]
            spectrum = np.fft.fft2(padded[at])
            response = ndimage.uniform_filter(abs(spectrum), smoothing, mode="wrap")
            strength = alpha if coherence is None else alpha * (1 - np.nanmean(coherence[at]))
            response = (response / response.mean()) ** strength
            out[at] += np.outer(taper, taper) * np.fft.ifft2(spectrum * response)
    return out[lead:, lead:][: igram.shape[0], : igram.shape[1]]


@pytest.mark.parametrize(
    ("alpha", "patch", "overlap", "step", "smoothing"),
    [(0.5, 32, 0.5, 16, 1), (1, 16, 0.75, 4, 3), (0.8, 15, 0.6, 6, 5), (2, 8, 0, 8, 1)],
)
def test_matches_a_loop_over_patches(alpha, patch, overlap, step, smoothing):
    igram, _ = fringes()
    got = Goldstein(alpha, patch, overlap, smoothing)(Block(igram))
    assert difference(got, patch_by_patch(igram, alpha, patch, step, smoothing)) < 1e-4


def test_rows_longer_than_one_batch():
    igram, _ = fringes((20, 1100))
    assert difference(Goldstein()(Block(igram)), patch_by_patch(igram, 0.5, 32, 16)) < 1e-4


def test_barans_strength_follows_the_coherence():
    igram, _ = fringes()
    coherence = np.tile(np.linspace(0, 1, 70, dtype=np.float32), (45, 1))
    coherence[5, 5] = np.nan
    got = Goldstein(alpha=1, adaptive=True)(Block(igram, coherence))
    assert difference(got, patch_by_patch(igram, 1, 32, 16, coherence=coherence)) < 1e-4


def test_adaptive_without_coherence_spares_clean_fringes_and_filters_noisy_ones():
    adaptive = Goldstein(alpha=1, adaptive=True)
    y, x = np.indices((96, 96))
    clean = np.exp(1j * (1.2 * x + 0.3 * (y > 40))).astype(np.complex64)
    inner = np.s_[16:-16, 16:-16]
    assert difference(adaptive(Block(clean))[inner], clean[inner]) < 0.002
    assert difference(Goldstein(alpha=1)(Block(clean))[inner], clean[inner]) > 0.02

    noisy, truth = fringes((96, 96), sigma=1.1)
    got = adaptive(Block(noisy))
    assert difference(got, np.exp(1j * truth)) < 0.8
    unknown = np.full(noisy.shape, np.nan, np.float32)
    np.testing.assert_array_equal(adaptive(Block(noisy, unknown)), got)


def test_strength_zero_changes_nothing():
    igram, _ = fringes()
    np.testing.assert_array_equal(Goldstein(alpha=0)(Block(igram)), igram)


def test_a_huge_sample_stays_within_its_patches():
    igram, _ = fringes((40, 200))
    spoilt = igram.copy()
    spoilt[20, 20] = 3e38
    got, expected = (Goldstein(alpha=2)(Block(z)) for z in (spoilt, igram))
    assert np.isfinite(got).all()
    np.testing.assert_array_equal(got[:, 48:], expected[:, 48:])


@pytest.mark.parametrize("options", [{"smoothing": 2}, {"smoothing": 9, "patch": 8}])
def test_refuses_impossible_smoothing(options):
    with pytest.raises(InputError, match="smoothing must be odd and at most patch"):
        Goldstein(**options)
