"""One pass of a U-Net over three carriers."""

from collections.abc import Callable

import numpy as np

from scenefilt.filters.fringenet.carriers import dominant_fringes
from scenefilt.filters.fringenet.single_scale import features, finish
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.smoothing import gaussian


def predict(weighted: Complex, run: Callable[..., list[Real]]) -> tuple[Complex, Real]:
    """Return the unit phasor, and a rough error in radians from the length of the estimate."""
    rough = [*(dominant_fringes(weighted, patch) for patch in (32, 16)), gaussian(weighted, 3.5)]
    inputs, frames = features.encode(weighted, rough)
    found = features.decode(run(inputs[None])[0], frames)
    std = np.sqrt(-2 * np.log(np.clip(np.abs(found), 0.01, 0.999)))
    return finish.despiked(finish.steadied(found), phasor.unit(weighted)), std
