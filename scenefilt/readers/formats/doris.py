"""Doris: headerless binary, named by a step of a ``.res`` file."""

import re
from pathlib import Path, PurePosixPath
from typing import Any

from scenefilt.errors import InputError
from scenefilt.readers.bands.base import Band
from scenefilt.readers.bands.raw import described, pair_of
from scenefilt.readers.product import Format, Product, Request
from scenefilt.readers.sidecars.text import Fields, read_text
from scenefilt.stack import dates

_TYPES: dict[str, Any] = {"complex_real4": "<c8", "complex_short": pair_of("<i2"), "real4": "<f4"}
_SIDES = {"Number of lines (multilooked)": "line", "Number of pixels (multilooked)": "pixel"}


def _steps(path: Path) -> dict[str, Fields]:
    """Split a result file, since its keys recur from step to step."""
    pieces = re.split(r"(?im)^\W*_Start_(\w+).*$", read_text(path))
    steps = zip(pieces[1::2], pieces[2::2], strict=True)
    return {name.lower(): Fields.parse(path, text, ":") for name, text in steps}


def _output(step: Fields) -> str:
    return PurePosixPath(step.get("Data_output_file")).name


def _step_of(path: Path, request: Request) -> tuple[str, dict[str, Fields]] | None:
    for result in request.matching(path.parent, r".*\.res"):
        steps = request.once(_steps, result)
        for name in reversed(steps):
            if _output(steps[name]).lower() == path.name.lower():
                return name, steps
    return None


def _recognise(path: Path, request: Request) -> str | None:
    found = _step_of(path, request)
    return found and f"the Doris step {found[0]} in {Path(found[1][found[0]].source).name}"


def _shape(step: Fields) -> tuple[int, int]:
    rows, columns = (
        step.count(key)
        if key in step
        else step.count(f"Last_{unit} (w.r.t. original_master)")
        - step.count(f"First_{unit} (w.r.t. original_master)")
        + 1
        for key, unit in _SIDES.items()
    )
    return rows, columns


def _band(path: Path, step: Fields) -> Band:
    kind = step.text("Data_output_format").lower()
    if kind not in _TYPES:
        raise InputError(f"{step.source} has the format {kind}, which is not read")
    return described(path, _shape(step), _TYPES[kind], Path(step.source).name)[0]


def _read(path: Path, request: Request) -> list[Product]:
    found = _step_of(path, request)
    if found is None:
        raise InputError(f"no sidecar .res beside {path} names it; restore it, or give the width")
    name, steps = found
    product = Product(str(path), _band(path, steps[name]))
    if request.role != "igram":
        return [product]
    if name == "resample":
        key, start = "First_pixel_azimuth_time (UTC)", steps.get("readfiles")
        when = (start.date(key),) if start and key in start else dates.single(path)
        return [product.but(dates=when, slc=True)]
    orbits, step, coherence = steps.get("coarse_orbits"), steps.get("coherence"), None
    file = request.beside(path, _output(step)) if step and request.coherence else None
    if step and file and _shape(step) == product.band.shape:
        coherence = Product(str(file), _band(file, step))
    return [
        product.but(
            dates=dates.in_path(path),
            bperp=orbits.number("Bperp [m]") if orbits and "Bperp [m]" in orbits else None,
            coherence=coherence,
            filtered="Doris's filtphase" if name == "filtphase" else "",
        )
    ]


FORMAT = Format(
    "doris",
    _recognise,
    _read,
    (r"cint_srd\.raw", r"cint_srp\.raw", r"cint\.raw", r"cint.*"),
    (r"slave_rsmp_reramped\.raw", r".*rsmp.*\.raw"),
    headerless=True,
)
