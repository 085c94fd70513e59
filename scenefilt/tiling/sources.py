"""Stacks of rasters as Dask arrays, and the way back from such an array to its rasters."""

import dataclasses
import itertools
import weakref
from collections.abc import Sequence
from typing import Any

import dask.array as da
import numpy as np
from dask.base import tokenize
from numpy.typing import DTypeLike, NDArray

from scenefilt.rasters.protocol import Raster
from scenefilt.tiling.selection import selected_pairs

DEFAULT_CHUNK = 2048
#: How the Dask name of a stack of rasters begins.
READ = "read-rasters-"


@dataclasses.dataclass(frozen=True, eq=False)
class _Reader:
    rasters: tuple[Raster, ...]
    edges: tuple[tuple[int, ...], ...]

    def __call__(self, block_id: tuple[int, int, int]) -> NDArray[Any]:
        pairs, rows, columns = (
            slice(*edges[i : i + 2]) for edges, i in zip(self.edges, block_id, strict=True)
        )
        return self.rasters[pairs.start].read(rows, columns)[None]


# An entry lives as long as a graph refers to its reader.
_READERS: weakref.WeakValueDictionary[str, _Reader] = weakref.WeakValueDictionary()


def from_rasters(
    rasters: Sequence[Raster], dtype: DTypeLike, chunks: int | tuple[Any, Any] | None = None
) -> da.Array:
    """Stack rasters of one shape as a lazy (pair, y, x) array, one task per chunk."""
    sides = chunks if isinstance(chunks, tuple) else (chunks or DEFAULT_CHUNK,) * 2
    sizes = da.core.normalize_chunks((1, *sides), (len(rasters), *rasters[0].shape))
    name = READ + tokenize(tuple(rasters), sizes, np.dtype(dtype).str)
    edges = tuple((0, *itertools.accumulate(axis)) for axis in sizes)
    reader = _READERS.setdefault(name, _Reader(tuple(rasters), edges))
    array = da.map_blocks(reader, chunks=sizes, meta=np.empty((0, 0, 0), dtype), name=name)
    _READERS[array.name] = reader
    return array


def rasters_of(array: Any) -> tuple[Raster, ...] | None:
    """Return the rasters behind an array that `from_rasters` made, or some pairs of one."""
    if not isinstance(array, da.Array) or array.ndim != 3:
        return None
    if reader := _READERS.get(array.name):
        return reader.rasters
    for name in array.dask.layers:
        if reader := _READERS.get(name):
            chunks = tuple(tuple(np.diff(edges).tolist()) for edges in reader.edges)
            pairs = selected_pairs(array, name, chunks)
            return tuple(reader.rasters[pair] for pair in pairs) if pairs else None
    return None


def rasters_under(array: da.Array) -> list[Raster]:
    """List every raster that an array is computed from, in whatever way."""
    readers = (_READERS.get(name) for name in sorted(array.dask.layers))
    return [raster for reader in readers if reader for raster in reader.rasters]
