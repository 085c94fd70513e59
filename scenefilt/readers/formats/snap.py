"""SNAP: BEAM-DIMAP (a ``.dim`` and its ``.data``) and ZNAP, which name their bands alike."""

import dataclasses
import json
import re
from collections.abc import Callable
from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.readers.bands.views import Parts
from scenefilt.readers.formats import envi, zarr
from scenefilt.readers.product import Format, Product, Request
from scenefilt.readers.sidecars import baselines
from scenefilt.readers.sidecars.text import METADATA_LIMIT, number, read_text, read_xml
from scenefilt.stack import dates
from scenefilt.stack.grid import Grid

_FILTER = "GoldsteinPhaseFiltering"


@dataclasses.dataclass(frozen=True)
class Metadata:
    """What a product says of itself."""

    #: The reference's name, the secondary's name and the baseline.
    rows: list[tuple[str, str, float]]
    filtered: bool = False
    shape: tuple[int, int] | None = None
    grid: Grid | None = None

    @property
    def bperp(self) -> baselines.Baselines:
        """Baselines by pair, and by date against the first reference."""
        table = {dates.in_name(a) + dates.in_name(b): value for a, b, value in self.rows}
        first = {dates.in_name(b): value for a, b, value in self.rows if a == self.rows[0][0]}
        return table | first


def _recognise(path: Path, request: Request) -> str | None:
    if path.suffix.lower() in (".dim", ".data"):
        return "a BEAM-DIMAP product"
    if path.parent.suffix.lower() == ".data" and request.role == "igram":
        return "a band of a BEAM-DIMAP product"
    return "a ZNAP product" if path.suffix.lower() == ".znap" and path.is_dir() else None


def read_dim(path: Path) -> Metadata:
    """Read the metadata of a BEAM-DIMAP product."""
    root = read_xml(path, METADATA_LIMIT)
    table = root.find(".//MDElem[@name='Baselines']")
    rows = [
        (reference.get("name", ""), secondary.get("name", ""), float(value.text or "nan"))
        for reference in (() if table is None else table)
        for secondary in reference
        for value in secondary.findall("MDATTR[@name='Perp Baseline']")
    ]
    sides = [root.findtext(f"Raster_Dimensions/{tag}") for tag in ("NROWS", "NCOLS")]
    shape = (int(sides[0]), int(sides[1])) if sides[0] and sides[1] else None
    grid = None
    if terms := root.findtext("Geoposition/IMAGE_TO_MODEL_TRANSFORM"):
        dx, skew, shear, dy, x, y = map(number, terms.split(","))
        crs = " ".join((root.findtext("Coordinate_Reference_System/WKT") or "").split())
        grid = None if skew or shear else Grid(x, y, dx, dy, crs or None)
    filtered = any(item.text == _FILTER for item in root.iter("MDATTR"))
    return Metadata(rows, filtered, shape, grid)


def _dimap(path: Path, request: Request) -> list[Product]:
    home = path.parent if path.parent.suffix.lower() == ".data" else path
    dim, folder = (request.beside(home, home.stem + end) for end in (".dim", ".data"))
    metadata = read_dim(dim) if dim else Metadata([])
    if folder is None:
        raise InputError(f"{path} has no folder {home.stem}.data beside it; copy that too")
    files = {file.stem: file for file in request.matching(folder, r".*\.img")}

    def band(name: str) -> Product:
        product = envi.bands_of(files[name], request)[0]
        if metadata.shape not in (None, product.band.shape):
            raise InputError(
                f"{product} has shape {product.band.shape}, but {dim} says {metadata.shape}"
            )
        # SNAP gives the headers of radar geometry a rough map info too.
        return product.but(grid=metadata.grid if dim else product.grid)

    if path != home:
        if not re.match(r"i_|phase_", path.name, re.IGNORECASE):
            raise InputError(f"{path} is one band of a SNAP product; give {home.stem}.dim")
        request = request.but(layer=path.stem)
    return _assemble(home, list(files), band, metadata, request)


