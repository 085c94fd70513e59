"""The second estimate: long pairs between a few anchor dates, each summed from many pairs.

Short pairs fail across a gap or a season of snow, and their slight smoothing adds up over years.
The first estimate turns the dates around an anchor to that anchor's phase. All pairs between two
such groups then show one phase, and their sum is coherent where no single one of them is.
"""

import itertools

import numpy as np

from scenefilt.filters.linked import images, linking
from scenefilt.filters.linked.series import Series
from scenefilt.kernels.blocks import Real

# How many dates beside an anchor are summed: on both its sides, or on the far side of a gap.
_AROUND, _BEHIND = 3, 24
# Short pairs share their pixels and their smoothing, so a chain of them has less than its weight.
_CHAIN = 0.4
# A mended step keeps at most this many times the variance of the spans across it.
_SPREAD = 3
# A correction of more standard deviations adds this share of its excess to its dates' variance.
_LIKELY, _CONFLICT = 2, 0.125


def summed_pairs(series: Series, pairs: Real, dated: Real, first: Real) -> Real:
    """Return the two parts of each span's summed pair; NaN where an anchor is absent."""
    closes, history = images.closes(series, pairs, dated), linking.phasors(first[:, 0])
    added = np.cumsum(first[:, 1], axis=0)
    out = np.empty((len(series.spans), 2, *dated.shape[2:]), np.float32)
    for k, (a, b) in enumerate(series.spans):
        reach = _BEHIND if b - a == 1 else _AROUND
        sides = {
            a: range(max(a - reach, 0), min(a + reach, (a + b) // 2) + 1),
            b: range(max(b - reach, (a + b) // 2 + 1), min(b + reach + 1, series.dates)),
        }
        # A date counts as far as its phase is known against its anchor's.
        turns = {
            date: history[date].conj()
            * np.exp(-first[date, 2] * (date != anchor) - 2 * np.abs(added[date] - added[anchor]))
            * (dated[date, 2] == dated[a, 2])
            for anchor, dates in sides.items()
            for date in dates
        }
        earlier, later = (
            sum(images.joined(dated[d]) * turns[d] for d in s) for s in sides.values()
        )
        pair = earlier * np.conj(later) * closes
        if not closes.all():
            for i, j in filter(series.given.__contains__, itertools.product(*sides.values())):
                pair += images.given(series, pairs, (i, j)) * turns[i] * turns[j].conj() * ~closes
        pair *= history[a] * history[b].conj()
        out[k] = np.where((dated[a, 2] > 0) & (dated[b, 2] > 0), (pair.real, pair.imag), np.nan)
    return out


def mended(series: Series, first: Real, terms: Real) -> Real:
    """Link the anchors, and share each correction among its steps by how unsure these were."""
    out, anchors, history = first.copy(), series.anchors, linking.phasors(first[:, 0])
    intervals = [slice(a + 1, b + 1) for a, b in itertools.pairwise(anchors)]
    totals = [first[steps, 1].sum(axis=0) + np.float32(1e-4) for steps in intervals]
    edges = list(itertools.pairwise(range(len(anchors))))
    values = [(_CHAIN / total).astype(np.complex64) for total in totals]
    firmness = np.zeros((len(intervals), *first.shape[2:]), np.float32)
    for (a, b), term in zip(series.spans, map(images.joined, terms), strict=True):
        edges.append((anchors.index(a), anchors.index(b)))
        values.append(term * history[b] * history[a].conj())
        firmness[slice(*edges[-1])] += np.abs(term)
        if b - a == 1:
            out[a : b + 1, 2] /= np.maximum(np.abs(term) * out[a : b + 1, 2], 1)
    changes = linking.link(len(anchors), edges, values, rounds=1)[1:]
    for steps, change, total, firm in zip(intervals, changes, totals, firmness, strict=True):
        out[steps, 0] += first[steps, 1] * (change / total)
        out[steps, 1] /= np.maximum(firm * first[steps, 1] / _SPREAD, 1)
        # Far more than the steps' errors allow, so short and long pairs disagree, and one is wrong.
        out[steps, 2] += _CONFLICT * np.maximum(change**2 - _LIKELY**2 * total, 0)
    return out
