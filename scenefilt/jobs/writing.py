"""One run of a job: check, lay out or resume, run the stages, and seal the store."""

import contextlib
import dataclasses
import errno
import functools
import logging
import shutil
import time
from collections.abc import Iterator
from typing import Any

from dask.utils import format_bytes

from scenefilt.errors import InputError
from scenefilt.jobs import identity, runners, tasks
from scenefilt.jobs.claim import Claim, refuse_own_input
from scenefilt.jobs.outputs import Job
from scenefilt.jobs.schedule import Stages
from scenefilt.paths import PathLike
from scenefilt.progress import Progress, Report, reporting
from scenefilt.stack.kinds import Labelled
from scenefilt.store import layout, metadata
from scenefilt.store.location import Location
from scenefilt.tiling.tiles import rehearse
from scenefilt.version import __version__

_LOG = logging.getLogger("scenefilt")


@dataclasses.dataclass(frozen=True)
class Summary:
    """What `write` did.

    Attributes
    ----------
    store
        The store's absolute path, or its URL without credentials.
    residues_before, residues_after
        Residues of each pair, if the data are a filter's result as `denoise` returned it,
        or pairs of one.
    seconds
        Wall time of this run.
    tiles, tiles_resumed
        Tiles of all pairs, and how many of them an earlier run had finished.
    """

    store: str
    residues_before: tuple[int, ...] | None
    residues_after: tuple[int, ...] | None
    seconds: float
    tiles: int
    tiles_resumed: int


def write(
    data: Labelled,
    store: PathLike,
    *,
    overwrite: bool = False,
    zarr_format: int = 3,
    storage_options: dict[str, Any] | None = None,
    progress: Progress = None,
) -> Summary:
    """Compute a stack into a Zarr store, on the current Dask client or else on local threads.

    A call that was interrupted goes on where it stopped when it is made again.

    Parameters
    ----------
    data
        A Dataset or DataArray, usually from `denoise`.
    store
        A path or an fsspec URL, which every worker must be able to reach.
    overwrite
        Replace a finished store, or the unfinished store of another job. Anything that is not a
        scenefilt store, and the data's own input, is never replaced.
    zarr_format
        3, or 2 for older readers such as GDAL before 3.12.
    storage_options
        Passed to fsspec for a URL. They are neither stored nor logged.
    progress
        By default a bar is shown in a notebook and on a terminal. True also prints a line for
        each tenth in a log, and False shows nothing. A function is called with the numbers of
        tasks done and of all tasks, first and after each task.

    Returns
    -------
    A summary with ``store``, ``residues_before`` and ``residues_after`` (per pair, or None),
    ``seconds``, ``tiles`` and ``tiles_resumed``.
    """
    with reporting(progress, "tasks") as report:
        return run(data, store, overwrite, zarr_format, storage_options, report)


def describe(data: Any, path: Any) -> dict[str, str]:
    """Say what `run` would do, and refuse a path that would change the input."""
    job = Job(data)
    refuse_own_input(Location.of(path), identity.input_files(job), job.source)
    return job.describe()


def run(
    data: Any,
    path: Any,
    overwrite: bool,
    zarr_format: int,
    storage_options: dict[str, Any] | None,
    progress: Report,
) -> Summary:
    """Do what `scenefilt.write` says."""
    began = time.perf_counter()
    if zarr_format not in (2, 3):
        raise InputError(f"zarr_format must be 2 or 3, not {zarr_format!r}")
    store, job = Location.of(path, storage_options), Job(data)
    files = identity.input_files(job)
    refuse_own_input(store, files, job.source)
    job.load_small()
    claim = Claim(store, identity.record(job, files, zarr_format), overwrite)
    claim.resumes()  # before the lock, which would leave a file in a folder that is not ours
    schedule = job.stages(store, claim.work, zarr_format)
    tiles = len(schedule.stages[-1].indices)

    with _explained(store), claim.held():
        resumes = claim.resumes()
        attributes = layout.root_attributes(store) or {}
        resumed = tiles  # if the last run was stopped while it tidied up
        if not (resumes and attributes.get(layout.COMPLETE)):
            layout_with = functools.partial(_files, job, zarr_format)
            unfinished = layout_with({layout.COMPLETE: False})
            runner = runners.current(job.task_bytes(schedule))
            try:
                _check(runner, claim, schedule, files)
                if not resumes:
                    claim.start(unfinished, {one.name: len(one.indices) for one in schedule.stages})
                    _warn_of_space(store, job.nbytes + sum(one.nbytes for one in schedule.layers))
                resumed = _run_stages(runner, schedule, claim, progress)
            finally:
                runner.stop()
            attributes = _closing_attributes(job, claim, tiles)
            closing = layout_with(attributes).items()
            claim.put({key: file for key, file in closing if file != unfinished.get(key)})
        claim.tidy()

    before, after = (
        tuple(attributes.get(key, ())) or None for key in (layout.BEFORE, layout.AFTER)
    )
    return Summary(str(store), before, after, time.perf_counter() - began, tiles, resumed)


