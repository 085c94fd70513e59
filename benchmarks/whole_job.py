"""The whole job, files to Zarr on two workers, against the script that a user would write.

    python benchmarks/whole_job.py [--size 1.0] [--runs 3] [--folder DIR] [--dolphin goldstein.py]

That script is `users_script`: ``map_overlap`` around dolphin's Goldstein filter, then ``to_zarr``.
It and our ``goldstein`` filter with alpha 0.5 and patches of 32. scenefilt also writes ``quality``
and counts residues, and ``auto`` writes ``phase_std``. The jobs take turns, each timed from the
start of Python to its end, and the figures are medians. The full size, 320 megapixels, needs 9 GB
of disk and two idle cores.
"""

import argparse
import importlib.util
import runpy
import shutil
import statistics
import tempfile
from pathlib import Path
from typing import Any

from measured_jobs import SCENEFILT, Run, make_pairs, scaled, watch

CHUNK = 2048


def _read(path: str, shape: tuple[int, int], block_info: Any = None) -> Any:
    import numpy as np

    rows, columns = (slice(*span) for span in block_info[None]["array-location"])
    return np.array(np.memmap(path, np.complex64, "r", shape=shape)[rows, columns])


def _goldstein(block: Any, source: str) -> Any:
    # By its path, since the filter needs only NumPy and the package needs much more.
    return runpy.run_path(source)["goldstein"](block, 0.5, 32).astype("complex64", copy=False)


def users_script(path: str, shape: tuple[int, int], store: str, source: str) -> None:
    """Do the job carefully in plain Dask: workers read, chunks and halo suit the patches."""
    import dask.array as da
    import numpy as np
    import xarray as xr
    from distributed import Client

    meta = np.empty((0, 0), np.complex64)
    chunks = da.core.normalize_chunks(CHUNK, shape)
    igram = da.map_blocks(_read, path, shape, chunks=chunks, meta=meta)
    clean = da.map_overlap(_goldstein, igram, depth=16, boundary="none", meta=meta, source=source)
    loopback = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0"}
    with Client(n_workers=2, threads_per_worker=1, **loopback):
        xr.Dataset({"igram": (("y", "x"), clean.rechunk(CHUNK))}).to_zarr(store, consolidated=False)


def _corner(store: Path) -> Any:
    import xarray as xr

    return xr.open_zarr(store, consolidated=False).igram[..., 64:1024, 64:1024].values


def _report(runs: dict[str, list[Run]], corners: dict[str, Any]) -> None:
    import numpy as np

    print("| Job | Time, s | Share of the script's time | Peak memory of all processes, MB |")
    print("|---|--:|--:|--:|")
    for name, own in runs.items():
        shares = (a.seconds / b.seconds for a, b in zip(own, runs["script"], strict=True))
        seconds = statistics.median(run.seconds for run in own)
        peak = statistics.median(run.peak for run in own) / 1e6
        label = "The script" if name == "script" else f"`{name}`"
        print(f"| {label} | {seconds:.1f} | {statistics.median(shares):.2f} | {peak:,.0f} |")
    # To show that the two did the same job.
    difference = np.median(np.abs(np.angle(corners["goldstein"] * corners["script"].conj())))
    print(f"\nThe phases of `goldstein` and the script differ by a median of {difference:.3f} rad.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--size", type=float, default=1.0, help="scales the number of pixels")
    parser.add_argument("--runs", type=int, default=3)
    parser.add_argument("--folder", type=Path, help="where to put the files, which are removed")
    parser.add_argument("--dolphin", type=Path, help="dolphin's goldstein.py, if not installed")
    parser.add_argument("--script", nargs=2, help=argparse.SUPPRESS)
    arguments = parser.parse_args()
    installed = importlib.util.find_spec("dolphin")
    if not arguments.dolphin and not (installed and installed.origin):
        parser.error("dolphin is missing; pip install --no-deps dolphin, or give --dolphin")
    source = arguments.dolphin or Path(installed.origin).with_name("goldstein.py")
    shape = scaled((4000, 8000), 10 * arguments.size)
    if arguments.script:
        users_script(arguments.script[0], shape, arguments.script[1], str(source))
        return

    def job(name: str, file: Path, width: int, store: Path) -> Run:
        if name == "script":
            given = ["--size", arguments.size, "--dolphin", source]
            return watch([__file__, *given, "--script", file, store])
        options = ["--method", name, *["--alpha", 0.5, "--patch", 32] * (name == "goldstein")]
        options += ["--width", width, "--workers", 2]
        return watch(["-c", SCENEFILT, "denoise", file, *options, "-o", store])

    runs: dict[str, list[Run]] = {"goldstein": [], "auto": [], "script": []}
    corners = {}
    with tempfile.TemporaryDirectory(dir=arguments.folder) as root:
        small = make_pairs(Path(root, "small"), (64, 64)) / "pair000.int"
        for name in ("goldstein", "auto"):
            job(name, small, 64, Path(root, f"{name}.zarr"))  # so that no measured run compiles
        file, store = make_pairs(Path(root, "in"), shape) / "pair000.int", Path(root, "out.zarr")
        for name in [*runs] * arguments.runs:
            runs[name].append(job(name, file, shape[1], store))
            corners[name] = _corner(store)
            shutil.rmtree(store)
    print(f"{shape[0] * shape[1] / 1e6:.0f} megapixels\n")
    _report(runs, corners)


if __name__ == "__main__":
    main()
