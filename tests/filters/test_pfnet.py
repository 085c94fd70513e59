"""How `pfnet` lays, turns and blends its windows. The network is tested in test_networks.py."""

import numpy as np
import pytest

import scenefilt as sf
from scenefilt.filters import make_filter, pfnet, runtime
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block
from scenefilt.kernels.smoothing import gaussian


@pytest.fixture
def batches(monkeypatch):
    """Put the identity in the network's place, and list the shapes that it is given."""
    shapes = []

    def identity(method, weights, batch):
        shapes.append(batch.shape[2:])
        return [batch]

    monkeypatch.setattr(runtime, "run", identity)
    return shapes


@pytest.mark.parametrize("length", [1, 16, 17, 176, 191, 192, 193, 432, 433, 700])
def test_the_windows_add_up_to_the_image(length, batches):
    igram = sf.simulate((length, 260), bperp=[300]).igram.values[0]
    for image in (igram, np.ascontiguousarray(igram.T)):
        expected = gaussian(phasor.weighted(image), pfnet._GRAIN)
        np.testing.assert_allclose(pfnet.PfNet().estimate(Block(image)), expected, atol=1e-5)
    assert set(np.ravel(batches)) <= {64, 128, 192, 256}


def test_windows_are_cut_off_at_the_scenes_edges(batches):
    pfnet.PfNet().estimate(Block(np.ones((40, 500), np.complex64)))
    assert batches == [(64, 192), (64, 256), (64, 128)]


def test_chunks_run_only_the_windows_that_touch_them(batches):
    stack = sf.simulate((40, 6 * 240), bperp=[300]).chunk(x=2 * 240)
    sf.denoise(stack, "pfnet").igram.compute(scheduler="sync")
    assert len(batches) == 3 * 3


@pytest.mark.parametrize("start", [172, 173, 174, 192, 193, 194])
def test_a_core_at_the_edge_of_a_window_is_exact(start, batches):
    igram = sf.simulate((20, 500), bperp=[300]).igram.values[0]
    core, method = np.s_[0:20, start : start + 2], make_filter("pfnet")
    np.testing.assert_array_equal(method(Block(igram, core=core))[core], method(Block(igram))[core])


@pytest.mark.parametrize("phase", [0, 0.1, np.pi / 2, 3, -2])
def test_a_flat_phase_stays_as_it_is(phase):
    flat = np.full((24, 200), np.exp(1j * phase), np.complex64)
    np.testing.assert_allclose(sf.denoise(flat, "pfnet"), flat, atol=1e-4)


def test_a_constant_added_to_the_phase_is_added_to_the_result():
    igram, turn = sf.simulate((60, 200), bperp=[300]).igram.values[0], np.complex64(np.exp(0.9j))
    ratio = sf.denoise(igram * turn, "pfnet") / (sf.denoise(igram, "pfnet") * turn)
    assert np.abs(np.angle(ratio)).max() < 1e-3
