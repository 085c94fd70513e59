"""Holding BLAS to one thread while any filter runs, since Dask supplies the parallelism."""

import contextlib
import sys
import threading
from collections.abc import Iterator
from typing import Any

from threadpoolctl import ThreadpoolController


class _Limit:
    """The limit is one per process, so the first call in sets it and the last one out lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._calls = 0
        self._modules = 0
        self._libraries: Any = None
        self._limits = contextlib.ExitStack()

    @contextlib.contextmanager
    def __call__(self) -> Iterator[None]:
        with self._lock:
            # Looking for libraries takes milliseconds, and only an import can bring a new one.
            stale = self._modules != len(sys.modules)
            if stale:
                self._modules = len(sys.modules)
                self._libraries = ThreadpoolController().select(user_api="blas")
            if stale or not self._calls:
                self._limits.enter_context(self._libraries.limit(limits=1))
            self._calls += 1
        try:
            yield
        finally:
            with self._lock:
                self._calls -= 1
                if not self._calls:
                    self._limits.close()


one_thread = _Limit()
