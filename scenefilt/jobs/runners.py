"""Running the tasks of a stage a few at a time, on a Dask cluster or on local threads."""

import abc
import concurrent.futures
import functools
import itertools
import logging
import queue
import time
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any

import dask
import dask.threaded
import psutil
from dask.system import CPU_COUNT
from dask.utils import format_bytes
from distributed import Client, KilledWorker

from scenefilt.errors import InputError
from scenefilt.jobs import remote, tasks
from scenefilt.jobs.schedule import GraphStage, Stage
from scenefilt.store.location import Location, redacted
from scenefilt.tiling import batches

_LOG = logging.getLogger("scenefilt")
_SMALLEST_BATCH = 16
_RECOUNT_SECONDS = 5
_WORKER_MODULES = ("numba", "numcodecs", "scenefilt.jobs.tasks")


class Runner(abc.ABC):
    """Keeps about two tasks in flight for each thread, so that none waits and nothing piles up."""

    def __init__(self, task_bytes: int) -> None:
        self._task_bytes = task_bytes
        self._pending: set[Any] = set()
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    @property
    @abc.abstractmethod
    def threads(self) -> int:
        """How many tasks can run at once."""

    @abc.abstractmethod
    def check(self, folder: Location, files: Sequence[Location]) -> None:
        """Refuse workers that cannot do a job that reads ``files`` and writes in ``folder``."""

    @abc.abstractmethod
    def submit(self, name: str, function: Callable[..., Any], *args: Any) -> Any:
        """Start a call, and return its future."""

    @abc.abstractmethod
    def stop(self) -> None:
        """Give up the tasks that have not run."""

    def _submit_graph(self, graph: batches.Graph, keys: list[Any], here: bool) -> list[Any]:
        dask.threaded.get(graph, keys, num_workers=min(self.threads, CPU_COUNT))
        return []

    def _settle(self, future: Any) -> None:
        future.result()

    def run(
        self, stage: Stage | GraphStage, indices: Sequence[tasks.Index], work: Location
    ) -> Iterator[int]:
        """Run some tasks of a stage, and yield how many more are done whenever some are."""
        for count, futures in self._submissions(stage, indices, work):
            if not futures:
                yield count
            for future in futures:
                self._pending.add(future)
                future.add_done_callback(self._done.put)
            yield from self._drain(2 * self.threads)
        yield from self._drain(0)

    def _drain(self, left: int) -> Iterator[int]:
        while len(self._pending) > left:
            future = self._done.get()
            self._pending.remove(future)
            self._settle(future)
            yield 1

    def _submissions(
        self, stage: Stage | GraphStage, indices: Sequence[tasks.Index], work: Location
    ) -> Iterator[tuple[int, list[Any]]]:
        if isinstance(stage, Stage):
            for index in indices:
                args = (work, stage.name, index, *stage.task(index))
                yield 1, [self.submit(stage.name, tasks.marked, *args)]
            return
        graph, rest, name = stage.graph(), iter(indices), f"{stage.name}-{uuid.uuid4().hex}"
        while part := list(itertools.islice(rest, max(_SMALLEST_BATCH, 4 * self.threads))):
            put = functools.partial(functools.partial, tasks.marked, work, stage.name)
            consumers = {(name, *at): (at, put(at, tasks.put, stage.targets)) for at in part}
            batch = batches.batch(graph, stage.arrays, stage.tile, consumers)
            yield len(part), self._submit_graph(batch, list(consumers), stage.here)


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

    def _submit_graph(self, graph: batches.Graph, keys: list[Any], here: bool) -> list[Any]:
        dask.threaded.get(graph, keys, pool=self._pool)
        return []

    def stop(self) -> None:
        """Let the running tasks finish, and drop the others."""
        self._pool.shutdown(cancel_futures=True)


class Cluster(Runner):
    """The workers of a Dask client, however many there are from one moment to the next."""

    def __init__(self, client: Client, task_bytes: int) -> None:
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
        (folder / probe).write(b"", folder)
        try:
            call = remote.sealed(remote.inspect, folder, probe, files, _WORKER_MODULES)
            troubles = self._client.run(remote.reporting(call), on_error="return")
        finally:
            (folder / probe).remove()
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

    def _submit_graph(self, graph: batches.Graph, keys: list[Any], here: bool) -> list[Any]:
        if here:  # writing them costs less than sending them to a worker to be written
            return super()._submit_graph(graph, keys, here)
        return self._client.get(graph, keys, sync=False)

    def _settle(self, future: Any) -> None:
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
        finally:
            future.release()

    def stop(self) -> None:
        """Give up the tasks that have not run."""
        if self._pending and self._client.status == "running":
            self._client.cancel(list(self._pending))


def current(task_bytes: int) -> Runner:
    """Return a runner on the current Dask client, or on local threads if there is none."""
    try:
        return Cluster(Client.current(), task_bytes)
    except ValueError:
        return Threads(task_bytes)