def _elements(node: Any, name: str) -> list[Any]:
    return [child for child in node if child.get("name") == name]


def _znap(path: Path, request: Request) -> list[Product]:
    variables, metadata = zarr.variables(str(path), request), Metadata([])
    if sidecar := request.find(path, "SNAP/product_metadata.json"):
        text = read_text(sidecar, METADATA_LIMIT)
        rows = [
            (reference["name"], secondary["name"], float(value["data"]["elems"][0]))
            for abstract in _elements(json.loads(text), "Abstracted_Metadata")
            for table in _elements(abstract.get("elements", ()), "Baselines")
            for reference in table.get("elements", ())
            for secondary in reference.get("elements", ())
            for value in _elements(secondary.get("attributes", ()), "Perp Baseline")
        ]
        metadata = Metadata(rows, _FILTER in text)
    if (attributes := request.find(path, ".zattrs")) and "CrsGeoCoding" in read_text(attributes):
        request.note(f"the map grid of {path} is not read; save it as BEAM-DIMAP", warn=True)

    def band(name: str) -> Product:
        return Product(str(path), variables[name].band((None, None)), layer=name)

    return _assemble(path, list(variables), band, metadata, request)


def _choose(path: Path, names: list[str], request: Request) -> list[str]:
    """Pick the complex interferograms, else the phases, else the SLCs; one band a pair."""
    wanted = [name for name in names if (request.layer or "").lower() in name.lower()]
    kinds = [("i_", 2), ("phase_", 2), ("i_", 1), ("i_", 0)][2 * request.slcs :]
    for prefix, count in kinds if request.role == "igram" else [("coh", 2)]:
        by_dates: dict[Any, list[str]] = {}
        for name in wanted:
            if name.lower().startswith(prefix) and len(dates.in_name(name)) == count:
                by_dates.setdefault(dates.in_name(name), []).append(name)
        for group in by_dates.values():
            group.sort(key=lambda name: not re.search(r"_(VV|HH)_", name))
        if alike := next((group for group in by_dates.values() if len(group) > 1), None):
            request.note(f"reading {alike[0]}, not {alike[1]}; choose with layer", warn=True)
        if by_dates:
            return [group[0] for group in by_dates.values()]
    raise InputError(
        f"{path} stores no {request.layer or 'wrapped'} band (it has {', '.join(names) or 'none'});"
        " write the i and q bands from SNAP"
    )


def _assemble(
    path: Path,
    names: list[str],
    band: Callable[[str], Product],
    metadata: Metadata,
    request: Request,
) -> list[Product]:
    products, bperp, lower = [], metadata.bperp, {name.lower(): name for name in names}
    for name in _choose(path, names, request):
        product, when = band(name), dates.in_name(name)
        if name.lower().startswith("i_"):
            partner = lower.get("q" + name.lower()[1:])
            if partner is None or (second := band(partner).band).shape != product.band.shape:
                raise InputError(f"{path} has {name} but no q band of its shape; restore that")
            product = product.but(band=Parts(product.band, second))
        maps = [n for n in names if n.lower().startswith("coh") and dates.in_name(n) == when]
        maps.sort(key=lambda other: -len(set(other.split("_")) & set(name.split("_"))))
        products.append(
            product.but(
                fill=0,
                dates=when,
                bperp=baselines.look_up(bperp, when),
                coherence=band(maps[0]).but(fill=0) if maps and request.coherence else None,
                slc=len(when) == 1,
                filtered="SNAP's Goldstein filter" * metadata.filtered,
            )
        )
    return products


def _read(path: Path, request: Request) -> list[Product]:
    return (_znap if path.suffix.lower() == ".znap" else _dimap)(path, request)


_ANY = r".*\.(dim|znap)"
FORMAT = Format(
    "snap", _recognise, _read, (rf"(?!.*_flt).*ifg{_ANY}", rf".*ifg{_ANY}", _ANY), (_ANY,), True
)
