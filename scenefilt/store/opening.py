"""The Zarr store that `write` makes: recognising, describing and opening it.

Workers import this module to write chunks, so Dask, xarray and Zarr load only when needed.
"""

import dataclasses
import json
from typing import TYPE_CHECKING, Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.errors import InputError
from scenefilt.store import layout
from scenefilt.store.location import Location, zarr_store

if TYPE_CHECKING:
    import xarray as xr

_GO_ON = "run the same command again to finish it"


@dataclasses.dataclass(frozen=True)
class StoredRaster:
    """One pair of one array of a store."""

    store: Location
    variable: str
    pair: int
    shape: tuple[int, int]

    @property
    def files(self) -> tuple[str, ...]:
        """The store."""
        return (self.store.url,)

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        import zarr

        array = zarr.open_array(_zarr_store(self.store), path=self.variable, mode="r")
        return np.ascontiguousarray(array[self.pair, rows, columns])


def _zarr_store(store: Location) -> Any:
    return zarr_store(store.url, store.storage_options)


def is_store(path: Any, storage_options: dict[str, Any] | None = None) -> bool:
    """Say whether a path or URL is a store of ours, finished or not."""
    store = Location.of(path, storage_options)
    return layout.root_attributes(store) is not None or bool((store / layout.WORK).names())


def open_store(
    path: Any, storage_options: dict[str, Any] | None = None, chunks: Any = None
) -> "xr.Dataset":
    """Open a finished store lazily, by default in the chunks that it was written in."""
    from scenefilt.tiling.sources import from_rasters

    store = Location.of(path, storage_options)
    if not _attributes(store).get(layout.COMPLETE):
        raise InputError(f"{store} is unfinished ({_progress(store)}); {_GO_ON}")
    stack = _open(store)
    for name, variable in stack.variables.items():
        stored = variable.encoding.get("chunks")
        if variable.ndim < 2 or not stored:
            variable.load()
        elif variable.dims == ("pair", "y", "x") and _is_plain(variable):
            pairs, rows, columns = variable.shape
            rasters = [StoredRaster(store, str(name), n, (rows, columns)) for n in range(pairs)]
            variable.data = from_rasters(rasters, variable.dtype, chunks or tuple(stored[1:]))
        else:
            variable.data = variable.chunk(dict(zip(variable.dims, stored, strict=True))).data
        # Inherited chunks and codecs would break a later to_zarr.
        variable.encoding = {k: v for k, v in variable.encoding.items() if k == "grid_mapping"}
    for key in (layout.FORMAT, layout.COMPLETE, layout.BEFORE, layout.AFTER):
        stack.attrs.pop(key, None)
    stack.encoding = {"source": str(store)}
    return stack


def describe_store(path: Any, storage_options: dict[str, Any] | None = None) -> dict[str, str]:
    """Describe a store, finished or not, as texts by label."""
    store = Location.of(path, storage_options)
    attributes = _attributes(store)
    complete = attributes.get(layout.COMPLETE)
    about = {
        "format": f"scenefilt store, version {attributes.get(layout.FORMAT, layout.VERSION)}",
        "state": "complete" if complete else f"unfinished ({_progress(store)}); {_GO_ON}",
    }
    if not attributes:
        return about
    stack = _open(store)
    about["size"] = f"{stack.sizes['y']} rows x {stack.sizes['x']} columns"
    about["pairs"] = str(stack.sizes["pair"])
    about["variables"] = ", ".join(sorted(map(str, stack.data_vars)))
    if "method" in attributes:
        options = json.loads(attributes.get("options", "{}"))
        listed = ", ".join(f"{name}={value}" for name, value in options.items())
        about["method"] = f"{attributes['method']} ({listed})"
    if layout.BEFORE in attributes:
        before, after = sum(attributes[layout.BEFORE]), sum(attributes[layout.AFTER])
        about["residues"] = f"{before:,} before, {after:,} after"
    about["written by"] = f"scenefilt {attributes.get('scenefilt_version', 'of unknown version')}"
    return about


def _attributes(store: Location) -> dict[str, Any]:
    """Read the root's attributes, which a store stopped in its first moments has none of."""
    attributes = layout.root_attributes(store)
    if attributes is None and not (store / layout.WORK).names():
        raise InputError(f"{store} is not a scenefilt store; check the path")
    if attributes and attributes[layout.FORMAT] != layout.VERSION:
        version = attributes[layout.FORMAT]
        raise InputError(f"{store} has format version {version!r}; upgrade scenefilt to read it")
    return attributes or {}


def _open(store: Location) -> "xr.Dataset":
    import xarray as xr

    try:
        stack = xr.open_zarr(_zarr_store(store), chunks=None, decode_coords="all")
    except (KeyError, ValueError) as error:
        raise InputError(f"{store} is damaged ({error!r:.100}); write it again") from error
    if "igram" not in stack or stack.igram.dims != ("pair", "y", "x"):
        raise InputError(f"{store} has lost its igram(pair, y, x); open it with xarray.open_zarr")
    return stack


def _is_plain(variable: "xr.Variable") -> bool:
    packed = {"scale_factor", "add_offset"} & set(variable.encoding)
    return variable.dtype == variable.encoding.get("dtype") in ("c8", "f4") and not packed


def _progress(store: Location) -> str:
    record = layout.read_json(store / layout.WORK / layout.RECORD)
    if not record:
        return "no tile written"
    work = store / layout.WORK / record["id"]
    done = {stage: len(layout.markers(work, stage).names()) for stage in record["stages"]}
    tiles = f"{done[layout.TILES]} of {record['stages'][layout.TILES]} tiles"
    if len(done) == 1:
        return tiles
    return f"{tiles}, {sum(done.values())} of {sum(record['stages'].values())} tasks in all"
