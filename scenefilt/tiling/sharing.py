"""Cutting a graph into batches of tiles so that what they share is not computed for each again.

Dask shares a task only within one graph. So a batch hands two kinds of values on: what the next
batch needs, and what is made from many chunks and needed later, such as a mean over pairs.
"""

import collections
import graphlib
import itertools
from collections.abc import Container, Iterable, Iterator, Mapping, Sequence
from typing import Any, NamedTuple

from dask.optimization import cull

from scenefilt.tiling.batches import Graph, Index

# A value made from no more source chunks is computed again when needed, which costs a constant
# factor. To keep it could mean keeping one for each pair. Halos of three inputs take 27.
_CHEAP = 32

Needs = Mapping[Any, Sequence[Any]]


class Batch(NamedTuple):
    """Some tiles, the keys to compute for them, and the keys whose values later batches take.

    Whatever else the tiles depend on is in ``kept`` of the batch before.
    """

    indices: list[Index]
    computed: set[Any]
    kept: set[Any]


def plan_batches(graph: Graph, uses: Mapping[Index, Sequence[Any]], size: int) -> Iterator[Batch]:
    """Group tiles into batches. ``uses`` has the chunks of each tile, in the order to prefer."""
    needs = cull(graph, list({key for keys in uses.values() for key in keys}))[1]
    order = _topological(needs)
    costly = _costly(order, needs, uses)
    indices = _tile_order(order, needs, uses)
    last = _spans(order, needs, uses, indices)[1]
    parts = [indices[start : start + size] for start in range(0, len(indices), size)]
    held: set[Any] = set()
    for number, (part, following) in enumerate(itertools.pairwise([*parts, []])):
        computed = _reach((key for at in part for key in uses[at]), needs, held) - held
        there = held | computed
        coming = _reach((key for at in following for key in uses[at]), needs, there)
        end = (number + 1) * size
        held = {key for key in there if key in coming or (key in costly and last[key] >= end)}
        yield Batch(part, computed, held)


def _reach(keys: Iterable[Any], needs: Needs, ends: Container[Any]) -> set[Any]:
    """Find all that some keys depend on, themselves included, looking no further than ``ends``."""
    found, pending = set(), list(keys)
    while pending:
        if (key := pending.pop()) not in found:
            found.add(key)
            pending.extend(() if key in ends else needs[key])
    return found


def _topological(needs: Needs) -> list[Any]:
    # Persisted chunks name themselves.
    others = {key: set(deps) - {key} for key, deps in needs.items()}
    return list(graphlib.TopologicalSorter(others).static_order())


def _is_source(key: Any, needs: Needs) -> bool:
    # Chunks have tuples for keys, and an open file that they are all read from has a text.
    return isinstance(key, tuple) and not any(isinstance(d, tuple) and d != key for d in needs[key])


def _costly(order: Sequence[Any], needs: Needs, uses: Mapping[Index, Sequence[Any]]) -> set[Any]:
    """Find the values that serve several others, and take many sources besides such values."""
    users = collections.Counter(itertools.chain(*map(set, needs.values()), *uses.values()))
    sources: dict[Any, tuple[Any, ...]] = {}
    costly = set()
    for key in order:
        below = {source for dep in needs[key] for source in sources.get(dep, ())}
        if len(below) > _CHEAP and users[key] > 1:
            costly.add(key)
        else:
            sources[key] = (key,) if _is_source(key, needs) else tuple(below)[: _CHEAP + 1]
    return costly


def _spans(
    order: Sequence[Any],
    needs: Needs,
    uses: Mapping[Index, Sequence[Any]],
    indices: Sequence[Index],
) -> tuple[dict[Any, int], dict[Any, int]]:
    """Return the places of the first and of the last tile that depend on each key."""
    first, last = dict.fromkeys(order, len(indices)), dict.fromkeys(order, 0)
    for place, index in enumerate(indices):
        for key in uses[index]:
            first[key], last[key] = min(first[key], place), place
    for key in reversed(order):
        for dep in needs[key]:
            first[dep], last[dep] = min(first[dep], first[key]), max(last[dep], last[key])
    return first, last


def _tile_order(
    order: Sequence[Any], needs: Needs, uses: Mapping[Index, Sequence[Any]]
) -> list[Index]:
    """Go pair by pair, as files hold pixels, unless going place by place shares far more."""
    sources = [key for key in order if _is_source(key, needs)]

    def most_in_use(indices: Sequence[Index]) -> int:
        first, last = _spans(order, needs, uses, indices)
        changes = [0] * (len(indices) + 1)
        for key in sources:
            changes[first[key]] += 1
            changes[last[key] + 1] -= 1
        return max(itertools.accumulate(changes))

    by_pair, by_place = list(uses), sorted(uses, key=lambda index: uses[index][0][2:])
    # A mask is in use all the time too, and is no reason to change.
    places = len({index[1:] for index in uses})
    return by_place if most_in_use(by_pair) > 2 * (most_in_use(by_place) + places) else by_pair
