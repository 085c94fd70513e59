"""HyP3: GeoTIFFs of wrapped phase and coherence with a text file, unpacked or in their zip."""

import re
import zipfile
from pathlib import Path, PurePosixPath

from scenefilt.errors import InputError
from scenefilt.readers.candidates import Candidate, by_name
from scenefilt.readers.formats import gdal
from scenefilt.readers.product import SENTINEL_1, Format, Product, Request, head
from scenefilt.readers.sidecars.text import TEXT_LIMIT, Fields, decode

_PHASE = re.compile(r"(.+)_wrapped_phase(.*\.tiff?)", re.IGNORECASE)
_NAMES = r"S1.+_wrapped_phase.*\.tiff?|S1.*_INT\d+_.*\.zip"
_LAYERS = {"igram": "wrapped_phase", "coherence": "corr", "mask": "water_mask"}


def _is_zip(path: Path, request: Request) -> bool:
    return request.once(head, path).startswith(b"PK\3\4")


def _members(path: Path) -> list[str]:
    with zipfile.ZipFile(path) as archive:
        return [name for name in archive.namelist() if PurePosixPath(name).name[:2] == "S1"]


def _member(path: Path, ending: str, request: Request) -> str:
    return next((name for name in request.once(_members, path) if re.search(ending, name)), "")


def _recognise(path: Path, request: Request) -> str | None:
    if path.suffix.lower() == ".zip" and _is_zip(path, request):
        return (
            "a zip of a HyP3 product"
            if _member(path, r"_corr\.tif$|_phase\.tif$", request)
            else None
        )
    named = path.suffix.lower() != ".zip" and re.fullmatch(_NAMES, path.name, re.IGNORECASE)
    return "a HyP3 name, S1..._wrapped_phase.tif" if named else None


def _with_parameters(product: Product, fields: Fields, request: Request) -> Product:
    strength = "Phase filter parameter"
    plain = fields.get("INSAR phase filter").lower() in ("none", "no") or (
        strength in fields and fields.number(strength) == 0
    )
    filtered = product.filtered or ("" if plain else "HyP3 filters its wrapped phase")
    product = product.but(fill=0, filtered=filtered, wavelength=SENTINEL_1)
    with request.optional("a baseline"):
        if "Baseline" in fields:
            product = product.but(bperp=fields.number("Baseline"))
    with request.optional("the looks"):
        if "Azimuth looks" in fields and "Range looks" in fields:
            product = product.but(
                looks=(fields.count("Azimuth looks"), fields.count("Range looks"))
            )
    return product


def _read_zip(path: Path, request: Request) -> Product:
    layer = _LAYERS[request.role]
    found = [name for name in request.once(_members, path) if name.endswith(f"_{layer}.tif")]
    if len(found) != 1:
        mend = "unpack it" if found else "order the product again with that layer"
        raise InputError(f"{path} holds {len(found)} files *_{layer}.tif, not one; {mend}")
    product, stem = gdal.bands_of(path, request, found[0])[0], found[0][: -len(f"_{layer}.tif")]
    if request.role != "igram":
        return product
    members, text = request.once(_members, path), ""
    if f"{stem}.txt" in members:
        with zipfile.ZipFile(path) as archive, archive.open(f"{stem}.txt") as file:
            text = decode(file.read(TEXT_LIMIT))
    if request.coherence and f"{stem}_corr.tif" in members:
        product = product.but(coherence=gdal.bands_of(path, request, f"{stem}_corr.tif")[0])
    return _with_parameters(product, Fields.parse(path, text, ":"), request)


def _read(path: Path, request: Request) -> list[Product]:
    if _is_zip(path, request):
        return [_read_zip(path, request)]
    match = _PHASE.fullmatch(path.name)
    if match is None:
        raise InputError(f"{path} is not HyP3's wrapped phase; give the *_wrapped_phase.tif")
    name, ending = match.groups()
    sidecar = request.beside(path, f"{name}.txt")
    fields = Fields.read(sidecar, ":") if sidecar else Fields(path, ())
    product = _with_parameters(gdal.bands_of(path, request)[0], fields, request)
    return [gdal.with_coherence(product, request, f"{name}_corr{ending}")]


def _identify(path: Path, below: Path, request: Request) -> list[Candidate]:
    zipped = path.suffix.lower() == ".zip"
    # Products of one or more bursts have these before their dates.
    bursts = re.match(r"S1_(.+?)_\d{8}_\d{8}", path.name, re.IGNORECASE)
    clipped = not re.search(r"_phase\.tiff?$", path.name, re.IGNORECASE)
    found = by_name(path, below, area=bursts[1] if bursts else "", order=2 if zipped else clipped)
    if zipped and not _member(path, r"_wrapped_phase\.tif$", request):
        return [found.but(role="layer", what="a HyP3 product without its wrapped phase")]
    return [found]


FORMAT = Format("hyp3", _recognise, _read, _NAMES, _identify, producer=True)
