"""Draw the README's picture from a real interferogram.

    python benchmarks/picture.py 20171128_20180115.int --width 600

That file is a Sentinel-1 pair over Houston, from the repository UT-Radar-Interferometry-Group/psps.
"""

import argparse
from pathlib import Path

import matplotlib.pyplot as plt
import numpy as np

import scenefilt as sf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__.partition("\n")[0])
    parser.add_argument("source", help="anything that scenefilt opens; its first pair is drawn")
    parser.add_argument("--width", type=int, help="of files with no header")
    arguments = parser.parse_args()
    noisy = sf.open_stack(arguments.source, width=arguments.width).igram[0].values
    panels = {
        "Unfiltered": noisy,
        "Goldstein, alpha 0.5": sf.denoise(noisy, "goldstein"),
        "scenefilt auto": sf.denoise(noisy),
    }
    figure, axes = plt.subplots(1, 3, figsize=(9.6, 3.5), layout="constrained")
    for axis, (title, igram) in zip(axes, panels.items(), strict=True):
        residues = int(sf.metrics.residue_count(igram))
        axis.imshow(np.angle(igram), "twilight", vmin=-np.pi, vmax=np.pi, interpolation="nearest")
        axis.set_title(f"{title}: {residues:,} residues", fontsize=11)
        axis.set_axis_off()
    figure.savefig(Path(__file__).parents[1] / "docs" / "side-by-side.jpg", dpi=110)


if __name__ == "__main__":
    main()
