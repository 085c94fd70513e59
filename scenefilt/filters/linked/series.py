"""The dates of a stack, and which pairs of them each step works on."""

import collections
import dataclasses
import functools
import itertools
from collections.abc import Sequence

import numpy as np
from numpy.typing import NDArray

from scenefilt.errors import InputError

#: Two dates by their places in the series, the earlier first.
Edge = tuple[int, int]
#: The lags that are pooled, beside those of the given pairs.
_LAGS = (1, 2, 3, 4, 6, 8, 11, 15, 20, 27, 36, 48)
# A denser network adds little, and is thinned so that the work grows only with the dates.
_PAIRS_PER_DATE = 6
# An interval of more than this many usual ones is a gap.
_GAP = 3
# Every so many dates there is an anchor, paired with those so many anchors before it.
_ANCHOR_STEP, _ANCHOR_LAGS = 4, (2, 5)


@dataclasses.dataclass(frozen=True)
class Series:
    """The reference and the secondary of each pair, as places in a list of dates.

    Dates are in order of time, but a network in several pieces is listed piece by piece.
    ``gaps`` are the places of the dates that come unusually long after the one before.
    """

    pairs: tuple[tuple[int, int], ...]
    gaps: tuple[int, ...] = ()

    @classmethod
    def of(cls, reference: NDArray[np.datetime64], secondary: NDArray[np.datetime64]) -> "Series":
        """Place the dates of each pair, or refuse dates that make no series."""
        if (same := np.flatnonzero(reference == secondary)).size:
            raise InputError(
                f"linked needs two dates to a pair, but both of pair {same[0]} are "
                f"{reference[same[0]].astype('M8[D]')}; leave it out, or use the method auto"
            )
        dates, places = np.unique(np.stack([reference, secondary], 1), return_inverse=True)
        pairs = [(int(i), int(j)) for i, j in places.reshape(-1, 2)]
        _, pieces = _spanned(len(dates), pairs)
        if len(set(pieces)) == len(dates) / 2:
            raise InputError(
                "linked needs pairs that share a date, such as A-B and B-C, and this stack has "
                "none; add such pairs, or use the method auto"
            )
        order = np.argsort(pieces, kind="stable")
        place = np.argsort(order).tolist()
        joined, intervals = np.diff(np.take(pieces, order)) == 0, np.diff(dates[order])
        usual = np.sort(intervals[joined])[(joined.sum() - 1) // 2]
        gaps = 1 + np.flatnonzero(joined & (intervals > _GAP * usual))
        return cls(tuple((place[i], place[j]) for i, j in pairs), tuple(gaps.tolist()))

    @functools.cached_property
    def dates(self) -> int:
        """How many dates there are."""
        return 1 + max(map(max, self.pairs))

    @functools.cached_property
    def read(self) -> tuple[int, ...]:
        """The numbers of the pairs that the phases are estimated from, the shortest first."""
        edges = [(min(pair), max(pair)) for pair in self.pairs]
        order = sorted(range(len(edges)), key=lambda k: (edges[k][1] - edges[k][0], edges[k]))
        if len(order) <= _PAIRS_PER_DATE * self.dates:
            return tuple(order)
        tree, _ = _spanned(self.dates, [edges[k] for k in order])
        lags = collections.defaultdict(list)
        for k in order:
            lags[edges[k][1] - edges[k][0]].append(k)
        nearest = {min(lags, key=lambda lag: abs(lag - wanted)) for wanted in _LAGS}
        kept = {order[n] for n in tree}.union(*(lags[lag] for lag in nearest))
        return tuple(k for k in order if k in kept)

    @functools.cached_property
    def ends(self) -> NDArray[np.int64]:
        """The reference and the secondary of each pair that is read, (pair, 2)."""
        return np.array([self.pairs[k] for k in self.read], np.int64)

    @functools.cached_property
    def given(self) -> dict[Edge, int]:
        """For each edge that a pair spans, that pair's place among those that are read."""
        edges = np.sort(self.ends, axis=1).tolist()
        return {(i, j): n for n, (i, j) in reversed(list(enumerate(edges)))}

    @functools.cached_property
    def loops(self) -> list[Edge]:
        """The given edges whose dates are joined by shorter ones too."""
        edges = sorted(self.given, key=self.given.__getitem__)
        tree = set(_spanned(self.dates, edges)[0])
        return [edge for number, edge in enumerate(edges) if number not in tree]

    @functools.cached_property
    def anchors(self) -> list[int]:
        """The dates that long pairs are filtered between: both ends, gaps' sides, and some more."""
        anchors = set()
        for start, stop in itertools.pairwise((0, *self.gaps, self.dates)):
            intervals = max(round((stop - 1 - start) / _ANCHOR_STEP), 1)
            anchors |= {start + (stop - 1 - start) * k // intervals for k in range(intervals + 1)}
        return sorted(anchors)

    @functools.cached_property
    def spans(self) -> list[Edge]:
        """The edges between anchors that are filtered."""
        spans = {(gap - 1, gap) for gap in self.gaps}
        for k, anchor in enumerate(self.anchors[1:], 1):
            spans |= {(self.anchors[max(k - lag, 0)], anchor) for lag in _ANCHOR_LAGS}
        return sorted(spans)

    @functools.cached_property
    def pooled(self) -> list[Edge]:
        """The edges that are pooled in wide windows."""
        formed = {(j - lag, j) for lag in _LAGS for j in range(lag, self.dates)}
        return sorted(formed | {(i, j) for i, j in self.given if j - i <= _LAGS[-1]})

    @property
    def pooled_per_date(self) -> int:
        """How many pooled edges each plane of a layer holds, if it has a plane for each date."""
        return -(-len(self.pooled) // self.dates)

    def __reduce__(self) -> tuple[type, tuple[object, ...]]:
        # Without what is cached, so that equal series have equal tokens.
        return Series, (self.pairs, self.gaps)


def _spanned(dates: int, pairs: Sequence[tuple[int, int]]) -> tuple[list[int], list[int]]:
    """Return the pairs that join dates not yet joined, and the first date of each one's piece."""
    parent = list(range(dates))

    def root(date: int) -> int:
        while parent[date] != date:
            parent[date] = parent[parent[date]]
            date = parent[date]
        return date

    tree = []
    for number, pair in enumerate(pairs):
        low, high = sorted(map(root, pair))
        if low != high:
            parent[high] = low
            tree.append(number)
    return tree, [root(date) for date in range(dates)]
