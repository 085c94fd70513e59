"""`denoise` and `estimate_noise`: from labelled or plain arrays to the tiling, and back."""

import json
import logging
import os
from collections.abc import Hashable, Sequence
from typing import Any

import dask.array as da
import numpy as np
import xarray as xr

from scenefilt import noise
from scenefilt.errors import InputError
from scenefilt.filters import filter_class, make_filter
from scenefilt.filters.base import Filter
from scenefilt.rasters.windows import Window
from scenefilt.stack import arguments
from scenefilt.stack.dataset import as_stack, like_input
from scenefilt.tiling.arrays import as_lazy, compute_here, cropped, rechunked
from scenefilt.tiling.chain import Chain
from scenefilt.tiling.overlap import Graph, Inputs
from scenefilt.tiling.results import NOISE, Filtered, apply_filter
from scenefilt.tiling.sources import from_rasters
from scenefilt.version import __version__

_DIMS = ("pair", "y", "x")
_PATCH_DIMS = ("pair", "patch_y", "patch_x")


def denoise(
    data: Any,
    method: str = "auto",
    *,
    mask: Any = None,
    region: Sequence[int] | None = None,
    bounds: Sequence[float] | None = None,
    **options: Any,
) -> Any:
    """Filter the wrapped phase of an interferogram or a stack, keeping its amplitude.

    Parameters
    ----------
    data
        A stack from `open_stack` or another Dataset; or a DataArray, Dask array or NumPy array,
        (y, x) or (pair, y, x), complex or wrapped phase in radians. NaN, infinity and 0+0j are
        no data.
    method
        ``auto``, the best general filter of this release, or the name of a filter.
    mask
        An array, (y, x) or (pair, y, x), or the path of a raster of the same size. Pixels
        where it is 0, False or NaN, water for example, become no data.
    region
        ``(row0, row1, col0, col1)``: return only ``[row0:row1, col0:col1]``, with the values
        that it has in the whole result.
    bounds
        ``(xmin, ymin, xmax, ymax)`` in the units of the x and y coordinates: likewise, for
        the pixels whose centres lie inside.
    **options
        The method's own options.

    Returns
    -------
    The kind that was given, with NaN for no data: complex64, or float32 radians for radians.
    Only a NumPy array is computed at once. A Dataset gains ``quality``, the ``noise`` map of a
    method that has one, and attributes that record the method and all its options.
    """
    chosen = make_filter(method, **options)
    if isinstance(data, xr.Dataset):
        return _denoise_dataset(data, chosen, mask, region, bounds)
    if isinstance(data, xr.DataArray):
        return _denoise_labelled(data, chosen, mask, region, bounds)
    array = _plain(data)
    lazy = isinstance(array, da.Array)
    igram = arguments.phasors(array, transient=not lazy)
    window = arguments.window_of(region, bounds, igram.shape[1:], (None, None))
    mask = _mask(mask, xr.DataArray(igram, dims=_DIMS))
    result = _like(array, _filter(chosen, igram, None, None, mask, window).arrays["igram"])
    return result if lazy else compute_here(result)


def estimate_noise(
    stack: Any, *, patch: int | None = None, shared_variance: bool = False
) -> xr.DataArray:
    """Estimate the noise of each pair, patch by patch, from the kurtosis of its subbands.

    Parameters
    ----------
    stack
        Anything that `denoise` takes. One pair is enough.
    patch
        Side of a patch in pixels; by default that of ``nsst``.
    shared_variance
        Give all pairs one variance, as the method's paper does, and not each its own.

    Returns
    -------
    A lazy DataArray over ``pair``, ``patch_y`` and ``patch_x``: the standard deviation of the
    noise in either part of the unit phasor. The patches' coordinates are those of their centres.
    """
    chosen = {} if patch is None else {"patch": patch}
    passes = noise.passes(shared_variance=shared_variance, **chosen)
    if isinstance(stack, xr.Dataset):
        stack = as_stack(stack).igram
    elif not isinstance(stack, xr.DataArray):
        stack = xr.DataArray(arguments.phasors(_plain(stack)), dims=_DIMS)
    stack = stack.transpose(*arguments.image_dims(stack))
    igram = arguments.phasors(arguments.values_of(stack.variable))
    chain = Chain.of_passes(passes, filter_class("nsst").bytes_per_pixel)
    deviation = Graph(chain, Inputs(igram)).layers[NOISE][0]
    return _noise_map(deviation, chain.passes[NOISE].cell, stack, Window.whole(igram.shape[1:]))


