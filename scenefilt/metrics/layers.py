"""From whatever a user passes to a (pair, y, x) layer, and from layers to a measure's map."""

from typing import Any

import numpy as np
import xarray as xr
from numpy.typing import DTypeLike

from scenefilt.errors import InputError
from scenefilt.stack.arguments import image_dims
from scenefilt.stack.dataset import DIMS, as_image, as_stack
from scenefilt.tiling.measures import Measure, map_measure


def as_layer(data: Any) -> xr.DataArray:
    """Return the interferograms or phases of ``data``, chunked, as (pair, y, x) or (y, x)."""
    if isinstance(data, xr.Dataset):
        data = (data if "igram" in data else as_stack(data))["igram"]
    data = as_image(data)
    dims = image_dims(data)
    names = {old: new for old, new in zip(dims, DIMS[-data.ndim :], strict=True) if old != new}
    data = data.transpose(*dims).drop_vars(list(names.values()), errors="ignore").rename(names)
    return data.chunk() if data.chunks is None else data


def measured(
    measure: Measure, *data: Any, halo: int = 0, grid: int = 1, dtype: DTypeLike = np.float32
) -> xr.DataArray:
    """Lazily map a measure over its inputs. The first gives its coordinates to the result."""
    layers = [as_layer(item) for item in data]
    arrays = [layer.data if layer.ndim == 3 else layer.data[None] for layer in layers]
    first = layers[0]
    if any(array.shape != arrays[0].shape for array in arrays):
        shapes = " and ".join(str(layer.shape) for layer in layers)
        raise InputError(f"the shapes {shapes} differ; select the same pairs and window of both")
    out = map_measure(measure, arrays, dtype, halo, grid)
    return xr.DataArray(out if first.ndim == 3 else out[0], first.coords, first.dims)


def pair_index(pair: Any, pairs: int) -> int:
    """Check the position of a pair in a stack."""
    if isinstance(pair, bool) or not isinstance(pair, int | np.integer) or not 0 <= pair < pairs:
        raise InputError(f"there is no pair {pair!r}; choose a number from 0 to {pairs - 1}")
    return int(pair)


def pair_label(data: xr.Dataset | xr.DataArray, pair: int) -> str:
    """Name a pair by its dates, or else by its label or its position."""
    dates = [
        np.datetime_as_string(np.ravel(data[name])[pair], "D")
        for name in ("reference_date", "secondary_date")
        if name in data.coords and data[name].dtype.kind == "M"
    ]
    if len(dates) == 2 and "NaT" not in dates:
        return " to ".join(dates)
    return str(np.ravel(data["label"])[pair]) if "label" in data.coords else f"pair {pair}"
