"""The formats that can be read: one module each, with a `Format` named ``FORMAT``."""

import importlib

from scenefilt.readers.product import Format

# In the order in which they are tried: producers before the containers that they use.
_NAMES = (
    *("snap", "hyp3", "licsar", "dolphin", "mintpy", "nisar", "opera", "gmtsar"),
    *("isce2", "roipac", "uavsar", "doris", "gamma", "envi", "raw"),
    *("zarr", "npy", "matlab", "netcdf", "gdal"),
)
FORMATS: dict[str, Format] = {
    name: importlib.import_module(f"{__name__}.{name}").FORMAT for name in _NAMES
}
