"""A band seen on another grid, by its nearest pixels."""

import dataclasses
import functools
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.readers.bands.base import Band
from scenefilt.stack.grid import Grid, Shape, is_geographic, parse_crs, same_crs

_STRIP_PIXELS = 1 << 22


@functools.lru_cache(maxsize=8)
def _transformer(source: str, target: str) -> Any:
    from pyproj import Transformer

    start, end = (parse_crs(crs).to_wkt() for crs in (source, target))
    return Transformer.from_crs(start, end, always_xy=True)


@dataclasses.dataclass(frozen=True)
class Resampled:
    """A band that lies on ``source``, read as if on ``target``. Beyond its edge all is NaN."""

    band: Band
    source: Grid
    target: Grid
    shape: Shape

    @property
    def dtype(self) -> np.dtype[Any]:
        """The type of what `load` returns."""
        return np.result_type(self.band.dtype, np.float32)

    @property
    def files(self) -> tuple[str, ...]:
        """The files of the band."""
        return self.band.files

    def locate(self, rows: NDArray[Any], columns: NDArray[Any]) -> tuple[NDArray[Any], ...]:
        """Find the band's row and column under each of some pixels, and whether it has them."""
        source, target = self.source, self.target
        y = (target.y + (rows + 0.5) * target.dy)[:, None]
        x = (target.x + (columns + 0.5) * target.dx)[None]
        if source.crs and target.crs and not same_crs(source.crs, target.crs):
            x, y = _transformer(target.crs, source.crs).transform(*np.broadcast_arrays(x, y))
        with np.errstate(invalid="ignore"):
            across = (x - source.x) / source.dx
            if is_geographic(source.crs or target.crs):
                across %= 360 / abs(source.dx)
            # A centre that falls on an edge must not be tipped either way by rounding.
            down, across = (np.floor(at + 1e-6) for at in ((y - source.y) / source.dy, across))
        height, width = self.band.shape
        inside = ((down >= 0) & (down < height)) & ((across >= 0) & (across < width))
        return *np.broadcast_arrays(down, across), inside

    def load(self, rows: slice, columns: slice) -> NDArray[Any]:
        """Read a window in strips, so that memory does not grow with a finer band."""
        down, across, inside = self.locate(np.r_[rows], np.r_[columns])
        out = np.full(inside.shape, np.nan, self.dtype)
        if not inside.any():
            return out
        down, across = down[inside].astype(np.intp), across[inside].astype(np.intp)
        left, right, end = int(across.min()), int(across.max()) + 1, int(down.max()) + 1
        step = max(1, _STRIP_PIXELS // (right - left))
        values = np.empty(down.size, self.dtype)
        for top in range(int(down.min()), end, step):
            if (here := (down >= top) & (down < top + step)).any():
                strip = self.band.load(slice(top, min(top + step, end)), slice(left, right))
                values[here] = strip[down[here] - top, across[here] - left]
        out[inside] = values
        return out
