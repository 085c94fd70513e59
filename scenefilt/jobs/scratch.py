"""Layers that one stage of a job leaves for later ones, as raw files inside the store."""

import dataclasses
import math
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.rasters.windows import Shape, Tiles, Window
from scenefilt.store.layout import Written, fill_value
from scenefilt.store.location import Location, checksum


@dataclasses.dataclass(frozen=True)
class Layer:
    """A (plane, channel, y, x) array with one file per tile; a plane is usually a pair.

    Files are raw (plane, y, channel, x), so that a halo costs only its own bytes to read. Each
    holds one plane, or all of them if ``joined``. An empty file stands for ``blank`` throughout.
    """

    work: Location
    name: str
    tiles: Tiles
    planes: int
    channels: int = 1
    dtype: str = "float32"
    joined: bool = False
    #: A plain image is NaN where it is blank, and the result of a pass is 0.
    is_image: bool = False

    @property
    def nbytes(self) -> int:
        """The size of all its files, at most."""
        values = self.planes * self.channels * math.prod(self.tiles.scene)
        return values * np.dtype(self.dtype).itemsize

    def _file(self, plane: int, i: int, j: int) -> Location:
        return self.work / f"layers/{self.name}/{0 if self.joined else plane}/{i}.{j}"

    def put(self, index: tuple[int, ...], values: NDArray[Any] | None) -> Written:
        """Write the tile (plane, i, j), given as (y, x) with leading axes of plane and channel."""
        data: Any = b""
        if values is not None:
            planes = values.reshape(-1, self.channels, *values.shape[-2:])
            data = np.ascontiguousarray(planes.swapaxes(1, 2), self.dtype).reshape(-1).view("u1")
        file = self._file(*index)
        file.write(data, self.work)
        return {file: checksum(data)}

    def get(self, plane: int, window: Window) -> NDArray[Any]:
        """Read a window as (channel, y, x). A layer of one plane serves every pair."""
        plane = plane if self.planes > 1 else 0
        out = np.empty((self.channels, *window.shape), self.dtype)
        for index in self.tiles.touching(window):
            tile = self.tiles[index]
            part = tile.overlap(window)
            rows, columns = part.within(tile).slices
            found = self._rows(self._file(plane, *index), plane, tile.shape, rows)
            blank = fill_value(self.dtype) if self.is_image else 0
            values = blank if found is None else found[:, :, columns].swapaxes(0, 1)
            part.cut(out, window)[...] = values
        return out

    def _rows(self, file: Location, plane: int, tile: Shape, rows: slice) -> NDArray[Any] | None:
        shape = (rows.stop - rows.start, self.channels, tile[1])
        line = self.channels * tile[1] * np.dtype(self.dtype).itemsize
        start = (plane * self.joined * tile[0] + rows.start) * line
        if not file.size():
            return None
        if file.path:
            return np.memmap(file.path, self.dtype, "r", start, shape)
        data = file.read(start, start + shape[0] * line)
        return np.frombuffer(data or b"", self.dtype).reshape(shape)


@dataclasses.dataclass(frozen=True)
class Plane:
    """The first channel of one plane of a layer, as a raster."""

    layer: Layer
    plane: int
    files: tuple[str, ...] = ()

    @property
    def shape(self) -> Shape:
        """Rows and columns."""
        return self.layer.tiles.scene

    def read(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window."""
        return self.layer.get(self.plane, Window.of(rows, columns))[0]
