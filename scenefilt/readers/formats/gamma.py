"""GAMMA: big-endian binary, described by whichever parameter file nearby fits its size."""

import dataclasses
import re
import statistics
from pathlib import Path
from typing import Any

import numpy as np

from scenefilt.errors import InputError
from scenefilt.readers.bands.raw import described, pair_of
from scenefilt.readers.formats import envi, raw
from scenefilt.readers.product import Format, Product, Request, named_slc
from scenefilt.readers.sidecars import baselines
from scenefilt.readers.sidecars.text import Fields, number, read_text
from scenefilt.stack import dates
from scenefilt.stack.grid import WGS84, Grid, Shape, utm

_SIZES = (
    ("interferogram_azimuth_lines", "interferogram_width"),
    ("az_samp_1", "range_samp_1"),
    ("nlines", "width"),
    ("azimuth_lines", "range_samples"),
)
_FILTERED = re.compile(r"adf|filt|[._]sm\d?([._]|$)", re.IGNORECASE)


@dataclasses.dataclass(frozen=True)
class Parameters:
    """A parameter file that gives a size."""

    name: str
    fields: Fields
    shape: Shape
    named_dates: tuple[dates.Date, ...]

    @classmethod
    def read(cls, path: Path) -> "Parameters | None":
        """Read a file, if it gives a size."""
        fields = Fields.read(path, ":")
        for rows, columns in _SIZES:
            if columns in fields:
                shape = fields.count(rows), fields.count(columns)
                return cls(path.name, fields, shape, dates.in_name(path.name))
        return None

    @property
    def date(self) -> tuple[dates.Date, ...]:
        """The date of the acquisition, if this is an image's file."""
        return (self.fields.date("date"),) if "date" in self.fields else ()

    @property
    def grid(self) -> Grid | None:
        """The grid of a DEM's file, whose corner is the centre of the first pixel."""
        fields = self.fields
        if "corner_lat" in fields:
            keys, crs = ("corner_lon", "corner_lat", "post_lon", "post_lat"), WGS84
        elif "corner_north" in fields:
            keys, crs = ("corner_east", "corner_north", "post_east", "post_north"), None
            if fields.get("DEM_projection").upper() == "UTM" and "projection_zone" in fields:
                zone = int(fields.number("projection_zone"))
                south = "false_northing" in fields and fields.number("false_northing") > 0
                crs = utm(abs(zone), south or zone < 0)
        else:
            return None
        x, y, dx, dy = map(fields.number, keys)
        return Grid.from_centre(x, y, dx, dy, crs)


def _nearby(path: Path, request: Request) -> list[Parameters]:
    """List the parameter files in the folder of a file, and in the folder above."""
    found = []
    for folder in path.parents[:2]:
        found += request.once(_parameters, tuple(request.matching(folder, r".*([._]par|\.off)")))
    return found


def _parameters(paths: tuple[Path, ...]) -> list[Parameters]:
    return [found for path in paths if path.is_file() and (found := Parameters.read(path))]


def _stored(path: Path, parameters: Parameters) -> np.dtype[Any]:
    # image_format describes only the image that the file is named after.
    own = named_slc(path) or parameters.name.lower().startswith(f"{path.name.lower()}.")
    kind = parameters.fields.get("image_format").upper() if own else ""
    if kind == "SCOMPLEX":
        return pair_of(">i2")
    return np.dtype(">f4" if re.search(r"[._]pha(se)?([._]|$)", path.name.lower()) else ">c8")


def _ranked(path: Path, request: Request) -> tuple[list[Parameters], list[Parameters]]:
    """List the parameter files that may describe a file, and those of them that fit its size."""
    nearby, name, size = _nearby(path, request), path.name.lower(), path.stat().st_size
    pair = dates.in_path(path)
    own = [p for p in nearby if p.name.lower() == f"{name}.par"]
    if not own:
        stem = name.split(".")[0] + "."
        own = [p for p in nearby if p.name.lower().startswith(stem)]
        own += [p for p in nearby if pair and p.named_dates == pair]
        # A geocoded or multilooked layer shares the file of its grid with other pairs.
        own += [p for p in nearby if len(p.named_dates) < 2]
    item = _stored(path, own[0]).itemsize if own and not named_slc(path) else 0
    return own, [
        p for p in own if p.shape[0] * p.shape[1] * (item or _stored(path, p).itemsize) == size
    ]


