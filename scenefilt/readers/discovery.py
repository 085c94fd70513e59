"""From what a user names (paths, globs, folders, URLs) to the products in it."""

import contextlib
import dataclasses
import fnmatch
import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any

from scenefilt import store
from scenefilt.errors import InputError
from scenefilt.paths import expanded
from scenefilt.readers.formats import FORMATS, gdal, zarr
from scenefilt.readers.product import Format, Product, Request, head
from scenefilt.readers.sidecars import table
from scenefilt.stack import dates, limits
from scenefilt.stack.origin import Origin

#: How far a folder is searched: levels below it, and entries in all.
_MAX_DEPTH, _MAX_ENTRIES = 4, 200_000
_SIDECAR = re.compile(r"(.+?)\.(aux\.xml|xml|vrt|rsc|hdr|par|ovr)", re.IGNORECASE)
_NOT_PIXELS = re.compile(
    r".*([._]par|\.(xml|rsc|hdr|off|ann|res|prm|txt|md|png|bmp|ras|kmz|kml|pdf|log|json|conf))",
    re.IGNORECASE,
)
_COHERENCE = re.compile(
    r".*[._](cor|corr|cc|coh|coherence)(\.(tiff?|grd|geo|vrt|npy|nc))?", re.IGNORECASE
)
_WHOLE = re.compile(r".*\.(zarr|znap|data)", re.IGNORECASE)
_UNWRAPPED = re.compile(r".*[._]unw(_phase)?(\.geo)?(\.(tiff?|vrt|grd))?", re.IGNORECASE)
_SIGNATURES = (
    *gdal.TIFF,
    *(b"CDF\1", b"CDF\2", b"\x89HDF", b"\x89PNG", b"\x93NUMPY", b"MATLAB", b"<VRTDataset"),
)


@dataclasses.dataclass(frozen=True)
class Found:
    """The products of one file, its format, and why it was taken for that."""

    format: str
    why: str
    products: list[Product]


def is_url(source: Any) -> bool:
    """Say whether a source is a URL."""
    return isinstance(source, str) and "://" in source


def expand(source: Any) -> list[Path | str]:
    """List the paths and URLs that a source names. A name that exists is never a pattern."""
    if isinstance(source, str | os.PathLike):
        source = [source]
    if not isinstance(source, Iterable) or hasattr(source, "shape") or hasattr(source, "dims"):
        raise InputError(f"cannot open a {type(source).__name__}; give a path, a glob or a list")
    found: list[Path | str] = []
    for item in source:
        if not isinstance(item, str | os.PathLike) or item == "":
            raise InputError(f"cannot open {item!r}; give a path, a glob or a list of them")
        found += [item] if isinstance(item, str) and is_url(item) else _paths(os.fspath(item))
    if not found:
        raise InputError("the list of files is empty; name at least one")
    return found


def _paths(text: str) -> list[Path]:
    path = Path(os.path.abspath(expanded(text)))  # noqa: PTH100 (keeps links' names)
    if os.path.lexists(path):
        return [path]
    if not glob.has_magic(text):
        raise InputError(f"{text} does not exist; check the path")
    # The folders that exist as spelt are no part of the pattern, brackets or not.
    root = next(parent for parent in path.parents if parent.exists())
    pattern = str(path.relative_to(root))
    literal = pattern.replace("[", "[[]")
    any_case = re.sub(r"[a-zA-Z]", lambda m: f"[{m[0].lower()}{m[0].upper()}]", literal)
    for attempt in (pattern, literal, any_case):
        if names := glob.glob(attempt, root_dir=root, recursive=True):  # noqa: PTH207
            return [root / name for name in sorted(names)]
    raise InputError(f"no file matches {text}; check the folder and the pattern")


@contextlib.contextmanager
def blaming(path: Path | str) -> Iterator[None]:
    """Turn whatever a damaged file makes a parser raise into one line that names the file."""
    try:
        yield
    except InputError:
        raise
    except OSError as error:
        raise InputError(
            f"cannot read {error.filename or path}: {error.strerror or error}"
        ) from error
    except Exception as error:  # each library has errors of its own
        cause = " ".join(str(error).split())
        raise InputError(f"cannot read {path} ({cause}); check it and its sidecars") from error


