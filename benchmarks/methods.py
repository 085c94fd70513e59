"""Time, accuracy and memory of every method beside its peers, on one core.

    python benchmarks/methods.py [NAME ...] [--side 2048]

Times are multiples of D, what dolphin's ``goldstein(z, 0.5, 32)`` takes on the same array in the
same run. The peers are used where installed:

    pip install scikit-image bm3d && pip install --no-deps dolphin

``bm3d`` takes minutes. Each row runs in a process of its own, so that its memory is its own.
"""

import argparse
import concurrent.futures
import contextlib
import functools
import importlib.util
import multiprocessing
import os
import runpy
import threading
import time
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any

import dask
import numpy as np
import psutil
import scipy
import xarray as xr

import scenefilt as sf

#: The most that each method may take per pair, in D.
TARGETS = {
    "boxcar": 0.1,
    "goldstein": 0.25,
    "tv": 2,
    "auto": 2,
    "nsst": 10,
    "pfnet": 15,
    "nlws": 40,
}
# Quick rows are repeated for this long, and the best time counts.
_REPEAT_SECONDS = 6


@functools.cache
def _dolphin_filter() -> Callable[..., Any]:
    # By its path, since the filter needs only NumPy and the package needs much more.
    package = Path(importlib.util.find_spec("dolphin").origin)
    return runpy.run_path(str(package.with_name("goldstein.py")))["goldstein"]


def _dolphin(z: Any) -> Any:
    return _dolphin_filter()(z, 0.5, 32)


def _scipy(z: Any) -> Any:
    return scipy.ndimage.uniform_filter(z, 5)


def _skimage(z: Any) -> Any:
    from skimage.restoration import denoise_tv_chambolle

    unit = np.sign(z)
    return denoise_tv_chambolle(unit.real, 0.5) + 1j * denoise_tv_chambolle(unit.imag, 0.5)


def _bm3d(z: Any) -> Any:
    import bm3d
    from skimage.restoration import estimate_sigma

    profile = bm3d.BM3DProfile()
    profile.num_threads = 1
    unit = np.sign(z)
    real, imaginary = (bm3d.bm3d(p, estimate_sigma(p), profile) for p in (unit.real, unit.imag))
    return real + 1j * imaginary


#: By the name of its package: what each peer is, and its call on one interferogram.
PEERS = {
    "dolphin": ("dolphin's Goldstein", _dolphin),
    "scipy": ("SciPy's 5 x 5 boxcar", _scipy),
    "skimage": ("scikit-image's TV", _skimage),
    "bm3d": ("bm3d", _bm3d),
}


def _filtered(name: str, stack: xr.Dataset) -> Any:
    if name in PEERS:
        return PEERS[name][1](stack.igram.values[0])
    if name == "joint":
        return sf.denoise(stack, name).igram.values[0]
    return sf.denoise(stack.igram.values[0], name)


@contextlib.contextmanager
def _memory() -> Iterator[list[int]]:
    """Sample the resident memory, in bytes."""
    process, done = psutil.Process(), threading.Event()
    samples = [process.memory_info().rss]

    def sample() -> None:
        while not done.wait(0.005):
            samples.append(process.memory_info().rss)

    thread = threading.Thread(target=sample)
    thread.start()
    yield samples
    done.set()
    thread.join()


def measure(name: str, side: int) -> tuple[float, float, float]:
    """Return the seconds per pair, the error in rad^2 and the extra memory in MB."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    dask.config.set(scheduler="synchronous")
    bperp = (900, 500, 200) if name == "joint" else (900,)
    stack = sf.simulate((side, side), bperp=bperp, coherence=0.6).compute()
    _filtered(name, stack.isel(y=slice(160), x=slice(160)))  # loads and compiles
    times: list[float] = []
    with _memory() as samples:
        while sum(times) < _REPEAT_SECONDS and len(times) < 10:
            result, start = None, time.perf_counter()
            result = _filtered(name, stack)
            times.append(time.perf_counter() - start)
    error = np.mean(np.angle(result * np.exp(-1j * stack.truth.values[0])) ** 2)
    return min(times) / len(bperp), float(error), (max(samples) - samples[0]) / 1e6


def main() -> None:
    everything = [*TARGETS, "joint", *PEERS]
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join(everything))
    parser.add_argument("--side", type=int, default=2048)
    arguments = parser.parse_args()
    if unknown := set(arguments.names) - set(everything):
        parser.error(f"unknown: {', '.join(unknown)}")
    if not importlib.util.find_spec("dolphin"):
        parser.error("dolphin is missing; pip install --no-deps dolphin")

    print("| Method | Time in D | At most | s per megapixel | Error, rad² | Memory, MB |")
    print("|---|--:|--:|--:|--:|--:|")
    spawn = multiprocessing.get_context("spawn")
    ratios: dict[str, float] = {}
    with concurrent.futures.ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        for name in dict.fromkeys(["dolphin", *(arguments.names or everything)]):
            if name in PEERS and not importlib.util.find_spec(name):
                continue
            seconds, error, memory = pool.submit(measure, name, arguments.side).result()
            if name == "dolphin":
                unit = seconds
            ratios[name] = seconds / unit
            most = 3 * ratios.get("auto", np.nan) if name == "joint" else TARGETS.get(name, np.nan)
            limit = "" if np.isnan(most) else f"{most:.3g}" + " MISSED" * (ratios[name] > most)
            label = PEERS[name][0] if name in PEERS else f"`{name}`"
            rate = seconds / arguments.side**2 * 1e6
            print(
                f"| {label} | {ratios[name]:.3g} | {limit} | {rate:.3g} | {error:.3f} "
                f"| {memory:.0f} |",
                flush=True,
            )


if __name__ == "__main__":
    main()
