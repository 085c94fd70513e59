"""The one place that sets how kernels are compiled."""

import functools
import threading
from collections.abc import Callable
from typing import Any, TypeVar, cast

F = TypeVar("F", bound=Callable[..., Any])

# Lets sums be reordered and vectorised, but still honours NaN and infinity.
_FASTMATH = {"reassoc", "contract", "arcp", "nsz", "afn"}
_LOCK = threading.RLock()


class _Kernel:
    """A function that becomes a numba dispatcher on first use, as numba is slow to import."""

    def __init__(self, function: Callable[..., Any]) -> None:
        functools.update_wrapper(self, function)
        self._function = function
        self._compiled: dict[bool, Any] = {}

    def _dispatcher(self, inner: bool) -> Any:
        if inner not in self._compiled:
            with _LOCK:
                self._compiled.setdefault(inner, _compile(self._function, inner))
        return self._compiled[inner]

    @property
    def _numba_type_(self) -> Any:
        # Lets one kernel call another.
        return self._dispatcher(inner=True)._numba_type_

    def __call__(self, *args: Any) -> Any:
        return self._dispatcher(inner=False)(*args)

    def __reduce__(self) -> str:
        return self._function.__qualname__


def _compile(function: Callable[..., Any], inner: bool) -> Any:
    import numba

    # Wrappers that nobody calls take a good part of the time to compile. An inner kernel is
    # cached as part of its caller.
    wrappers = {"no_cfunc_wrapper": True, "no_cpython_wrapper": inner}
    jit = functools.partial(
        numba.njit, nogil=True, fastmath=_FASTMATH, error_model="numpy", **wrappers
    )
    try:
        return jit(cache=not inner)(function)
    except RuntimeError:  # no writable cache folder, as on a read-only install
        return jit(cache=False)(function)


def kernel(function: F) -> F:
    """Compile a function with numba: serial, free of the GIL, and cached on disk.

    Pass arguments by position. A kernel should call only kernels of its own file, because
    numba's cache does not notice edits to another.
    """
    return cast(F, _Kernel(function))
