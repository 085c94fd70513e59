"""Seeing through a selection of pairs, which Dask records only as tasks."""

from typing import Any

import dask
import dask.array as da
import numpy as np
from numpy.typing import NDArray

_INDEXING = ("getitem-", "shuffle-")
_STAMP = np.arange(9).reshape(3, 3)


def _stamp(pair: int, i: int, j: int) -> NDArray[Any]:
    """Stand in for a chunk with a few numbers that tell where each came from."""
    return (((pair * 2**20 + i) * 2**20 + j) * _STAMP.size + _STAMP)[None]


def selected_pairs(
    array: da.Array, source: str, chunks: tuple[tuple[int, ...], ...]
) -> list[int] | None:
    """Say which pairs of the layer ``source`` an array is; None if it is anything but whole pairs.

    Indexing treats each axis on its own. So it is enough to run the array's tasks on stand-ins
    for every chunk of its first pair and for the first chunk of every pair.
    """
    others = set(array.dask.layers) - {source}
    if array.chunks[1:] != chunks[1:] or not all(str(n).startswith(_INDEXING) for n in others):
        return None
    indices: list[tuple[int, ...]] = [(block, 0, 0) for block in range(array.numblocks[0])]
    indices += [(0, *index) for index in np.ndindex(array.numblocks[1:])]
    keys = [(array.name, *index) for index in indices]
    graph = dict(array.dask.cull(set(keys)))
    graph.update({key: _stamp(*key[1:]) for key in graph if key[0] == source})
    try:
        blocks = dask.get(graph, keys)
    except (IndexError, ValueError):  # rows or columns were picked, which the stand-ins lack
        return None
    found = [int(plane.flat[0]) // (2**40 * _STAMP.size) for b in blocks for plane in b if b.size]
    starts = np.cumsum((0, *array.chunks[0]))
    for (number, i, j), block in zip(indices, blocks, strict=True):
        pairs = found[starts[number] : starts[number + 1]]
        if not np.array_equal(block, [_stamp(pair, i, j)[0] for pair in pairs]):
            return None
    return found[: len(array)]
