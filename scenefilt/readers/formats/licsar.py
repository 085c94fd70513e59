"""LiCSAR: GeoTIFFs of wrapped phase, with coherence in bytes and a table of baselines."""

import re
from pathlib import Path

from scenefilt.readers.formats import gdal
from scenefilt.readers.product import Format, Product, Request
from scenefilt.readers.sidecars import baselines

_NAME = re.compile(r".+\.diff(_unfiltered)?_pha\.tiff?", re.IGNORECASE)


def _recognise(path: Path, request: Request) -> str | None:
    return "a LiCSAR name, *.diff_pha.tif or its like" if _NAME.fullmatch(path.name) else None


def _read(path: Path, request: Request) -> list[Product]:
    product, bperp = gdal.bands_of(path, request)[0], None
    for folder in path.parents[:3]:
        table = request.find(folder, "metadata/baselines", "baselines")
        if bperp is None and table and table.is_file():
            bperp = baselines.look_up(request.once(baselines.read_columns, table), product.dates)
    filtered = "" if "unfiltered" in path.name.lower() else "LiCSAR's diff_pha layer"
    product = product.but(fill=0, bperp=bperp, filtered=filtered)
    return [gdal.with_coherence(product, request, f"{path.stem.rpartition('.')[0]}.cc.tif")]


FORMAT = Format("licsar", _recognise, _read, (r".*unfiltered_pha\.tiff?", r".*_pha\.tiff?"))
