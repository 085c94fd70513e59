"""The noise of an interferogram, as a complex factor whose expected phase is zero."""

import numpy as np
import scipy
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Complex, Real

Colour = tuple[float, float]
WHITE: Colour = (0.0, 0.0)


def circular_gaussian(
    rng: np.random.Generator, shape: tuple[int, int], colour: Colour = WHITE
) -> Complex:
    """Draw complex Gaussian noise of unit power.

    ``colour`` is the weight of each neighbour in the impulse response, along y and along x:
    0 is white, 0.25 a typical oversampled image, and 1 a heavily resampled one.
    """
    rows, columns = shape
    pad_y, pad_x = (2 * (weight > 0) for weight in colour)
    parts = rng.standard_normal((rows + pad_y, 2 * (columns + pad_x)), dtype=np.float32)
    noise: NDArray[np.complex64] = parts.view(np.complex64)
    along_y, along_x = (float(weight) for weight in colour)
    if pad_y:
        noise = noise[1:-1] + along_y * (noise[2:] + noise[:-2])
    if pad_x:
        noise = noise[:, 1:-1] + along_x * (noise[:, 2:] + noise[:, :-2])
    return noise * (2 * (1 + 2 * along_y**2) * (1 + 2 * along_x**2)) ** -0.5


def speckle(
    rng: np.random.Generator, coherence: Real, looks: int, colour: Colour = WHITE
) -> Complex:
    """Average ``looks`` products of two circular Gaussian images of the given coherence.

    The sum over looks is drawn in one step: given the first image's power, which is gamma
    distributed, the rest is a single Gaussian. That is exact for white noise and for one look.
    """
    shape = (coherence.shape[0], coherence.shape[1])
    first = circular_gaussian(rng, shape, colour)
    size = np.abs(first)
    power = size**2
    if looks > 1:
        power += rng.standard_gamma(looks - 1, shape, dtype=np.float32)
    spread = np.sqrt(power * (1 - coherence**2)) / np.maximum(size, 1e-20)
    cross = first * circular_gaussian(rng, shape, colour).conj()
    return ((coherence * power + spread * cross) / looks).astype(np.complex64)


def band_limited(rng: np.random.Generator, coherence: Real, bands: tuple[float, float]) -> Complex:
    """Draw a single look whose images fill the given shares of the band along y and along x."""
    pedestal = rng.uniform(0.55, 1)  # of the Hamming window that a processor applies
    gains = []
    for length, share in zip(coherence.shape, bands, strict=True):
        frequency = np.fft.fftfreq(length) / share
        gain = (pedestal + (1 - pedestal) * np.cos(2 * np.pi * frequency)) * (abs(frequency) <= 0.5)
        gains.append((gain / np.sqrt(np.mean(gain**2))).astype(np.float32))
    shape = (coherence.shape[0], coherence.shape[1])
    first, own = (
        scipy.fft.ifft2(circular_gaussian(rng, shape) * np.outer(*gains), norm="ortho")
        for _ in range(2)
    )
    second = coherence * first + np.sqrt(1 - coherence**2) * own
    return (first * second.conj()).astype(np.complex64)
