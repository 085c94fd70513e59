"""Reading windows of the arrays of a Zarr store, ours or not, with whatever checks it allows."""

import collections
import dataclasses
import json
from collections.abc import Mapping
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.errors import InputError
from scenefilt.store import layout
from scenefilt.store.location import Location


@dataclasses.dataclass(frozen=True)
class ZarrArray:
    """An array as it was when its store was opened. It travels with tasks, so it is small.

    Attributes
    ----------
    checksums
        The manifest's entries for the chunks that may be read, as JSON text; None for no manifest.
    staged
        Where files are looked for first, if the store was opened in the middle of a swap.
    """

    store: Location
    name: str
    zarr_format: int
    chunk: tuple[int, ...]
    checksums: str | None = None
    staged: Location | None = None

    def read(self, selection: tuple[int | slice, ...]) -> NDArray[Any]:
        """Read a part."""
        import zarr

        from scenefilt.store.checked import CheckedStore

        chunks = {} if self.checksums is None else {self.name: json.loads(self.checksums)}
        store = CheckedStore([*filter(None, [self.staged]), self.store], chunks)
        version: Any = self.zarr_format
        try:
            array = zarr.open_array(store, path=self.name, mode="r", zarr_format=version)
        except (FileNotFoundError, json.JSONDecodeError, zarr.errors.BaseZarrError):
            array = None
        if array is None or array.chunks != self.chunk:
            raise InputError(
                f"the metadata of {self.name} in {self.store} are lost, or have changed since it "
                "was opened; open it anew, or check it with scenefilt info --verify"
            )
        return np.asarray(array[selection])

    def by_pair(self, pairs: int) -> list["ZarrArray"]:
        """Split an array with one pair to a chunk, so that each part has only its own checksums."""
        if self.checksums is None or self.chunk[:1] != (1,):
            return [self] * pairs
        parts: Mapping[int, dict[str, int]] = collections.defaultdict(dict)
        for key, value in json.loads(self.checksums).items():
            parts[layout.chunk_index(key)[0]][key] = value
        return [dataclasses.replace(self, checksums=json.dumps(parts[n])) for n in range(pairs)]


@dataclasses.dataclass(frozen=True)
class StoredRaster:
    """One pair of one array of a store."""

    array: ZarrArray
    pair: int
    shape: tuple[int, int]

    @property
    def files(self) -> tuple[str, ...]:
        """The store."""
        return (self.array.store.url,)

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        return np.ascontiguousarray(self.array.read((self.pair, rows, columns)))
