"""The first estimate: each date's pairs with the two before it, filtered and linked."""

import numpy as np

from scenefilt.filters import fringenet
from scenefilt.filters.linked import images, linking
from scenefilt.filters.linked.series import Series
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Core, Real
from scenefilt.kernels.smoothing import gaussian

#: The lag at which each of a date's short pairs is linked. The last pair is a bridge.
LAGS = (1, 2, 1)
#: The variance of a phase that is unknown, in rad^2.
UNKNOWN = np.float32(fringenet.UNKNOWN**2)
_WEIGHT_SCALE, _WEIGHT_REACH = 2.0, 5
_LEAST_VARIANCE = np.float32(1e-4)


def _predict(igram: Complex, core: Core) -> tuple[Complex, Real]:
    """Return the network's phasor and its expected RMS error, good in and just around the core."""
    rows, columns = (
        slice(max(axis.start - _WEIGHT_REACH, 0), min(axis.stop + _WEIGHT_REACH, length))
        for axis, length in zip(core, igram.shape, strict=True)
    )
    return fringenet.predict(phasor.weighted(igram), core=(rows, columns))


def short_pairs(series: Series, pairs: Real, dated: Real) -> Real:
    """Return the two parts of each date's short pairs: as given, or else formed from images.

    Where both dates before it are absent, a bridge pairs a date with the last that was present.
    A pair is NaN where it does not apply, and 0 where it only lacks a pixel.
    """
    out = np.full((series.dates, len(LAGS), 2, *dated.shape[2:]), np.nan, np.float32)
    present = dated[:, 2] > 0
    last = np.zeros_like(dated[0])
    for j in range(1, series.dates):
        np.copyto(last, dated[j - 1], where=present[j - 1])
        for slot, i in enumerate(range(j - 1, max(j - 3, -1), -1)):
            pair = images.formed(dated[i], dated[j])
            if (i, j) in series.given:
                own = images.given(series, pairs, (i, j))
                np.copyto(pair, own, where=own != 0)
            np.copyto(out[j, slot], (pair.real, pair.imag), where=present[i] & present[j])
        bridged = present[j] & ~present[max(j - 2, 0) : j].any(axis=0)
        if bridged.any():
            pair = images.formed(last, dated[j])
            np.copyto(out[j, -1], (pair.real, pair.imag), where=bridged)
    return out.reshape(series.dates, -1, *dated.shape[2:])


def filtered(pairs: Real, core: Core) -> Real:
    """Filter one date's short pairs; return the two parts of each phasor times its weight."""
    out = np.zeros_like(pairs)
    for channel in range(0, len(pairs), 2):
        igram = images.joined(pairs[channel:])
        if not phasor.any_valid(igram):
            continue
        estimate, deviation = _predict(igram, core)
        usable = images.covered(phasor.valid(igram)) & np.isfinite(igram)
        share = gaussian(usable.astype(np.float32), _WEIGHT_SCALE) + _LEAST_VARIANCE
        variance = gaussian(usable * deviation**2, _WEIGHT_SCALE) / share
        # Close to 1 / variance, but next to nothing for a phase that is unknown.
        term = phasor.unit(estimate) * (usable / np.expm1(variance + _LEAST_VARIANCE))
        out[channel], out[channel + 1] = term.real, term.imag
    return out


def linked(terms: Real, dated: Real) -> Real:
    """Return each date's step in phase, that step's variance, and the date's own variance.

    A date that is absent takes the phase of the one before it, so that a bridge is of lag 1.
    """
    dates = len(terms)
    edges, values = [], []
    for j in range(1, dates):
        edges.append((j - 1, j))
        values.append(images.joined(terms[j][0:2] + terms[j, 4:6]))
        if j > 1:
            edges.append((j - 2, j))
            values.append(images.joined(terms[j, 2:4]))
    out = np.zeros((dates, 3, *terms.shape[2:]), np.float32)
    out[:, 0] = linking.link(dates, edges, values, rounds=1)
    out[1:, 1] = (dated[1:, 2] > 0) / linking.step_weights(dates, edges, values)[1:]
    for (i, j), value in zip(edges, values, strict=True):
        weight = np.abs(value)
        out[i, 2] += weight
        out[j, 2] += weight
    out[:, 2] = 1 / np.maximum(out[:, 2], 1 / UNKNOWN)
    np.minimum(out[:, 1], UNKNOWN, out=out[:, 1])
    return out
