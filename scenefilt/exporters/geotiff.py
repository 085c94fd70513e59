"""Tiled GeoTIFF, with NaN for no data. Speckle hardly compresses, so it is not compressed."""

import dataclasses
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.exporters.files import Image, Layout, Scene
from scenefilt.readers.bands.gdal import opened
from scenefilt.stack.grid import parse_crs

_TILE = 256


@dataclasses.dataclass(frozen=True)
class _Tiff(Image):
    fill: float = np.nan

    def create(self, folder: Path) -> None:
        from rasterio import Affine

        (rows, columns), grid = self.scene.shape, self.scene.grid
        profile: dict[str, Any] = {"height": rows, "width": columns, "count": 1}
        profile.update(driver="GTiff", dtype=self.dtype, nodata=self.fill, bigtiff="IF_SAFER")
        profile.update(tiled=True, blockxsize=_TILE, blockysize=_TILE, sparse_ok=True)
        if grid:
            profile.update(
                transform=Affine.from_gdal(*grid.gdal), crs=grid.crs and parse_crs(grid.crs)
            )
        with opened(str(folder / self.name), "w", **profile) as dataset:
            dataset.set_band_description(1, self.content)

    def write(self, folder: Path, top: int, left: int, values: NDArray[Any]) -> None:
        window = ((top, top + values.shape[0]), (left, left + values.shape[1]))
        with opened(str(folder / self.name), "r+") as dataset:
            dataset.write(values, 1, window=window)


def _with_coherence(image: Image, scene: Scene) -> Layout:
    coherence = _Tiff(f"{scene.label}.cor.tif", scene, "coherence", "float32")
    return Layout([image, coherence] if scene.has_coherence else [image])


def complex_layout(scene: Scene) -> Layout:
    """Lay out the complex values and the coherence."""
    return _with_coherence(_Tiff(f"{scene.label}.int.tif", scene, "igram", "complex64"), scene)


def phase_layout(scene: Scene) -> Layout:
    """Lay out the phase in radians and the coherence."""
    return _with_coherence(_Tiff(f"{scene.label}.phase.tif", scene, "phase", "float32"), scene)
