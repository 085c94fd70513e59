"""``scenefilt info``."""

from typing import Annotated, Any

import typer

from scenefilt.cli import console, flags
from scenefilt.cli.source import open_whole, opening
from scenefilt.errors import InputError

# Of a longer stack, only the two ends are listed unless pairs are selected.
_LISTED_PAIRS = 40


@flags.with_groups(reading=flags.READING)
def info(
    source: flags.Sources,
    *,
    verify: Annotated[
        bool, typer.Option("--verify", help="Read all of a store, and name what is damaged.")
    ] = False,
    reading: dict[str, Any],
) -> None:
    """Say what a source is and why, or how far a store has got. List the pairs."""
    from scenefilt.readers.description import describe
    from scenefilt.store.opening import describe_store, is_store, verify_store

    if len(source) == 1 and not opening(reading) and is_store(source[0]):
        verdict = {"verified": verify_store(source[0])} if verify else {}
        facts = {**describe_store(source[0]), **verdict}
    elif verify:
        raise InputError("--verify checks one scenefilt store; give its path and no reading option")
    else:
        facts = describe(flags.one_or_many(source), **opening(reading))
    opens = facts.get("state", "complete").startswith("complete")
    listing = _pairs(source, reading) if opens else []
    console.facts(facts)
    for line in listing:
        console.say(line)


def _pairs(source: list[str], reading: dict[str, Any]) -> list[str]:
    from scenefilt.stack.selection import labels_of

    with console.hushed():  # the facts hold the notes
        stack, numbers = open_whole(source, reading)
    names = labels_of(stack)
    if "bperp" in stack.coords:
        width = max(map(len, names))
        metres = zip(names, stack["bperp"].values, strict=True)
        names = [f"{name:<{width}}  {bperp:8.1f} m" for name, bperp in metres]
    lines = [f"{number:>6}  {names[number]}" for number in numbers]
    if len(lines) > _LISTED_PAIRS and "select" not in reading:
        lines[_LISTED_PAIRS // 2 : -_LISTED_PAIRS // 2] = ["   ...  --select '*' lists them all"]
    return ["", "number  pair", *lines]
