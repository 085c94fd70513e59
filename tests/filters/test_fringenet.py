"""The default filter on products as users have them, and what it says of its own error."""

from pathlib import Path

import numpy as np
import pytest
import scipy
import xarray as xr

import scenefilt as sf
from scenefilt.kernels import phasor, residues
from scenefilt.simulation.speckle import band_limited, speckle

Y, X = np.mgrid[:256, :256].astype(np.float32)
SLOW = 4 * np.sin(X / 70) * np.cos(Y / 90)


def filtered(igram, method="auto", chunks=-1, **options):
    stack = xr.Dataset({"igram": (("pair", "y", "x"), igram[None].astype(np.complex64))})
    result = sf.denoise(stack.chunk(y=chunks), method, **options).compute()
    return result.igram.values[0], result.phase_std.values[0]


def noise(coherence, shape=X.shape):
    return speckle(np.random.default_rng(5), np.full(shape, coherence, np.float32), 1)


def squared(igram, truth):
    return np.angle(igram * np.exp(-1j * truth)) ** 2


def product(kind):
    if kind == "faint":
        return noise(0.12) * phasor.turn(SLOW), SLOW
    if kind == "geocoded":
        return np.kron(noise(0.4, (128, 128)), np.ones((2, 2))) * phasor.turn(3 * SLOW), 3 * SLOW
    coherence = np.full(X.shape, 0.5, np.float32)
    truth = 3 * SLOW if kind == "oversampled" else 3 * np.sin(Y / 4 + 2 * np.sin(X / 40))
    bands = (0.4, 0.4) if kind == "oversampled" else (0.7, 0.85)
    return band_limited(np.random.default_rng(5), coherence, bands) * phasor.turn(truth), truth


@pytest.mark.parametrize("kind", ["faint", "geocoded", "oversampled", "oblong"])
def test_it_beats_a_gaussian_that_was_tuned_with_the_truth(kind):
    igram, truth = product(kind)
    widths = [(width, width * ratio) for width in (1, 2, 3, 5, 8, 12) for ratio in (1, 3)]
    best = min(squared(scipy.ndimage.gaussian_filter(igram, w), truth).mean() for w in widths)
    assert squared(filtered(igram)[0], truth).mean() < best


@pytest.mark.parametrize("strength", [0, 0.6, 1, 2])
def test_phase_std_is_the_error_that_is_left(strength):
    truth = sf.simulate(X.shape, bperp=[600]).truth.values[0]
    igram, std = filtered(noise(0.25 + 0.7 * X / 256) * phasor.turn(truth), strength=strength)
    errors = squared(igram, truth).ravel()
    for quarter in np.array_split(np.argsort(std, axis=None), 4):
        assert 0.6 < np.sqrt(errors[quarter].mean() / np.mean(std.ravel()[quarter] ** 2)) < 1.4


def test_a_lake_is_smooth_and_marked_as_unknown():
    water = np.hypot(X - 128, Y - 128) < 110
    igram, std = filtered(noise(0.7 * ~water) * phasor.turn(SLOW))
    middle = np.s_[78:178, 78:178]
    assert residues.count(igram[middle]) <= 0.003 * 100**2
    assert np.median(std[middle]) > 1.2
    assert std.max() <= np.float32(np.pi / 3**0.5)
    assert np.median(std[~water]) < 0.2


@pytest.mark.parametrize("coherence", [0, 0.1])
def test_chunks_do_not_show_where_the_widest_scales_are_used(coherence):
    igram = noise(coherence, (640, 128)) * phasor.turn(0.03 * np.arange(640.0)[:, None])
    (whole, std), (tiled, tiled_std) = filtered(igram), filtered(igram, chunks=320)
    assert squared(tiled, np.angle(whole)).mean(1).max() ** 0.5 < 0.002
    np.testing.assert_allclose(tiled_std, std, atol=0.01)


def test_points_keep_their_phase_and_do_not_pull_their_neighbours():
    points = (X % 16 == 3) & (Y % 16 == 9)
    clutter = noise(0.5) * phasor.turn(SLOW)
    igram = np.where(points, 25 * phasor.turn(SLOW + 1.5), clutter)
    kept, std = filtered(igram, keep_points=True)
    assert squared(kept, SLOW + 1.5)[points].max() < 1e-10
    assert np.all((std[points] > 0.1) & (std[points] < 0.3))
    without, _ = filtered(np.where(points, np.nan, clutter))
    assert np.mean(squared(kept, np.angle(without))[~points] < 1e-4) > 0.99
    assert squared(filtered(igram)[0], SLOW + 1.5)[points].mean() > 0.5


def test_weights_that_an_earlier_release_trained_still_filter():
    weights = Path(__file__).with_name("weights") / "fringenet-0.2.onnx"
    truth = (0.5 * X + 3 * SLOW)[:101, :150]
    igram, std = filtered(noise(0.7, truth.shape) * phasor.turn(truth), weights=weights)
    assert squared(igram, truth).mean() < 0.0118  # what that release left
    assert 0 < np.median(std) < 0.5
