"""Batches of any graph do work in proportion to the pairs, and hold little between them."""

import dask.array as da
import numpy as np
import pytest
from dask.core import get_dependencies

from scenefilt.tiling import batches, sharing

TILE = (1, 4, 4)
GRAPHS = {
    "plain": lambda x: x * 2,
    "mask": lambda x: x * x[0],
    "mean over pairs": lambda x: da.where(abs(x.mean(0)) > 0, x, 0),
    "mean of the halos": lambda x: (y := x.map_overlap(abs, (0, 1, 1), "none")) - y.mean(0),
    "mean of each pair": lambda x: x - x.mean((1, 2), keepdims=True),
    "mean of all": lambda x: x / x.std(),
    "running sum": lambda x: x.cumsum(0),
    "whole images": lambda x: abs(x.rechunk((1, -1, -1))).rechunk(TILE),
    "one chunk for all pairs": lambda x: abs(x.rechunk((-1, 4, 4))),
}


def planned(change, pairs):
    """Return how often a chunk of the input is read, and the most values that are held."""
    source = da.ones((pairs, 8, 8), chunks=TILE)
    array = change(source)
    graph = batches.flat_graph([array], {})
    uses = {at: batches.gather(array, TILE, at)[1:] for at in batches.tile_order(array, TILE)}
    done, held, reads, most = [], set(), 0, 0
    for batch in sharing.plan_batches(graph, uses, 16):
        there = held | batch.computed
        assert all(get_dependencies(graph, key) <= there for key in batch.computed)
        assert {key for at in batch.indices for key in uses[at]} | batch.kept <= there
        reads += sum(key[0] == source.name for key in batch.computed)
        done, held, most = done + batch.indices, batch.kept, max(most, len(batch.kept))
    assert sorted(done) == list(np.ndindex(pairs, 2, 2))
    assert not held
    return reads / source.npartitions, most


@pytest.mark.parametrize("name", GRAPHS)
def test_work_is_linear_and_memory_flat(name):
    reads, held = planned(GRAPHS[name], 64)
    # Each of the four places reads its neighbours for their halos, and a mean reads all twice.
    assert reads <= (8 if "halos" in name else 2)
    assert held <= 24