def _recognise(path: Path, request: Request) -> str | None:
    if request.shape:
        return None
    possible, fitting = _ranked(path, request)
    if not fitting and (request.width or envi.header_of(path, request)):
        return None
    return f"the GAMMA parameter file {(fitting or possible)[0].name}" if possible else None


def _pair_baseline(path: Path) -> float | None:
    """Average the eighth of the nine columns that ``base_perp`` prints."""
    values = []
    for words in map(str.split, read_text(path).split("\n")):
        if len(words) == 9 and words[0].isdecimal():
            values.append(number(words[7]))
    return statistics.fmean(values) if values else None


def _bperp(path: Path, pair: tuple[dates.Date, ...], request: Request) -> float | None:
    for table in request.matching(path.parent, r".*(\.base_perp|bperp\.par)"):
        if len(pair) == 2 and request.once(dates.in_path, table) == pair:
            return _pair_baseline(table)
    for folder in path.parents[:3]:
        for table in request.matching(folder, r"baselines|bperp(_file)?(\.txt)?|.*\.bperp"):
            if table.is_file():
                return baselines.look_up(request.once(baselines.read_columns, table), pair)
    return None


def _coherence(path: Path, shape: Shape, request: Request) -> Product | None:
    found, pair = raw.coherence_beside(path, shape, request), dates.in_path(path)
    if found or not request.coherence or len(pair) != 2:
        return found
    for other in request.matching(path.parent, r".*[._](cc|cor|coh)"):
        alike = request.once(dates.in_path, other) == pair and not _FILTERED.search(other.name)
        if alike and other.stat().st_size == 4 * shape[0] * shape[1]:
            return raw.companion(other, request.companion("coherence", shape))
    return None


def _read(path: Path, request: Request) -> list[Product]:
    possible, fitting = _ranked(path, request)
    if not possible:
        raise InputError(f"{path} has no sidecar (.par, .off) nearby; give width and dtype '>c8'")
    chosen = (fitting or possible)[0]
    (band,) = described(path, chosen.shape, _stored(path, chosen), chosen.name)
    named = path.name.lower().split(".")[0] == chosen.name.lower().split(".")[0]
    if not named and (other := next((p for p in fitting if p.shape != chosen.shape), None)):
        raise InputError(
            f"both {chosen.name} and {other.name} fit the size of {path}, in different shapes; "
            "give the width, and dtype '>c8'"
        )
    grid = next((p.grid for p in fitting if p.shape == chosen.shape and p.grid), None)
    if grid is None and envi.header_of(path, request):
        grid = envi.bands_of(path, request)[0].grid
    slc = named_slc(path)
    when = ((named and chosen.date) or dates.single(path)) if slc else dates.in_path(path)
    coherence = None if slc else _coherence(path, band.shape, request)
    filtered = "GAMMA's adf" if _FILTERED.search(path.name) else ""
    bperp = _bperp(path, when, request)
    return [Product(str(path), band, grid, 0, when, bperp, coherence, slc, filtered=filtered)]


_PLAIN = r"(?!.*(adf|filt|[._]sm\d?([._]|$)))"
FORMAT = Format(
    "gamma",
    _recognise,
    _read,
    (
        *(_PLAIN + rf".*[._]{end}" for end in ("diff", r"diff\d", "flt", "int", r"diff\.geo")),
        r".*[._](diff|int|flt)([._](sm|adf|filt))?\d?",
    ),
    (r".*\.rslc", r".*\.slc"),
    headerless=True,
)
