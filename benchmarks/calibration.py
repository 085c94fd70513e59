"""How well ``phase_std`` predicts the error, on the scenes of simulated.py.

    python benchmarks/calibration.py [--side 512] [--seeds 3]

A scene's pixels are sorted into quarters by the ``phase_std`` of ``auto``. A figure is the true RMS
error of a quarter over its predicted one, as the median over the seeds.
"""

import argparse

import numpy as np
import simulated
import xarray as xr
from surfaces import Array

import scenefilt as sf


def ratios(igram: Array, truth: Array) -> list[float]:
    result = sf.denoise(xr.Dataset({"igram": (("pair", "y", "x"), igram[:1])})).compute()
    squared = np.angle(result.igram.values * np.exp(-1j * truth[:1])).ravel() ** 2
    variance = result.phase_std.values.ravel() ** 2
    quarters = np.array_split(np.argsort(variance), 4)
    return [np.sqrt(squared[some].mean() / variance[some].mean()) for some in quarters]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("--side", type=int, default=512)
    parser.add_argument("--seeds", type=int, default=3, help="how many")
    arguments = parser.parse_args()
    print("| Scene | Surest quarter | Second | Third | Least sure |\n|---|--:|--:|--:|--:|")
    rows = []
    for label, make in (simulated.REFERENCE | simulated.FIELD).items():
        scenes = (make(arguments.side, seed) for seed in range(arguments.seeds))
        rows.append(np.median([ratios(*scene) for scene in scenes], axis=0))
        print(f"| {label} |", *(f"{ratio:.2f} |" for ratio in rows[-1]), flush=True)
    print("| **Median** |", *(f"{ratio:.2f} |" for ratio in np.median(rows, axis=0)))


if __name__ == "__main__":
    main()
