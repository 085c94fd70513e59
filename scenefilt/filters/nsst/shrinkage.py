"""Pre-thresholding and Wiener shrinkage of the shearlet coefficients of one tile.

Gains come from the real and imaginary parts together, so they do not depend on a constant
added to the phase.
"""

import functools

import numpy as np
import scipy

from scenefilt.filters.base import Complex, Real
from scenefilt.filters.shearlets import Fan, power
from scenefilt.jit import kernel

# Local power must exceed the noise's by this many of its standard errors.
_THRESHOLD = 3.5
# The pilot has lost some signal, so the noise is discounted against it.
_DISCOUNT = 0.8
_TINY = np.float32(1e-12)


def shrink(
    tile: Complex, noise: Real, rho: Real, fans: tuple[Fan, ...], window: int, refine: bool
) -> Complex:
    """Remove the noise from one tile.

    Parameters
    ----------
    tile
        Phasors, with 0 for no data.
    noise
        The noise's power, as means over equal squares that cover the tile.
    rho
        The noise's lag-1 correlations along y and along x.
    fans
        The transform.
    window
        Side in pixels of the square whose spread the Gaussian of the local means has.
    refine
        Use the result as the pilot of a second Wiener filter.
    """
    size, spread = len(tile), window / 12**0.5
    spectrum = scipy.fft.fft2(tile, norm="ortho")
    result = np.zeros_like(spectrum)
    kept = []
    for fan in fans:
        subbands = fan.analyse(spectrum)
        down, across = (_gaussian(n, len(noise), size, spread, True) for n in fan.shape[1:])
        floor = down @ noise @ across.T + _TINY
        colour = fan.noise_power(*rho)
        if refine:
            kept.append((subbands.copy(), floor, colour * np.float32(_DISCOUNT)))
        if fan is not fans[-1]:
            _threshold_and_shrink(subbands, floor, colour, fan, spread)
        fan.synthesise(subbands, result)

    if refine:
        pilot = scipy.fft.fft2(_flattened(scipy.fft.ifft2(result), spread), overwrite_x=True)
        result[:] = 0
        for fan, (subbands, floor, colour) in zip(fans, kept, strict=True):
            signal = _smoothed(power(fan.analyse(pilot)), size, spread / 2)
            _wiener(_parts(subbands), _rows(signal), floor.reshape(-1), colour)
            fan.synthesise(subbands, result)
    return scipy.fft.ifft2(result, norm="ortho", overwrite_x=True)


def _threshold_and_shrink(
    subbands: Complex, floor: Real, colour: Real, fan: Fan, spread: float
) -> None:
    """Drop coefficients whose surroundings could be noise, and give the rest Wiener gains."""
    # Neighbouring coefficients are correlated, the more so the narrower the subband.
    samples = 1 + fan.bandwidth * np.float32(4 * np.pi * spread**2)
    margin = _THRESHOLD / np.sqrt(samples)
    energy = power(subbands)
    passed = _smoothed(energy, fan.size, spread)
    _gate(_rows(passed), _rows(energy), floor.reshape(-1), colour, margin)
    local = _smoothed(energy, fan.size, spread)
    _subtract(_parts(subbands), _rows(passed), _rows(local), floor.reshape(-1), colour)


def _flattened(estimate: Complex, spread: float) -> Complex:
    """Even out the magnitude: fringes have a steady one, and this restores their fine detail."""
    magnitude = np.abs(estimate)
    estimate *= _smoothed(magnitude, len(estimate), spread) / (magnitude + _TINY)
    return estimate


def _smoothed(images: Real, size: int, spread: float) -> Real:
    """Take Gaussian means of (..., y, x), whose samples are spread over a periodic tile."""
    rows, columns = images.shape[-2:]
    wide = images.reshape(-1, columns) @ _gaussian(columns, columns, size, spread, False)
    return _gaussian(rows, rows, size, spread, False) @ wide.reshape(images.shape)


@functools.lru_cache(maxsize=512)
def _gaussian(targets: int, sources: int, size: int, spread: float, from_cells: bool) -> Real:
    """Return the matrix of Gaussian means, from one even sampling of a tile's side to another."""
    spacing = size / sources
    positions = np.arange(sources) * spacing + from_cells * (spacing - 1) / 2
    distance = (np.arange(targets)[:, None] * size / targets - positions + size / 2) % size
    weights = np.exp(-0.5 * ((distance - size / 2) / spread) ** 2)
    weights[weights < 1e-5] = 0  # or products with them fall into slow subnormal numbers
    return (weights / weights.sum(axis=1, keepdims=True)).astype(np.float32)


def _rows(subbands: np.ndarray) -> np.ndarray:
    return subbands.reshape(len(subbands), -1)


def _parts(subbands: Complex) -> Real:
    return _rows(subbands).view(np.float32)


@kernel
def _gate(local: Real, energy: Real, floor: Real, colour: Real, margin: Real) -> None:
    """Turn local power into the share that passes, and scale the energy by that share.

    The threshold is a ramp around ``1 + margin``: a step would draw edges in the result.
    """
    for band in range(len(local)):
        slope = np.float32(2) / (colour[band] * margin[band])
        offset = np.float32(2) / margin[band] + np.float32(1.5)
        for i in range(floor.size):
            share = local[band, i] / floor[i] * slope - offset
            share = min(max(share, np.float32(0)), np.float32(1))
            local[band, i] = share
            energy[band, i] *= share


@kernel
def _subtract(parts: Real, passed: Real, local: Real, floor: Real, colour: Real) -> None:
    for band in range(len(local)):
        level = colour[band]
        for i in range(floor.size):
            signal = max(local[band, i] - level * floor[i], np.float32(0))
            gain = passed[band, i] * signal / (local[band, i] + _TINY)
            parts[band, 2 * i] *= gain
            parts[band, 2 * i + 1] *= gain


@kernel
def _wiener(parts: Real, signal: Real, floor: Real, colour: Real) -> None:
    for band in range(len(signal)):
        level = colour[band]
        for i in range(floor.size):
            gain = signal[band, i] / (signal[band, i] + level * floor[i])
            parts[band, 2 * i] *= gain
            parts[band, 2 * i + 1] *= gain
