"""GeoTIFF, VRT and whatever else GDAL opens."""

from pathlib import Path
from typing import Any

import numpy as np

from scenefilt.errors import InputError
from scenefilt.readers.bands.base import Band
from scenefilt.readers.bands.gdal import GdalBand, opened
from scenefilt.readers.bands.views import Parts, Unpacked
from scenefilt.readers.product import Format, Product, Request, head, named_slc
from scenefilt.readers.sidecars.tags import tagged
from scenefilt.readers.sidecars.text import Fields, read_xml
from scenefilt.stack import dates
from scenefilt.stack.grid import Grid

TIFF = (b"II*\0", b"MM\0*", b"II+\0", b"MM\0+")
_VRT_BYTES = {"byte": 1, "int16": 2, "uint16": 2, "float64": 8, "cfloat32": 8, "cfloat64": 16}


def _recognise(path: Path, request: Request) -> str | None:
    if request.once(head, path).startswith(TIFF):
        return "a TIFF signature"
    return "a GDAL virtual raster" if path.suffix.lower() == ".vrt" else None


def recognise_any(path: Path, request: Request) -> str | None:
    """Ask GDAL itself, as a last resort."""
    try:
        with opened(str(path)) as dataset:
            return f"GDAL's {dataset.driver} driver opens it" if dataset.count else None
    except InputError:
        return None


def _vrt_sources(path: Path, depth: int = 0) -> list[str]:
    """List the files behind a VRT, and refuse those that GDAL would pad with zeros."""
    if depth > 4:
        raise InputError(f"{path} nests VRTs more than four deep; give the files themselves")
    root, files = read_xml(path), []
    for parent in root.iter():
        if (parent.findtext("PixelFunctionLanguage") or "").strip().lower() == "python":
            raise InputError(f"{path} holds Python code, which is never run; give plain rasters")
        element = parent.find("SourceFilename")
        name = (element.text or "").strip() if element is not None else ""
        if element is None or name.startswith("/vsi") or ":" in name[2:]:
            # GDAL's own syntax, such as NETCDF:"file":variable.
            files += name.split('"')[1:2]
            continue
        source = (path.parent if element.get("relativeToVRT") == "1" else Path.cwd()) / name
        if not source.exists():
            raise InputError(f"{path} points at {source}, which is missing; restore it")
        files.append(str(source))
        if parent.get("subClass") == "VRTRawRasterBand":
            _check_raw(path, root, parent, source)
        elif source.suffix.lower() == ".vrt":
            files += _vrt_sources(source, depth + 1)
    return list(dict.fromkeys(files))


def _check_raw(path: Path, root: Any, band: Any, source: Path) -> None:
    rows, columns = int(root.get("rasterYSize")), int(root.get("rasterXSize"))
    item = _VRT_BYTES.get(band.get("dataType", "byte").lower(), 4)
    pixel = int(band.findtext("PixelOffset") or item)
    line = int(band.findtext("LineOffset") or pixel * columns)
    end = int(band.findtext("ImageOffset") or 0) + (rows - 1) * line + (columns - 1) * pixel + item
    if source.stat().st_size < end:
        raise InputError(
            f"{source} holds {source.stat().st_size} bytes, but {path.name} says {rows} rows x "
            f"{columns} columns, {end} bytes; the file is cut short"
        )


def _check_whole(path: Path, dataset: Any) -> None:
    rows, columns = (
        (side - 1) // block
        for side, block in zip(dataset.shape, dataset.block_shapes[0], strict=True)
    )
    end = sum(
        int(dataset.get_tag_item(f"BLOCK_{item}_{columns}_{rows}", "TIFF", dataset.count) or 0)
        for item in ("OFFSET", "SIZE")
    )
    if end > path.stat().st_size:
        raise InputError(
            f"{path} holds {path.stat().st_size} bytes, but its header says {end}; "
            "the file is cut short"
        )


def _grid(path: Path, dataset: Any, request: Request) -> Grid | None:
    transform = dataset.transform
    # GDAL gives radar geometry the identity, and at times a CRS as well.
    if transform.is_identity:
        return None
    if transform.b or transform.d:
        request.note(f"{path} is on a rotated grid, so it is opened without one", warn=True)
        return None
    crs = dataset.crs.to_wkt() if dataset.crs else None
    return Grid(transform.c, transform.f, transform.a, transform.e, crs)


