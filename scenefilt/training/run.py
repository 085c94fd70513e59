"""One training run, from a method's name to an ONNX file."""

import importlib
import importlib.util
from collections.abc import Callable
from pathlib import Path

import numpy as np

from scenefilt.errors import InputError
from scenefilt.filters import runtime
from scenefilt.kernels.blocks import Real
from scenefilt.training.schedule import Schedule, State

#: Each network's class, in the module of its method's name.
NETWORKS = {"pfnet": "PfNet", "fringenet": "FringeNet"}
_SMALLEST_DEM, _LARGEST_DEM = 16, 400_000_000


def train_network(
    method: str,
    output: Path,
    schedule: Schedule,
    dem: Path | None = None,
    overwrite: bool = False,
    report: Callable[[State], None] = lambda state: None,
    start: str | None = None,
) -> State:
    """Train a network and export its best weights, with a checkpoint beside ``output``.

    ``start`` is ``"shipped"`` or an exported file, to tune those weights and not random ones.
    """
    if method not in NETWORKS:
        raise InputError(f"{method!r} is not a network; choose from {', '.join(NETWORKS)}")
    if output.is_dir() or not output.parent.is_dir():
        raise InputError(f"cannot write {output}; name a file in a folder that exists")
    if output.exists() and not overwrite:
        raise InputError(f"{output} exists; choose another name or pass --overwrite")
    first = None if start is None else _first_weights(method, start)
    heights = None if dem is None else _read_dem(dem)
    if not all(importlib.util.find_spec(name) for name in ("torch", "onnx")):
        raise InputError("training needs PyTorch and ONNX; install scenefilt's `train` extra")

    from scenefilt.training import export, loop

    build = getattr(importlib.import_module(f"scenefilt.training.{method}"), NETWORKS[method])
    checkpoint = output.with_name(output.name + ".checkpoint.npz")
    network, state = loop.fit(build, schedule, checkpoint, heights, report, first)
    export.to_onnx(network, output)
    return state


def _first_weights(method: str, start: str) -> Path:
    given = None if start == "shipped" else runtime.checked_weights(method, start)
    return runtime.weights_file(method, given)


def _read_dem(path: Path) -> Real:
    """Read heights in any unit, and fill each void with its nearest neighbour."""
    import scipy

    try:
        heights = _load(path)
    except InputError:
        raise
    except (OSError, ValueError, EOFError) as error:
        raise InputError(f"cannot read {path} as a DEM; give a GeoTIFF or a .npy file") from error
    voids = ~np.isfinite(heights) | (heights <= -9999)
    if voids.all() or np.ptp(heights[~voids]) == 0:
        raise InputError(f"{path} has no relief; give a DEM of some hills")
    if voids.any():
        nearest = scipy.ndimage.distance_transform_edt(
            voids, return_distances=False, return_indices=True
        )
        heights = heights[tuple(nearest)]
    return heights


def _load(path: Path) -> Real:
    if path.suffix.lower() == ".npy":
        array = np.load(path, mmap_mode="r", allow_pickle=False)
        _check(path, array.shape, array.dtype.name)
        return np.array(array, np.float32)

    import warnings

    import rasterio

    with warnings.catch_warnings():
        warnings.simplefilter("ignore", rasterio.errors.NotGeoreferencedWarning)
        with rasterio.open(path) as file:
            _check(path, file.shape, file.dtypes[0])
            return file.read(1, masked=True).astype(np.float32).filled(np.nan)


def _check(path: Path, shape: tuple[int, ...], dtype: str) -> None:
    if len(shape) != 2 or min(shape) < _SMALLEST_DEM or "complex" in dtype:
        raise InputError(f"{path} holds {dtype} {shape}; give heights on at least 16 x 16 posts")
    if shape[0] * shape[1] > _LARGEST_DEM:
        raise InputError(f"{path} has over {_LARGEST_DEM:,} posts; cut a part of it")
