"""Small inputs as processors leave them, with a known phase."""

import numpy as np
import xarray as xr

SHAPE = ROWS, COLUMNS = 48, 72
PAIRS = ("20200101_20200113", "20200101_20200125", "20200113_20200125")
_ROW, _COLUMN = np.indices(SHAPE)


def truth(pair=0):
    return (0.25 + 0.1 * pair) * _COLUMN + 0.004 * _ROW**2


def noisy(pair=0):
    noise = np.random.default_rng(pair).normal(0, 0.6, (*SHAPE, 2)).view("c16")[..., 0]
    igram = (30 * (np.exp(1j * truth(pair)) + noise)).astype("c8")
    igram[:4, :6] = 0
    return igram


def put(path, content):
    path.parent.mkdir(parents=True, exist_ok=True)
    path.write_bytes(content.encode() if isinstance(content, str) else content.tobytes())
    return path


def isce(path, values):
    kind = "CFLOAT" if values.dtype.kind == "c" else "FLOAT"
    about = {"width": COLUMNS, "length": ROWS, "number_bands": 1, "data_type": kind}
    text = "".join(f'<property name="{k}"><value>{v}</value></property>' for k, v in about.items())
    put(path.with_name(f"{path.name}.xml"), f"<imageFile>{text}</imageFile>")
    return put(path, values)


def tops_stack(folder):
    for k, pair in enumerate(PAIRS):
        isce(folder / f"merged/interferograms/{pair}/fine.int", noisy(k))
    return folder / "merged/interferograms"


def grd(path, values, dims=("y", "x"), corner=(0, 0), steps=(8, 2)):
    """Write rows in the order given, with y ascending."""
    path.parent.mkdir(parents=True, exist_ok=True)
    axes = zip(corner, steps, SHAPE, strict=True)
    coords = [start + (np.arange(size) + 0.5) * step for start, step, size in axes]
    grid = xr.Dataset({"z": (dims, values.astype("f4"))}, dict(zip(dims, coords, strict=True)))
    grid.assign_attrs(node_offset=1).to_netcdf(path, engine="scipy")
    return path


def contents(folder):
    """Read every file that is not hidden."""
    files = (path for path in folder.rglob("*") if path.is_file())
    return {path: path.read_bytes() for path in files if "/.export-" not in path.as_posix()}
