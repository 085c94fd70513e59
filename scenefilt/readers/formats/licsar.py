"""LiCSAR: GeoTIFFs of wrapped phase, with coherence in bytes and a table of baselines."""

import re
from pathlib import Path

from scenefilt.readers.candidates import (
    Candidate,
    by_name,
    named_filtered,
)
from scenefilt.readers.formats import gdal
from scenefilt.readers.product import SENTINEL_1, Format, Product, Request
from scenefilt.readers.sidecars import baselines

_NAME = re.compile(r".+\.diff(_unfiltered)?_pha\.tiff?", re.IGNORECASE)


def _recognise(path: Path, request: Request) -> str | None:
    return "a LiCSAR name, *.diff_pha.tif or its like" if _NAME.fullmatch(path.name) else None


def _read(path: Path, request: Request) -> list[Product]:
    product, bperp = gdal.bands_of(path, request)[0], None
    for folder in path.parents[:3]:
        table = request.find(folder, "metadata/baselines", "baselines")
        if bperp is None and table and table.is_file():
            with request.optional("the baselines"):
                bperp = request.once(baselines.read_columns, table).look_up(product.dates)
    filtered = product.filtered or "LiCSAR's diff_pha layer" * _filtered(path)
    product = product.but(fill=0, bperp=bperp, filtered=filtered, wavelength=SENTINEL_1)
    return [gdal.with_coherence(product, request, f"{path.stem.rpartition('.')[0]}.cc.tif")]


def _filtered(path: Path) -> bool:
    return "unfiltered" not in path.name.lower() or named_filtered(path.name)


def _identify(path: Path, below: Path, request: Request) -> list[Candidate]:
    return [by_name(path, below, filtered=_filtered(path), order=named_filtered(path.name))]


FORMAT = Format("licsar", _recognise, _read, _NAME.pattern, _identify, producer=True)
