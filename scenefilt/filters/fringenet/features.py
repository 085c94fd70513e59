"""What goes into the network, and how its output becomes a phasor.

The network sees only phase differences, and returns one complex factor for each of four frames:
three carriers and the input itself. A constant added to the input's phase turns the frames and
nothing else, so no phase value can be favoured. Both sides fold 2 x 2 pixels into channels.
"""

from typing import Any

import numpy as np

from scenefilt.filters.base import Complex, Real
from scenefilt.filters.fringenet.carriers import carriers
from scenefilt.jit import kernel

CARRIERS = 3
INPUTS = 48
OUTPUTS = 8 * (CARRIERS + 1)
_PER_CARRIER = 13
# A carrier fades out below this magnitude, where its phase means nothing.
_FAINT = 0.03


def encode(phasor: Complex) -> tuple[Real, Real]:
    """Turn a weighted phasor with even sides into the network's input and the frames.

    Returns
    -------
    features
        (`INPUTS`, y / 2, x / 2).
    frames
        (frame, real or imaginary, pixel of the square, y / 2, x / 2).
    """
    half = (phasor.shape[0] // 2, phasor.shape[1] // 2)
    features = np.empty((INPUTS, *half), np.float32)
    frames = np.empty((CARRIERS + 1, 2, 4, *half), np.float32)
    flat, flat_frames = features.reshape(INPUTS, -1), frames.reshape(*frames.shape[:3], -1)
    data = flat_frames[-1]
    _fold(phasor.view(np.float32), frames[-1])
    for number, carrier in enumerate(carriers(phasor)):
        _fold(carrier.view(np.float32), frames[number])
        _describe(flat_frames[number], data, flat[number * _PER_CARRIER :])
    _relate(flat_frames, flat[CARRIERS * _PER_CARRIER :])
    return features, frames


def decode(factors: Any, frames: Any) -> tuple[Any, Any]:
    """Sum the frames times their factors. Takes NumPy arrays or tensors, with or without a batch.

    Returns the real and imaginary parts, each (..., pixel of the square, y / 2, x / 2).
    """
    factors = factors.reshape(frames.shape)
    real = imaginary = 0.0
    for frame in range(CARRIERS + 1):
        a, b = (factors[..., frame, part, :, :, :] for part in (0, 1))
        c, d = (frames[..., frame, part, :, :, :] for part in (0, 1))
        real += a * c - b * d
        imaginary += a * d + b * c
    return real, imaginary


def unfolded(real: Real, imaginary: Real) -> Complex:
    """Lay the folded parts out as an image."""
    _, rows, columns = real.shape
    out = np.empty((2 * rows, 2 * columns), np.complex64)
    for pixel in range(4):
        target = out[pixel // 2 :: 2, pixel % 2 :: 2]
        target.real, target.imag = real[pixel], imaginary[pixel]
    return out


@kernel
def _fold(parts: Real, out: Real) -> None:
    for y in range(parts.shape[0]):
        line, first = parts[y], 2 * (y % 2)
        for column in range(4):
            target = out[column % 2, first + column // 2, y // 2]
            for x in range(target.size):
                target[x] = line[4 * x + column]


@kernel
def _add_product(a: Real, i: int, b: Real, j: int, scale: float, real: Real, imag: Real) -> None:
    """Add pixel ``i`` of each square of ``a`` times the conjugate of pixel ``j`` of ``b``."""
    a_re, a_im, b_re, b_im = a[0, i], a[1, i], b[0, j], b[1, j]
    weight = np.float32(scale)
    for n in range(real.size):
        real[n] += weight * (a_re[n] * b_re[n] + a_im[n] * b_im[n])
    for n in range(real.size):
        imag[n] += weight * (a_im[n] * b_re[n] - a_re[n] * b_im[n])


@kernel
def _describe(carrier: Real, data: Real, out: Real) -> None:
    """Normalise a carrier in place; give the data relative to it, its strength and its slopes."""
    out[:_PER_CARRIER] = 0
    strength = out[8]
    strength[:] = -1
    for pixel in range(4):
        real, imag = carrier[0, pixel], carrier[1, pixel]
        for n in range(real.size):
            power = real[n] * real[n] + imag[n] * imag[n]
            strength[n] += np.float32(0.5) * np.sqrt(power)
            scale = np.float32(1) / np.sqrt(power + np.float32(_FAINT**2))
            real[n] *= scale
            imag[n] *= scale
        _add_product(data, pixel, carrier, pixel, 1.0, out[pixel], out[4 + pixel])
    out[9] = out[11] = -2
    for k in range(2):
        _add_product(carrier, 2 * k + 1, carrier, 2 * k, 1.0, out[9], out[10])
        _add_product(carrier, k + 2, carrier, k, 1.0, out[11], out[12])


@kernel
def _relate(frames: Real, out: Real) -> None:
    """Give the other carriers relative to the first, the data's weights, and its share of holes."""
    out[:] = 0
    holes = out[8]
    for pixel in range(4):
        _add_product(frames[1], pixel, frames[0], pixel, 0.25, out[0], out[1])
        _add_product(frames[2], pixel, frames[0], pixel, 0.25, out[2], out[3])
        real, imag, weight = frames[3, 0, pixel], frames[3, 1, pixel], out[4 + pixel]
        for n in range(real.size):
            size = np.sqrt(real[n] * real[n] + imag[n] * imag[n])
            weight[n] = size - np.float32(1)
            holes[n] += np.float32(0.25) if size == 0 else np.float32(0)
