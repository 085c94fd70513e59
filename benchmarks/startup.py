"""One small file on the command line, against importing the libraries that any such tool needs.

    python benchmarks/startup.py [--runs 5] [--method auto]

The file has 600 x 600 pixels. A first run finds numba's cache empty. The commands take turns, each
timed from the start of Python to its end, and the figures are medians.
"""

import argparse
import os
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from measured_jobs import SCENEFILT, make_pairs

IMPORTS = "import xarray, dask.array, zarr, numba, onnxruntime, scipy.fft"
SIDE = 600


def timed(code: str, *arguments: object, cache: Path) -> tuple[float, float]:
    """Return the seconds on the clock and those of the processor."""
    # An installed package has its bytecode, and a checkout gets it from the first run.
    environment = {**os.environ, "NUMBA_CACHE_DIR": str(cache), "PYTHONDONTWRITEBYTECODE": ""}
    command = [sys.executable, "-c", code, *map(str, arguments)]
    start, used = time.perf_counter(), sum(os.times()[2:4])
    subprocess.run(command, env=environment, check=True, capture_output=True)
    return time.perf_counter() - start, sum(os.times()[2:4]) - used


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--runs", type=int, default=5)
    parser.add_argument("--method", default="auto")
    arguments = parser.parse_args()
    rounds = []
    with tempfile.TemporaryDirectory() as root:
        file = make_pairs(Path(root, "in"), (SIDE, SIDE)) / "pair000.int"
        job = (SCENEFILT, "denoise", file, "--width", SIDE, "--method", arguments.method, "-o")
        for run in range(arguments.runs):
            cache = Path(root, f"cache{run}")
            commands = {
                "The first run": (*job, Path(root, f"first{run}.zarr")),
                "A later run": (*job, Path(root, f"later{run}.zarr")),
                "The imports alone": (IMPORTS,),
                "`scenefilt --help`": (SCENEFILT, "--help"),
            }
            rounds.append({name: timed(*one, cache=cache) for name, one in commands.items()})
    print("| Command | Time, s | As a multiple of the imports | The same in processor time |")
    print("|---|--:|--:|--:|")
    for name in commands:
        seconds = statistics.median(times[name][0] for times in rounds)
        clock, processor = (
            statistics.median(times[name][k] / times["The imports alone"][k] for times in rounds)
            for k in (0, 1)
        )
        print(f"| {name} | {seconds:.1f} | {clock:.1f} | {processor:.1f} |")


if __name__ == "__main__":
    main()