def _candidates(request: Request) -> list[Format]:
    if request.format is None:
        return list(FORMATS.values())
    if request.format not in FORMATS:
        raise InputError(
            f"format {request.format!r} is unknown; choose {', '.join(FORMATS)} or table"
        )
    return [FORMATS[request.format]]


def _recognise(format: Format, path: Path, request: Request) -> str | None:
    if format.headerless:
        if not path.is_file() or request.once(head, path).startswith(_SIGNATURES):
            return None
        if request.width and request.dtype is not None and format.name != "raw":
            return None  # together they overrule any sidecar
    return format.recognise(path, request)


def _detect(path: Path, request: Request) -> tuple[Format, str] | None:
    if request.format is not None and path.is_file():
        return _candidates(request)[0], "asked for"
    for format in _candidates(request):
        if why := _recognise(format, path, request):
            return format, why
    return None


def _pixels_of(path: Path, request: Request) -> Path:
    """Go from a sidecar to the file that it describes."""
    match = _SIDECAR.fullmatch(path.name)
    if match is None or match[2].lower() == "vrt":
        return path
    names = (match[1], *(f"{match[1]}.{ending}" for ending in ("img", "dat", "bin", "int")))
    return request.beside(path, *names) or path


def read_file(path: Path | str, request: Request) -> Found:
    """Detect the format of one file, and describe what it holds."""
    with blaming(path):
        if isinstance(path, str):
            return _found("zarr", "a URL", zarr.read(path, request))
        path = _pixels_of(path, request)
        if request.format == "table" or path.suffix.lower() in table.SUFFIXES:
            asked = request.but(format=None) if request.format == "table" else request
            products = [p for row in table.read_table(path, asked) for p in _read_row(row, asked)]
            return Found("table", f"{path.name} lists files", products)
        if _NOT_PIXELS.fullmatch(path.name) and request.role == "igram":
            raise InputError(f"{path} holds no pixels; give the interferogram, or its folder")
        if not (path.is_dir() or path.stat().st_size):
            raise InputError(f"{path} is empty; make it again")
        if request.role == "igram" and _UNWRAPPED.fullmatch(path.name):
            raise InputError(f"{path} is unwrapped phase, by its name; give the wrapped layer")
        detected = _detect(path, request)
        if detected is None and (why := gdal.recognise_any(path, request)):
            detected = gdal.FORMAT, why
        if detected is None:
            raise InputError(
                f"{path} has no header and no sidecar (.xml, .rsc, .hdr, .par, .ann, .res); "
                "restore the sidecar, or give the width, and the dtype if not complex64"
            )
        format, why = detected
        if request.layer is not None and not format.layered:
            raise InputError(f"{path} has no layers, so none is {request.layer!r}; leave layer out")
        products = format.read(path, request)
        width = products[0].band.shape[1]
        if format.headerless and request.width not in (None, width):
            raise InputError(
                f"{path} has width {width} by its sidecar, not {request.width}; leave width out, "
                "or give dtype too to overrule the sidecar"
            )
        return _found(format.name, why, products)


def _found(format: str, why: str, products: list[Product]) -> Found:
    """Hold what a format has read to the limits, and record where it came from."""
    limits.check_size(products[0].path, (len(products), *products[0].band.shape))
    origins = (
        Origin(p.path, format, p.band.shape, p.layer, radians=p.band.dtype.kind != "c")
        for p in products
    )
    return Found(format, why, [p.but(origin=o) for p, o in zip(products, origins, strict=True)])


def _read_row(row: table.Row, request: Request) -> list[Product]:
    own = request.coherence and row.coherence is None
    products = read_file(row.file, request.but(coherence=own)).products
    if len(products) > 1 and (row.dates or row.bperp is not None or row.coherence):
        raise InputError(f"{row.file} holds {len(products)} images, not one; open it by itself")
    changes: dict[str, Any] = {"dates": row.dates} if row.dates else {}
    if row.bperp is not None:
        changes["bperp"] = row.bperp
    if row.coherence and request.coherence:
        asked = request.companion("coherence", products[0].band.shape)
        changes["coherence"] = read_file(row.coherence, asked).products[-1]
    return [product.but(**changes) for product in products]


