"""NISAR: RIFG and GUNW interferograms, and RSLC and GSLC images."""

from pathlib import Path
from typing import Any

import numpy as np

from scenefilt.errors import InputError
from scenefilt.readers.bands.chunked import Hdf5Band, hdf5_file
from scenefilt.readers.containers import plain
from scenefilt.readers.formats.netcdf import holds
from scenefilt.readers.product import Format, Product, Request
from scenefilt.stack import dates, limits
from scenefilt.stack.grid import Grid

#: Co-polar first.
POLARISATIONS = ("HH", "VV", "RH", "RV", "HV", "VH")
_LAYOUTS = (
    "RIFG/swaths/{}/interferogram/{}/wrappedInterferogram",
    "GUNW/grids/{}/wrappedInterferogram/{}/wrappedInterferogram",
    "RSLC/swaths/{}/{}",
    "SLC/swaths/{}/{}",
    "GSLC/grids/{}/{}",
)


def _recognise(path: Path, request: Request) -> str | None:
    found = any(holds(path, request, f"science/{band}SAR") for band in "LS")
    return "an HDF5 file with NISAR's groups" if found else None


def choose(path: Path, layers: dict[str, Any], request: Request) -> str:
    """Pick the layer that was asked for, or the first; each has a name such as frequencyA/HH."""
    wanted = set((request.layer or "").lower().split("/")) - {""}
    names = [name for name in layers if wanted <= set(name.lower().split("/"))]
    if not names:
        raise InputError(
            f"{path} has no {request.layer or 'wrapped interferogram or SLC'}; "
            + (f"choose a layer among {', '.join(layers)}" if layers else "give another product")
        )
    if len(layers) > 1 and request.layer is None:
        request.note(f"reading {names[0]} of {', '.join(layers)}; choose another with layer")
    return names[0]


def grid_in(group: Any, x: str, y: str) -> Grid | None:
    """Read a grid from the pixel centres and the EPSG code in a group."""
    if x not in group or y not in group:
        return None
    limits.check_size(group.file.filename, (group[y].size, group[x].size))
    crs = None
    if "projection" in group:
        projection = group["projection"]
        crs = f"EPSG:{int(plain(projection.attrs.get('epsg_code', projection[()])))}"
    return Grid.from_axes(group[x][()], group[y][()], crs)


def _bperp(product: Any) -> float | None:
    """Average the cube of baselines, on a coarse sample of its middle height."""
    for name in ("geolocationGrid", "radarGrid"):
        cube = product.get(f"metadata/{name}/perpendicularBaseline")
        if cube is not None and cube.ndim == 3:
            steps = [max(1, side // 32) for side in cube.shape]
            values = cube[len(cube) // 2, :: steps[1], :: steps[2]]
            return float(np.nanmean(values)) if np.isfinite(values).any() else None
    return None


def _read(path: Path, request: Request) -> list[Product]:
    with hdf5_file(path) as file:
        root = file.get("science/LSAR") or file["science/SSAR"]
        layers = {
            f"{frequency}/{polarisation}": name
            for layout in _LAYOUTS
            if layout.split("/")[0] in root
            for frequency in ("frequencyA", "frequencyB")
            for polarisation in POLARISATIONS
            if (name := layout.format(frequency, polarisation)) in root
        }
        layer = choose(path, layers, request)
        dataset, kind = root[layers[layer]], layers[layer].split("/")[0]
        group, slc = dataset.parent, kind.endswith("SLC")
        keys = ("zero",) if slc else ("referenceZero", "secondaryZero")
        times = [root.get(f"identification/{key}DopplerStartTime") for key in keys]
        known = all(time is not None for time in times)
        when = tuple(dates.parse(plain(time[()])) for time in times) if known else ()
        grid = grid_in(group, "xCoordinates", "yCoordinates")
        product = Product(str(path), Hdf5Band.of(dataset), grid, dates=when, slc=slc, layer=layer)
        # The unwrapped layer has a coherence of its own, on another grid.
        if "coherenceMagnitude" in group and (request.coherence or request.role != "igram"):
            coherence = product.but(band=Hdf5Band.of(group["coherenceMagnitude"]))
            product = product.but(coherence=coherence) if request.role == "igram" else coherence
        return [product.but(bperp=_bperp(root[kind]))]


FORMAT = Format(
    "nisar", _recognise, _read, (r".*RIFG.*\.h5", r"(?!.*SLC).*\.h5"), (r".*\.h5",), layered=True
)
