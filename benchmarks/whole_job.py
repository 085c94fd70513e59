"""The whole job, files to Zarr on two workers, against the script that a user would write.

    python benchmarks/whole_job.py [--size 1.0] [--folder DIR] [--dolphin PATH/goldstein.py]

That script is `users_script`: ``map_overlap`` around dolphin's Goldstein filter, then
``to_zarr``. Both filter with alpha 0.5 and patches of 32, and both are timed from the start of
Python to its end. scenefilt also writes ``quality`` and counts residues, which the script does
not. The full size, 320 megapixels, needs 9 GB of disk and two idle cores.
"""

import argparse
import importlib.util
import runpy
import tempfile
from pathlib import Path
from typing import Any

from measured_jobs import make_pairs, scaled, show, verdict, watch

CHUNK = 2048
SCENEFILT = "from scenefilt.cli import main; raise SystemExit(main())"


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


def _difference(ours: Path, theirs: Path) -> float:
    """Return the median phase difference in a corner, to show that the two did the same job."""
    import numpy as np
    import xarray as xr

    corner = {"y": slice(64, 1024), "x": slice(64, 1024)}
    first, second = (xr.open_zarr(s, consolidated=False).igram[corner] for s in (ours, theirs))
    return float(np.median(np.abs(np.angle(first.values * second.values.conj()))))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--size", type=float, default=1.0, help="scales the number of pixels")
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

    def scenefilt(file: Path, width: int, store: Path) -> Any:
        options = ["--width", width, "--method", "goldstein", "--alpha", 0.5, "--patch", 32]
        return watch(["-c", SCENEFILT, "denoise", file, *options, "--workers", 2, "-o", store])

    with tempfile.TemporaryDirectory(dir=arguments.folder) as root:
        small = make_pairs(Path(root, "small"), (64, 64)) / "pair000.int"
        scenefilt(small, 64, Path(root, "small.zarr"))  # so that the measured run does not compile
        file = make_pairs(Path(root, "in"), shape) / "pair000.int"
        stores = Path(root, "ours.zarr"), Path(root, "theirs.zarr")
        ours = scenefilt(file, shape[1], stores[0])
        given = ["--size", arguments.size, "--dolphin", source]
        theirs = watch([__file__, *given, "--script", file, stores[1]])
        print(f"{shape[0] * shape[1] / 1e6:.0f} megapixels")
        show("scenefilt denoise", ours)
        show("the user's script", theirs)
        print(f"  median difference of their phases: {_difference(*stores):.3f} rad")
    verdict("times as fast", theirs.seconds / ours.seconds, least=2.5)
    verdict("share of the script's memory", ours.peak / theirs.peak, most=1)


if __name__ == "__main__":
    main()
