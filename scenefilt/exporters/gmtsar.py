"""GMTSAR: GMT grids in classic netCDF, pixel registered, with the lowest y first."""

import struct
from pathlib import Path
from typing import Any

import numpy as np

from scenefilt.errors import InputError
from scenefilt.exporters.files import Image, Layout, Scene

_DIMENSIONS, _VARIABLES, _ATTRIBUTES = 10, 11, 12
_TYPES = {"S1": 2, "i4": 4, "f4": 5, "f8": 6}


def beside(scene: Scene, source: Path) -> Layout:
    """Lay out the grid that ``snaphu.csh`` unwraps, and a coherence. ``corr.grd`` is an input."""
    if scene.grid is None:
        raise InputError(f"the data have lost the coordinates of {source}; keep x and y")
    scene = scene.upside_down() if scene.grid.dy < 0 else scene
    # Of phase_mask_ll.grd, GMTSAR's filtered version is phasefilt_mask_ll.grd.
    _, named, rest = source.stem.lower().partition("phase")
    ending = rest.removeprefix("filt") if named else ""
    phase, coherence = _header(scene, -np.pi, np.pi), _header(scene, 0, 1)
    return Layout(
        [
            Image(f"phasefilt{ending}.grd", scene, "phase", ">f4", np.nan, phase),
            Image(f"corrfilt{ending}.grd", scene, "reliability", ">f4", np.nan, coherence),
        ]
    )


def _header(scene: Scene, low: float, high: float) -> bytes:
    """Make all of the file that comes before ``z``. SciPy's writer would hold ``z`` in memory."""
    (rows, columns), grid = scene.shape, scene.grid
    assert grid is not None
    names, units = (("lon", "lat"), ("degrees_east", "degrees_north")) if grid.crs else ("xy", "")
    axes = [(columns, grid.x, grid.dx), (rows, grid.y, grid.dy)]
    variables, centres = [], b""
    for k, (size, start, step) in enumerate(axes):
        about = {
            "long_name": names[k],
            "actual_range": np.array([start, start + size * step], "f8"),
        }
        about |= {"axis": "XY"[k]} | ({"units": units[k]} if units else {})
        variables.append((_variable(names[k], [k], about, "f8", 8 * size), len(centres)))
        centres += (start + (np.arange(size) + 0.5) * step).astype(">f8").tobytes()
    about = {"_FillValue": np.array([np.nan], "f4"), "actual_range": np.array([low, high], "f8")}
    variables.append((_variable("z", [1, 0], about, "f4", 4 * rows * columns), len(centres)))

    front = b"CDF\2" + _numbers(0, _DIMENSIONS, 2)
    front += _text(names[0]) + _numbers(columns) + _text(names[1]) + _numbers(rows)
    front += _attributes(
        {"Conventions": "CF-1.7", "node_offset": np.array([1], "i4"), **scene.tags}
    )
    front += _numbers(_VARIABLES, len(variables))
    length = len(front) + sum(len(entry) + 8 for entry, _ in variables)
    entries = (entry + struct.pack(">Q", length + offset) for entry, offset in variables)
    return front + b"".join(entries) + centres


def _variable(name: str, dims: list[int], about: dict[str, Any], dtype: str, size: int) -> bytes:
    kind = _numbers(_TYPES[dtype], min(size, 2**32 - 1))
    return _text(name) + _numbers(len(dims), *dims) + _attributes(about) + kind


def _attributes(values: dict[str, Any]) -> bytes:
    listed = _numbers(_ATTRIBUTES, len(values))
    for name, value in values.items():
        if isinstance(value, str):
            listed += _text(name) + _numbers(_TYPES["S1"]) + _text(value)
        else:
            listed += _text(name) + _numbers(_TYPES[value.dtype.str[1:]], value.size)
            listed += value.astype(value.dtype.newbyteorder(">")).tobytes()
    return listed


def _text(text: str) -> bytes:
    encoded = text.encode()
    return _numbers(len(encoded)) + encoded + bytes(-len(encoded) % 4)


def _numbers(*values: int) -> bytes:
    return struct.pack(f">{len(values)}I", *values)
