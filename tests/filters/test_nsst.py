import re

import numpy as np
import pytest
import xarray as xr
from scipy import ndimage, stats

import scenefilt as sf
from scenefilt import noise
from scenefilt.errors import InputError
from scenefilt.filters.boxcar import Boxcar
from scenefilt.filters.nsst import Nsst
from scenefilt.kernels import residues
from scenefilt.kernels.blocks import Block


def noise_layers(stack, patch=32):
    moments, solve = noise.passes(patch)
    return solve.function(np.stack([moments.function(Block(igram)) for igram in stack]))


def nsst(igram, **options):
    method = Nsst(**options)
    return method(Block(igram, layers={"noise": noise_layers([igram], method.patch)[0]}))


def scene(coherence=0.6, blur=0):
    y, x = np.indices((170, 170))
    truth = 0.003 * ((y - 60) ** 2 + (x - 70) ** 2)
    parts = np.random.default_rng(0).standard_normal((2, 2, *truth.shape))
    parts = ndimage.gaussian_filter(parts, blur, axes=(2, 3))
    a, b = parts[0] + 1j * parts[1]
    speckle = a * np.conj(coherence * a + np.sqrt(1 - coherence**2) * b)
    return (speckle * np.exp(1j * truth)).astype(np.complex64), np.exp(1j * truth)


def error(a, b):
    return np.nanmean(np.angle(a * np.conj(b)) ** 2)


@pytest.mark.parametrize(
    "options",
    [{}, {"parabolic": False, "refine": False}, {"scales": 3, "directions": 6, "patch": 64}],
    ids=["default", "paper", "small"],
)
def test_beats_every_boxcar_on_curved_fringes(options):
    igram, truth = scene()
    best = min(error(Boxcar(window)(Block(igram)), truth) for window in (3, 5, 7, 9))
    assert error(nsst(igram, **options), truth) < best / 3


@pytest.mark.parametrize("options", [{"window": 5, "scales": 1}, {"window": 63, "directions": 2}])
def test_extreme_options_still_filter(options):
    igram, truth = scene()
    assert error(nsst(igram, **options), truth) < error(igram, truth) / 2


def test_refining_helps_at_steps():
    igram, truth = scene(0.8)
    for image in igram, truth:
        image[40:120, 50:90] *= np.exp(2j)
    assert error(nsst(igram), truth) < 0.95 * error(nsst(igram, refine=False), truth)


def test_knowing_the_colour_helps():
    igram, truth = scene(blur=0.8)
    (layer,) = noise_layers([igram])
    white = layer * np.float32([1, 0, 0])[:, None, None]
    aware, unaware = (Nsst()(Block(igram, layers={"noise": n})) for n in (layer, white))
    assert error(aware, truth) < error(unaware, truth) / 2


def test_a_constant_added_to_the_phase_comes_out_again():
    igram, _ = scene()
    turn = np.complex64(np.exp(1j))
    assert error(nsst(igram * turn), nsst(igram) * turn) < 1e-8


def test_the_grids_of_tiles_and_subbands_do_not_show():
    igram, truth = scene()
    moved = nsst(np.pad(igram, ((37, 0), (59, 0))))[37:, 59:]
    assert error(moved, nsst(igram)) < error(moved, truth) / 10


def test_clean_fringes_pass_unharmed():
    _, truth = scene()
    assert error(nsst(truth.astype(np.complex64)), truth) < 1e-4


def test_strength():
    igram, _ = scene()
    np.testing.assert_array_equal(nsst(igram, strength=0), igram)
    assert error(nsst(igram, strength=0.01), igram) < 1e-4


@pytest.mark.parametrize(
    ("options", "message"), [({"directions": 7}, "even; try 8"), ({"patch": 48}, "16, 32, 64, 128")]
)
def test_refuses_bad_options(options, message):
    with pytest.raises(InputError, match=message):
        Nsst(**options)


def test_frankfurt(real_data):
    first, second = (np.load(real_data / "frankfurt-s1" / f) for f in ("master.npy", "slave.npy"))
    igram = np.ascontiguousarray(first * second.conj(), np.complex64)
    assert residues.count(nsst(igram)) <= 500


def test_houston(real_data):
    files = sorted((real_data / "houston-s1" / "igrams").glob("*.int"))
    stack = [np.fromfile(file, "<c8").reshape(600, 600) for file in files]
    layers = noise_layers(stack)
    before = [residues.count(igram) for igram in stack]
    assert stats.spearmanr(layers[:, 0].mean(axis=(1, 2)), before).statistic >= 0.9
    blocks = (Block(stack[pair], layers={"noise": layers[pair]}) for pair in range(7))
    assert sum(residues.count(Nsst()(block)) for block in blocks) <= 0.03 * sum(before[:7])


@pytest.mark.parametrize(("start", "skips"), [(47, 1), (48, 0), (79, 0), (80, 1)])
def test_skipping_the_tiles_outside_a_core_leaves_it_as_it_is(start, skips):
    igram = scene()[0][:40]
    layers, core = {"noise": noise_layers([igram])[0]}, np.s_[0:40, start : start + 1]
    whole, part = (Nsst().estimate(Block(igram, layers=layers, core=c)) for c in (None, core))
    np.testing.assert_array_equal(part[core], whole[core])
    assert (np.count_nonzero(part) < np.count_nonzero(whole)) == skips


def rugged_pairs(slopes, coherence=0.8, blur=0):
    """Single looks at hills of a few pixels, with these RMS slopes in radians per pixel."""
    rng = np.random.default_rng(3)
    hills = ndimage.gaussian_filter(rng.normal(size=(200, 200)), 2)
    truth = np.multiply.outer(slopes, hills / np.sqrt(np.square(np.gradient(hills)).sum(0).mean()))
    parts = ndimage.gaussian_filter(rng.normal(size=(2, 2, *truth.shape)), blur, axes=(3, 4))
    a, b = parts[0] + 1j * parts[1]
    speckle = a * np.conj(coherence * a + np.sqrt(1 - coherence**2) * b)
    return (speckle * np.exp(1j * truth)).astype(np.complex64), truth


@pytest.mark.parametrize("stored", [False, True])
def test_it_warns_of_the_pair_that_it_makes_worse(stored, caplog, tmp_path):
    igram, truth = rugged_pairs([0.1, 1.4])
    igram[:, :20, :50] = np.nan
    clean = sf.denoise(
        xr.Dataset({"igram": (("pair", "y", "x"), igram)}).chunk(y=128), "nsst", shared_signal=False
    )
    if stored:
        sf.write(clean, tmp_path / "out.zarr")
        clean = sf.open_stack(tmp_path / "out.zarr")
    before, after = (
        np.nanmean(np.angle(z * np.exp(-1j * truth)) ** 2, (1, 2))
        for z in (igram, clean.compute().igram.values)
    )
    assert list(after > before) == [False, True]
    (warning,) = caplog.messages
    assert re.search(r"worse than the input.*: [^,]*1 \(\d+%\)\. Use auto", warning)


@pytest.mark.parametrize(
    ("slopes", "coherence", "blur"),
    [([0], 0, 0), ([0], 0, 1.2), ([0], 0.5, 0.8), ([0.3], 0.8, 0), ([0.35, 0.7, 1.4], 0.8, 0)],
    ids=["noise", "smoothed noise", "oversampled", "gentle", "helped by shorter pairs"],
)
def test_it_does_not_warn_of_other_pairs(slopes, coherence, blur, caplog):
    np.asarray(sf.denoise(rugged_pairs(slopes, coherence, blur)[0], "nsst"))
    assert not caplog.messages
