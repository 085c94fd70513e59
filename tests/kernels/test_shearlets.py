import numpy as np
import pytest
from scipy import fft

from scenefilt.kernels.shearlets import bank, power
from scenefilt.noise import colour


def noise(*shape):
    parts = np.random.default_rng(0).standard_normal((2, *shape)) / np.sqrt(2)
    return (parts[0] + 1j * parts[1]).astype(np.complex64)


@pytest.mark.parametrize(
    ("size", "directions"), [(192, (16,) * 5), (96, (8, 4)), (50, (6,)), (64, (32,) * 6)]
)
def test_reconstructs_perfectly_and_keeps_energy(size, directions):
    spectrum = noise(size, size)
    rebuilt, energy = np.zeros_like(spectrum), 0
    for fan in bank(size, directions):
        subbands = fan.analyse(spectrum)
        mean = power(subbands).mean(axis=(1, 2))
        np.testing.assert_allclose(fan.mean_power(power(spectrum)), mean, rtol=1e-4)
        energy += power(subbands).sum()
        fan.synthesise(subbands, rebuilt)
    np.testing.assert_allclose(rebuilt, spectrum, atol=1e-5)
    assert energy == pytest.approx(power(spectrum).sum(), rel=1e-5)


def test_the_papers_bank_has_two_subbands_for_each_direction():
    assert sum(fan.shape[0] for fan in bank(192, (16,) * 5)) == 2 * 5 * 16 + 1


def test_subbands_are_samples_of_full_convolutions():
    size = 96
    spectrum = noise(size, size)
    for fan in bank(size, (8, 4)):
        _, rows, columns = fan.shape
        part = slice(fan.starts[-2], fan.starts[-1])
        window = np.zeros(size * size)
        np.add.at(window, fan.source[part], fan.weight[part])
        full = fft.ifft2(spectrum * window.reshape(size, size), norm="ortho")
        ny, nx = np.gcd(rows, size), np.gcd(columns, size)
        assert ny * nx > 4
        got = fan.analyse(spectrum)[-1, :: rows // ny, :: columns // nx]
        expected = full[:: size // ny, :: size // nx] * size / np.sqrt(rows * columns)
        np.testing.assert_allclose(got, expected, atol=1e-5)


def test_a_fringe_falls_in_few_subbands():
    y, x = np.indices((96, 96))
    fringe = np.exp(2j * np.pi * (7 * y - 20 * x) / 96).astype(np.complex64)
    spectrum = fft.fft2(fringe, norm="ortho")
    powers = np.concatenate([fan.mean_power(power(spectrum)) for fan in bank(96, (8, 4))])
    assert 1 <= np.count_nonzero(powers > 1e-6) <= 4


def test_predicts_the_power_of_coloured_noise():
    frequencies = fft.fftfreq(96)
    shaped = np.sqrt(colour.spectrum(0.3, 0.1, frequencies, frequencies))
    spectra = noise(60, 96, 96) * shaped
    for fan in bank(96, (8, 4)):
        measured = power(fan.analyse(spectra)).mean(axis=(0, 2, 3))
        predicted = fan.noise_power(*colour.profile([0.3, 0.1], frequencies))
        np.testing.assert_allclose(predicted, measured, rtol=0.04)
