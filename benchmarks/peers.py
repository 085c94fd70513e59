"""Other people's filters, each from one interferogram to one with the filtered phase.

pip install scikit-image bm3d && pip install --no-deps dolphin
"""

import functools
import importlib.util
import runpy
from collections.abc import Callable
from pathlib import Path

import numpy as np
from scipy import ndimage

Array = np.ndarray


def is_installed(package: str) -> bool:
    return importlib.util.find_spec(package) is not None


@functools.cache
def _dolphin_filter() -> Callable[..., Array]:
    # By its path, since the filter needs only NumPy and the package needs much more.
    package = Path(importlib.util.find_spec("dolphin").origin)
    return runpy.run_path(str(package.with_name("goldstein.py")))["goldstein"]


def dolphin(z: Array, alpha: float = 0.5, patch: int = 32) -> Array:
    return _dolphin_filter()(z, alpha, patch)


def boxcar(z: Array) -> Array:
    return ndimage.uniform_filter(z, 5)


def gaussian(z: Array, deviation: float, stretch: float, unit: bool) -> Array:
    widths = deviation, deviation * stretch
    return ndimage.gaussian_filter(np.sign(z) if unit else z, widths, truncate=3)


def total_variation(z: Array, weight: float = 0.5) -> Array:
    from skimage.restoration import denoise_tv_chambolle

    unit = np.sign(z)
    return denoise_tv_chambolle(unit.real, weight) + 1j * denoise_tv_chambolle(unit.imag, weight)


def bm3d(z: Array) -> Array:
    import bm3d
    from skimage.restoration import estimate_sigma

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    unit = np.sign(z)
    real, imaginary = (bm3d.bm3d(p, estimate_sigma(p), profile) for p in (unit.real, unit.imag))
    return real + 1j * imaginary
