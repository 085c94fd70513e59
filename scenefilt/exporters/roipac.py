"""ROI_PAC: little-endian binary with an ``.rsc``."""

import dataclasses
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
from numpy.typing import NDArray

from scenefilt.exporters import gamma
from scenefilt.exporters.files import Image, Layout, Scene
from scenefilt.exporters.pixels import Content
from scenefilt.rasters.windows import Window
from scenefilt.readers.sidecars.text import read_text

# MintPy adds these, which describe the input's bytes and not the pair.
_OF_THE_FILE = ("DATA_TYPE", "BANDS", "INTERLEAVE", "BYTE_ORDER", "FILE_TYPE", "FILE_PATH")


@dataclasses.dataclass(frozen=True)
class _WithAmplitude(Image):
    """Each line of values follows a line of amplitude."""

    def write(self, folder: Path, window: Window, made: Mapping[Content, NDArray[Any]]) -> None:
        for band, values in enumerate((np.sqrt(np.abs(made["igram"])), made[self.content])):
            self._write_band(folder, window, values, band, 2)


def beside(scene: Scene, source: Path) -> Layout:
    """Lay out what ``filter.pl`` writes, and a coherence. Both get the input's whole ``.rsc``."""
    fields = _resource(source)
    big = fields.get("BYTE_ORDER", "").lower().startswith("b")
    if big or fields.get("PROCESSOR", "").lower() == "gamma":  # with MintPy's .rsc
        return gamma.beside(scene, source)
    stem = source.stem.removeprefix("filt_")
    images = [
        Image(f"filt_{stem}.int", scene, "igram", "<c8"),
        _WithAmplitude(f"filt_{stem}.cor", scene, "reliability", "<f4"),
    ]
    fields = {key: value for key, value in fields.items() if key not in _OF_THE_FILE}
    fields["TIFFTAG_SOFTWARE"] = scene.tags["TIFFTAG_SOFTWARE"].replace(" ", "_")
    text = "".join(f"{key:<40} {value}\n" for key, value in fields.items())
    return Layout(images, {f"{image.name}.rsc": text for image in images})


def _resource(source: Path) -> dict[str, str]:
    spellings = (Path(f"{source}.{ending}") for ending in ("rsc", "RSC", "Rsc"))
    lines = read_text(next(filter(Path.exists, spellings), Path(f"{source}.rsc"))).splitlines()
    words = (line.split(None, 1) for line in lines)
    return {found[0].upper(): found[1].strip() for found in words if len(found) == 2}
