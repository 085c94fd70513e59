"""Small random interferograms that span what a filter meets, for training networks."""

from typing import Any, NamedTuple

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
    kind = rng.random()
    if kind < 0.09:
        igram, truth = _geocoded(rng, size, dem)
    elif kind < 0.25:
        igram, truth = _oversampled(rng, size, dem)
    elif kind < 0.37:
        igram, truth = _faint(rng, size, dem)
    elif kind < 0.48:
        igram, truth = _multilooked(rng, size, dem)
    else:
        igram, truth = _plain(rng, size, dem)
        if rng.random() < 0.11:
            igram = _resampled(rng, igram)
    if rng.random() < (0.65 if 0.37 <= kind < 0.48 else 0.12):
        lost = _outliers(rng, size)
        igram[lost] *= turn(rng.uniform(-np.pi, np.pi, lost.sum()))
    if rng.random() < 0.13:
        igram[_holes(rng, size)] = 0
    return Sample(igram, truth)


def _plain(rng: Generator, size: int, dem: Real | None) -> Sample:
    """Draw a pair in radar geometry, sampled about as finely as it is resolved."""
    labels = surfaces.parcels(rng, size) if rng.random() < 0.26 else None
    truth = _phase(rng, size, dem, labels)
    if labels is None and rng.random() < 0.05:
        truth = np.rot90(surfaces.stretched(truth, log_uniform(rng, 1.5, 5)), int(rng.integers(4)))
    return Sample(_noise(rng, size, labels) * turn(truth), truth)


def _faint(rng: Generator, size: int, dem: Real | None) -> Sample:
    """Draw slow fringes with little coherence or none, in places or all over."""
    looks = 1 if rng.random() < 0.75 else round(log_uniform(rng, 2, 16))
    level = log_uniform(rng, 0.05, 0.3) / looks**0.3
    coherence = np.full((size, size), level, np.float32)
    kind = rng.random()
    if kind < 0.55:  # towns among fields, or land beside water
        cover = surfaces.fractal(rng, size, rng.uniform(2.2, 3.2 if kind < 0.35 else 5))
        coherence *= kind < 0.35
        coherence[cover > rng.uniform(-0.6, 1.3)] = rng.uniform(0.3, 0.9)
    elif kind < 0.58:
        coherence[:] = 0
    elif kind < 0.7:
        coherence *= np.exp(0.5 * surfaces.enlarged(rng, size, 80)).clip(max=3)
    truth = _slow_phase(rng, size, dem, log_uniform(rng, 0.015, 0.25))
    noise = speckle.speckle(rng, coherence, looks, _colour(rng))
    return Sample(_with_brightness(rng, noise, speckle.WHITE) * turn(truth), truth)


def _multilooked(rng: Generator, size: int, dem: Real | None) -> Sample:
    """Draw a coarse product: rough phase, patchy coherence, and brightness that says little."""
    rough = surfaces.fractal(rng, size, rng.uniform(1.8, 3.4), log_uniform(rng, 15, 200))
    rough *= np.exp(rng.uniform(0, 0.7) * surfaces.enlarged(rng, size, 50))
    truth = _slow_phase(rng, size, dem, log_uniform(rng, 0.005, 0.15))
    rough *= log_uniform(rng, 0.1, 1.0)
    # What is a pixel or two wide cannot be told from correlated noise, so it counts as noise.
    broad = scipy.ndimage.gaussian_filter(rough, 2.5)
    looks = round(log_uniform(rng, 2, 60))
    cover = surfaces.fractal(rng, size, rng.uniform(1, 3))
    coherence = log_uniform(rng, 0.3, 2.5) / looks**0.5 * np.exp(rng.uniform(0, 0.5) * cover)
    colour = _colour(rng)
    noise = speckle.speckle(rng, coherence.clip(max=0.95), looks, colour)
    # A pixel that a few strong scatterers rule is bright, and has the noise of fewer looks.
    glint = speckle.circular_gaussian(rng, (size, size), colour) * 2**0.5
    jitter = rng.uniform(0, 0.5) * glint.imag * np.exp(0.4 * glint.real)
    noise *= np.exp(rng.uniform(0, 0.9) * glint.real) * turn(truth + rough + jitter)
    return Sample(noise, truth + broad)


