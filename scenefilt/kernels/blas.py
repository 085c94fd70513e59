"""Holding BLAS to one thread while any filter runs, since Dask supplies the parallelism."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


class _Limit:
    """Sets the limit of a pool of the whole process on the first call in, and lifts it last.

    Limits that are each thread's own, as those of MKL and OpenMP, are set around every call.
    """

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = self._modules = 0
        self._shared: Any = None
        self._per_thread: Any = None
        self._nothing: Any = None
        self._limits: list[Any] = []

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            if self._found_anew() or not self._calls:
                with self._briefly():
                    self._limits.append(self._shared.limit(limits=1))
            self._calls += 1
        try:
            with self._per_thread.limit(limits=1):
                yield
        finally:
            with self._lock, self._briefly():
                self._calls -= 1
                while self._limits and not self._calls:
                    self._limits.pop().restore_original_limits()

    def _found_anew(self) -> bool:
        # Looking for libraries takes milliseconds, and only an import can bring a new one.
        if self._modules == len(sys.modules):
            return False
        self._modules = len(sys.modules)
        blas = ThreadpoolController().select(user_api="blas")
        self._shared = blas.select(threading_layer="pthreads")
        self._per_thread = blas.select(threading_layer=["openmp", "intel", "gnu", "tbb"])
        self._nothing = blas.select(user_api=[])
        return True

    def _briefly(self) -> Any:
        # threadpoolctl lets only the thread that set OpenBLAS's limit change it, until that
        # thread leaves a limiting context. An empty one lets another thread lift the limit.
        return self._nothing.limit()


one_thread = _Limit()
