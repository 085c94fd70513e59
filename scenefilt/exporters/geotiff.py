"""Tiled GeoTIFF, with NaN for no data. Speckle hardly compresses, so it is not compressed."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.exporters.files import Image, Layout, Scene
from scenefilt.exporters.pixels import Content
from scenefilt.rasters.windows import Window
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
            dataset.set_band_description(1, self.content.replace("reliability", "coherence"))
            dataset.update_tags(**self.scene.tags)

    def write(self, folder: Path, window: Window, made: Mapping[Content, NDArray[Any]]) -> None:
        with opened(str(folder / self.name), "r+") as dataset:
            dataset.write(self._encoded(made[self.content]), 1, window=(window[:2], window[2:]))


def complex_layout(scene: Scene) -> Layout:
    """Lay out the complex values and the coherence."""
    return _layout(scene, "igram", f"{scene.label}.int.tif")


def phase_layout(scene: Scene) -> Layout:
    """Lay out the phase in radians and the coherence."""
    return _layout(scene, "phase", f"{scene.label}.phase.tif")


def _layout(scene: Scene, content: Content, name: str) -> Layout:
    coherence = [_tiff(f"{scene.label}.cor.tif", scene, "coherence")] * scene.has_coherence
    return Layout([_tiff(name, scene, content), *coherence])


def beside(scene: Scene, stem: str, radians: bool) -> Layout:
    """Lay out a filtered pair as phase or as complex values, and its coherence."""
    image = _tiff(f"filt_{stem}.tif", scene, "phase" if radians else "igram")
    return Layout([image, _tiff(f"filt_{stem}.cor.tif", scene, "reliability")])


def _tiff(name: str, scene: Scene, content: Content) -> Image:
    return _Tiff(name, scene.north_up(), content, "complex64" if content == "igram" else "float32")