def _plain(data: Any) -> Any:
    if isinstance(data, np.ndarray | da.Array):
        return data
    if not hasattr(data, "__array__") and not isinstance(data, list | tuple):
        raise InputError(f"cannot filter a {type(data).__name__}; open files with open_stack first")
    return np.asarray(data)


def _mask(mask: Any, image: xr.DataArray) -> da.Array | None:
    """Bring a mask, of whatever kind, to the grid of a (pair,) y, x image."""
    if isinstance(mask, str | os.PathLike):
        from scenefilt.readers.mask import open_mask

        stack = as_stack(image).assign_attrs(image.attrs)
        return from_rasters([open_mask(mask, stack)], np.float32)
    return None if mask is None else arguments.lazy_mask(mask, image)


def _filter(
    method: Filter, igram: da.Array, coherence: Any, bperp: Any, mask: Any, window: Window | None
) -> Filtered:
    inputs = Inputs(
        igram,
        as_lazy(coherence).astype(np.float32)
        if method.uses_coherence and coherence is not None
        else None,
        mask,
        arguments.baselines(bperp, len(igram), method.name) if method.needs_bperp else None,
    )
    return apply_filter(method, inputs, window)


def _like(given: Any, igram: da.Array) -> da.Array:
    """Give a filtered stack the rank and the units of the array that it came from."""
    result = igram if given.ndim == 3 else igram[0]
    return da.angle(result) if arguments.is_radians(given) else result


def _centres(data: xr.DataArray) -> list[Any]:
    return [data[dim].values if dim in data.coords else None for dim in data.dims[-2:]]


def _provenance(
    given: dict[Any, Any], method: Filter, window: Window | None, mask: Any
) -> dict[str, Any]:
    """Add to the input's attributes, and keep what they say of an earlier filter as history."""
    attrs = {
        key: value
        for key, value in given.items()
        if key not in ("region", "masked") and not str(key).startswith("scenefilt_")
    }
    if {"method", "options", "scenefilt_version"} <= set(given):
        line = "scenefilt {scenefilt_version}: {method} {options}".format_map(given)
        attrs["history"] = f"{given.get('history', '')}\n{line}".lstrip()
        logging.getLogger("scenefilt").warning(
            "these data were already filtered by scenefilt (%s), and are now filtered again; "
            "to try another method, start from the original interferograms",
            given["method"],
        )
    attrs |= {
        "method": method.name,
        "options": json.dumps(method.settings()),
        "scenefilt_version": __version__,
    }
    if window is not None:
        attrs["region"] = list(window)
    if mask is not None:
        attrs["masked"] = 1
    return attrs


def _cut(data: Any, dims: Sequence[Hashable], window: Window | None) -> Any:
    """Cut a window from an xarray object, and move its affine transform along."""
    if window is None:
        return data.copy(deep=False)
    data = data.isel(dict(zip(dims, window.slices, strict=True))).copy(deep=False)
    if "spatial_ref" in data.coords and "GeoTransform" in data.spatial_ref.attrs:
        x, a, b, y, d, e = map(float, data.spatial_ref.attrs["GeoTransform"].split())
        x, y = x + a * window.left + b * window.top, y + d * window.left + e * window.top
        moved = data.spatial_ref.variable.copy()
        moved.attrs["GeoTransform"] = " ".join(map(str, (x, a, b, y, d, e)))
        data = data.assign_coords(spatial_ref=moved)
    return data


def _variable(like: xr.Variable, values: da.Array, attrs: dict[str, Any]) -> xr.Variable:
    """Make a variable on the grid of another, without its chunks and packing on disk."""
    mapping = {key: value for key, value in like.encoding.items() if key == "grid_mapping"}
    dropped = ("scale_factor", "add_offset", "_FillValue")
    kept = {key: value for key, value in attrs.items() if key not in dropped}
    return xr.Variable(like.dims, values, kept, mapping)


