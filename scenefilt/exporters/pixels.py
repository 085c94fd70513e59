"""What goes into the files of a pair, window by window."""

import dataclasses
from collections.abc import Collection, Mapping
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from scenefilt.exporters import reliability
from scenefilt.rasters.protocol import Raster
from scenefilt.rasters.windows import Window

#: ``coherence`` is that of the input, and ``reliability`` that of the filtered phase.
Content = Literal["igram", "phase", "coherence", "reliability", "mask"]


def layers_needed(
    contents: Collection[Content], threshold: float | None, present: Collection[Any]
) -> list[str]:
    """Name the variables of a stack that some contents are made from."""
    names = {"igram"}
    if "coherence" in contents or threshold:
        names |= {"coherence", "quality"}
    if "reliability" in contents:
        names.add("phase_std" if "phase_std" in present else "quality")
    return sorted(name for name in names if name in present)


@dataclasses.dataclass(frozen=True)
class Pixels:
    """The layers of one pair by name, with any ``mask``, and the least coherence to keep."""

    layers: Mapping[str, Raster]
    threshold: float | None

    def read(self, window: Window, contents: Collection[Content]) -> dict[Content, NDArray[Any]]:
        """Make a window of the interferogram and other contents, with NaN for no data."""
        igram = self.layers["igram"].read(*window.slices)
        valid = np.isfinite(igram) & (igram != 0)
        made: dict[Content, NDArray[Any]] = {"igram": igram}
        if "mask" in self.layers:
            valid &= np.abs(self.layers["mask"].read(*window.slices)) > 0
        if "coherence" in contents or self.threshold:
            made["coherence"] = self._coherence(window)
        if self.threshold:
            valid &= made["coherence"] >= np.float32(self.threshold)
        if "reliability" in contents:
            made["reliability"] = self._reliability(window)
        if "phase" in contents:
            made["phase"] = np.angle(igram)
        made = {name: np.where(valid, values, np.nan) for name, values in made.items()}
        return made | {"mask": valid}

    def _coherence(self, window: Window) -> NDArray[Any]:
        names = [name for name in ("coherence", "quality") if name in self.layers]
        found = [self.layers[name].read(*window.slices) for name in names]
        return np.clip(np.where(np.isnan(found[0]), found[-1], found[0]), 0, 1)

    def _reliability(self, window: Window) -> NDArray[Any]:
        if "phase_std" in self.layers:
            return reliability.of_variance(self.layers["phase_std"].read(*window.slices) ** 2)
        igram = self.layers["igram"]
        wide = window.padded(reliability.HALO, 1, igram.shape)
        variance = window.cut(reliability.scatter(igram.read(*wide.slices)), wide)
        if "quality" in self.layers:
            variance += reliability.smooth_error(self.layers["quality"].read(*window.slices))
        return reliability.of_variance(variance)
