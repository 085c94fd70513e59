"""The files of one exported pair."""

import dataclasses
from pathlib import Path
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from scenefilt.stack.grid import Grid, Shape, parse_crs

Content = Literal["igram", "phase", "coherence", "mask"]
_ENVI_TYPES = {"u1": 1, "f4": 4, "c8": 6}


@dataclasses.dataclass(frozen=True)
class Scene:
    """What a format needs to know of a pair."""

    label: str
    shape: Shape
    grid: Grid | None
    has_coherence: bool


@dataclasses.dataclass(frozen=True)
class Image:
    """A headerless file of one band, with 0 for no data."""

    name: str
    scene: Scene
    content: Content
    dtype: str
    fill: float = 0

    def values(self, igram: NDArray[Any], coherence: Any, valid: NDArray[Any]) -> NDArray[Any]:
        """Make a window of this file from that of the stack."""
        if self.content == "mask":
            return valid.astype(self.dtype)
        if self.content == "coherence":
            values, valid = np.clip(coherence, 0, 1), valid & np.isfinite(coherence)
        else:
            values = np.angle(igram) if self.content == "phase" else igram
        fill = complex(self.fill, self.fill) if self.content == "igram" else self.fill
        return np.where(valid, values, fill).astype(self.dtype, "C", copy=False)

    def create(self, folder: Path) -> None:
        """Make the file, empty."""
        (folder / self.name).touch()

    def write(self, folder: Path, top: int, left: int, values: NDArray[Any]) -> None:
        """Write a window."""
        columns = self.scene.shape[1]
        runs = [values] if values.shape[1] == columns else values
        with (folder / self.name).open("r+b") as file:
            for row, run in enumerate(runs, top):
                file.seek((row * columns + left) * values.itemsize)
                file.write(run.data)


@dataclasses.dataclass(frozen=True)
class Layout:
    """The images of a pair, the interferogram first, and its sidecars' texts by name."""

    images: list[Image]
    texts: dict[str, str] = dataclasses.field(default_factory=dict)

    @property
    def names(self) -> list[str]:
        """The names of all its files."""
        return [*(image.name for image in self.images), *self.texts]

    def renamed(self, name: str) -> "Layout":
        """Give the interferogram another name."""
        return Layout(
            [dataclasses.replace(self.images[0], name=name), *self.images[1:]], self.texts
        )

    def create(self, folder: Path) -> None:
        """Write the sidecars, and make the images empty."""
        for image in self.images:
            image.create(folder)
        for name, text in self.texts.items():
            (folder / name).write_text(text, "utf-8", newline="\n")


def envi_headers(images: list[Image]) -> dict[str, str]:
    """Describe headerless files so that GDAL opens them."""
    return {f"{image.name}.hdr": _envi_header(image) for image in images}


def _envi_header(image: Image) -> str:
    (rows, columns), grid, dtype = image.scene.shape, image.scene.grid, np.dtype(image.dtype).str
    fields: dict[str, Any] = {
        "samples": columns,
        "lines": rows,
        "bands": 1,
        "header offset": 0,
        "file type": "ENVI Standard",
        "data type": _ENVI_TYPES[dtype[1:]],
        "interleave": "bsq",
        "byte order": int(dtype[0] == ">"),
    }
    if grid:
        x, dx, _, y, _, dy = grid.gdal
        fields["map info"] = f"{{Arbitrary, 1, 1, {x!r}, {y!r}, {dx!r}, {-dy!r}}}"
    if grid and grid.crs:
        fields["coordinate system string"] = f"{{{parse_crs(grid.crs).to_wkt()}}}"
    return "ENVI\n" + "".join(f"{key} = {value}\n" for key, value in fields.items())
