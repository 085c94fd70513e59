"""Computing a stack into a store: in bounded memory, on any cluster, and resumably.

Workers import this package for its tasks, so the planning side loads only when it is called.
"""

import dataclasses
import os
from collections.abc import Callable
from typing import Any


@dataclasses.dataclass(frozen=True)
class Summary:
    """What `write` did.

    Attributes
    ----------
    store
        The store's absolute path, or its URL without credentials.
    residues_before, residues_after
        Residues of each pair, if the data are a filter's result as `denoise` returned it.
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
    data: Any,
    store: str | os.PathLike[str],
    *,
    overwrite: bool = False,
    zarr_format: int = 3,
    storage_options: dict[str, Any] | None = None,
    progress: Callable[[int, int], None] | None = None,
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
        Called with the numbers of tasks done and of all tasks, first and after each task.

    Returns
    -------
    A summary with ``store``, ``residues_before`` and ``residues_after`` (per pair, or None),
    ``seconds``, ``tiles`` and ``tiles_resumed``.
    """
    from scenefilt.jobs.writing import run

    return run(data, store, overwrite, zarr_format, storage_options, progress)


def plan(data: Any, store: str | os.PathLike[str]) -> dict[str, str]:
    """Describe what `write` would do, as texts by label, reading no pixels."""
    from scenefilt.jobs.writing import describe

    return describe(data, store)
