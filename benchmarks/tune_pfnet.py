"""Tune the shipped pfnet on its paper's kind of scene, at its paper's one noise level.

    OMP_NUM_THREADS=1 python benchmarks/tune_pfnet.py tuned.onnx

Run it again to resume. Needs the ``train`` and ``test`` extras. The weights are good for that scene
alone.
"""

import argparse
from pathlib import Path

import numpy as np
import papers
from scipy import ndimage

import scenefilt as sf
from scenefilt.filters import pfnet, runtime
from scenefilt.kernels.blocks import Real
from scenefilt.kernels.phasor import turn
from scenefilt.simulation.samples import Sample
from scenefilt.training import export, loop
from scenefilt.training.pfnet import PfNet
from scenefilt.training.schedule import Schedule

SIDE, NOISE = 256, 1.22


class Tuned(PfNet):
    """The same network, which sees nothing but the paper's hills."""

    def sample(self, rng: np.random.Generator, size: int, dem: Real | None) -> Sample:
        """Cut a piece of a new surface, at any phase offset."""
        surface = ndimage.zoom(rng.normal(size=(7, 7)), SIDE / 7, order=3)
        top, left = rng.integers(0, SIDE - size + 1, 2)
        piece = 20 / np.ptp(surface) * surface[top : top + size, left : left + size]
        truth = (piece + rng.uniform(-np.pi, np.pi)).astype(np.float32)
        return Sample(turn(truth + rng.normal(0, NOISE, truth.shape)), truth)

    def batch_shape(self, progress: float) -> tuple[int, int]:
        """End on the windows that the filter uses."""
        return (3, 128) if progress < 0.7 else (1, pfnet.WINDOW)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("output", type=Path)
    parser.add_argument("--steps", type=int, default=7000)
    arguments = parser.parse_args()
    schedule = Schedule(arguments.steps, seed=1, patience=1000, validation_samples=4)
    checkpoint = arguments.output.with_suffix(".checkpoint.npz")
    start = runtime.weights_file("pfnet", None)
    network, state = loop.fit(Tuned, schedule, checkpoint, start=start)
    export.to_onnx(network, arguments.output)
    print(f"validation loss {state.losses[0][1]:.3f} before, {state.best_loss:.3f} after")
    for label, weights in {"shipped": None, "tuned": str(arguments.output)}.items():
        results = [(sf.denoise(z[0], "pfnet", weights=weights), t[0]) for z, t in papers.hills()]
        for name in ("Residues", "MSSIM, range 1", "Plain MSE", "MSE"):
            score, form = papers.SCORES[name]
            print(f"{label}, {name}: {np.mean([score(*result) for result in results]):{form}}")


if __name__ == "__main__":
    main()
