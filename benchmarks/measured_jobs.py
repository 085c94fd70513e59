"""What the benchmarks of whole jobs share: input files, and processes watched from outside.

Run as a script, this is the job that they watch.
"""

import contextlib
import dataclasses
import json
import os
import signal
import subprocess
import sys
import threading
import time
import types
from collections.abc import Sequence
from pathlib import Path
from typing import Any

import psutil

#: The command line, as the installed script starts it.
SCENEFILT = "from scenefilt.cli import main; raise SystemExit(main())"
_SAMPLE_SECONDS = 0.05
_BLOCK = 1024
_REACHED = "reached"


def scaled(shape: tuple[int, int], size: float) -> tuple[int, int]:
    """Scale the area of a scene."""
    return round(shape[0] * size**0.5), round(shape[1] * size**0.5)


def make_pairs(folder: Path, shape: tuple[int, int], pairs: int = 1, rows: int = 0) -> Path:
    """Write headerless interferograms by repeating a block of simulated speckle.

    With ``rows``, only so many are written and the rest of each file is a hole on disk.
    """
    import numpy as np

    import scenefilt as sf

    folder.mkdir(parents=True)
    block = sf.simulate((_BLOCK, _BLOCK), bperp=[500]).igram[0].values
    for pair in range(pairs):
        strip = np.roll(block, 37 * pair, axis=1)[: rows or _BLOCK]
        strip = np.ascontiguousarray(np.tile(strip, -(-shape[1] // _BLOCK))[:, : shape[1]])
        with (folder / f"pair{pair:03}.int").open("wb") as file:
            for top in range(0, rows or shape[0], _BLOCK):
                file.write(strip[: shape[0] - top].data)
            file.truncate(8 * shape[0] * shape[1])
    return folder


@dataclasses.dataclass
class Run:
    """Wall time, the peak of the resident memory of all its processes, and what a job reported."""

    seconds: float = 0
    peak: int = 0
    largest_process: int = 0
    report: dict[str, Any] = dataclasses.field(default_factory=dict)


def _sample(process: subprocess.Popen[str], run: Run) -> None:
    family, listed = [], 0.0
    with contextlib.suppress(psutil.NoSuchProcess):
        parent = psutil.Process(process.pid)
        while process.poll() is None:
            if time.monotonic() - listed > 0.5:
                family, listed = [parent, *parent.children(recursive=True)], time.monotonic()
            sizes = [0]
            for member in family:
                with contextlib.suppress(psutil.NoSuchProcess):
                    sizes.append(member.memory_info().rss)
            run.peak = max(run.peak, sum(sizes))
            run.largest_process = max(run.largest_process, *sizes)
            time.sleep(_SAMPLE_SECONDS)


def watch(arguments: Sequence[Any]) -> Run:
    """Run Python with these arguments. If it says that it has come far enough, kill all of it."""
    os.sync()  # or this run would pay for writing out the last one's files
    run, began, killed = Run(), time.perf_counter(), False
    command = [sys.executable, *map(str, arguments)]
    with subprocess.Popen(
        command, stdout=subprocess.PIPE, text=True, start_new_session=True
    ) as job:
        sampler = threading.Thread(target=_sample, args=(job, run))
        sampler.start()
        try:
            for line in job.stdout or ():
                if line.startswith("{"):
                    run.report = json.loads(line)
                elif killed := line.strip() == _REACHED:
                    break
            else:
                job.wait()
            run.seconds = time.perf_counter() - began
        finally:
            with contextlib.suppress(ProcessLookupError):
                os.killpg(job.pid, signal.SIGKILL)
    sampler.join()
    if job.returncode and not killed:
        raise SystemExit(f"the job failed: {command}")
    return run


def job(folder: Path, width: int, store: Path, method: str, **settings: Any) -> Run:
    """Watch `main` filter the files of a folder."""
    given = {"files": f"{folder}/*.int", "width": width, "store": str(store), "method": method}
    return watch([__file__, json.dumps(given | settings)])


def _health(dask_worker: Any) -> tuple[int, int]:
    metrics = dask_worker.data.cumulative_metrics
    return os.getpid(), int(metrics.get(("disk-write", "bytes"), 0))


def _drop_safeguards() -> None:
    """Have this process write with no checksums and no flushes, to see what they cost."""
    from scenefilt.store import location

    location.google_crc32c = types.SimpleNamespace(value=len)
    location.Location.flush = location.Location.start_flush = lambda _: None


def main(
    files: str,
    width: int,
    store: str,
    method: str,
    workers: int = 2,
    stop_at: float | None = None,
    safeguards: bool = True,
) -> None:
    """Filter on workers of 2 GB, or on threads for 0 workers, and print a report."""
    import scenefilt as sf
    from scenefilt.jobs.cluster import connect

    def progress(done: int, total: int) -> None:
        if stop_at is not None and done >= stop_at * total:
            print(_REACHED, flush=True)
            time.sleep(60)

    clean = sf.denoise(sf.open_stack(files, width=width), method)
    if not workers:
        sf.write(clean, store, progress=progress)
        return
    with connect(workers=workers, memory_limit="2GB") as client:
        if not safeguards:
            _drop_safeguards()
            client.run(_drop_safeguards)
        before = client.run(_health)
        summary = sf.write(clean, store, progress=progress)
        after = client.run(_health)
    report = {
        "writing": summary.seconds,
        "resumed": summary.tiles_resumed / summary.tiles,
        "restarts": len({pid for pid, _ in before.values()} - {pid for pid, _ in after.values()}),
        "spilled": sum(spilled for _, spilled in after.values()),
    }
    print(json.dumps(report))


def verdict(what: str, value: float, *, most: float | None = None, least: float = 0) -> None:
    """Print a figure beside its target."""
    target = f"at least {least:g}" if most is None else f"at most {most:g}"
    met = value >= least if most is None else value <= most
    print(f"  {what:<46}{value:>9.2f}   {target:<14}{'met' if met else 'MISSED'}", flush=True)


def show(what: str, run: Run) -> None:
    """Print a run's time and memory."""
    writing = f" ({run.report['writing']:.1f} s in write)" if "writing" in run.report else ""
    print(f"  {what}: {run.seconds:.1f} s{writing}, peak {run.peak / 1e6:.0f} MB", flush=True)


if __name__ == "__main__":
    main(**json.loads(sys.argv[1]))
