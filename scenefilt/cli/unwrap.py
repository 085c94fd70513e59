"""``scenefilt unwrap``."""

import contextlib
from collections.abc import Sequence
from typing import Annotated, Any

import typer

from scenefilt.cli import console, flags
from scenefilt.cli.job import workers_for
from scenefilt.cli.source import open_selected
from scenefilt.errors import InputError
from scenefilt.paths import names_a_geotiff

_OUTPUT = "A Zarr store, by path or URL; or a .tif for the displacement of one pair."
_PIXEL = "The pixel at which every pair is 0. [default: a reliable one that all pairs share]"
_MAX_STD = "Leave out pixels whose phase_std is larger."
_WAVELENGTH = "The radar's wavelength, in place of the product's."
_PLAN = "Print the tasks, memory per worker and output size, and stop."
_LISTED_PAIRS = 12


def _position(metavar: str, help: str) -> Any:
    return typer.Option(metavar=metavar, help=f"The reference as {help}.")


@flags.with_groups(reading=flags.READING, cluster=flags.CLUSTER)
def unwrap(
    source: flags.Sources,
    output: Annotated[str, typer.Option("--output", "-o", metavar="STORE", help=_OUTPUT)],
    reference: Annotated[
        tuple[int, int] | None, typer.Option(metavar="ROW COLUMN", help=_PIXEL)
    ] = None,
    reference_xy: Annotated[
        tuple[float, float] | None, _position("X Y", "a position in the units of the grid")
    ] = None,
    reference_lonlat: Annotated[
        tuple[float, float] | None, _position("LON LAT", "a position in degrees")
    ] = None,
    max_std: Annotated[float, typer.Option(metavar="RADIANS", help=_MAX_STD)] = 0.5,
    wavelength: Annotated[float | None, typer.Option(metavar="METRES", help=_WAVELENGTH)] = None,
    overwrite: flags.Overwrite = False,
    zarr_format: flags.ZarrFormat = 3,
    dry_run: Annotated[bool, typer.Option("--dry-run", help=_PLAN)] = False,
    *,
    reading: dict[str, Any],
    cluster: dict[str, Any],
) -> None:
    """Unwrap a result where its phase is known, and turn it into displacement.

    It runs on as many threads as the memory allows, unless a flag asks for a cluster. If a run is
    stopped, the same command goes on from the pairs that were finished.
    """
    import scenefilt as sf
    from scenefilt.exporters.exporting import Export
    from scenefilt.jobs.writing import describe

    positions = (("x", "y"), reference_xy), (("lon", "lat"), reference_lonlat)
    given: list[Any] = [dict(zip(keys, at, strict=True)) for keys, at in positions if at]
    given += [reference] if reference else []
    if len(given) > 1:
        raise InputError("give only one of --reference, --reference-xy and --reference-lonlat")
    stack = open_selected(source, reading)
    if wavelength is not None:
        stack.attrs["wavelength"] = wavelength
    result = sf.unwrap(stack, reference=given[0] if given else None, max_std=max_std)
    if "displacement" not in result:
        note = "warning: the wavelength is not known, so the result has radians and no displacement"
        console.say(f"{note}; give it with --wavelength", aside=True)
    files = Export(result, output, overwrite=overwrite) if names_a_geotiff(output) else None
    if dry_run:
        console.facts(
            files.describe() if files else describe(result, output, overwrite, zarr_format)
        )
        return

    workers = workers_for(stack, cluster) if cluster else contextlib.nullcontext()
    with workers, console.progress("tasks") as progress:
        if files:
            kept, written = files.run(progress).kept, files.summary()
        else:
            options: dict[str, Any] = {"overwrite": overwrite, "zarr_format": zarr_format}
            written = sf.write(result, output, progress=progress, **options).store
            kept = _kept_in(sf.open_stack(output))
    console.table(_shares(stack, kept))
    console.say("")
    place = _place(stack, *kept[0].reference)
    console.facts({"Reference": place, "Time": console.elapsed(), "Result": written})


def _kept_in(result: Any) -> list[Any]:
    """Count the pixels of a store, and warn of them, as an export does."""
    import dask

    from scenefilt.exporters.kept import Kept, warn_of
    from scenefilt.stack.selection import labels_of

    counts = dask.compute(*((result["component"].data > label).sum((1, 2)) for label in (0, 1)))
    pixel = int(result["reference_row"]), int(result["reference_column"])
    kept = [Kept(int(known), int(apart), pixel) for known, apart in zip(*counts, strict=True)]
    warn_of(kept, labels_of(result))
    return kept


def _shares(stack: Any, kept: Sequence[Any]) -> list[list[str]]:
    from scenefilt.metrics.layers import pair_label

    pixels, count = stack.sizes["y"] * stack.sizes["x"], len(kept)
    groups = [
        (pair_label(stack, k), kept[k : k + 1]) for k in range(count * (count <= _LISTED_PAIRS))
    ]
    groups += [(f"all {count} pairs", kept)] * (count > 1)
    rows = [["Of all pixels", "tied to the reference", "in other components"]]
    for name, group in groups:
        known, apart = sum(one.pixels for one in group), sum(one.apart for one in group)
        rows.append([name, *(f"{n / (pixels * len(group)):.1%}" for n in (known - apart, apart))])
    return rows


def _place(stack: Any, row: int, column: int) -> str:
    text = f"row {row}, column {column}"
    if "spatial_ref" in stack.coords and {"x", "y"} <= set(stack.coords):
        text += f" (x {float(stack['x'][column]):.10g}, y {float(stack['y'][row]):.10g})"
    return text