def _oversampled(rng: Generator, size: int, dem: Real | None) -> Sample:
    """Draw speckle that fills a share of the band, on square or oblong pixels."""
    oblong = rng.random() < 0.55
    band = 1 / log_uniform(rng, 1.1, 1.8 if oblong else 3)
    bands = (band, band if rng.random() < 0.4 else 1 / log_uniform(rng, 1.05, 2 if oblong else 3))
    if oblong:
        truth = _phase(rng, size, dem, None)
        if rng.random() < 0.5:  # long pixels leave the ground rough along them
            truth = surfaces.with_slope(_relief(rng, size, dem, 1.0), log_uniform(rng, 0.1, 0.8))
        truth = surfaces.stretched(truth, log_uniform(rng, 2, 6))
    elif rng.random() < 0.4:
        truth = _slow_phase(rng, size, dem, log_uniform(rng, 0.03, 0.4))
    else:
        truth = _phase(rng, size, dem, None) * np.float32(np.sqrt(bands[0] * bands[1]) ** 1.5)
    noise = speckle.band_limited(rng, _coherence(rng, size, None, 1), bands)
    igram = _with_brightness(rng, noise, (0.4, 0.4)) * turn(truth)
    return Sample(igram.T.copy(), truth.T.copy()) if rng.random() < 0.4 else Sample(igram, truth)


