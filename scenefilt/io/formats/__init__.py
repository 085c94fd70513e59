"""The formats that can be read: one module each, with a `Format` named ``FORMAT``."""

from scenefilt.io.formats import gdal, npy, raw, zarr

#: In the order in which they are tried: producers before the containers that they use.
FORMATS = {module.FORMAT.name: module.FORMAT for module in (zarr, npy, gdal, raw)}
