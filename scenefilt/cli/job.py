"""Writing a store or files on a cluster, with progress and a closing summary."""

import contextlib
from typing import Any

from scenefilt.cli import console

_LISTED_PAIRS = 12
# Starting a cluster takes about as long as the default filter does on this many pixels.
_SMALL_JOB = 16_000_000


def workers_for(stack: Any, cluster: dict[str, Any]) -> contextlib.AbstractContextManager[Any]:
    """Connect to the cluster that the flags ask for. With none, leave a small job to threads."""
    if stack["igram"].size <= _SMALL_JOB and all(value is None for value in cluster.values()):
        return contextlib.nullcontext()
    from scenefilt.jobs.cluster import connect

    return connect(**cluster)


def write_store(data: Any, store: str, cluster: dict[str, Any], **options: Any) -> None:
    """Compute a lazy Dataset into a store, and say what came of it."""
    from scenefilt.jobs.writing import write

    with workers_for(data, cluster), console.progress("tasks") as progress:
        summary = write(data, store, progress=progress, **options)

    _show_residues(data, summary)
    resumed = f", {summary.tiles_resumed} of them from an earlier run" * bool(summary.tiles_resumed)
    lines = {"Method": data.attrs["method"]} if "method" in data.attrs else {}
    lines["Tiles"] = f"{summary.tiles}{resumed}"
    console.facts({**lines, "Time": console.elapsed(), "Result": str(summary.store)})


def write_files(data: Any, cluster: dict[str, Any], dry_run: bool, **options: Any) -> None:
    """Compute a lazy Dataset into other programs' files, and say what came of it."""
    from scenefilt.exporters.exporting import Export

    job = Export(data, **options)
    if dry_run:
        console.facts(job.describe())
        return
    with workers_for(data, cluster), console.progress("tasks") as progress:
        outcome = job.run(progress)

    _show_residues(data, outcome)
    resumed = f", {outcome.resumed} of them from an earlier run" * bool(outcome.resumed)
    lines = {"Method": data.attrs["method"], "Pairs": f"{data.sizes['pair']}{resumed}"}
    console.facts({**lines, "Time": console.elapsed(), "Result": job.summary()})


def _show_residues(data: Any, summary: Any) -> None:
    if summary.residues_before is not None:
        console.table(_residues(data, summary.residues_before, summary.residues_after))
        console.say("")


def _residues(data: Any, before: Any, after: Any) -> list[list[str]]:
    from scenefilt.metrics.layers import pair_label

    rows = [(f"all {len(before)} pairs", sum(before), sum(after))] * (len(before) > 1)
    if len(before) <= _LISTED_PAIRS:
        rows[:0] = [(pair_label(data, k), before[k], after[k]) for k in range(len(before))]
    return [
        ["Residues", "before", "after", "left"],
        *([name, f"{a:,}", f"{b:,}", f"{b / a:.1%}" if a else ""] for name, a, b in rows),
    ]