def _files(job: Job, zarr_format: int, attributes: dict[str, Any]) -> dict[str, bytes]:
    # A store that plain xarray opened brings along attributes that were about that store.
    stack = job.stack.copy(deep=False)
    stack.attrs = {k: v for k, v in stack.attrs.items() if k not in (layout.BEFORE, layout.AFTER)}
    attributes = {"scenefilt_version": __version__, **attributes}
    return metadata.files(stack, job.chunks, zarr_format, attributes)


def _check(runner: runners.Runner, claim: Claim, schedule: Stages, files: list[Location]) -> None:
    """Find what can be found to be wrong while the old result is still there."""
    for file in files:
        if not file.is_readable():
            raise InputError(f"cannot read the input {file}; check that it is still there")
    runner.check(claim.shared, files)
    # On one worker only, so that the others find the compiled kernels in numba's cache.
    for plan in schedule.plans:
        runner.submit("rehearse", rehearse, plan.chain).result()


def _warn_of_space(store: Location, needed: int) -> None:
    if store.path and (free := shutil.disk_usage(store.path).free) < needed:
        sizes = format_bytes(needed), format_bytes(free)
        _LOG.warning("%s may need %s, and its disk has %s free", store, *sizes)


def _run_stages(runner: runners.Runner, schedule: Stages, claim: Claim, progress: Report) -> int:
    """Run the tasks that left no marker, and return how many tiles did leave one."""
    claim.work.make_folder()
    finished = {stage.name: tasks.finished(claim.work, stage.name) for stage in schedule.stages}
    done, total = sum(map(len, finished.values())), sum(len(one.indices) for one in schedule.stages)
    if done:
        _LOG.info("resuming %s: %d of %d tasks are done", claim.store, done, total)
    try:
        progress(done, total)
        for stage in schedule.stages:
            missing = [index for index in stage.indices if index not in finished[stage.name]]
            for count in runner.run(stage, missing, claim.work) if missing else ():
                done += count
                progress(done, total)
    except KeyboardInterrupt:
        _LOG.warning(
            "stopped after %d of %d tasks; run the same command again to go on", done, total
        )
        raise
    return len(finished[layout.TILES])


def _closing_attributes(job: Job, claim: Claim, tiles: int) -> dict[str, Any]:
    counts = tasks.finished(claim.work, layout.TILES)
    if len(counts) != tiles:
        raise InputError(
            f"only {len(counts)} of {tiles} tiles reached {claim.store}; check that every worker "
            "has it at the same path, and run the same command again"
        )
    if not job.plan:
        return {layout.COMPLETE: True}
    before, after = ([0] * job.stack.sizes["pair"] for _ in range(2))
    for (pair, *_), found in counts.items():
        before[pair] += found[0]
        after[pair] += found[1]
    return {layout.COMPLETE: True, layout.BEFORE: before, layout.AFTER: after}


@contextlib.contextmanager
def _explained(store: Location) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        if error.errno not in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
            raise
        raise OSError(
            error.errno,
            f"no room left for {store} ({error.strerror}); free some space, "
            "then run the same command again to go on",
        ) from error
