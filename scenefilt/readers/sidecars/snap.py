"""The metadata of a SNAP product, from a ``.dim`` or from the JSON of a ZNAP product."""

import dataclasses
import functools
import json
from pathlib import Path
from typing import Any

from scenefilt.readers.sidecars.baselines import Baselines
from scenefilt.readers.sidecars.text import METADATA_LIMIT, Fields, number, read_text, read_xml
from scenefilt.stack import dates
from scenefilt.stack.grid import Grid


@dataclasses.dataclass(frozen=True)
class Metadata:
    """What a product says of itself."""

    #: The attributes of Abstracted_Metadata.
    fields: Fields
    #: The reference's name, the secondary's name and the baseline.
    rows: tuple[tuple[str, str, float], ...] = ()
    operators: tuple[str, ...] = ()
    shape: tuple[int, int] | None = None
    grid: Grid | None = None

    @functools.cached_property
    def bperp(self) -> Baselines:
        """Baselines by pair, and by date against the first reference."""
        return Baselines((dates.in_name(a) + dates.in_name(b), value) for a, b, value in self.rows)

    @property
    def filtered(self) -> bool:
        """Whether the phase has been through SNAP's filter."""
        return "GoldsteinPhaseFiltering" in self.operators


def read_dim(path: Path) -> Metadata:
    """Read the metadata of a BEAM-DIMAP product."""
    root = read_xml(path, METADATA_LIMIT)
    table = root.find(".//MDElem[@name='Baselines']")
    rows = tuple(
        (reference.get("name", ""), secondary.get("name", ""), float(value.text or "nan"))
        for reference in (() if table is None else table)
        for secondary in reference
        for value in secondary.findall("MDATTR[@name='Perp Baseline']")
    )
    sides = [root.findtext(f"Raster_Dimensions/{tag}") for tag in ("NROWS", "NCOLS")]
    shape = (int(sides[0]), int(sides[1])) if sides[0] and sides[1] else None
    grid = None
    if terms := root.findtext("Geoposition/IMAGE_TO_MODEL_TRANSFORM"):
        dx, skew, shear, dy, x, y = map(number, terms.split(","))
        crs = " ".join((root.findtext("Coordinate_Reference_System/WKT") or "").split())
        grid = None if skew or shear else Grid(x, y, dx, dy, crs or None)
    abstract = root.iterfind(".//MDElem[@name='Abstracted_Metadata']/MDATTR")
    fields = Fields(path, ((item.get("name", ""), item.text or "") for item in abstract))
    operators = tuple(item.text or "" for item in root.iterfind(".//MDATTR[@name='operator']"))
    return Metadata(fields, rows, operators, shape, grid)


def _children(nodes: list[Any], kind: str = "elements", name: str | None = None) -> list[Any]:
    found = (child for node in nodes for child in node.get(kind, ()))
    return [child for child in found if name in (None, child.get("name"))]


def _value(attribute: Any) -> Any:
    data = attribute.get("data", {})
    values = data.get("elems", "") if isinstance(data, dict) else data
    return values[0] if isinstance(values, list) and values else values


def read_json(path: Path) -> Metadata:
    """Read the metadata of a ZNAP product."""
    root = [{"elements": json.loads(read_text(path, METADATA_LIMIT))}]
    abstract = _children(root, name="Abstracted_Metadata")
    rows = tuple(
        (reference["name"], secondary["name"], float(_value(value)))
        for reference in _children(_children(abstract, name="Baselines"))
        for secondary in _children([reference])
        for value in _children([secondary], "attributes", "Perp Baseline")
    )
    fields = Fields(path, ((a["name"], _value(a)) for a in _children(abstract, "attributes")))
    nodes = _children(_children(root, name="Processing_Graph"))
    return Metadata(fields, rows, tuple(map(_value, _children(nodes, "attributes", "operator"))))
