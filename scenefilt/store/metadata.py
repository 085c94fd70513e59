"""Everything in a store but the chunks of its large arrays, made in memory by xarray."""

import warnings
from collections.abc import Hashable, Mapping
from typing import Any

import dask.array as da
import numcodecs
import numpy as np
import xarray as xr
import zarr.codecs
import zarr.storage

from scenefilt.errors import InputError
from scenefilt.store import layout
from scenefilt.store.urls import redacted

# On a complex array these make xarray drop the imaginary part, and on others they are stale.
_PACKING = ("scale_factor", "add_offset", "_FillValue", "missing_value", "coordinates")


def files(
    stack: xr.Dataset,
    chunks: Mapping[Hashable, tuple[int, ...]],
    zarr_format: int,
    attributes: dict[str, Any],
) -> dict[str, bytes]:
    """Return the files of a store by key, in an order that has the root's last.

    The variables named in ``chunks`` get only their metadata.
    """
    template = _with_true_transform(stack.copy(deep=False))
    template.attrs = _public({**stack.attrs, layout.FORMAT: layout.VERSION, **attributes})
    for name, variable in template.variables.items():
        variable.attrs, variable.encoding = _public(variable.attrs), {}
        if name in chunks:
            variable.attrs = {k: v for k, v in variable.attrs.items() if k not in _PACKING}
            variable.data = da.empty(variable.shape, dtype=variable.dtype.name, chunks=-1)
            complete = attributes[layout.COMPLETE]
            variable.encoding = _encoding(variable.dtype, chunks[name], zarr_format, complete)
        elif variable.dtype.kind in "US" and zarr_format == 3:
            variable.encoding = {"dtype": np.dtypes.StringDType()}  # the one text type in its spec
        # Left in the encoding, it would hide the CRS from a plain open_zarr.
        if "spatial_ref" in template.coords and {"y", "x"} <= set(variable.dims):
            variable.attrs["grid_mapping"] = "spatial_ref"

    memory: dict[str, Any] = {}
    with warnings.catch_warnings():
        warnings.filterwarnings("ignore", "Consolidated metadata is currently not part")
        try:
            template.to_zarr(
                zarr.storage.MemoryStore(memory), zarr_format=zarr_format, compute=False
            )
        except (TypeError, ValueError) as error:
            cause = str(error).partition("\n")[0]
            raise InputError(f"cannot store this Dataset: {cause}; drop or convert it") from error
    last = {name: place for place, name in enumerate(layout.ROOT_FILES)}
    return {key: memory[key].to_bytes() for key in sorted(memory, key=lambda k: last.get(k, -1))}


def _public(attrs: Mapping[Any, Any]) -> dict[Any, Any]:
    return {
        key: redacted(value) if isinstance(value, str) else value for key, value in attrs.items()
    }


def _encoding(
    dtype: Any, chunk: tuple[int, ...], zarr_format: int, complete: bool
) -> dict[str, Any]:
    fill = layout.fill_value(dtype)
    if zarr_format == 3:
        codec = zarr.codecs.BloscCodec(shuffle="noshuffle", **layout.BLOSC)
        return {"chunks": chunk, "compressors": [codec], "fill_value": fill, "_FillValue": None}
    # GDAL refuses a complex fill value in Zarr 2, and xarray would mask an integer one.
    filled = dtype.kind == "f" or (dtype.kind == "c" and not complete)
    blosc = numcodecs.Blosc(shuffle=numcodecs.Blosc.NOSHUFFLE, **layout.BLOSC)
    return {"chunks": chunk, "compressors": [blosc], "_FillValue": fill if filled else None}


def _with_true_transform(stack: xr.Dataset) -> xr.Dataset:
    """Work out the affine transform from the coordinates, since slicing leaves it stale."""
    if not {"spatial_ref", "x", "y"} <= set(stack.coords):
        return stack
    reference = stack.spatial_ref.variable.copy()
    old = [float(term) for term in reference.attrs.get("GeoTransform", "0 1 0 0 0 1").split()]
    if old[2] or old[4]:
        return stack
    new = list(old)
    for axis, corner, step in (("x", 0, 1), ("y", 3, 5)):
        centres = stack[axis].values.astype(float)
        if centres.size > 1:
            new[step] = (centres[-1] - centres[0]) / (centres.size - 1)
        new[corner] = centres[0] - new[step] / 2
        # Terms that are right but for rounding stay as they are.
        drift = abs(new[corner] - old[corner]) + abs(new[step] - old[step]) * centres.size
        if drift < 1e-4 * abs(old[step]):
            new[corner], new[step] = old[corner], old[step]
    reference.attrs["GeoTransform"] = " ".join(str(float(term)) for term in new)
    return stack.assign_coords(spatial_ref=reference)
