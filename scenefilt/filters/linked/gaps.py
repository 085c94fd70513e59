"""Across a gap in time no one pair may be coherent enough, so all that span it are summed."""

import numpy as np

from scenefilt.filters.linked import images
from scenefilt.filters.linked.series import Series
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real

# How many dates on each side of a gap are summed, at most.
_DATES = 24


def summed_pairs(series: Series, dated: Real, first: Real) -> Real:
    """Return the two parts of a pair that has the phase of the two dates beside each gap."""
    out = np.empty((len(series.gaps), 2, *dated.shape[2:]), np.float32)
    limits = (0, *series.gaps, series.dates)
    for k, after in enumerate(series.gaps):
        earlier = _summed(range(after - 1, limits[k] - 1, -1)[:_DATES], dated, first)
        later = _summed(range(after, limits[k + 2])[:_DATES], dated, first)
        pieces = dated[after - 1 : after + 1, 2]
        pair = earlier * later.conj() * (pieces[0] == pieces[1])
        out[k] = np.where(pieces.all(axis=0), (pair.real, pair.imag), np.nan)
    return out


def _summed(dates: range, dated: Real, first: Real) -> Complex:
    """Add up the images of some dates, each turned to the phase of the first in the list."""
    total = np.zeros(dated.shape[2:], np.complex64)
    phase = np.zeros(total.shape, np.float32)
    for date in dates:
        weight = np.exp(-first[date, 2]) * (dated[date, 2] == dated[dates[0], 2])
        total += images.joined(dated[date]) * phasor.turn(phase) * weight
        crossed = max(date, date + dates.step)
        if crossed < len(first):
            phase -= dates.step * first[crossed, 0]
    return total


def mended(series: Series, first: Real, terms: Real) -> Real:
    """Give the step across each gap the summed pair's phase, as far as that is the surer."""
    out = first.copy()
    for after, term in zip(series.gaps, terms, strict=True):
        summed = images.joined(term).conj()
        step, variance, _ = first[after]
        # Both come from the same pixels, so they are chosen between rather than added up.
        gain = np.abs(summed) * variance
        out[after, 0] = np.angle(phasor.turn(step) + phasor.unit(summed) * gain**2)
        out[after, 1] /= np.maximum(gain, 1)
        own = out[after - 1 : after + 1, 2]
        own /= np.maximum(np.abs(summed) * own, 1)
    return out
