"""How memory and time grow with the scene, the pairs and the workers, and what a resume saves.

    python benchmarks/scaling.py [PART ...] [--size 1.0] [--folder DIR]

Each job is a process of its own, files to Zarr, and its memory is the sum over all its
processes. ``--size`` scales the pixels of every part but ``planning``. The full size needs 11 GB
of disk and two idle cores.
"""

import argparse
import concurrent.futures
import filecmp
import shutil
import tempfile
from pathlib import Path

from measured_jobs import Run, job, make_pairs, scaled, show, verdict

SWATH = (13_000, 21_000)


def _growth(small: Run, large: Run) -> None:
    verdict("peak memory grows by", large.peak / small.peak, most=1.3)
    verdict("time grows by", large.seconds / small.seconds, most=11)
    verdict("time in write grows by", large.report["writing"] / small.report["writing"], most=11)


def pixels(folder: Path, size: float) -> None:
    """Ten times the pixels, with goldstein."""
    runs = []
    for factor in (1, 10):
        shape = scaled((4000, 8000), size * factor)
        inputs = make_pairs(folder / f"in{factor}", shape)
        runs.append(job(inputs, shape[1], folder / f"{factor}.zarr", "goldstein"))
        show(f"{shape[0] * shape[1] / 1e6:.0f} megapixels", runs[-1])
    _growth(*runs)


def pairs(folder: Path, size: float) -> None:
    """Ten times the pairs, with nsst."""
    runs, shape = [], scaled((1024, 1024), size)
    for count in (4, 40):
        inputs = make_pairs(folder / f"in{count}", shape, count)
        runs.append(job(inputs, shape[1], folder / f"{count}.zarr", "nsst"))
        show(f"{count} pairs of {shape[0]} x {shape[1]}", runs[-1])
    _growth(*runs)


def swath(folder: Path, size: float) -> None:
    """One full scene through nsst, on two workers of 2 GB."""
    shape = scaled(SWATH, size)
    run = job(make_pairs(folder / "in", shape), shape[1], folder / "out.zarr", "nsst")
    show(f"{shape[0]} x {shape[1]}", run)
    # Dask starts to spill at 70 % of a worker's limit.
    verdict("largest process, GB", run.largest_process / 1e9, most=1.4)
    verdict("bytes spilled", run.report["spilled"], most=0)
    verdict("workers restarted", run.report["restarts"], most=0)


def workers(folder: Path, size: float) -> None:
    """Two workers against two jobs of one worker side by side, with nsst."""
    # Long enough that the few seconds of checks before the first tile do not decide it.
    shape = scaled((3840, 3840), size)
    half, whole = (make_pairs(folder / f"in{count}", shape, count) for count in (2, 4))
    with concurrent.futures.ThreadPoolExecutor(2) as pool:
        stores = (folder / "a.zarr", folder / "b.zarr")
        apart = list(pool.map(lambda store: job(half, shape[1], store, "nsst", workers=1), stores))
    together = job(whole, shape[1], folder / "both.zarr", "nsst")
    for run in apart:
        show("2 pairs on one worker", run)
    show("4 pairs on two workers", together)
    combined = sum(2 / run.report["writing"] for run in apart)
    verdict("share of their throughput", 4 / together.report["writing"] / combined, least=0.85)


def planning(folder: Path, size: float) -> None:
    """From starting Python to the first tile of 300 full scenes, with nsst."""
    inputs = make_pairs(folder / "in", SWATH, 300, rows=4)
    run = job(inputs, SWATH[1], folder / "out.zarr", "nsst", workers=0, stop_at=0)
    verdict("seconds", run.seconds, most=10)
    verdict("peak memory, MB", run.peak / 1e6, most=500)


def resume(folder: Path, size: float) -> None:
    """Run again after every process was killed at 70 %, with goldstein."""
    shape = scaled((4000, 8000), 10 * size)
    inputs, stores = make_pairs(folder / "in", shape), (folder / "a.zarr", folder / "b.zarr")
    full = job(inputs, shape[1], stores[0], "goldstein")
    job(inputs, shape[1], stores[1], "goldstein", stop_at=0.7)
    rerun = job(inputs, shape[1], stores[1], "goldstein")
    show("full run", full)
    show(f"rerun, with {rerun.report['resumed']:.0%} of the tiles there", rerun)
    verdict("share of a full run's time", rerun.seconds / full.seconds, most=0.7)
    names = {f.relative_to(store) for store in stores for f in store.rglob("*") if f.is_file()}
    _, unequal, missing = filecmp.cmpfiles(*stores, names, shallow=False)
    verdict("files that differ", len(unequal) + len(missing), most=0)


def safeguards(folder: Path, size: float) -> None:
    """Goldstein with and without the checksums and flushes, on the scene of the whole job."""
    small, large = (scaled((4000, 8000), size * factor) for factor in (1, 10))
    store, inputs = folder / "out.zarr", make_pairs(folder / "in", large)
    tenth = job(make_pairs(folder / "tenth", small), small[1], folder / "tenth.zarr", "goldstein")
    show("a tenth of the pixels", tenth)
    runs: dict[bool, list[Run]] = {True: [], False: []}
    for guarded in (True, False, False, True):
        runs[guarded].append(job(inputs, large[1], store, "goldstein", safeguards=guarded))
        show("with them" if guarded else "without them", runs[guarded][-1])
        shutil.rmtree(store)
    seconds = {guarded: sum(run.seconds for run in some) for guarded, some in runs.items()}
    verdict("time grows by", seconds[True] / seconds[False], most=1.1)
    verdict(
        "peak memory at ten times the pixels grows by", runs[True][0].peak / tenth.peak, most=1.1
    )


PARTS = {
    part.__name__: part for part in (pixels, pairs, swath, workers, planning, resume, safeguards)
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("parts", nargs="*", metavar="PART", help=f"any of {', '.join(PARTS)}")
    parser.add_argument("--size", type=float, default=1.0, help="scales the number of pixels")
    parser.add_argument("--folder", type=Path, help="where to put the files, which are removed")
    arguments = parser.parse_args()
    if unknown := set(arguments.parts) - set(PARTS):
        parser.error(f"no part named {unknown.pop()}; choose from {', '.join(PARTS)}")

    import scenefilt as sf

    with tempfile.TemporaryDirectory(dir=arguments.folder) as root:
        for method in ("goldstein", "nsst"):  # so that no measured run compiles
            inputs = make_pairs(Path(root, method), (64, 64))
            sf.write(sf.denoise(sf.open_stack(inputs, width=64), method), f"{inputs}.zarr")
        for name in arguments.parts or PARTS:
            print(f"{name}: {PARTS[name].__doc__}", flush=True)
            PARTS[name](Path(root, name), arguments.size)
            shutil.rmtree(Path(root, name))


if __name__ == "__main__":
    main()
