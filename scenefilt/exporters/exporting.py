"""`export`: a stack as the files that unwrappers and GIS programs read."""

import concurrent.futures
import numbers
import os
import tempfile
import threading
from collections.abc import Callable
from pathlib import Path
from typing import Any

import dask
import dask.array as da
import numpy as np
import xarray as xr
from numpy.typing import NDArray

from scenefilt.errors import InputError
from scenefilt.exporters import gamma, geotiff, isce2, snaphu
from scenefilt.exporters.files import Layout, Scene
from scenefilt.paths import expanded
from scenefilt.readers.assembly import open_stack
from scenefilt.readers.mask import open_mask
from scenefilt.readers.pairs import unique_labels
from scenefilt.stack.arguments import lazy_mask
from scenefilt.stack.dataset import as_stack
from scenefilt.stack.grid import grid_of
from scenefilt.tiling.sources import DEFAULT_CHUNK, from_rasters, rasters_of

FORMATS: dict[str, Callable[[Scene], Layout]] = {
    "geotiff": geotiff.complex_layout,
    "geotiff-phase": geotiff.phase_layout,
    "isce2": isce2.layout,
    "gamma": gamma.layout,
    "snaphu": snaphu.layout,
}
_MAX_THREADS = 8


def export(
    data: Any,
    path: str | os.PathLike[str],
    *,
    format: str = "geotiff",
    min_coherence: float | None = None,
    mask: Any = None,
    overwrite: bool = False,
    progress: Callable[[int, int], None] | None = None,
) -> list[Path]:
    """Write each pair of a stack as files, chunk by chunk, in this process.

    Files are named by the pair's ``label``, and get those names only when all are whole.

    Parameters
    ----------
    data
        A Dataset or a DataArray, or anything that `open_stack` opens without options.
    path
        The folder to write in. For one pair as GeoTIFF, it may be the ``.tif`` file itself.
    format
        ``"geotiff"`` (complex), ``"geotiff-phase"`` (radians), ``"isce2"``, ``"gamma"`` or
        ``"snaphu"``.
    min_coherence
        Make no data of pixels whose coherence is lower, from 0 to 1. Where there is no
        coherence, ``quality`` stands in for it, here and in the coherence files.
    mask
        A file or an array that is 0 at pixels to make no data of.
    overwrite
        Replace files that exist.
    progress
        Called with the number of chunks written and their total.

    Returns
    -------
    list of pathlib.Path
        The files written.
    """
    if format not in FORMATS:
        raise InputError(f"cannot export as {format!r}; choose {', '.join(FORMATS)}")
    if "://" in str(path):
        raise InputError(f"cannot export to the URL {path}; give a local folder")
    stack = as_stack(data if isinstance(data, xr.Dataset | xr.DataArray) else open_stack(data))
    trust = [stack[name].data for name in ("coherence", "quality") if name in stack]
    _check_threshold(min_coherence, bool(trust))
    keep = _mask(mask, stack)
    folder, layouts = _layouts(stack, expanded(path), format, bool(trust))
    targets = [folder / name for layout in layouts for name in layout.names]
    _check_targets(targets, [stack["igram"].data, *trust, keep], stack, overwrite)
    try:
        folder.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(".partial", ".export-", folder) as scratch:
            for layout in layouts:
                layout.create(Path(scratch))
            writer = _Writer(Path(scratch), layouts, min_coherence, progress)
            writer.run(stack["igram"].data, keep, trust)
            for target in targets:
                Path(scratch, target.name).replace(target)
    except OSError as error:
        raise InputError(f"cannot write in {folder}: {error.strerror or error}") from error
    return targets


def _check_threshold(threshold: Any, possible: bool) -> None:
    if threshold is None:
        return
    if not isinstance(threshold, numbers.Real) or not 0 <= float(threshold) <= 1:
        raise InputError(f"min_coherence is {threshold!r}; give a number from 0 to 1")
    if not possible:
        raise InputError("min_coherence needs coherence or quality, and these data have neither")


def _mask(mask: Any, stack: xr.Dataset) -> da.Array | None:
    if isinstance(mask, str | os.PathLike):
        return from_rasters([open_mask(mask, stack)], np.float32)
    return None if mask is None else lazy_mask(mask, stack["igram"])


