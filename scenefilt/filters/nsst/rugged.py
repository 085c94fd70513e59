"""Finding fringes that bend too quickly for shearlets, which then take them for noise.

Such fringes spread over the spectrum as noise does. But a filter of very small patches follows
them, and its result has few residues, where smoothed noise of the same spread has many.
"""

import functools
from collections.abc import Sequence
from typing import Any

import numpy as np

from scenefilt.filters.fringenet.carriers import dominant_fringes
from scenefilt.filters.reviews import worst_pairs
from scenefilt.kernels import phasor, residues
from scenefilt.kernels.blocks import Block, Pass, Real
from scenefilt.kernels.resampling import cell_sums
from scenefilt.noise import cells

NAME = "rugged"
# Pixels: the side of the squares that are judged, and of the cells that count them.
_SQUARE, _CELL = 32, 128
# The spread is 1 less the lag-1 correlation. Noise has 0.15 to 0.27 residues a pixel for each 1.
_LEAST_SPREAD, _MOST_RESIDUES = 0.15, 0.11
# The small patches follow some noise too, so a right noise map reads up to 1.4 times what they do.
_EXCESS = 1.5
# Chance marks a square here and there, so a cell counts only if this share of it is rugged.
_REPORTED = 0.35


def survey(patch: int, strength: float, needs: tuple[str, ...]) -> Pass:
    """Describe the pass that counts, in each cell, the rugged pixels and the valid ones."""
    call = functools.partial(_counts, patch=patch, strength=strength)
    return Pass(NAME, call, 2, _SQUARE, cell=_CELL, needs=needs)


def _counts(block: Block, patch: int, strength: float) -> Real:
    weighted = phasor.weighted(block.igram)
    if "shared" in block.layers:
        weighted *= phasor.turn(-block.layers["shared"][0])
    given, present = phasor.unit(weighted), (weighted != 0).astype(np.float32)
    found = phasor.unit(dominant_fringes(weighted, 8, 3.5, 2)) * present
    count = cell_sums(present, _SQUARE)

    def mean(image: Any) -> Any:
        sums = cell_sums(image, _SQUARE)
        missing = [(0, a - b) for a, b in zip(count.shape, sums.shape, strict=True)]
        return np.pad(sums, missing) / np.maximum(count, 1)

    lagged = found[1:] * found[:-1].conj(), found[:, 1:] * found[:, :-1].conj()
    spread = sum(mean(np.abs(one)) - np.abs(mean(one)) for one in lagged) / 2
    density = mean(np.abs(residues.charges(found), dtype=np.float32))
    left = 1 - mean((given * found.conj()).real) ** 2
    centres = ((np.arange(n) + 0.5) * _SQUARE - 0.5 for n in count.shape)
    assumed = 2 * (strength * cells.sample(block.layers["noise"][0], patch, *centres)) ** 2
    rugged = (spread > _LEAST_SPREAD) & (density < _MOST_RESIDUES * spread)
    rugged &= assumed > _EXCESS * left
    return cell_sums(np.stack([rugged * count, count]), _CELL // _SQUARE)


def review(layer: Real, labels: Sequence[str]) -> list[str]:
    """Name the pairs that have a rugged area."""
    rugged, valid = layer.swapaxes(0, 1)
    affected = (rugged > _REPORTED * valid) & (rugged > 2 * _SQUARE**2)
    shares = (rugged * affected).sum((1, 2)) / np.maximum(valid.sum((1, 2)), 1)
    if not (named := worst_pairs(dict(enumerate(shares)), labels)):
        return []
    return [
        "nsst takes fringes that bend too quickly for noise, and may leave them worse than the "
        f"input, in this share of each pair: {named}. Use auto, or give a model"
    ]
