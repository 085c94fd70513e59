"""Bands: 2-D arrays as they are stored, with no meaning given to their values."""

import dataclasses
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


@dataclasses.dataclass(frozen=True)
class _View:
    band: Band

    @property
    def shape(self) -> tuple[int, int]:
        return self.band.shape

    @property
    def dtype(self) -> np.dtype[Any]:
        return self.band.dtype

    @property
    def files(self) -> tuple[str, ...]:
        return self.band.files


@dataclasses.dataclass(frozen=True)
class Transposed(_View):
    """A band that is stored column by column."""

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.band.shape[::-1]

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        return self.band.load(columns, rows).T


@dataclasses.dataclass(frozen=True)
class Flipped(_View):
    """A band that is stored from its last row to its first."""

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        last = self.shape[0]
        return self.band.load(slice(last - rows.stop, last - rows.start), columns)[::-1]


@dataclasses.dataclass(frozen=True)
class Cropped(_View):
    """A part of a band."""

    corner: tuple[int, int]
    size: tuple[int, int]

    @property
    def shape(self) -> tuple[int, int]:
        """Rows and columns."""
        return self.size

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        top, left = self.corner
        return self.band.load(
            slice(rows.start + top, rows.stop + top),
            slice(columns.start + left, columns.stop + left),
        )


@dataclasses.dataclass(frozen=True)
class Unpacked(_View):
    """Integers that stand for ``scale * value + offset``, with NaN in place of ``fill``."""

    scale: float
    offset: float
    fill: float | None

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of what `load` returns."""
        return np.dtype(np.float32)

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        packed = self.band.load(rows, columns)
        values = (packed * self.scale + self.offset).astype(np.float32)
        if self.fill is not None:
            values[packed == self.fill] = np.nan
        return values


@dataclasses.dataclass(frozen=True)
class Parts(_View):
    """Complex values from two real bands: real and imaginary, or else phase and magnitude."""

    second: Band
    polar: bool = False

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of what `load` returns."""
        return np.dtype(np.complex64)

    @property
    def files(self) -> tuple[str, ...]:
        """The files of both parts."""
        return self.band.files + self.second.files

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        first, second = self.band.load(rows, columns), self.second.load(rows, columns)
        out = np.empty(first.shape, np.complex64)
        with np.errstate(invalid="ignore"):
            if self.polar:
                first, second = second * np.cos(first), second * np.sin(first)
        out.real, out.imag = first, second
        return out
