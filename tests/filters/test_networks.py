"""The two learned filters, with the weights that ship."""

from importlib import resources

import numpy as np
import pytest
import scipy

import scenefilt as sf
from scenefilt.filters.fringenet import carriers, network
from scenefilt.filters.fringenet.single_scale import finish
from scenefilt.kernels import phasor, residues
from scenefilt.simulation.speckle import speckle

Y, X = np.mgrid[:160, :160].astype(np.float32)
WEIGHTS = resources.files("scenefilt.filters") / "weights"


def noisy(truth, coherence, looks=1, colour=(0, 0), seed=0):
    level = np.full(truth.shape, coherence, np.float32)
    return speckle(np.random.default_rng(seed), level, looks, colour) * phasor.turn(truth)


def error(igram, truth):
    return np.mean(np.angle(igram * np.exp(-1j * truth)) ** 2)


def best_boxcar(igram, truth):
    windows = (3, 5, 7, 11, 15)
    return min(error(scipy.ndimage.uniform_filter(np.sign(igram), w), truth) for w in windows)


@pytest.mark.parametrize(("method", "share"), [("pfnet", 0.9), ("fringenet", 0.5)])
def test_it_beats_the_best_boxcar(method, share):
    stack = sf.simulate((224, 224), bperp=[700], coherence=0.6, seed=2).compute()
    igram, truth = stack.igram.values[0], stack.truth.values[0]
    assert error(sf.denoise(igram, method), truth) < share * best_boxcar(igram, truth)


@pytest.mark.parametrize("method", ["pfnet", "fringenet"])
def test_shipped_weights_are_small_and_name_no_path(method):
    content = (WEIGHTS / f"{method}.onnx").read_bytes()
    assert len(content) <= 10e6
    assert b"site-packages" not in content


def test_unusable_weights_are_refused_at_once(tmp_path):
    (tmp_path / "text.onnx").write_text("not a model")
    for weights, message in [
        (tmp_path / "absent.onnx", "is not a file"),
        (tmp_path / "text.onnx", "not a readable ONNX model"),
        (WEIGHTS / "fringenet.onnx", "does not hold weights for pfnet"),
    ]:
        with pytest.raises(sf.InputError, match=message):
            sf.denoise(sf.simulate((8, 8)), "pfnet", weights=weights)


@pytest.mark.parametrize("method", ["pfnet", "fringenet"])
def test_other_weights_at_the_same_path_share_no_task(method, tmp_path):
    stack, file = sf.simulate((8, 8)), tmp_path / "mine.onnx"

    def tasks(suffix):
        file.write_bytes((WEIGHTS / f"{method}.onnx").read_bytes() + suffix)
        layers = sf.denoise(stack, method, weights=file).igram.data.dask.layers
        return {name for name in layers if name.startswith(("filtered", "igram"))}

    assert tasks(b"") == tasks(b"") != set()
    assert not tasks(b"") & tasks(b"\x32\x01x")  # sets the model's doc string


def test_auto_stands_for_fringenet():
    assert sf.denoise(sf.simulate((8, 8))).attrs["method"] == "fringenet"


@pytest.mark.parametrize("shift", [0.4, 1.9, -2.7])
def test_a_constant_added_to_the_input_is_added_to_every_pixel(shift):
    igram = noisy(0.02 * X, 0.5)
    moved = sf.denoise(igram * np.complex64(np.exp(1j * shift)))
    assert np.abs(np.angle(moved * sf.denoise(igram).conj()) - shift).max() < 1e-3


@pytest.mark.parametrize("slope", [0, 0.1, 0.8, 2.0])
def test_a_clean_ramp_passes(slope):
    truth = slope * (0.8 * X + 0.6 * Y)
    assert error(sf.denoise(phasor.turn(truth)), truth) ** 0.5 < 0.02


def test_a_filtered_product_passes():
    once = sf.denoise(sf.simulate((160, 160), bperp=[500]).igram.values)
    assert error(sf.denoise(once), np.angle(once)) ** 0.5 < 0.05


@pytest.mark.parametrize(
    ("width", "coherence", "looks", "lost"), [(3, 0.8, 4, 0.18), (6, 0.7, 1, 0.1)]
)
def test_a_narrow_bowl_keeps_its_depth(width, coherence, looks, lost):
    truth = -2 * np.exp(-((X % 40 - 20) ** 2 + (Y % 40 - 20) ** 2) / (2 * width**2))
    found = np.angle(sf.denoise(noisy(truth, coherence, looks)))[20::40, 20::40]
    assert found.mean() == pytest.approx(-2, rel=lost)


@pytest.mark.parametrize(
    "kind", [{"looks": 16, "coherence": 0.3}, {"colour": (0.3, 0.2), "coherence": 0.6}]
)
@pytest.mark.parametrize("phase_only", [False, True])
def test_it_handles_looks_colour_and_phase_alone(kind, phase_only):
    truth = 12 * np.sin(X / 25) * np.cos(Y / 31)
    igram = noisy(truth, **kind)
    found = np.exp(1j * sf.denoise(np.angle(igram))) if phase_only else sf.denoise(igram)
    assert error(found, truth) < 0.8 * best_boxcar(igram, truth)


