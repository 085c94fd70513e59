"""True phases and noise for the benchmarks. They share nothing with the training samples."""

from typing import Any

import numpy as np
from scipy import ndimage, signal

BASELINES = np.array([200.0, 350.0, 500.0])
Array = np.ndarray


def speckled(truth: Array, coherence: Any, seed: Any) -> Array:
    """Form a single-look interferogram from two correlated circular Gaussian images."""
    common, own = np.random.default_rng(seed).normal(size=(2, *truth.shape, 2)) @ [1, 1j]
    second = coherence * common + np.sqrt(1 - np.square(coherence)) * own
    return (common * second.conj() * np.exp(1j * truth)).astype(np.complex64)


def jittered(truth: Array, deviation: float, seed: int) -> Array:
    noise = np.random.default_rng(seed).normal(0, deviation, truth.shape)
    return np.exp(1j * (truth + noise)).astype(np.complex64)


def cone(side: int) -> Array:
    """Return three baselines over a cone on a plain, with 0.2 to 0.5 rad per pixel."""
    radius = np.hypot(*(np.indices((side, side)) - side / 2))
    return BASELINES[:, None, None] / 1000 * (0.4 * side - radius).clip(0)


def terrain(side: int, slope: float, seed: int) -> Array:
    """Return hills of many sizes, with an RMS gradient of ``slope`` rad per pixel."""
    random = np.random.default_rng(seed)
    octaves = (
        size**2 * ndimage.gaussian_filter(random.normal(size=(side, side)), size)
        for size in (4, 8, 16, 32)
    )
    height = sum(octaves)
    return (height * slope / np.sqrt(np.mean(np.hypot(*np.gradient(height)) ** 2)))[None]


def peaks(side: int) -> Array:
    """Return MATLAB's ``peaks`` surface."""
    y, x = np.indices((side, side)) * 6 / (side - 1) - 3

    def bump(x0: float, y0: float) -> Array:
        return np.exp(-((x - x0) ** 2 + (y - y0) ** 2))

    return (
        3 * (x - 1) ** 2 * bump(0, -1) + (10 * (x**3 + y**5) - 2 * x) * bump(0, 0) - bump(-1, 0) / 3
    )


def smooth_field(shape: tuple[int, ...], scale: Any, seed: Any) -> Array:
    """Return a random field of unit variance, with features of about ``scale`` pixels."""
    field = ndimage.gaussian_filter(np.random.default_rng(seed).normal(size=shape), scale)
    return (field - field.mean()) / field.std()


def mountains(shape: tuple[int, int], slope: float, seed: int, stretch: float = 1) -> Array:
    """Return sharp ridges and valleys, ``stretch`` times as wide as high, as for `terrain`."""
    height = np.zeros(shape)
    for size in (3, 6, 12, 24):
        folds = np.hypot(smooth_field(shape, (size, size * stretch), (seed, size)), 0.15)
        height += size**1.3 * folds * (-1 if size % 4 else 1)
    return (height * slope / np.sqrt(np.mean(np.hypot(*np.gradient(height)) ** 2)))[None]


def volcano(side: int, cycles: float, seed: int) -> Array:
    """Return the uplift over a point source, under a delay of about a radian."""
    centre = side * np.random.default_rng(seed).uniform(0.35, 0.65, (2, 1, 1))
    distance = np.hypot(*(np.indices((side, side)) - centre)) / (0.25 * side)
    delay = sum(
        (size / 64) ** 0.8 * smooth_field((side, side), size, (seed, size)) for size in (16, 32, 64)
    )
    return (2 * np.pi * cycles / (1 + distance**2) ** 1.5 + delay)[None]


def multilooked(truth: Array, coherence: Any, looks: int, seed: int) -> Array:
    return np.mean([speckled(truth, coherence, (seed, look)) for look in range(looks)], axis=0)


def oversampled(truth: Array, coherence: Any, factors: tuple[float, float], seed: int) -> Array:
    """Form an interferogram from images that were interpolated by these factors along y and x."""
    coarse = np.rint(np.divide(truth.shape[1:], factors)).astype(int)
    images = np.random.default_rng(seed).normal(size=(2, *coarse, 2)) @ [1, 1j]
    for axis in (1, 2):
        images = signal.resample(images, truth.shape[axis], axis=axis)
    second = coherence * images[0] + np.sqrt(1 - np.square(coherence)) * images[1]
    return (images[0] * second.conj() * np.exp(1j * truth)).astype(np.complex64)