def bands_of(path: Path, request: Request) -> list[Product]:
    """Describe every band of a file."""
    sources = _vrt_sources(path) if path.suffix.lower() == ".vrt" else []
    products = []
    with opened(str(path)) as dataset:
        tags = Fields(path, dataset.tags().items())
        if dataset.driver == "GTiff":
            _check_whole(path, dataset)
        grid, found = _grid(path, dataset, request), dates.in_path(path)
        for k, name in enumerate(dataset.dtypes):
            dtype = np.dtype("complex64" if name.startswith("complex_int") else name)
            files, block = (str(path), *sources), dataset.block_shapes[k]
            band: Band = GdalBand(files, k + 1, dataset.shape, dtype, block)
            fill, packing = dataset.nodatavals[k], (dataset.scales[k], dataset.offsets[k])
            if packing != (1, 0) and dtype.kind != "c":
                band, fill = Unpacked(band, *packing, fill), None
            layer = (dataset.descriptions[k] or str(k + 1)) if dataset.count > 1 else ""
            products.append(
                Product(str(path), band, grid, fill, found, layer=layer, slc=named_slc(path))
            )
    return [tagged(product, tags, request) for product in products]


def choose_bands(products: list[Product], request: Request) -> list[Product]:
    """Tell what the bands of one file are: a stack, two parts, or layers to choose from."""
    path, names = products[0].path, [product.layer.lower() for product in products]
    if request.layer is not None:
        for number, product in enumerate(products, 1):
            if request.layer.lower() in (str(number), product.layer.lower()):
                return [product]
        listed = ", ".join(product.layer or "1" for product in products)
        raise InputError(f"{path} has no band {request.layer!r}; choose a layer among {listed}")
    if len(products) == 1:
        return products
    dated = [product.but(dates=dates.in_name(product.layer)[:2]) for product in products]
    if request.role != "igram":
        return dated if len(products) > 2 else products[-1:]
    if products[0].band.dtype.kind == "c" or all(len(product.dates) == 2 for product in dated):
        return dated
    if [name[:4] for name in names] in (["i", "q"], ["real", "imag"]):
        return [products[0].but(band=Parts(products[0].band, products[1].band), layer="")]
    phases = [p for p, name in zip(products, names, strict=True) if "pha" in name]
    if len(phases) == 1:
        return phases
    if len(products) > 3:
        return dated
    raise InputError(
        f"{path} has {len(products)} real bands ({', '.join(names)}); "
        "choose the wrapped phase with layer"
    )


def with_coherence(product: Product, request: Request, *names: str) -> Product:
    """Attach the first of some files beside a product as its coherence."""
    path = Path(product.path)
    found = request.beside(path, *names) if request.coherence else None
    if found is None or found == path:
        return product
    return product.but(coherence=bands_of(found, request)[-1])


def _read(path: Path, request: Request) -> list[Product]:
    products = choose_bands(bands_of(path, request), request)
    if len(products) > 1:
        return products
    stems = dict.fromkeys((path.stem, path.stem.rpartition(".")[0] or path.stem))
    kinds = ("cor", "coh", "cc", "corr", "coherence")
    names = [f"{s}{mark}{kind}{path.suffix}" for s in stems for kind in kinds for mark in "._"]
    return [with_coherence(products[0], request, *names)]


_OTHER_LAYERS = (
    "cor|corr|coh|coherence|cc|unw|conncomp|amp|mli|dem|hgt|mask|disp|theta|phi|inc|los|[ENU]"
)
_ANY = rf"(?!(.*[._])?({_OTHER_LAYERS})[._]).*\.tiff?"
FORMAT = Format(
    "gdal",
    _recognise,
    _read,
    (r".*\.(int|phase)\.tiff?", r"(?!.*slc\.)" + _ANY),
    (r".*slc\.tiff?", r".*\.slc(\.full)?\.vrt", _ANY),
    layered=True,
)
