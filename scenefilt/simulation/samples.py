"""Small random interferograms that span what a filter meets, for training networks."""

from typing import NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.phasor import turn
from scenefilt.simulation import speckle, surfaces
from scenefilt.simulation.surfaces import Generator, log_uniform


class Sample(NamedTuple):
    """A noisy interferogram, with 0 for no data, and its true phase in radians."""

    igram: Complex
    truth: Real


def sample(rng: Generator, size: int, dem: Real | None = None) -> Sample:
    """Draw one square sample of ``size`` pixels a side, taking terrain from ``dem`` if given."""
    labels = surfaces.parcels(rng, size) if rng.random() < 0.22 else None
    truth = _ground(rng, size, dem, gentle=labels is not None)
    if labels is not None and rng.random() < 0.8:
        truth = truth + rng.uniform(-np.pi, np.pi, labels.max() + 1).astype(np.float32)[labels]
    if rng.random() < 0.1:
        truth = truth + surfaces.fault(rng, size)
    if rng.random() < 0.25:
        truth = truth + surfaces.bowl(rng, size)
    if rng.random() < 0.15:  # turbulent delay
        truth = truth + log_uniform(rng, 0.1, 1.2) * surfaces.fractal(rng, size, rng.uniform(3, 4))
    if rng.random() < 0.18:  # signal down to the pixel, as from soil moisture or buildings
        rough = surfaces.fractal(rng, size, rng.uniform(1.2, 2.8), log_uniform(rng, 10, 100))
        truth = truth + log_uniform(rng, 0.1, 0.7) * rough
    truth = (rng.choice([-1, 1]) * truth + rng.uniform(-np.pi, np.pi)).astype(np.float32)

    igram = _noise(rng, size, labels) * turn(truth)
    if rng.random() < 0.13:
        igram = _resampled(rng, igram)
    if rng.random() < 0.15:
        igram[_holes(rng, size)] = 0
    return Sample(igram, truth)


def _ground(rng: Generator, size: int, dem: Real | None, gentle: bool) -> Real:
    kind = rng.random()
    steepest = 0.3 if gentle and rng.random() < 0.8 else 1.3
    if kind < 0.5:
        relief = surfaces.terrain(rng, size) if dem is None else surfaces.from_dem(rng, size, dem)
        lowest = 0.01 if gentle else 0.08
        ground = surfaces.with_slope(relief, log_uniform(rng, lowest, steepest))
    elif kind < 0.85:
        smooth = surfaces.enlarged(rng, size, log_uniform(rng, 20, 160))
        ground = surfaces.with_slope(smooth, log_uniform(rng, 0.03, steepest * 1.2))
    else:
        ground = np.zeros((size, size), np.float32)
    if kind >= 0.85 or rng.random() < 0.3:
        dense = not gentle and rng.random() < 0.45
        slope = rng.uniform(0.3, 2.4) if dense else log_uniform(rng, 0.005, 0.4)
        ground = ground + slope * surfaces.frame(rng, size)[0]
    return ground


def _coherence(rng: Generator, size: int, labels: NDArray[np.intp] | None, looks: int) -> Real:
    level = rng.uniform(0.2, 0.97) if looks < 4 else rng.uniform(0.1, 0.9)
    coherence = np.full((size, size), level, np.float32)
    kind = rng.random()
    if kind < 0.25:
        coherence += rng.uniform(0.03, 0.25) * surfaces.fractal(rng, size, rng.uniform(1.5, 3.5))
    elif kind < 0.4:
        coherence += rng.uniform(0.03, 0.2) * surfaces.enlarged(rng, size, 80)
    elif kind < 0.47:  # water or forest
        coherence[surfaces.fractal(rng, size, 3.5) > rng.uniform(0.3, 1.5)] = rng.uniform(0, 0.2)
    if labels is not None and rng.random() < 0.4:
        coherence += rng.normal(0, 0.2, labels.max() + 1)[labels]
    return np.clip(coherence, 0.03, 0.995)


def _noise(rng: Generator, size: int, labels: NDArray[np.intp] | None) -> Complex:
    colour = speckle.WHITE
    if rng.random() < 0.3:
        widest = 0.45 if rng.random() < 0.8 else 0.9
        colour = (rng.uniform(0, widest), rng.uniform(0, widest))
    kind = rng.random()
    if kind < 0.16:  # additive phase noise, down to that of a filtered product
        deviation = rng.uniform(0.3, 1.5) if kind < 0.13 else log_uniform(rng, 0.002, 0.2)
        jitter = speckle.circular_gaussian(rng, (size, size), colour).real
        return turn(deviation * 2**0.5 * jitter)

    if kind > 0.88:
        return _land_cover(rng, size)

    looks = 1 if rng.random() < 0.62 else round(log_uniform(rng, 2, 24))
    coherence = _coherence(rng, size, labels, looks)
    noise = speckle.speckle(rng, coherence, looks, colour)
    kind = rng.random()
    if kind < 0.18:
        return (noise / np.maximum(np.abs(noise), 1e-20)).astype(np.complex64)
    if kind < 0.42:
        return _textured(rng, noise, colour)
    return noise


def _land_cover(rng: Generator, size: int) -> Complex:
    """Draw the noise of an oversampled single look at fields, forest, water and towns."""
    colour = (rng.uniform(0.05, 0.45), rng.uniform(0.05, 0.45))
    cover = surfaces.fractal(rng, size, rng.uniform(2.0, 3.5), log_uniform(rng, 30, 200))
    coherence = np.clip(rng.uniform(0.2, 0.65) + rng.uniform(0.1, 0.35) * cover, 0.03, 0.95)
    noise = speckle.speckle(rng, coherence, 1, colour) * np.exp(rng.uniform(0, 1) * cover)
    return _textured(rng, noise, colour)


def _textured(rng: Generator, noise: Complex, colour: speckle.Colour) -> Complex:
    """Vary the brightness, and add bright scatterers that have a phase of their own."""
    size = len(noise)
    texture = surfaces.fractal(rng, size, rng.uniform(0.8, 3.0))
    noise = noise * np.exp(rng.uniform(0.2, 1.3) * texture)
    if rng.random() < 0.5:
        points = speckle.circular_gaussian(rng, (size, size), colour)
        bright = np.abs(points) ** 2 + texture > rng.uniform(3.5, 6)
        own = turn(rng.uniform(0.2, 1.5) * points.imag)
        noise = np.where(bright, np.abs(noise).mean() * log_uniform(rng, 3, 60) * own, noise)
    return noise.astype(np.complex64)


def _resampled(rng: Generator, igram: Complex) -> Complex:
    """Interpolate as geocoding does: the complex values or, as some products did, their phase."""
    deviation = rng.uniform(0.2, 0.8, 2)
    if rng.random() < 0.5:
        return scipy.ndimage.gaussian_filter(igram, deviation, truncate=2.5)
    # Averaging across the wraps draws phases towards zero, which mimics a flat fringe.
    deviation[rng.integers(2)] *= rng.uniform(0.3, 0.8)
    return turn(scipy.ndimage.gaussian_filter(np.angle(igram), deviation))


def _holes(rng: Generator, size: int) -> NDArray[np.bool_]:
    kind = rng.random()
    if kind < 0.3:
        return rng.random((size, size)) < log_uniform(rng, 0.005, 0.6)
    if kind < 0.55:
        along, _ = surfaces.frame(rng, size)
        return (along > 0) & (along < log_uniform(rng, 1, size / 2))
    return surfaces.fractal(rng, size, rng.uniform(2, 4)) > rng.uniform(0, 1.5)