def _geocoded(rng: Generator, size: int, dem: Real | None) -> Sample:
    """Turn a pair onto a finer grid, by nearest neighbour or bilinearly."""
    zoom = np.full(2, log_uniform(rng, 1, 3))
    if rng.random() < 0.4:
        zoom[rng.integers(2)] = log_uniform(rng, 0.9, 3)
    angle = rng.choice([0, rng.uniform(-0.3, 0.3), rng.uniform(-0.8, 0.8)], p=[0.1, 0.7, 0.2])
    cos, sin = np.cos(angle), np.sin(angle)
    matrix = np.array([[cos, -sin], [sin, cos]]) / zoom[:, None]
    side = 8 * (int(size * np.abs(matrix).sum(1).max()) // 8 + 2)
    if rng.random() < 0.5:
        igram, truth = _plain(rng, side, dem)
    else:
        truth = _slow_phase(rng, side, dem, log_uniform(rng, 0.03, 0.5))
        igram = _noise(rng, side, None) * turn(truth)
    offset = side / 2 - matrix.sum(1) * size / 2 + rng.random(2)

    def moved(image: NDArray[np.inexact], order: int) -> NDArray[Any]:
        return scipy.ndimage.affine_transform(image, matrix, offset, (size, size), order=order)

    return Sample(moved(igram, int(rng.random() < 0.4)), moved(truth, 2))


def _slow_phase(rng: Generator, size: int, dem: Real | None, slope: float) -> Real:
    """Draw broad motion and delay, of about ``slope`` rad per pixel."""
    smooth = surfaces.enlarged(rng, size, log_uniform(rng, 50, 300))
    truth = surfaces.with_slope(smooth, slope)
    if rng.random() < 0.7:
        delay = surfaces.fractal(rng, size, rng.uniform(3.3, 4), inner=log_uniform(rng, 1.5, 10))
        truth = truth + log_uniform(rng, 0.1, 1.2) * delay
    if rng.random() < 0.25:
        truth = truth + surfaces.with_slope(_relief(rng, size, dem), log_uniform(rng, 0.01, 0.1))
    if rng.random() < 0.1:
        truth = truth + surfaces.bowl(rng, size)
    return (truth + rng.uniform(-np.pi, np.pi)).astype(np.float32)


def _phase(rng: Generator, size: int, dem: Real | None, labels: NDArray[np.intp] | None) -> Real:
    truth = _ground(rng, size, dem, gentle=labels is not None)
    if labels is not None and rng.random() < 0.8:
        truth = truth + rng.uniform(-np.pi, np.pi, labels.max() + 1).astype(np.float32)[labels]
    if rng.random() < 0.1:
        truth = truth + surfaces.fault(rng, size)
    if rng.random() < 0.25:
        truth = truth + surfaces.bowl(rng, size)
    if rng.random() < 0.15:  # turbulent delay
        truth = truth + log_uniform(rng, 0.1, 1.2) * surfaces.fractal(rng, size, rng.uniform(3, 4))
    if rng.random() < 0.14:  # fine signal, as from soil moisture
        rough = surfaces.fractal(rng, size, rng.uniform(1.2, 2.8), log_uniform(rng, 10, 100), 1.5)
        truth = truth + log_uniform(rng, 0.1, 0.7) * rough
    return (rng.choice([-1, 1]) * truth + rng.uniform(-np.pi, np.pi)).astype(np.float32)


def _relief(rng: Generator, size: int, dem: Real | None, blur: float = 3.0) -> Real:
    return surfaces.terrain(rng, size, blur) if dem is None else surfaces.from_dem(rng, size, dem)


def _ground(rng: Generator, size: int, dem: Real | None, gentle: bool) -> Real:
    kind = rng.random()
    steepest = 0.3 if gentle and rng.random() < 0.8 else 1.3
    if kind < 0.5:
        relief = _relief(rng, size, dem)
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
    level = 0.2 + 0.77 * rng.random() ** 1.2 if looks < 4 else rng.uniform(0.1, 0.9)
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


def _colour(rng: Generator) -> speckle.Colour:
    if rng.random() > 0.22:
        return speckle.WHITE
    widest = 0.45 if rng.random() < 0.8 else 0.9
    return rng.uniform(0, widest), rng.uniform(0, widest)


def _noise(rng: Generator, size: int, labels: NDArray[np.intp] | None) -> Complex:
    colour = _colour(rng)
    kind = rng.random()
    if kind < 0.16:  # additive phase noise, down to that of a filtered product
        deviation = rng.uniform(0.3, 1.5) if kind < 0.13 else log_uniform(rng, 0.002, 0.2)
        jitter = speckle.circular_gaussian(rng, (size, size), colour).real
        return turn(deviation * 2**0.5 * jitter)

    if kind > 0.83:
        return _land_cover(rng, size)

    looks = 1 if rng.random() < 0.62 else round(log_uniform(rng, 2, 24))
    coherence = _coherence(rng, size, labels, looks)
    return _with_brightness(rng, speckle.speckle(rng, coherence, looks, colour), colour)


def _with_brightness(rng: Generator, noise: Complex, colour: speckle.Colour) -> Complex:
    """Keep the speckle's amplitude, drop it, or give it texture."""
    kind = rng.random()
    if kind < 0.16:
        return (noise / np.maximum(np.abs(noise), 1e-20)).astype(np.complex64)
    if kind < 0.38:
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
    if rng.random() < 0.35:
        return scipy.ndimage.gaussian_filter(igram, deviation, truncate=2.5)
    # Averaging across the wraps draws phases towards zero, which mimics a flat fringe.
    deviation[rng.integers(2)] *= rng.uniform(0.3, 0.8)
    return turn(scipy.ndimage.gaussian_filter(np.angle(igram), deviation))


def _outliers(rng: Generator, size: int) -> NDArray[np.bool_]:
    """Mark single pixels, or small squares, that have lost their phase."""
    side = 1 if rng.random() < 0.2 else int(rng.integers(2, 8))
    seeds = rng.random((size, size)) < log_uniform(rng, 0.02, 0.25) / side**2
    return scipy.ndimage.maximum_filter(seeds, side)


def _holes(rng: Generator, size: int) -> NDArray[np.bool_]:
    kind = rng.random()
    if kind < 0.3:
        return rng.random((size, size)) < log_uniform(rng, 0.005, 0.6)
    if kind < 0.55:
        along, _ = surfaces.frame(rng, size)
        return (along > 0) & (along < log_uniform(rng, 1, size / 2))
    return surfaces.fractal(rng, size, rng.uniform(2, 4)) > rng.uniform(0, 1.5)
