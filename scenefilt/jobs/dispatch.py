"""Handing out the tasks of a stage a few at a time, and again after an error that may pass."""

import abc
import collections
import concurrent.futures
import contextlib
import functools
import queue
import uuid
from collections.abc import Callable, Iterator, Sequence
from typing import Any, Self

import dask
import dask.threaded
from dask.system import CPU_COUNT

from scenefilt.errors import InputError
from scenefilt.jobs import tasks
from scenefilt.jobs.journal import Index, Journal
from scenefilt.jobs.schedule import GraphStage, Stage
from scenefilt.store.location import Location
from scenefilt.store.retries import back_off, may_pass
from scenefilt.tiling import batches, sharing

_SMALLEST_BATCH = 16
_BATCHES_AHEAD = 4

#: Starts the tasks of some indices, and yields their futures whenever it has started some.
_Starter = Callable[[Sequence[Index]], Iterator[dict[Any, Index]]]


class Runner(abc.ABC):
    """Keeps a bounded number of tasks in flight, and repeats those whose error may pass."""

    def __init__(self, task_bytes: int) -> None:
        self._task_bytes = task_bytes
        self._pending: dict[Any, Index] = {}
        self._done: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.stop()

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

    def run(
        self, stage: Stage | GraphStage, indices: Sequence[Index], journal: Journal
    ) -> Iterator[int]:
        """Run and mark some tasks of a stage, and yield 1 whenever one is done."""
        if isinstance(stage, GraphStage):
            start = functools.partial(self._start_batches, stage, journal)
            return self._patiently(indices, start, lambda: _BATCHES_AHEAD * self._batch_size())
        return self._calls(
            stage.name, indices, lambda at: (journal.marked, stage.name, at, *stage.task(at))
        )

    def call_all(
        self, name: str, indices: Sequence[Index], call: Callable[[Index], tuple[Any, ...]]
    ) -> None:
        """Make a call for each index, given as a function and its arguments, and mark none."""
        collections.deque(self._calls(name, indices, call), maxlen=0)

    def _calls(
        self, name: str, indices: Sequence[Index], call: Callable[[Index], tuple[Any, ...]]
    ) -> Iterator[int]:
        def start(some: Sequence[Index]) -> Iterator[dict[Any, Index]]:
            return ({self.submit(name, *call(index)): index} for index in some)

        return self._patiently(indices, start, self._tasks_ahead)

    def _patiently(
        self, indices: Sequence[Index], start: _Starter, ahead: Callable[[], int]
    ) -> Iterator[int]:
        """Run tasks. After a failure start no more, wait, and go on with all that are left."""
        left = dict.fromkeys(indices)
        failures: collections.Counter[Index] = collections.Counter()
        while left:
            failed: dict[Index, BaseException] = {}
            for started in start(list(left)):
                self._pending.update(started)
                for future in started:
                    future.add_done_callback(self._done.put)
                yield from self._drain(ahead(), left, failed)
                if failed:
                    break
            yield from self._drain(0, left, failed)
            if failed:
                failures.update(failed.keys())
                worst = max(failed, key=failures.__getitem__)
                what = "a task" if len(failed) == 1 else f"{len(failed)} tasks"
                back_off(what, failed[worst], failures[worst])

    def _drain(
        self, most: int, left: dict[Index, None], failed: dict[Index, BaseException]
    ) -> Iterator[int]:
        while len(self._pending) > most or not self._done.empty():
            future = self._done.get()
            index, error = self._pending.pop(future), self._error(future)
            if error is None:
                del left[index]
                yield 1
            elif may_pass(error):
                failed[index] = error
            else:
                raise error

    def _start_batches(
        self, stage: GraphStage, journal: Journal, indices: Sequence[Index]
    ) -> Iterator[dict[Any, Index]]:
        graph, name = stage.graph(), f"{stage.name}-{uuid.uuid4().hex}"
        blocks = {at: [batches.gather(a, stage.tile, at) for a in stage.arrays] for at in indices}
        uses = {at: [key for task in some for key in task[1:]] for at, some in blocks.items()}
        put = functools.partial(functools.partial, journal.marked, stage.name)
        held: batches.Graph = {}
        for batch in sharing.plan_batches(graph, uses, self._batch_size()):
            tiles = {
                (name, *at): (put(at, tasks.put, stage.targets), *blocks[at])
                for at in batch.indices
            }
            part = {**held, **{key: graph[key] for key in batch.computed}, **tiles}
            fresh = list(batch.kept & batch.computed)
            futures, values = self._start_graph(part, list(tiles), fresh, stage.here)
            held = {key: held[key] for key in batch.kept - batch.computed} | values
            yield dict(zip(futures, batch.indices, strict=True))

    def _start_graph(
        self, graph: batches.Graph, tiles: list[Any], kept: list[Any], here: bool
    ) -> tuple[list[Any], batches.Graph]:
        """Return a future for each tile, and what stands for each kept key in later graphs."""
        futures: list[Any] = [concurrent.futures.Future() for _ in tiles]
        ends = {key: (f.set_result, graph[key]) for key, f in zip(tiles, futures, strict=True)}
        try:
            _, values = self._compute_here({**graph, **ends}, [tiles, kept])
        except (OSError, InputError) as error:
            for future in futures:
                with contextlib.suppress(concurrent.futures.InvalidStateError):  # it was written
                    future.set_exception(error)
            return futures, {}
        given = zip(kept, values, strict=True)
        return futures, {key: (functools.partial(_itself, value),) for key, value in given}

    def _compute_here(self, graph: batches.Graph, keys: list[Any]) -> Any:
        return dask.threaded.get(graph, keys, num_workers=min(self.threads, CPU_COUNT))

    def _tasks_ahead(self) -> int:
        return 2 * self.threads

    def _batch_size(self) -> int:
        return max(_SMALLEST_BATCH, 4 * self.threads)

    def _error(self, future: Any) -> BaseException | None:
        """Return what a finished task raised."""
        return future.exception()


def _itself(value: Any) -> Any:
    return value