def test_dense_fringes_survive_in_phase_that_was_interpolated_across_its_wraps():
    truth = 1.5 * Y + 3 * np.sin(X / 20)
    smeared = scipy.ndimage.gaussian_filter(np.angle(noisy(truth, 0.8)), (0.5, 0.3))
    assert error(np.exp(1j * sf.denoise(smeared)), truth) < 0.3


def test_strength_runs_from_nothing_to_smoother():
    igram = sf.simulate((160, 160), bperp=[500], coherence=0.6).igram.values[0]
    results = [sf.denoise(igram, strength=s) for s in (0, 0.3, 0.7, 1, 1.5, 2)]
    np.testing.assert_array_equal(results[0], igram)
    removed = [error(result, np.angle(igram)) for result in results]
    assert np.all(np.diff(removed) > 0)
    bends = [np.mean(np.angle(z[2:] * z[:-2] * z[1:-1].conj() ** 2) ** 2) for z in results]
    assert np.all(np.diff(bends[:4]) < 0)
    assert bends[5] < bends[3]


def test_the_strips_of_a_large_block_do_not_show(monkeypatch):
    igram = noisy(np.zeros((700, 90), np.float32), 0.2)
    whole = sf.denoise(igram)
    monkeypatch.setattr(network, "_STRIP_PIXELS", 10_000)
    by_row = np.mean(np.angle(sf.denoise(igram) * whole.conj()) ** 2, axis=1)
    assert by_row.max() ** 0.5 < 0.002


@pytest.mark.parametrize(("patch", "step"), [(8, 2), (16, 4), (16, 8), (32, 16)])
def test_dominant_fringes_equal_a_loop_over_patches(patch, step):
    image = noisy(0.7 * np.indices((45, 270))[1], 0.6)  # more patches than a vector holds
    margin, window = patch - step, np.sin(np.pi * (np.arange(patch) + 0.5) / patch)
    window = np.outer(window, window)
    padded = np.pad(image, (margin, 2 * patch)).astype(complex)
    expected = np.zeros_like(padded)
    for top in range(0, 45 + margin, step):
        for left in range(0, 270 + margin, step):
            cut = np.s_[top : top + patch, left : left + patch]
            spectrum = np.fft.fft2(padded[cut] * window)
            taps = np.outer([1, 2, 1], [1, 2, 1]) / 16
            power = scipy.ndimage.convolve(np.abs(spectrum) ** 2, taps, mode="wrap")
            odds = (power / (3 * np.abs(spectrum).mean() ** 2)) ** 4
            expected[cut] += np.fft.ifft2(spectrum * odds / (1 + odds)) * window
    found = carriers.dominant_fringes(image, patch, step=step) * (patch / step / 2) ** 2
    np.testing.assert_allclose(found, expected[margin:, margin:][:45, :270], atol=1e-4)


def test_a_small_spike_goes_only_if_an_outlier_pulled_it_up():
    ramp = 1.3 * X + 0.4 * Y + 2.0 * (X > 80)
    spike = 0.2 * ((X == 30) & (Y == 40))
    estimate = phasor.turn(ramp + spike)
    pulled = finish.despiked(estimate, phasor.turn(ramp + 7 * spike))
    assert np.abs(np.angle(pulled * phasor.turn(-ramp))).max() < 0.03
    np.testing.assert_allclose(finish.despiked(estimate, estimate), estimate, atol=1e-6)


@pytest.mark.parametrize("slope", [0.1, 1.8])
def test_outliers_in_a_clean_product_are_mended(slope):
    truth = slope * (0.8 * X + 0.6 * Y)
    wild = (X % 10 == 5) & (Y % 10 == 5)
    turned = truth + wild * np.random.default_rng(0).uniform(-np.pi, np.pi, X.shape)
    assert error(sf.denoise(phasor.turn(turned))[wild], truth[wild]) < 0.05


@pytest.mark.parametrize("pair", [2, 4])
def test_hidden_pixels_of_houston_are_predicted_about_as_well_as_by_a_boxcar(real_data, pair):
    stack = sf.open_stack(str(real_data / "houston-s1" / "igrams" / "*.int"), width=600)
    table = sf.compare(stack, ["auto", "boxcar:window=3", "boxcar"], pair=pair).table
    assert table.hidden_score["auto"] > table.hidden_score.max() - 0.01


def test_frankfurt_keeps_fewer_residues_than_phi_net(real_data):
    first, second = (np.load(real_data / "frankfurt-s1" / f) for f in ("master.npy", "slave.npy"))
    assert residues.count(sf.denoise(first * second.conj())) < 109
