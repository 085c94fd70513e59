"""The interface of a band, and the types in which its values are loaded."""

from typing import Any, Protocol

import numpy as np
from numpy.typing import NDArray

#: For each axis of a stored array, a position; None for the two axes of the image.
Index = tuple[int | None, ...]


class Band(Protocol):
    """Like a `Raster`, a small frozen dataclass with no pixels and no open file."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of what `load` returns."""

    @property
    def files(self) -> tuple[str, ...]:
        """Absolute paths or URLs of all that `load` opens."""

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window into a new array, in the machine's byte order."""


def loaded_type(stored: np.dtype[Any]) -> np.dtype[Any]:
    """Name the type in memory. Records of two numbers, such as two int16, are complex."""
    if stored.names and len(stored.names) == 2:
        return np.dtype(np.complex64)
    return stored.newbyteorder("=")


def convert(stored: NDArray[Any], out: NDArray[Any] | None = None) -> NDArray[Any]:
    """Bring stored values to their `loaded_type`, copying only if need be or if asked."""
    names = stored.dtype.names
    if out is None:
        if not names and stored.dtype.isnative:
            return stored
        out = np.empty(stored.shape, loaded_type(stored.dtype))
    if names:
        out.real, out.imag = stored[names[0]], stored[names[1]]
    else:
        out[...] = stored
    return out


def selection(index: Index, rows: slice, columns: slice) -> tuple[int | slice, ...]:
    """Put a window in the open places of an index."""
    window = iter((rows, columns))
    return tuple(next(window) if position is None else position for position in index)
