"""GMTSAR: netCDF grids in folders named by year and day of the year."""

import datetime
import re
from pathlib import Path

from scenefilt.errors import InputError
from scenefilt.readers.bands.views import Flipped, Parts
from scenefilt.readers.formats import netcdf
from scenefilt.readers.product import Format, Product, Request
from scenefilt.readers.sidecars.text import Fields, number, read_text
from scenefilt.stack import dates
from scenefilt.stack.grid import WGS84

_FOLDER = re.compile(r"((?:19|20)\d\d[0-3]\d\d)_((?:19|20)\d\d[0-3]\d\d)")
_SENTINEL_1 = "10"


def _recognise(path: Path, request: Request) -> str | None:
    return (
        "a GMT grid" if path.suffix.lower() == ".grd" and netcdf.recognise(path, request) else None
    )


def _grid(path: Path, request: Request) -> Product:
    product = netcdf.read(path, request.but(role="mask", coherence=False))[0].but(layer="")
    if product.grid and path.stem.lower().endswith("_ll"):
        return product.but(grid=product.grid.with_crs(WGS84))
    return product


def _table(path: Path) -> dict[str, tuple[str, float]]:
    """Read each scene's name and baseline, by its year and day."""
    rows = [line.split() for line in read_text(path).split("\n")]
    return {
        row[1][:7]: (row[0], number(row[4]))
        for row in rows
        if len(row) >= 5 and row[1][:7].isdecimal()
    }


def _counts_from_zero(path: Path, scenes: list[str], year: int, request: Request) -> bool:
    """Say whether 1 January is day 0, as it is for Sentinel-1 alone."""
    for parameters in request.matching(path.parent, r".*\.prm"):
        if parameters.exists() and "SC_identity" in (fields := Fields.read(parameters, "=")):
            return fields.get("SC_identity") == _SENTINEL_1
    if scenes:
        return scenes[0].lower().startswith("s1")
    if year >= 2014:
        request.note("with no .PRM, days of the year count from 0, as for Sentinel-1", warn=True)
    return year >= 2014


def _with_dates(product: Product, path: Path, request: Request) -> Product:
    match = _FOLDER.fullmatch(path.parent.name)
    if match is None:
        return product
    names = ("baseline_table.dat", "raw/baseline_table.dat")
    tables = [found for folder in path.parents[:3] if (found := request.find(folder, *names))]
    table = request.once(_table, tables[0]) if tables else {}
    known = [table[day] for day in match.groups() if day in table]
    zero = _counts_from_zero(path, [name for name, _ in known], int(match[1][:4]), request)
    when = tuple(
        dates.Date(int(day[:4]), 1, 1) + datetime.timedelta(int(day[4:]) - (not zero))
        for day in match.groups()
    )
    return product.but(dates=when, bperp=known[1][1] - known[0][1] if len(known) == 2 else None)


def _read(path: Path, request: Request) -> list[Product]:
    name = path.name.lower()
    if request.role != "igram":
        return [_with_dates(_grid(path, request), path, request)]
    if re.match(r"corr|mask|amp|unwrap|display_amp", name):
        raise InputError(
            f"{path} is not wrapped phase, by its name; give realfilt.grd or phase.grd"
        )
    if name in ("realfilt.grd", "imagfilt.grd"):
        parts = [request.beside(path, f"{part}filt.grd") for part in ("real", "imag")]
        images = [_grid(part, request) for part in parts if part]
        if len(images) < 2 or images[0].band.shape != images[1].band.shape:
            raise InputError(
                f"{path} needs realfilt.grd and imagfilt.grd of one shape; restore them"
            )
        # GMTSAR flips the rows, but not the coordinates, to make phase.grd and corr.grd.
        product = images[0].but(band=Flipped(Parts(images[0].band, images[1].band)))
    else:
        product = _grid(path, request)
    found = request.beside(path, "corr_ll.grd" if name.endswith("_ll.grd") else "corr.grd")
    product = product.but(
        coherence=_grid(found, request) if found and request.coherence else None,
        filtered="GMTSAR's phasefilt layer" if name.startswith("phasefilt") else "",
    )
    return [_with_dates(product, path, request)]


_LAYERS = ("realfilt", "phase", "phase(_mask)?_ll", "phasefilt", "phasefilt.*_ll", ".*phase.*")
FORMAT = Format("gmtsar", _recognise, _read, tuple(rf"{name}\.grd" for name in _LAYERS))