def _labels(stack: xr.Dataset) -> list[str]:
    for name in ("label", "pair"):
        if name in stack.coords and stack[name].dtype.kind in "OUT":
            return unique_labels([str(label) for label in stack[name].values])
    labels = [f"pair_{k}" for k in range(stack.sizes["pair"])]
    if {"reference_date", "secondary_date"} <= set(stack.coords):
        days = [stack[name].values.astype("M8[D]") for name in ("reference_date", "secondary_date")]
        for k, (first, second) in enumerate(zip(*days, strict=True)):
            if not (np.isnat(first) or np.isnat(second)):
                labels[k] = f"{first}_{second}".replace("-", "")
    return unique_labels(labels)


def _layouts(stack: xr.Dataset, path: Path, format: str, trust: bool) -> tuple[Path, list[Layout]]:
    shape, grid = (stack.sizes["y"], stack.sizes["x"]), grid_of(stack)
    if grid is None and "spatial_ref" in stack.coords and {"x", "y"} <= set(stack.coords):
        raise InputError("the x and y coordinates are not evenly spaced; export a regular window")
    if path.suffix.lower() not in (".tif", ".tiff") or path.is_dir():
        return path, [FORMATS[format](Scene(name, shape, grid, trust)) for name in _labels(stack)]
    if stack.sizes["pair"] > 1 or not format.startswith("geotiff"):
        raise InputError(f"{path} can hold only one pair as GeoTIFF; give a folder")
    layout = FORMATS[format](Scene(path.stem, shape, grid, trust))
    return path.parent, [layout.renamed(path.name)]


def _check_targets(
    targets: list[Path], arrays: list[Any], stack: xr.Dataset, overwrite: bool
) -> None:
    files = {
        name for array in arrays for raster in rasters_of(array) or () for name in raster.files
    }
    files.update(stack.encoding.get("inputs", ()), filter(None, [stack.encoding.get("source")]))
    inputs = {Path(name).resolve() for name in files}
    for target in targets:
        real = target.resolve()
        if real in inputs or inputs.intersection(real.parents):
            raise InputError(f"{target} is part of the input; export to another folder")
        if target.is_dir():
            raise InputError(f"{target} is a folder; move it, or export to another folder")
        if os.path.lexists(target) and not overwrite:
            raise InputError(f"{target} exists; export elsewhere, or replace it with overwrite")


class _Writer:
    """Writes chunks as threads finish them, one at a time."""

    def __init__(
        self,
        folder: Path,
        layouts: list[Layout],
        threshold: float | None,
        progress: Callable[[int, int], None] | None,
    ) -> None:
        self.folder, self.layouts, self.threshold = folder, layouts, threshold
        self.progress, self.lock, self.done, self.total = progress, threading.Lock(), 0, 0

    def __dask_tokenize__(self) -> str:
        return str(self.folder)

    def run(self, igram: da.Array, keep: da.Array | None, trust: list[Any]) -> None:
        """Compute one graph, so that what several chunks need is computed once."""
        sides = [
            axis if max(axis) <= 2 * DEFAULT_CHUNK else DEFAULT_CHUNK for axis in igram.chunks[1:]
        ]
        igram = igram.rechunk((1, *sides))
        if keep is not None:
            keep = da.broadcast_to(keep.rechunk((1, *igram.chunks[1:])), igram.shape, igram.chunks)
        trust = [da.asarray(layer).rechunk(igram.chunks) for layer in trust]
        self.total = igram.npartitions
        chunks = tuple((1,) * count for count in igram.numblocks)
        meta = np.empty((0, 0, 0), bool)
        written = da.map_blocks(self, igram, keep, *trust, chunks=chunks, meta=meta, token="export")
        # Leaving the pool waits for its threads, so none writes after a failure is cleaned up.
        with concurrent.futures.ThreadPoolExecutor(
            min(dask.system.CPU_COUNT, _MAX_THREADS)
        ) as pool:
            written.compute(scheduler="threads", pool=pool)

    def __call__(
        self, igram: NDArray[Any], keep: Any, *trust: NDArray[Any], block_info: Any = None
    ) -> NDArray[np.bool_]:
        pair, top, left = (start for start, _ in block_info[0]["array-location"])
        valid = np.isfinite(igram) & (igram != 0)
        if keep is not None:
            valid &= np.abs(keep) > 0
        coherence = None
        if trust:
            coherence = np.where(np.isnan(trust[0]), trust[-1], trust[0])
            if self.threshold:
                valid &= coherence >= np.float32(self.threshold)
        for image in self.layouts[pair].images:
            values = image.values(igram, coherence, valid)[0]
            with self.lock:
                image.write(self.folder, top, left, values)
        with self.lock:
            self.done += 1
            if self.progress:
                self.progress(self.done, self.total)
        return np.ones((1, 1, 1), bool)