def _denoise_labelled(
    data: xr.DataArray, method: Filter, mask: Any, region: Any, bounds: Any
) -> xr.DataArray:
    image = data.transpose(*arguments.image_dims(data))
    igram = arguments.phasors(arguments.values_of(image.variable))
    window = arguments.window_of(region, bounds, igram.shape[1:], _centres(image))
    filtered = _filter(method, igram, None, data.coords.get("bperp"), _mask(mask, image), window)
    image = _cut(image, image.dims[-2:], window)
    attrs = _provenance(data.attrs, method, window, mask)
    variable = _variable(image.variable, _like(image, filtered.arrays["igram"]), attrs)
    result = xr.DataArray(variable, image.coords, name=data.name)
    result.encoding = variable.encoding
    return result if result.dims == data.dims else result.transpose(*data.dims)


def _denoise_dataset(
    data: xr.Dataset, method: Filter, mask: Any, region: Any, bounds: Any
) -> xr.Dataset:
    stack = as_stack(data).drop_vars(["quality", NOISE, *_PATCH_DIMS[1:]], errors="ignore")
    igram = arguments.phasors(stack.igram.data)
    window = arguments.window_of(region, bounds, igram.shape[1:], _centres(stack.igram))
    coherence = stack.coherence.data if "coherence" in stack else None
    mask = _mask(mask, stack.igram.assign_attrs(stack.attrs))
    filtered = _filter(method, igram, coherence, stack.get("bperp"), mask, window)
    new, area = filtered.arrays, window or Window.whole(igram.shape[1:])

    result = _cut(stack, _DIMS[1:], window)
    chunks = dict(zip(_DIMS, new["igram"].chunks, strict=True))
    # xarray wants one set of chunks to a dimension.
    for name, variable in stack.variables.items():
        if name == "igram" or not variable.chunks:
            continue
        passed = result.variables[name]
        if variable.dims == _DIMS:
            passed.data = rechunked(cropped(variable.data, area), chunks["y"], chunks["x"])
        else:
            passed.data = passed.chunk({d: chunks[d] for d in _DIMS if d in passed.dims}).data
    like = stack.igram.variable
    result["igram"] = _variable(like, new["igram"], like.attrs)
    about = {key: value for key, value in like.attrs.items() if key == "grid_mapping"}
    about["long_name"] = "how far the filtered phase can be trusted, 0 to 1"
    result["quality"] = _variable(like, new["quality"], about)
    if filtered.noise_cell:
        patches = _noise_map(new[NOISE], filtered.noise_cell, stack.igram, area)
        result = result.assign_coords({dim: patches[dim].variable for dim in _PATCH_DIMS[1:]})
        result[NOISE] = patches.variable
    result = like_input(result, data)
    result.attrs = _provenance(data.attrs, method, window, mask)
    result.encoding = {key: value for key, value in data.encoding.items() if key == "source"}
    return result


def _noise_map(values: da.Array, cell: int, image: xr.DataArray, area: Window) -> xr.DataArray:
    """Label the patches that a window of an image touches."""
    coords: dict[Hashable, Any] = {}
    for dim, patches, centres in zip(
        _PATCH_DIMS[1:], area.in_cells(cell).slices, _centres(image), strict=True
    ):
        pixels = (np.arange(patches.start, patches.stop) + 0.5) * cell - 0.5
        if centres is not None and centres.dtype.kind in "fiu":
            step = (float(centres[-1]) - float(centres[0])) / max(centres.size - 1, 1)
            pixels = centres[0] + step * pixels
        coords[dim] = pixels
    for name, coord in image.coords.items():
        if coord.dims == image.dims[:-2] and image.ndim == 3:
            coords[name] = ("pair", coord.data, coord.attrs)
    attrs = {"long_name": "standard deviation of the noise in either part of the unit phasor"}
    return xr.DataArray(values, coords, _PATCH_DIMS, NOISE, {**attrs, "patch": cell})
