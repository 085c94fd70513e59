"""Draw the README's picture: python benchmarks/picture.py."""

from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import scenefilt as sf


def main() -> None:
    stack = sf.simulate((300, 300), bperp=[900], coherence=0.45, seed=1).compute()
    noisy, truth = stack.igram.values[0], stack.truth.values[0]
    panels = {
        "Noisy": noisy,
        "Goldstein, alpha 0.5": sf.denoise(noisy, "goldstein"),
        "scenefilt auto": sf.denoise(noisy),
    }
    figure, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
    for axis, (title, igram) in zip(axes, panels.items(), strict=True):
        error = np.mean(np.angle(igram * np.exp(-1j * truth)) ** 2)
        axis.imshow(np.angle(igram), "twilight", vmin=-np.pi, vmax=np.pi, interpolation="none")
        axis.set_title(f"{title}: error {error:.2f} rad²", fontsize=11)
        axis.set_axis_off()
    figure.savefig(Path(__file__).parents[1] / "docs" / "side-by-side.jpg", dpi=110)


if __name__ == "__main__":
    main()
