"""What goes into the network, and how its output becomes a phasor.

The network sees only phase differences, and returns one complex factor for each of four frames:
three carriers and the input itself. A constant added to the input's phase turns the frames and
nothing else, so no phase value can be favoured. Both sides fold 2 x 2 pixels into channels.
"""

import numpy as np

from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.jit import kernel

CARRIERS = 3
INPUTS = 48
OUTPUTS = 8 * (CARRIERS + 1)
_PER_CARRIER = 13
# A carrier fades out below this magnitude, where its phase means nothing.
_FAINT = 0.03


def encode(phasor: Complex, carriers: list[Complex]) -> tuple[Real, Real]:
    """Turn a weighted phasor with even sides, and its carriers, into features and frames.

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
    images = tuple(image.view(np.float32) for image in (*carriers, phasor))
    _encode(images, features, frames)
    return features, frames


def decode(factors: Real, frames: Real) -> Complex:
    """Sum the frames times their factors, and lay the result out as an image."""
    out = np.empty((2 * frames.shape[-2], 2 * frames.shape[-1]), np.complex64)
    _decode(factors.reshape(frames.shape), frames, out.view(np.float32))
    return out


@kernel
def _encode(images: tuple[Real, ...], features: Real, frames: Real) -> None:
    # One row of squares at a time, which stays in cache through all the steps.
    width = features.shape[2]
    row = np.empty((CARRIERS + 1, 2, 4, width), np.float32)
    out = np.empty((INPUTS, width), np.float32)
    for y in range(features.shape[1]):
        for frame in range(CARRIERS + 1):
            _fold(images[frame][2 * y : 2 * y + 2], row[frame])
        for frame in range(CARRIERS):
            _describe(row[frame], row[CARRIERS], out[frame * _PER_CARRIER :])
        _relate(row, out[CARRIERS * _PER_CARRIER :])
        _put(out, features, y)
        _put(row.reshape(-1, width), frames.reshape(-1, features.shape[1], width), y)


@kernel
def _put(lines: Real, planes: Real, y: int) -> None:
    for channel in range(lines.shape[0]):
        source, target = lines[channel], planes[channel, y]
        for x in range(source.size):
            target[x] = source[x]


@kernel
def _decode(factors: Real, frames: Real, out: Real) -> None:
    total = np.empty((4, frames.shape[4]), np.float32)
    for y in range(out.shape[0]):
        total[:] = 0
        for column in range(2):
            pixel, real, imag = 2 * (y % 2) + column, total[2 * column], total[2 * column + 1]
            for frame in range(CARRIERS + 1):
                a, b = factors[frame, 0, pixel, y // 2], factors[frame, 1, pixel, y // 2]
                c, d = frames[frame, 0, pixel, y // 2], frames[frame, 1, pixel, y // 2]
                for x in range(real.size):
                    real[x] += a[x] * c[x] - b[x] * d[x]
                    imag[x] += a[x] * d[x] + b[x] * c[x]
        line = out[y]
        for x in range(total.shape[1]):
            for part in range(4):
                line[4 * x + part] = total[part, x]


@kernel
def _fold(parts: Real, out: Real) -> None:
    for y in range(2):
        line = parts[y]
        a, b, c, d = out[0, 2 * y], out[1, 2 * y], out[0, 2 * y + 1], out[1, 2 * y + 1]
        for x in range(a.size):
            a[x], b[x], c[x], d[x] = line[4 * x], line[4 * x + 1], line[4 * x + 2], line[4 * x + 3]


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
