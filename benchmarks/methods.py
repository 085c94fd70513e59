"""Time, accuracy and memory of every method beside its peers, on one core.

    python benchmarks/methods.py [NAME ...] [--side 2048] [--runs 5]

Times are multiples of D, what dolphin's ``goldstein(z, 0.5, 32)`` takes on the same array. Each
call follows one of dolphin's, so that both meet the same load, and a figure is the median of those
ratios. ``auto`` and ``joint`` compute ``phase_std`` too. See peers.py for what to install; ``bm3d``
takes minutes, and runs only when it is named. Each row runs in a process of its own.
"""

import argparse
import concurrent.futures
import contextlib
import multiprocessing
import os
import threading
import time
from collections.abc import Iterator
from typing import Any

import dask
import numpy as np
import peers
import psutil
import xarray as xr

import scenefilt as sf

METHODS = ("boxcar", "goldstein", "tv", "auto", "joint", "nsst", "nlws", "pfnet")
#: By the name of its package: what each peer is, and its call on one interferogram.
PEERS = {
    "dolphin": ("dolphin's Goldstein", peers.dolphin),
    "scipy": ("SciPy's 5 x 5 boxcar", peers.boxcar),
    "skimage": ("scikit-image's TV", peers.total_variation),
    "bm3d": ("bm3d", peers.bm3d),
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


def _timed(name: str, stack: xr.Dataset) -> float:
    start = time.perf_counter()
    _filtered(name, stack)
    return time.perf_counter() - start


def measure(name: str, side: int, runs: int) -> tuple[float, float, float, float]:
    """Return the time per pair in D and in seconds, the error in rad^2, and the memory in MB."""
    if hasattr(os, "sched_setaffinity"):
        os.sched_setaffinity(0, {max(os.sched_getaffinity(0))})
    dask.config.set(scheduler="synchronous")
    bperp = (900, 500, 200) if name == "joint" else (900,)
    stack = sf.simulate((side, side), bperp=bperp, coherence=0.6).compute()
    for one in (name, "dolphin"):
        _filtered(one, stack.isel(y=slice(160), x=slice(160)))  # loads and compiles
    with _memory() as samples:
        result = _filtered(name, stack)
    error = np.mean(np.angle(result * np.exp(-1j * stack.truth.values[0])) ** 2)
    times = [(_timed("dolphin", stack), _timed(name, stack) / len(bperp)) for _ in range(runs)]
    unit, seconds = np.transpose(times)
    ratio = 1 if name == "dolphin" else np.median(seconds / unit)
    return ratio, np.median(seconds), error, (max(samples) - samples[0]) / 1e6


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("names", nargs="*", metavar="NAME", help=", ".join([*METHODS, *PEERS]))
    parser.add_argument("--side", type=int, default=2048)
    parser.add_argument("--runs", type=int, default=5)
    arguments = parser.parse_args()
    present = list(filter(peers.is_installed, PEERS))
    if "dolphin" not in present:
        parser.error("dolphin is missing; pip install --no-deps dolphin")
    if unknown := set(arguments.names) - {*METHODS, *present}:
        parser.error(f"unknown, or not installed: {', '.join(unknown)}")

    print("| Method | Time in D | s per megapixel | Error, rad² | Memory, MB |")
    print("|---|--:|--:|--:|--:|")
    spawn = multiprocessing.get_context("spawn")
    with concurrent.futures.ProcessPoolExecutor(1, spawn, max_tasks_per_child=1) as pool:
        for name in arguments.names or [*METHODS, *(name for name in present if name != "bm3d")]:
            figures = pool.submit(measure, name, arguments.side, arguments.runs)
            ratio, seconds, error, memory = figures.result()
            label = PEERS[name][0] if name in PEERS else f"`{name}`"
            rate = seconds / arguments.side**2 * 1e6
            print(
                f"| {label} | {ratio:.3g} | {rate:.3g} | {error:.3f} | {memory:.0f} |", flush=True
            )


if __name__ == "__main__":
    main()
