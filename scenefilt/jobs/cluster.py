"""Connecting to a user's Dask cluster, or starting a local one that listens on loopback only."""

import contextlib
import logging
import multiprocessing.resource_tracker
import numbers
import os
import signal
from collections.abc import Iterator
from typing import Any

import dask
from dask.system import CPU_COUNT
from dask.utils import parse_bytes
from distributed import Client, LocalCluster

from scenefilt.errors import InputError
from scenefilt.jobs import memory
from scenefilt.paths import names_a_file
from scenefilt.store.urls import redacted

_WORKER_BYTES = 2 * 10**9
_LEAST_WORKER_BYTES = 400 * 10**6
_WORKERS_PER_CORE = 8
_CONNECT_SECONDS = 10
# A worker that kept more than Dask allows it would be paused for good.
_ROOMY_WORKER_BYTES = 4 * 10**9


@contextlib.contextmanager
def connect(
    scheduler: str | os.PathLike[str] | None = None,
    workers: int | None = None,
    memory_limit: str | int | None = None,
) -> Iterator[Client]:
    """Make a client the current one, and close it afterwards with whatever was started for it.

    Parameters
    ----------
    scheduler
        The address or the scheduler file of a running cluster. Without it a local one starts.
    workers
        Local worker processes, of one thread each. By default one for each core that has 2 GB.
    memory_limit
        Of each local worker, in bytes or as a text like ``"2GB"``. By default an equal share.
    """
    if scheduler is None:
        with _local(workers, memory_limit) as client:
            yield client
        return
    if workers is not None or memory_limit is not None:
        raise InputError("workers and memory limit are for a local cluster; drop them or scheduler")
    with _remote(os.fspath(scheduler)) as client:
        yield client


def _remote(scheduler: str) -> Client:
    is_file = names_a_file(scheduler)
    if not is_file and ":" not in scheduler:
        raise InputError(
            f"scheduler {scheduler} is neither a file nor an address like tcp://HOST:PORT"
        )
    where: dict[str, Any] = {"scheduler_file" if is_file else "address": scheduler}
    try:
        return Client(**where, timeout=_CONNECT_SECONDS)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise InputError(
            f"cannot reach the scheduler {redacted(scheduler)}; check the address and that it runs"
        ) from error


def _limit(memory_limit: str | int) -> int:
    try:
        limit = parse_bytes(memory_limit)
    except (ValueError, TypeError, AttributeError, OverflowError):
        limit = 0
    if limit < _LEAST_WORKER_BYTES:
        raise InputError(f"memory limit must be 400MB or more, such as 2GB, not {memory_limit!r}")
    return limit


@contextlib.contextmanager
def _local(workers: int | None, memory_limit: str | int | None) -> Iterator[Client]:
    limit = None if memory_limit is None else _limit(memory_limit)
    if workers is None:
        workers = max(min(CPU_COUNT, memory.limit() // (limit or _WORKER_BYTES)), 1)
    most = _WORKERS_PER_CORE * CPU_COUNT
    if not isinstance(workers, numbers.Integral) or not 1 <= workers <= most:
        raise InputError(f"workers must be a whole number from 1 to {most}, not {workers!r}")

    limit = limit or memory.limit() // workers
    settings = {
        "distributed.nanny.pre-spawn-environ": _environment(limit),
        "distributed.worker.profile.enabled": False,
    }
    with contextlib.ExitStack() as stack:
        stack.enter_context(dask.config.set(settings))
        with _deaf_children():
            cluster = LocalCluster(
                n_workers=workers,
                threads_per_worker=1,
                memory_limit=limit,
                host="127.0.0.1",
                dashboard_address="127.0.0.1:0",
                worker_dashboard_address=None,
                scheduler_kwargs={"dashboard": False},
                silence_logs=logging.CRITICAL,
            )
            stack.enter_context(cluster)
        yield stack.enter_context(Client(cluster))


def _environment(limit: int) -> dict[str, int]:
    """Give a worker of so many bytes one thread, and let it keep what its next tile will need."""
    # Left to Dask, glibc hands every array back to the system, and each tile pays to fault
    # the same memory in again.
    some = {"MALLOC_TRIM_THRESHOLD_": 256 * 2**20, "MALLOC_MMAP_THRESHOLD_": 32 * 2**20}
    everything = {"MALLOC_TRIM_THRESHOLD_": 2**30, "MALLOC_MMAP_MAX_": 0}
    return {
        **(everything if limit >= _ROOMY_WORKER_BYTES else some),
        "MALLOC_ARENA_MAX": 1,
        "OMP_NUM_THREADS": 1,
        "MKL_NUM_THREADS": 1,
        "OPENBLAS_NUM_THREADS": 1,
    }


@contextlib.contextmanager
def _deaf_children() -> Iterator[None]:
    """Have what starts in here inherit a blocked Ctrl-C, so that only this process answers it."""
    if not hasattr(signal, "pthread_sigmask"):
        yield
        return
    multiprocessing.resource_tracker.ensure_running()  # its start would lift the block
    before = signal.pthread_sigmask(signal.SIG_BLOCK, {signal.SIGINT})
    try:
        yield
    finally:
        signal.pthread_sigmask(signal.SIG_SETMASK, before)
