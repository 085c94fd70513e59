"""Checking a GDAL virtual raster before GDAL reads it."""

from pathlib import Path
from typing import Any

from scenefilt.errors import InputError
from scenefilt.readers.sidecars.text import read_xml

_BYTES = {"byte": 1, "int16": 2, "uint16": 2, "float64": 8, "cfloat32": 8, "cfloat64": 16}


def sources_of(path: Path, depth: int = 0) -> list[str]:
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
            files += sources_of(source, depth + 1)
    return list(dict.fromkeys(files))


def _check_raw(path: Path, root: Any, band: Any, source: Path) -> None:
    rows, columns = int(root.get("rasterYSize")), int(root.get("rasterXSize"))
    item = _BYTES.get(band.get("dataType", "byte").lower(), 4)
    pixel = int(band.findtext("PixelOffset") or item)
    line = int(band.findtext("LineOffset") or pixel * columns)
    end = int(band.findtext("ImageOffset") or 0) + (rows - 1) * line + (columns - 1) * pixel + item
    if source.stat().st_size < end:
        raise InputError(
            f"{source} holds {source.stat().st_size} bytes, but {path.name} says {rows} rows x "
            f"{columns} columns, {end} bytes; the file is cut short"
        )
