"""The correction from long pairs: what the first estimate leaves is smooth, and can be pooled.

Short pairs drift, through noise and through echoes that fade. A long pair may be far too faint
to filter alone, yet once its fringes are taken out a wide window shows what is left of it.
"""

import numpy as np

from scenefilt.filters.linked import images, linking
from scenefilt.filters.linked.series import Series
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Core, Real
from scenefilt.kernels.jit import kernel
from scenefilt.kernels.smoothing import separable

#: Side of a cell, in pixels.
CELL = 8
# The window is a Gaussian of this many cells.
_SCALE = 1.5
_RADIUS = 4
#: How far `pooled` looks, in pixels.
REACH = _RADIUS * CELL
# Pure noise has a score of 1 on average, and passes this in one window of about a hundred.
_CHANCE = 4.0
# Bias does not average out, so no pair is trusted to better than this, in rad^2.
_BIAS = 0.002
# Echoes that fade add this much to the bias of the shortest pairs, and less with each date of lag.
_FADING, _FADING_LAG = 0.02, 3
# The weight, per rad^2, of leaving a step as it is: a pair that passes by chance has less.
_PRIOR = 10


def residuals(series: Series, pairs: Real, dated: Real, steps: Real) -> Real:
    """Sum over cells what the first estimate leaves of each pooled pair: its two parts."""
    rows, columns = dated.shape[2:]
    # Bright pixels count for more, but only up to a point.
    scale = 1 / (1 + np.einsum("dcyx,dcyx->yx", dated[:, :2], dated[:, :2]) / series.dates)
    history = linking.phasors(steps[:, 0])
    formed_scale = np.sqrt(scale) * images.closes(series, pairs, dated)
    left = [images.joined(a) * b.conj() * formed_scale for a, b in zip(dated, history, strict=True)]

    cells = (-(-rows // CELL), -(-columns // CELL))
    out = np.zeros((series.dates * series.pooled_per_date, 2, *cells), np.float32)
    for k, (i, j) in enumerate(series.pooled):
        if (i, j) in series.given:
            pair = images.given(series, pairs, (i, j)) * history[j] * scale
            _add_products(pair, history[i], scale, scale, out[k])
        else:
            _add_products(left[i], left[j], dated[i, 2], dated[j, 2], out[k])
    return out.reshape(series.dates, -1, *cells)


@kernel
def _add_products(a: Complex, b: Complex, a_piece: Real, b_piece: Real, out: Real) -> None:
    """Add a times the conjugate of b, where their pieces agree, to the cells of ``out``."""
    rows, columns = a.shape
    line = np.zeros(columns, np.complex64)
    for y in range(rows):
        for x in range(columns):
            same = np.float32(a_piece[y, x] == b_piece[y, x])
            line[x] += a[y, x] * b[y, x].conjugate() * same
        if y % CELL == CELL - 1 or y == rows - 1:
            for x in range(columns):
                out[0, y // CELL, x // CELL] += line[x].real
                out[1, y // CELL, x // CELL] += line[x].imag
            line[:] = 0


def pooled(sums: Real, core: Core) -> Real:
    """Pool the cells of some pairs; return the two parts of each phasor times its weight.

    The noise is judged from how the cells scatter, so it may be correlated within them.
    """
    taps = np.exp(-0.5 * (np.arange(-_RADIUS, _RADIUS + 1) / _SCALE) ** 2)
    most = taps.sum() ** 4 / (taps**2).sum() ** 2
    out = np.zeros_like(sums)
    for channel in range(0, len(sums), 2):
        cells = images.joined(sums[channel:])
        total = separable(cells, taps)
        power = separable(np.abs(cells) ** 2, taps**2)
        score = np.abs(total) ** 2 / np.maximum(power, np.float32(1e-20))
        signal = np.maximum(score - _CHANCE, 0)
        noise = np.maximum(1 - score / np.float32(most), 0) / 2
        term = phasor.unit(total) * (signal / (noise + _BIAS * score))
        out[channel], out[channel + 1] = term.real, term.imag
    return out


def corrections(series: Series, terms: Real) -> Real:
    """Return the correction to each date's step, as a phasor's two parts, and its variance."""
    edges = series.pooled
    values = [images.joined(term) for term in terms.reshape(-1, 2, *terms.shape[2:])[: len(edges)]]
    for (i, j), value in zip(edges, values, strict=True):
        value += np.float32(_PRIOR * (j - i == 1))
        value /= 1 + np.abs(value) * np.float32(_FADING * np.exp((i - j) / _FADING_LAG))
    steps = linking.link(series.dates, edges, values, rounds=2)
    variance = 1 / linking.step_weights(series.dates, edges, values)
    return np.stack([np.cos(steps), np.sin(steps), variance], axis=1)
