"""ISCE2: binary with an ``.xml``; single products, and the folders of the stack processors."""

import re
import statistics
from pathlib import Path
from xml.etree.ElementTree import Element

from scenefilt.errors import InputError
from scenefilt.readers.bands.raw import described, pair_of
from scenefilt.readers.formats import gdal
from scenefilt.readers.product import Format, Product, Request, named_slc
from scenefilt.readers.sidecars import baselines
from scenefilt.readers.sidecars.text import Fields, number, read_text, read_xml
from scenefilt.stack import dates
from scenefilt.stack.grid import WGS84, Grid

_TYPES = {"byte": "u1", "short": "i2", "int": "i4", "long": "i8", "float": "f4", "double": "f8"}
_TYPES |= {"cfloat": "c8", "cdouble": "c16", "cshort": "i2"}
_BPERP = re.compile(r"^\s*(?:Bperp \(average\)\s*:|PERP_BASELINE_\w+)\s*(\S+)", re.I | re.M)


def _recognise(path: Path, request: Request) -> str | None:
    sidecar = request.beside(path, f"{path.name}.xml")
    return f"the ISCE2 sidecar {sidecar.name}" if sidecar else None


def _children(parent: Element, tag: str) -> list[Element]:
    return [child for child in parent if child.tag.lower() == tag]


def _name(element: Element) -> str:
    return (element.get("name") or element.get("NAME") or "").lower()


def _properties(sidecar: Path, parent: Element) -> Fields:
    return Fields(
        sidecar,
        (
            (_name(item), (*_children(item, "value"), item)[0].text or "")
            for item in _children(parent, "property")
        ),
    )


def _grid(path: Path, sidecar: Path, root: Element, request: Request) -> Grid | None:
    axes = {_name(item): _properties(sidecar, item) for item in _children(root, "component")}
    x, y = axes.get("coordinate1"), axes.get("coordinate2")
    if x and y and all(key in axis for axis in (x, y) for key in ("startingvalue", "delta")):
        steps = x.number("delta"), y.number("delta")
        if 0 < max(map(abs, steps)) < 1:
            return Grid(x.number("startingvalue"), y.number("startingvalue"), *steps, WGS84)
    # Only the VRT can hold a projected grid.
    vrt = request.beside(path, f"{path.name}.vrt")
    if vrt and "<SRS" in read_text(vrt):
        return gdal.bands_of(vrt, request)[0].grid
    return None


def _image(path: Path, request: Request) -> Product:
    sidecar = request.beside(path, f"{path.name}.xml")
    if sidecar is None:
        raise InputError(f"{path} has no sidecar {path.name}.xml; restore it")
    root = read_xml(sidecar)
    fields = _properties(sidecar, root)
    kind = fields.text("data_type").lower()
    if kind not in _TYPES:
        raise InputError(f"{sidecar} has data_type {kind}, which is not read; convert the file")
    dtype = (">" if fields.get("byte_order").lower().startswith("b") else "<") + _TYPES[kind]
    bands = described(
        path,
        (fields.count("length"), fields.count("width")),
        pair_of(dtype) if kind == "cshort" else dtype,
        sidecar.name,
        bands=fields.count("number_bands") if "number_bands" in fields else 1,
        scheme=fields.get("scheme", "bip"),
    )
    # Of two bands, the first is amplitude.
    grid = _grid(path, sidecar, root, request)
    return Product(str(path), bands[-1], grid, dates=dates.in_path(path), slc=named_slc(path))


def _coherence(path: Path, request: Request) -> Product | None:
    match = re.fullmatch(r"(?:filt_)?(.+?)\.(?:int|flat)(.*)", path.name, re.IGNORECASE)
    if not (match and request.coherence):
        return None
    stem, rest = match.groups()
    for name in (f"{stem}.cor", f"filt_{stem}.cor", "phsig.cor"):
        found = request.beside(path, name + rest)
        if found and _recognise(found, request):
            if name != f"{stem}.cor":
                request.note("the only coherence was measured after filtering, so it is too high")
            return _image(found, request)
    return None


def _baselines(folder: Path) -> baselines.Baselines:
    """Read a stack's baselines, averaged over swaths or over top and bottom."""
    table: baselines.Baselines = {}
    for path in sorted((*folder.glob("*.[tT][xX][tT]"), *folder.glob("*/*.[tT][xX][tT]"))):
        pair, values = dates.in_name(path.name), _BPERP.findall(read_text(path))
        if len(pair) == 2 and values:
            table[pair[:1]], table[pair[1:]] = 0.0, statistics.fmean(map(number, values))
    return table


def _read(path: Path, request: Request) -> list[Product]:
    product = _image(path, request)
    if request.role != "igram":
        return [product]
    when = dates.single(path) if product.slc else product.dates
    bperp = None
    # topsStack's merged/baselines holds grids; the tables are one level higher.
    for parent in path.parents[2:4]:
        if bperp is None and (folder := request.find(parent, "baselines")):
            bperp = baselines.look_up(request.once(_baselines, folder), when)
    filtered = "ISCE2's filt_ layer" if path.name.lower().startswith("filt_") else ""
    coherence = _coherence(path, request)
    return [product.but(fill=0, dates=when, bperp=bperp, coherence=coherence, filtered=filtered)]


FORMAT = Format(
    "isce2",
    _recognise,
    _read,
    (
        r"fine\.int|topophase\.flat|\d+_\d+\.int",
        r"topophase\.flat\.geo",
        r"filt_(fine\.int|topophase\.flat)",
        r"diff_.*\.int",
        r"(?!filt_).*\.(int|flat)",
        r"(?!filt_).*\.(int|flat)\.geo",
        r".*\.(int|flat)",
        r".*\.(int|flat)\.geo",
    ),
    (r"\d+\.slc", r".*\.slc\.full", r"(?!burst_).*\.slc"),
    headerless=True,
)
