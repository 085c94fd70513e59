"""Telling whether two runs are the same job, and which files a job reads."""

import contextlib
import dataclasses
import hashlib
import io
import json
import pickle
from collections.abc import Iterator
from typing import Any

import cloudpickle
import dask.array as da
import numpy as np
import zarr.abc.store
import zarr.storage
from dask.base import tokenize

from scenefilt.filters.base import Filter
from scenefilt.jobs.outputs import Job
from scenefilt.paths import names_a_file
from scenefilt.rasters.protocol import Raster
from scenefilt.store.location import Location
from scenefilt.tiling.plan import Plan, result_of, results_under
from scenefilt.tiling.sources import READ, Reader, rasters_of, rasters_under
from scenefilt.version import __version__

_LISTABLE = ("file://", "s3://", "gs://", "gcs://", "abfs://", "az://")


def _digest(value: Any) -> str:
    return hashlib.sha256(json.dumps(value, sort_keys=True).encode()).hexdigest()[:16]


def _plain(value: Any) -> Any:
    """Spell a value out in JSON's types. Credentials may change between runs, so leave them out."""
    if isinstance(value, da.Array):
        result, rasters = result_of(value), rasters_of(value)
        if result:
            return [result.role, _plain(result.plan)]
        return _plain(rasters) if rasters else value.name
    if dataclasses.is_dataclass(value):
        names = [field.name for field in dataclasses.fields(value) if not _is_secret(field)]
        return [type(value).__name__, {name: _plain(getattr(value, name)) for name in names}]
    if isinstance(value, tuple | list):
        return [_plain(item) for item in value]
    return value if isinstance(value, str | int | float | None) else tokenize(value)


def _plans(job: Job) -> list[Plan]:
    found = (one.plan for array in job.arrays.values() for one in results_under(array).values())
    return list({plan.token: plan for plan in found}.values())


def _is_secret(field: dataclasses.Field[Any]) -> bool:
    return not field.repr or field.name == "storage_options"


def _storage_options(value: Any) -> Iterator[dict[str, Any]]:
    """Find the options that a raster, or a part of it, opens its URLs with."""
    for field in dataclasses.fields(value) if dataclasses.is_dataclass(value) else ():
        part = getattr(value, field.name)
        if _is_secret(field) and isinstance(part, dict):
            yield part
        else:
            yield from _storage_options(part)


def _files_of(raster: Raster) -> list[Location]:
    options = next(_storage_options(raster), None)
    return [Location.of(file, options) for file in raster.files]


class _InputFinder(cloudpickle.Pickler):
    """Walks any object the way that pickle does, and notes the stores and files in it."""

    def __init__(self) -> None:
        super().__init__(io.BytesIO())
        self.stores: list[Location] = []

    def persistent_id(self, obj: Any) -> int | None:
        if isinstance(obj, Reader):
            self.stores.extend(file for raster in obj.rasters for file in _files_of(raster))
        elif isinstance(obj, zarr.storage.LocalStore):
            self.stores.append(Location.of(obj.root))
        elif isinstance(obj, zarr.storage.FsspecStore):
            fs = getattr(obj.fs, "sync_fs", obj.fs)
            url = fs.unstrip_protocol(obj.path)
            if url.startswith(_LISTABLE):
                self.stores.append(Location.of(url, {**fs.storage_options, "asynchronous": False}))
        return 0 if isinstance(obj, np.ndarray | zarr.abc.store.Store) else None


def _unlabelled_inputs(array: da.Array) -> list[Location]:
    """Find the inputs of an array that xarray or Dask opened, or whose graph was rebuilt."""
    finder = _InputFinder()
    for name, needs in array.dask.dependencies.items():
        if not needs and not str(name).startswith(READ):
            # Local threads can also run what cannot be pickled.
            with contextlib.suppress(TypeError, ValueError, RuntimeError, pickle.PicklingError):
                finder.dump(array.dask.layers[name])
    return finder.stores


def input_files(job: Job) -> list[Location]:
    """List the files and stores that a job reads, as far as they can be found."""
    arrays = job.arrays.values()
    # Of the rasters that share a file, any one tells how to open it.
    by_files = {raster.files: raster for array in arrays for raster in rasters_under(array)}
    files = {file for raster in by_files.values() for file in _files_of(raster)}
    files.update(store for array in arrays for store in _unlabelled_inputs(array))
    for plan in _plans(job):
        texts = (value for value in plan.method.settings().values() if isinstance(value, str))
        files.update(Location.of(text) for text in texts if names_a_file(text))
    return sorted(files, key=str)


def _settings(method: Filter) -> dict[str, Any]:
    content = hashlib.sha256(b"".join(file.read_bytes() for file in method.files)).hexdigest()
    return {"method": method.name, **method.settings(), "content of the weights": content[:16]}


def record(job: Job, files: list[Location], zarr_format: int) -> dict[str, Any]:
    """Describe a job by all that bears on what it writes. ``id`` stands for the whole."""
    methods = [_settings(plan.method) for plan in _plans(job)]
    small = {
        str(name): tokenize(variable.dims, variable.values.tolist())
        for name, variable in job.stack.variables.items()
        if name not in job.arrays
    }
    arrays = {str(name): [job.chunks[name], _plain(array)] for name, array in job.arrays.items()}
    about = {
        "settings": {
            "scenefilt version": __version__,
            "zarr_format": zarr_format,
            **(methods[0] if len(methods) == 1 else {"methods": sorted(map(_digest, methods))}),
        },
        "data": _digest([arrays, small]),
        "files": _digest([file.stamps() for file in files]),
    }
    return {"id": _digest(about), **about}


def difference(old: dict[str, Any], new: dict[str, Any]) -> str:
    """Say what sets the record of an earlier job apart from this one's."""
    before, now = old.get("settings", {}), new["settings"]
    names = ["method"] if before.get("method") != now.get("method") else list(now)
    changed = [name for name in names if before.get(name) != now.get(name)]
    if changed:
        return ", ".join(f"{name} was {before.get(name)}, now {now.get(name)}" for name in changed)
    if old.get("data") != new["data"]:
        return "the inputs, the pairs, the mask or the region differ"
    return "the input files have changed since"
