"""Windows of a scene, and regular grids of them. Plain arithmetic, with no Dask."""

import dataclasses
from collections.abc import Iterator
from typing import Any, NamedTuple

from numpy.typing import NDArray

Shape = tuple[int, int]


def cells(pixels: int, cell: int) -> int:
    """Count the cells that cover a length."""
    return -(-pixels // cell)


def round_up(pixels: int, grid: int) -> int:
    """Round a length up to a multiple of ``grid``."""
    return cells(pixels, grid) * grid


class Window(NamedTuple):
    """The rows from ``top`` up to ``bottom`` and the columns from ``left`` up to ``right``."""

    top: int
    bottom: int
    left: int
    right: int

    @classmethod
    def whole(cls, shape: Shape) -> "Window":
        """Return the window that is all of a scene."""
        return cls(0, shape[0], 0, shape[1])

    @classmethod
    def of(cls, rows: slice, columns: slice) -> "Window":
        """Return the window of two slices that have a start and a stop."""
        return cls(rows.start, rows.stop, columns.start, columns.stop)

    @property
    def shape(self) -> Shape:
        """Rows and columns."""
        return self.bottom - self.top, self.right - self.left

    @property
    def slices(self) -> tuple[slice, slice]:
        """The window as slices of the scene."""
        return slice(self.top, self.bottom), slice(self.left, self.right)

    def shifted(self, rows: int, columns: int) -> "Window":
        """Move the window down and to the right."""
        return Window(
            self.top + rows, self.bottom + rows, self.left + columns, self.right + columns
        )

    def within(self, outer: "Window") -> "Window":
        """Count from the corner of another window."""
        return self.shifted(-outer.top, -outer.left)

    def overlap(self, other: "Window") -> "Window":
        """Return what two windows that meet have in common."""
        return Window(
            max(self.top, other.top),
            min(self.bottom, other.bottom),
            max(self.left, other.left),
            min(self.right, other.right),
        )

    def in_cells(self, cell: int) -> "Window":
        """Return the cells that the window touches."""
        return Window(
            self.top // cell, cells(self.bottom, cell), self.left // cell, cells(self.right, cell)
        )

    def in_pixels(self, cell: int) -> "Window":
        """Return the pixels of a window of cells."""
        return Window(*(edge * cell for edge in self))

    def padded(self, halo: int, grid: int, scene: Shape) -> "Window":
        """Grow to the grid, then by the halo rounded up to the grid, but not beyond the scene."""
        top, bottom, left, right = (edge * grid for edge in self.in_cells(grid))
        halo = round_up(halo, grid)
        grown = Window(top - halo, bottom + halo, left - halo, right + halo)
        return grown.overlap(Window.whole(scene))

    def cut(self, array: NDArray[Any], covered: "Window") -> NDArray[Any]:
        """View this window in an array whose last two axes span the window ``covered``."""
        return array[..., *self.within(covered).slices]


@dataclasses.dataclass(frozen=True)
class Tiles:
    """A scene cut into tiles of one size, but for those at the bottom and on the right."""

    scene: Shape
    tile: Shape

    @property
    def counts(self) -> Shape:
        """Tiles down and across."""
        return cells(self.scene[0], self.tile[0]), cells(self.scene[1], self.tile[1])

    def __len__(self) -> int:
        return self.counts[0] * self.counts[1]

    def __iter__(self) -> Iterator[tuple[int, int]]:
        return self.touching(Window.whole(self.scene))

    def __getitem__(self, index: tuple[int, int]) -> Window:
        (i, j), (rows, columns) = index, self.tile
        window = Window(i * rows, (i + 1) * rows, j * columns, (j + 1) * columns)
        return window.overlap(Window.whole(self.scene))

    def in_cells(self, cell: int) -> "Tiles":
        """Return the same tiles, which must start on whole cells, counted in cells."""
        scene, tile = (
            Window.whole(shape).in_cells(cell).shape for shape in (self.scene, self.tile)
        )
        return Tiles(scene, tile)

    def touching(self, window: Window) -> Iterator[tuple[int, int]]:
        """List the indices of the tiles that hold part of a window, row by row."""
        rows, columns = self.tile
        for i in range(window.top // rows, cells(window.bottom, rows)):
            for j in range(window.left // columns, cells(window.right, columns)):
                yield i, j
