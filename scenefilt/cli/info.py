"""``scenefilt info``."""

from typing import Any

from scenefilt.cli import console, flags


@flags.with_groups(reading=flags.READING)
def info(source: flags.Sources, *, reading: dict[str, Any]) -> None:
    """Say what a source is and why, or how far a store has got."""
    from scenefilt.readers.assembly import describe
    from scenefilt.store.opening import describe_store, is_store

    ours = len(source) == 1 and not reading and is_store(source[0])
    console.facts(
        describe_store(source[0]) if ours else describe(flags.one_or_many(source), **reading)
    )
