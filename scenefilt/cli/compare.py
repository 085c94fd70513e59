"""``scenefilt compare``."""

from pathlib import Path
from typing import Annotated, Any

import typer

from scenefilt.cli import console, files, flags
from scenefilt.errors import InputError

_METHOD = (
    "A method, with any options: goldstein:alpha=0.8,patch=64. Repeat it for each. "
    "[default: boxcar, goldstein, auto]"
)


@flags.with_groups(reading=flags.READING)
def compare(
    source: flags.Sources,
    output: Annotated[
        Path, typer.Option("--output", "-o", metavar="PAGE", help="The HTML page to write.")
    ] = Path("compare.html"),
    method: Annotated[
        list[str] | None, typer.Option("--method", "-m", metavar="SETTING", help=_METHOD)
    ] = None,
    pair: Annotated[int, typer.Option(metavar="N", help="The pair, counted from 0.")] = 0,
    region: flags.Region = None,
    overwrite: flags.Overwrite = False,
    *,
    reading: dict[str, Any],
) -> None:
    """Score and draw several methods on a window, as a web page.

    The window is the central 512 x 512 pixels, unless --region says otherwise.
    """
    import scenefilt as sf
    from scenefilt.comparison.page import cells, page
    from scenefilt.comparison.trial import DEFAULT_METHODS

    if output.suffix.lower() not in (".html", ".htm"):
        raise InputError(f"{output}: the output is a web page; give a name that ends in .html")
    files.check_target(output, overwrite)
    stack = sf.open_stack(flags.one_or_many(source), **reading)
    comparison = sf.compare(stack, method or DEFAULT_METHODS, pair=pair, region=region)
    name = console.printable(source[0]) + f" and {len(source) - 1} more" * (len(source) > 1)
    files.write_whole(output, page(comparison, name).encode(errors="replace"))
    console.table(cells(comparison))
    console.say(f"\nPage  {output.absolute()}")
