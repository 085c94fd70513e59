"""Taking over the chunks of a finished store that a job would only write again."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import Any

from scenefilt.jobs.dispatch import Runner
from scenefilt.jobs.journal import Index, Journal, Receipt, is_intact
from scenefilt.jobs.schedule import GraphStage, Stage
from scenefilt.store import layout
from scenefilt.store.layout import StoredArray, Written
from scenefilt.store.location import Location
from scenefilt.store.manifest import Manifest

#: For each array, the place in the old store of each pair that is unchanged.
Matches = Mapping[str, Mapping[int, int]]


def outputs_of(stage: Stage | GraphStage) -> list[StoredArray]:
    """List the arrays of the store that a stage writes."""
    return [target for target in stage.targets if isinstance(target, StoredArray)]


def matches(old: Manifest, sources: Mapping[str, Sequence[str | None]]) -> Matches:
    """Pair up the pairs of two stores by the digests of their sources."""
    found = {}
    for name, digests in sources.items():
        places = {digest: n for n, digest in enumerate(old.sources.get(name, ())) if digest}
        found[name] = {n: places[digest] for n, digest in enumerate(digests) if digest in places}
    return found


def adopt(
    runner: Runner, stage: Stage | GraphStage, journal: Journal, old: Manifest, same: Matches | None
) -> None:
    """Mark the tasks of a stage as done whose chunks the old store has, whole.

    With None for ``same``, the old store is this very job's, and its chunks stay where they are.
    """
    outputs, finished = outputs_of(stage), journal.finished(stage.name)

    def is_unchanged(index: Index) -> bool:
        return same is None or all(index[0] in same.get(array.name, ()) for array in outputs)

    def call(index: Index) -> tuple[Any, ...]:
        moves, counts = [], []
        for array in outputs:
            earlier = index if same is None else (same[array.name][index[0]], *index[1:])
            key = layout.chunk_key(earlier, array.zarr_format)
            if (stated := old.chunks[array.name].get(key)) is not None:
                moves.append((journal.root / array.name / key, array.file(index), stated))
            if array.name == "igram":
                counts = old.residues.get(layout.dotted(earlier), [])
        return _adopt, journal, stage.name, index, moves, counts

    if outputs:
        indices = [at for at in stage.indices if at not in finished and is_unchanged(at)]
        runner.call_all("reuse", indices, call)


def _adopt(
    journal: Journal,
    stage: str,
    index: Index,
    moves: Sequence[tuple[Location, Location, int]],
    counts: Sequence[int],
) -> None:
    if not is_intact({source: stated for source, _, stated in moves}):
        return
    written: Written = {}
    for source, target, stated in moves:
        if source != target:
            source.copy(target, journal.work)
        written[target] = stated
    journal.mark(stage, index, Receipt(written, counts))


def still_needed(
    stages: Sequence[Stage | GraphStage], journal: Journal, pairwise: bool
) -> list[Stage | GraphStage]:
    """Leave out the work in scratch space that no missing chunk of the store depends on.

    ``pairwise`` says that the stages apply one filter, which treats each pair on its own.
    """
    finished = {stage.name: journal.finished(stage.name) for stage in stages}
    missing = {s.name: [at for at in s.indices if at not in finished[s.name]] for s in stages}
    unwritten = [stage for stage in stages if outputs_of(stage) and missing[stage.name]]
    if unwritten and not (pairwise and all(isinstance(stage, Stage) for stage in unwritten)):
        return list(stages)
    wanted = {
        stage.pairs[index[0]]
        for stage in stages
        if isinstance(stage, Stage) and stage.pairs
        for index in missing[stage.name]
    }

    def trimmed(stage: Stage | GraphStage) -> Stage | GraphStage:
        if unwritten and not (isinstance(stage, Stage) and stage.is_pass):
            return stage
        done = finished[stage.name]
        kept = [at for at in stage.indices if at in done or (unwritten and at[0] in wanted)]
        return dataclasses.replace(stage, indices=kept)

    return list(map(trimmed, stages))
