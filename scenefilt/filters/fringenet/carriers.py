"""Rough estimates of the local fringe, which the network is given its input relative to."""

import functools

import numpy as np
import scipy
from numpy.lib.stride_tricks import sliding_window_view

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.jit import kernel

# Spectral values handled at once: few enough to stay in cache between the transforms.
_BATCH = 1 << 16


def dominant_fringes(phasor: Complex, patch: int, level: float = 3.0) -> Complex:
    """Keep the frequencies of each patch whose power is ``level`` times the typical one.

    Patches lie on multiples of half their side.
    """
    step = patch // 2
    rows, columns = phasor.shape
    down, across = (-(-n // step) + 1 for n in phasor.shape)
    padded = np.zeros(((down + 1) * step, (across + 1) * step), np.complex64)
    inside = np.s_[step : step + rows, step : step + columns]
    padded[inside] = phasor
    out = np.zeros_like(padded)
    taper = _taper(patch)
    every_strip = sliding_window_view(padded.view(np.float32), patch, 0)[::step].swapaxes(1, 2)
    batch = max(_BATCH // (across * patch**2), 1)
    for first in range(0, down, batch):
        # The patches of one strip share their transforms along y.
        strips = np.multiply(every_strip[first : first + batch], taper[:, None], order="C")
        strips = scipy.fft.fft(strips.view(np.complex64), axis=1, overwrite_x=True)
        spectra = np.empty((len(strips), patch, across, patch), np.complex64)
        lines = strips.reshape(-1, strips.shape[2]).view(np.float32)
        _cut(lines, taper, _by_line(spectra))
        spectra = scipy.fft.fft(spectra, overwrite_x=True)
        _select(spectra.view(np.float32), level)
        _paste(_by_line(scipy.fft.ifft(spectra, overwrite_x=True)), taper, lines)
        strips = scipy.fft.ifft(strips, axis=1, overwrite_x=True)
        strips.view(np.float32)[...] *= taper[:, None]
        for number, strip in enumerate(strips, first):
            out[number * step : number * step + patch] += strip
    return np.ascontiguousarray(out[inside])


def _by_line(patches: Complex) -> Real:
    return patches.reshape(-1, *patches.shape[2:]).view(np.float32)


@functools.cache
def _taper(patch: int) -> Real:
    """Return the window whose squares, half a patch apart, add up to 1."""
    return np.sin(np.pi * (np.arange(patch) + 0.5) / patch).astype(np.float32)


@kernel
def _cut(lines: Real, taper: Real, patches: Real) -> None:
    weights = np.repeat(taper, 2)
    for y in range(patches.shape[0]):
        for n in range(patches.shape[1]):
            start = np.uint64(n * taper.size)  # unsigned, so that the loop vectorises
            for x in range(weights.size):
                patches[y, n, x] = weights[x] * lines[y, start + np.uint64(x)]


@kernel
def _paste(patches: Real, taper: Real, lines: Real) -> None:
    weights = np.repeat(taper, 2)
    for y in range(patches.shape[0]):
        for x in range(lines.shape[1]):
            lines[y, x] = 0
        for n in range(patches.shape[1]):
            start = np.uint64(n * taper.size)
            for x in range(weights.size):
                lines[y, start + np.uint64(x)] += weights[x] * patches[y, n, x]


@kernel
def _select(spectra: Real, level: float) -> None:
    """Fade out the weak frequencies of (strip, ky, patch number, kx), in place."""
    strips, side, count, _ = spectra.shape
    width = count * side
    half = np.float32(0.5)
    power = np.empty((side, width), np.float32)
    roots = np.empty(width, np.float32)
    scale = np.empty(width, np.float32)
    line = np.zeros(width + 2, np.float32)
    smooth = np.empty(width, np.float32)
    for strip in range(strips):
        parts = spectra[strip].reshape(side, 2 * width)
        roots[:] = 0
        for y in range(side):
            for x in range(width):
                value = parts[y, 2 * x] ** 2 + parts[y, 2 * x + 1] ** 2
                power[y, x] = value
                roots[x] += np.sqrt(value)
        for start in range(0, width, side):
            # The squared mean magnitude is close to the noise's power, whatever the peaks.
            typical = (roots[start : start + side].sum() / side**2) ** 2
            scale[start : start + side] = 1 / (4 * level * typical + 1e-12)
        for y in range(side):
            above, here, below = power[y - 1], power[y], power[(y + 1) % side]
            for x in range(width):
                line[x + 1] = here[x] + half * (above[x] + below[x])
            for x in range(width):
                smooth[x] = line[x + 1] + half * (line[x] + line[x + 2])
            for start in range(0, width, side):  # frequencies wrap around within a patch
                end = start + side - 1
                smooth[start] = line[start + 1] + half * (line[end + 1] + line[start + 2])
                smooth[end] = line[end + 1] + half * (line[end] + line[start + 1])
            for x in range(width):
                ratio = smooth[x] * scale[x]
                odds = (ratio * ratio) * (ratio * ratio)
                gain = odds / (np.float32(1) + odds)
                parts[y, 2 * x] *= gain
                parts[y, 2 * x + 1] *= gain
