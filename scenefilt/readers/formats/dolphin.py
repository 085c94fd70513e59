"""dolphin: stitched complex GeoTIFFs, or the VRTs of one burst."""

import re
from pathlib import Path

from scenefilt.readers.formats import gdal
from scenefilt.readers.product import Format, Product, Request

_NAME = re.compile(r"\d{8}_\d{8}\.int\.(tiff?|vrt)", re.IGNORECASE)


def _recognise(path: Path, request: Request) -> str | None:
    # ISCE2 names its VRTs alike, but keeps the binary beside them.
    if not _NAME.fullmatch(path.name) or request.beside(path, path.stem):
        return None
    return "dolphin's way of naming, DATE_DATE.int.tif"


def _read(path: Path, request: Request) -> list[Product]:
    names = (f"{path.stem}.cor.tif", f"{Path(path.stem).stem}.cor.tif")
    return [gdal.with_coherence(gdal.bands_of(path, request)[0], request, *names)]


FORMAT = Format("dolphin", _recognise, _read, (r".*\.int\.tiff?", r".*\.int\.vrt"))
