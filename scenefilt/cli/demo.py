"""``scenefilt demo``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from scenefilt.cli import console, files, flags
from scenefilt.cli.job import write_store


@flags.with_groups(cluster=flags.CLUSTER)
def demo(
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="FOLDER", help="Where the results go.")
    ] = Path("scenefilt-demo"),
    overwrite: flags.Overwrite = False,
    *,
    cluster: dict[str, Any],
) -> None:
    """Filter a simulated stack on a local cluster, and draw it."""
    import scenefilt as sf
    from scenefilt.jobs.cluster import connect
    from scenefilt.plot.canvas import png

    store, picture = output / "filtered.zarr", output / "before-after.png"
    files.check_target(picture, overwrite)
    stack = sf.simulate()
    pairs, rows, columns = stack["igram"].shape
    console.say(f"Filtering {pairs} simulated baselines of {rows} x {columns} pixels", aside=True)
    with connect(**cluster):  # however small the job
        write_store(sf.denoise(stack), str(store), {}, overwrite=overwrite)
    result = sf.open_stack(store)
    files.write_whole(picture, png(lambda: sf.plot.before_after(stack, result, pair=pairs - 1)))
    console.say(f"Picture {picture.absolute()}")
