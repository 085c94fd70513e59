"""Taking out the noise that adds up from date to date.

Each step brings its own fine noise, so the sum of the steps is a random walk, which lies mostly
in the slowest cosines of time. A date's atmosphere is spread evenly over all of them, and so
hardly shows in those. Each cosine's map is therefore smoothed by its own amount: a band of scales
is dropped wherever it is no stronger than that walk, and kept where there is motion.

Phases are wrapped, so maps travel as their Laplacians, which are not.
"""

import numpy as np

from scenefilt.filters.linked import images, pooling
from scenefilt.kernels.blocks import Core, Real
from scenefilt.kernels.resampling import cell_means, enlarged
from scenefilt.kernels.smoothing import gaussian

# Each band's scale in pixels, and the share of a step's variance that is noise in that band.
_BANDS = ((4, 0.2), (8, 0.5), (16, 0.2))
_NOISE = 0.25
#: Side of the cells on which a band's strength is measured, in pixels.
CELL = 4
#: How far `excess` looks, in pixels.
REACH = 160


def corrected(steps: Real, corrections: Real, dated: Real, core: Core) -> Real:
    """Correct one date's step; return it, its Laplacian, and the variance of the correction."""
    fine = np.stack([enlarged(layer, pooling.CELL, steps.shape[1:]) for layer in corrections])
    step = steps[0] + np.angle(images.joined(fine))
    present = dated[2] > 0
    laplacian = np.zeros_like(step)
    for phase, known, total in ((step, present, laplacian), (step.T, present.T, laplacian.T)):
        slope = phase[1:] - phase[:-1]
        slope -= np.float32(2 * np.pi) * np.rint(slope / np.float32(2 * np.pi))
        slope *= known[1:] & known[:-1]
        total[:-1] += slope
        total[1:] -= slope
    return np.stack([step, laplacian, fine[2]])


def cosines(steps: Real, first: Real) -> Real:
    """Return the Laplacian of each cosine of time, and the variance of its noise."""
    from scipy import fft

    dates = len(steps)
    out = np.empty((dates, 2, *steps.shape[2:]), np.float32)
    out[:, 0] = fft.dct(np.cumsum(steps[:, 1], axis=0), axis=0, norm="ortho", overwrite_x=True)
    # A harmonic mean, which a few bad steps do not raise.
    count, weight = np.zeros((2, *steps.shape[2:]), np.float32)
    for variance in first[:, 1]:
        count += variance > 0
        weight += (variance > 0) / (variance + np.float32(1e-9))
    gain = np.zeros(dates, np.float32)
    gain[1:] = 0.25 / np.sin(np.pi * np.arange(1, dates) / (2 * dates)) ** 2
    out[:, 1] = gain[:, None, None] * (_NOISE * count / (weight + np.float32(1e-9)))
    return out


def excess(cosine: Real, core: Core) -> Real:
    """Return the part of one cosine's map that is taken for noise, in radians."""
    from scipy import fft

    laplacian, variance = cosine
    out = np.zeros_like(laplacian)
    if not variance.any():
        return out[None]
    rows, columns = (
        (2 * np.sin(np.pi * np.arange(n) / (2 * n))).astype(np.float32) ** 2 for n in out.shape
    )
    spectrum = fft.dctn(laplacian, norm="ortho")
    spectrum /= -np.maximum(rows[:, None] + columns, np.float32(1e-12))
    spectrum[0, 0] = 0
    variance = cell_means(variance, CELL)
    above = np.float32(1)
    for scale, share in _BANDS:
        down, across = (1 - (1 - np.exp(-0.5 * scale**2 * k)) ** 3 for k in (rows, columns))
        below = down[:, None] * across
        band = fft.idctn(spectrum * (above - below), norm="ortho", overwrite_x=True)
        above = below
        window = min(2.5 * scale, 24) / CELL
        noise = share * gaussian(variance, window)
        strength = gaussian(cell_means(band**2, CELL), window)
        dropped = noise / np.maximum(strength - noise, noise + np.float32(1e-12))
        out += band * enlarged(dropped, CELL, out.shape)
    return out[None]
