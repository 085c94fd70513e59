"""Where tasks run: on local threads, or on the workers of a Dask cluster."""

import concurrent.futures
import contextlib
import logging
import sys
import time
import uuid
from collections.abc import Callable, Sequence
from typing import TYPE_CHECKING, Any

import dask
import dask.threaded
import psutil
from dask.system import CPU_COUNT
from dask.utils import format_bytes

from scenefilt.errors import InputError
from scenefilt.jobs import remote
from scenefilt.jobs.dispatch import Runner
from scenefilt.store.location import Location
from scenefilt.store.retries import retried
from scenefilt.store.urls import redacted
from scenefilt.tiling import batches

if TYPE_CHECKING:  # a job on threads should not wait for this import
    from distributed import Client

_LOG = logging.getLogger("scenefilt")
# An adaptive cluster asks for a thread for each 5 s of work that its scheduler knows of. So it
# grows to 50 threads on tasks of half a second, and then by a factor of three at each step.
_TASKS_AHEAD, _TASKS_AHEAD_PER_THREAD = 512, 32
_RECOUNT_SECONDS = 5
_WORKER_MODULES = ("numba", "numcodecs", "scenefilt.jobs.tasks")


class Threads(Runner):
    """As many local threads as Dask's settings, the cores and the memory allow."""

    def __init__(self, task_bytes: int) -> None:
        super().__init__(task_bytes)
        serial = dask.config.get("scheduler", None) in ("sync", "synchronous", "single-threaded")
        fits = psutil.virtual_memory().available // (2 * task_bytes)
        chosen = dask.config.get("num_workers", None) or max(min(CPU_COUNT, fits), 1)
        self._threads = 1 if serial else chosen
        self._pool = concurrent.futures.ThreadPoolExecutor(self._threads, "scenefilt")

    @property
    def threads(self) -> int:
        """How many tasks can run at once."""
        return self._threads

    def check(self, folder: Location, files: Sequence[Location]) -> None:
        """Do nothing, since threads see what their process sees."""

    def submit(self, name: str, function: Callable[..., Any], *args: Any) -> Any:
        """Start a call, and return its future."""
        return self._pool.submit(function, *args)

    def _compute_here(self, graph: batches.Graph, keys: list[Any]) -> Any:
        return dask.threaded.get(graph, keys, pool=self._pool)

    def stop(self) -> None:
        """Let the running tasks finish, and drop the others."""
        self._pool.shutdown(cancel_futures=True)


class Cluster(Runner):
    """The workers of a Dask client, however many there are from one moment to the next."""

    def __init__(self, client: "Client", task_bytes: int) -> None:
        super().__init__(task_bytes)
        self._client = client
        self._threads, self._counted = 1, -float("inf")

    @property
    def threads(self) -> int:
        """How many tasks can run at once."""
        if time.monotonic() - self._counted > _RECOUNT_SECONDS:
            self._threads = max(sum(self._client.nthreads().values()), 1)
            self._counted = time.monotonic()
        return self._threads

    def check(self, folder: Location, files: Sequence[Location]) -> None:
        """Refuse workers that cannot do a job that reads ``files`` and writes in ``folder``."""
        if not self._client.nthreads():
            _LOG.info("waiting for the cluster's first worker")
            self._client.submit(int, pure=False).result()  # a task makes an adaptive one grow
        probe = f"probe-{uuid.uuid4().hex}"
        retried((folder / probe).write, b"", folder)
        try:
            call = remote.sealed(remote.inspect, folder, probe, files, _WORKER_MODULES)
            troubles = self._client.run(remote.reporting(call), on_error="return")
        finally:
            retried((folder / probe).remove)
        for worker, trouble in troubles.items():
            if isinstance(trouble, str):
                raise InputError(f"worker {worker} {redacted(trouble)}")
            if trouble and not isinstance(trouble, OSError):  # which is a worker that has just left
                raise InputError(
                    f"worker {worker} cannot run a task ({trouble!r:.100}); give it the same "
                    "versions of Python and Dask as here"
                )
        for worker, about in self._client.scheduler_info()["workers"].items():
            needed = self._task_bytes * about["nthreads"]
            if 0 < (about["memory_limit"] or 0) < needed:
                _LOG.warning(
                    "worker %s has %s and may need %s; give it more memory or fewer threads",
                    *(worker, format_bytes(about["memory_limit"]), format_bytes(needed)),
                )
                break

    def submit(self, name: str, function: Callable[..., Any], *args: Any) -> Any:
        """Start a call, and return its future."""
        return self._client.submit(remote.sealed(function, *args), key=f"{name}-{uuid.uuid4().hex}")

    def _start_graph(
        self, graph: batches.Graph, tiles: list[Any], kept: list[Any], here: bool
    ) -> tuple[list[Any], batches.Graph]:
        if here:  # writing them costs less than sending them to a worker to be written
            return super()._start_graph(graph, tiles, kept, here)
        futures = self._client.get(graph, [*tiles, *kept], sync=False)
        return futures[: len(tiles)], dict(zip(kept, futures[len(tiles) :], strict=True))

    def _tasks_ahead(self) -> int:
        return max(_TASKS_AHEAD, _TASKS_AHEAD_PER_THREAD * self.threads)

    def _error(self, future: Any) -> BaseException | None:
        from distributed import Future, KilledWorker

        if not isinstance(future, Future):
            return super()._error(future)
        try:
            # A task's result is its files, so there is nothing to fetch unless it failed.
            if future.status not in ("finished", "lost", "pending"):
                future.result()
        except KilledWorker as error:
            raise InputError(
                "one task ended several workers in a row, most likely for lack of memory; give "
                f"each thread {format_bytes(2 * self._task_bytes)} and run the same command again"
            ) from error
        except ImportError as error:
            raise InputError(f"a worker that joined later: {error}") from error
        except concurrent.futures.CancelledError as error:
            raise ConnectionError(
                "the cluster dropped the job; check it, and run the same command again to go on"
            ) from error
        except (OSError, InputError) as error:
            return error
        finally:
            future.release()
        return None

    def stop(self) -> None:
        """Give up the tasks that have not run."""
        theirs = [
            future for future in self._pending if not isinstance(future, concurrent.futures.Future)
        ]
        if theirs and self._client.status == "running":
            self._client.cancel(theirs)


def current(task_bytes: int) -> Runner:
    """Return a runner on the current Dask client, or on local threads if there is none."""
    if "distributed" in sys.modules:
        with contextlib.suppress(ValueError):
            return Cluster(sys.modules["distributed"].Client.current(), task_bytes)
    return Threads(task_bytes)
