"""Running the stages of a job in order, less the tasks that are done."""

import logging
from collections.abc import Sequence

from scenefilt.jobs.dispatch import Runner
from scenefilt.jobs.journal import Journal
from scenefilt.jobs.schedule import GraphStage, Stage
from scenefilt.progress import Report

_LOG = logging.getLogger("scenefilt")


def audit(runner: Runner, stages: Sequence[Stage | GraphStage], journal: Journal) -> None:
    """Have the workers read what an earlier run wrote, and forget the tasks whose files differ."""
    for stage in stages:
        name, done = stage.name, sorted(journal.finished(stage.name))
        runner.call_all("verify", done, lambda index, name=name: (journal.audit, name, index))  # type: ignore[misc]
        if lost := len(done) - len(journal.finished(name)):
            _LOG.info("the files of %d tasks of the last run are lost or damaged", lost)


def run_stages(
    runner: Runner, stages: Sequence[Stage | GraphStage], journal: Journal, progress: Report
) -> int:
    """Run the tasks that have no marker, and return how many of the last stage had one."""
    missing = []
    for stage in stages:
        finished = journal.finished(stage.name)
        missing.append([index for index in stage.indices if index not in finished])
    total = sum(len(stage.indices) for stage in stages)
    done = total - sum(map(len, missing))
    if done:
        _LOG.info("resuming %s: %d of %d tasks are done", journal.root, done, total)
    try:
        progress(done, total)
        for stage, indices in zip(stages, missing, strict=True):
            for count in runner.run(stage, indices, journal):
                done += count
                progress(done, total)
    except KeyboardInterrupt:
        _LOG.warning(
            "stopped after %d of %d tasks; run the same command again to go on", done, total
        )
        raise
    return len(stages[-1].indices) - len(missing[-1])
