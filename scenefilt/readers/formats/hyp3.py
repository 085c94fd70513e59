"""HyP3: GeoTIFFs of wrapped phase and coherence, with a text file of parameters."""

import re
from pathlib import Path

from scenefilt.errors import InputError
from scenefilt.readers.formats import gdal
from scenefilt.readers.product import Format, Product, Request
from scenefilt.readers.sidecars.text import Fields

_NAME = re.compile(r"(S1.+)_wrapped_phase(.*\.tiff?)", re.IGNORECASE)


def _recognise(path: Path, request: Request) -> str | None:
    return "a HyP3 name, S1..._wrapped_phase.tif" if _NAME.fullmatch(path.name) else None


def _read(path: Path, request: Request) -> list[Product]:
    match = re.fullmatch(r"(.+)_wrapped_phase(.*)", path.name, re.IGNORECASE)
    if match is None:
        raise InputError(f"{path} is not HyP3's wrapped phase; give the *_wrapped_phase.tif")
    name, ending = match.groups()
    sidecar = request.beside(path, f"{name}.txt")
    fields = Fields.read(sidecar, ":") if sidecar else Fields(path, ())
    strength = "Phase filter parameter"
    plain = fields.get("INSAR phase filter").lower() in ("none", "no") or (
        strength in fields and fields.number(strength) == 0
    )
    product = gdal.bands_of(path, request)[0].but(
        fill=0,
        bperp=fields.number("Baseline") if "Baseline" in fields else None,
        filtered="" if plain else "HyP3 filters its wrapped phase",
    )
    return [gdal.with_coherence(product, request, f"{name}_corr{ending}")]


FORMAT = Format("hyp3", _recognise, _read, (r".*_wrapped_phase\.tiff?", r".*_clip(ped)?\.tiff?"))