def _walk(folder: Path) -> list[Path]:
    found: list[Path] = []
    level = [folder]
    for _ in range(_MAX_DEPTH + 1):
        below: list[Path] = []
        for parent in level:
            with contextlib.suppress(PermissionError), os.scandir(parent) as entries:
                for entry in entries:
                    if not entry.name.startswith("."):
                        inside = entry.is_dir() and not _WHOLE.fullmatch(entry.name)
                        (below if inside else found).append(Path(entry.path))
            if len(found) + len(below) > _MAX_ENTRIES:
                raise InputError(f"{folder} holds over {_MAX_ENTRIES} files; name a folder in it")
        level = below
    return sorted(found)


def _best(files: list[Path], format: Format, slcs: bool, request: Request) -> list[Path]:
    """Pick the least filtered layer of each pair."""
    groups: dict[Any, list[Path]] = {}
    for pattern in format.slcs if slcs else format.igrams:
        match = re.compile(pattern, re.IGNORECASE).fullmatch
        layer: dict[Any, list[Path]] = {}
        others: dict[Any, list[Path]] = {}
        for path in files:
            if match(path.name):
                key = dates.single(path) if slcs else dates.in_path(path)
                if key not in groups:
                    with blaming(path):
                        known = request.format or _recognise(format, path, request)
                    (layer if known else others).setdefault(key, []).append(path)
        # A pair that has lost its sidecar, or is damaged, must be refused and not passed over.
        if layer:
            groups.update({key: paths for key, paths in others.items() if key})
        groups.update(layer)
    if len(groups) > 1:
        groups.pop((), None)
    return sorted(path for paths in groups.values() for path in paths)


def _read_folder(folder: Path, request: Request) -> list[Found]:
    # A result that was written into the folder is not what its processor left there.
    files = [p for p in _walk(folder) if not (p.suffix == ".zarr" and store.is_store(p))]
    if request.layer is not None:
        patterns = (request.layer.lower(), f"*[._]{request.layer.lower().lstrip('._')}")
        for pattern in patterns:
            if named := [path for path in files if fnmatch.fnmatch(path.name.lower(), pattern)]:
                return _read_files(named, request.but(layer=None))
    for slcs in (True,) if request.slcs else (False, True):
        for format in _candidates(request):
            if chosen := _best(files, format, slcs, request):
                return _read_files(chosen, request)
    hint = "; only unwrapped phase is there" * any(_UNWRAPPED.fullmatch(f.name) for f in files)
    raise InputError(
        f"found no {'SLCs' if request.slcs else 'wrapped interferograms'} in {folder}{hint}; name "
        "the files with a glob or a pair table, and give the width if they have no sidecar"
    )


def _read_files(paths: list[Any], request: Request) -> list[Found]:
    """Read files, leaving out the sidecars and coherence that a wide glob catches."""
    if len(paths) > 1:
        listed = set(paths)

        def secondary(path: Path) -> bool:
            if path.suffix.lower() in table.SUFFIXES:
                return not all(str(other).lower().endswith(table.SUFFIXES) for other in paths)
            sidecar = _SIDECAR.fullmatch(path.name)
            return bool(
                (sidecar and path.with_name(sidecar[1]) in listed)
                or (_NOT_PIXELS.fullmatch(path.name) and _pixels_of(path, request) in listed)
                or (_NOT_PIXELS.fullmatch(path.name) and _pixels_of(path, request) == path)
                or (request.role == "igram" and _COHERENCE.fullmatch(path.name))
            )

        kept = [path for path in paths if is_url(path) or not secondary(path)] or paths
        if len(kept) < len(paths):
            request.note(f"{len(paths) - len(kept)} sidecar or coherence files are not pairs")
        paths = kept
    return [read_file(path, request) for path in paths]


def read_all(paths: list[Path | str], request: Request) -> list[Found]:
    """Describe all that some files and folders hold, in the order given."""
    folders = [
        path
        for path in paths
        if isinstance(path, Path) and path.is_dir() and not _detect(path, request)
    ]
    if not folders:
        return _read_files(paths, request)
    found = []
    for path in paths:
        if isinstance(path, Path) and path in folders:
            with blaming(path):
                found += _read_folder(path, request)
        elif not _NOT_PIXELS.fullmatch(str(path)):
            found.append(read_file(path, request))
    return found
