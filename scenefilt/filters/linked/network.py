"""Choosing pairs by the evidence: which disagree with their loops, and which are most coherent."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.linked import cells
from scenefilt.filters.linked.ministack import Ministack
from scenefilt.filters.linked.slc_stack import Images
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Core, Real
from scenefilt.kernels.resampling import cell_sums
from scenefilt.kernels.smoothing import gaussian

# The Gaussian window of a choice, in cells.
_WINDOW = 3.0
#: How far `choose` looks, in pixels.
REACH = 8 * cells.CELL
#: Side of the cells in which the area of rejected pairs is reported, in pixels.
REPORT_CELL = 64
# Coherence is measured on squares of this side, across which few fringes turn far.
_SQUARE = 4
#: A loop fails if its closure phase is surely larger than this, in radians, in enough of a window.
MISCLOSURE = 0.5
_ENOUGH, _LEAST = 0.3, 0.02
# A cell tests a loop if the power of their sum is this many times that of noise.
_CHANCE = 6
# A partner further away in time must be clearly better, or the choice would follow the noise.
_PREFERENCE, _MARGINS, _FALL, _CLEAR = 4.0, (0.008, 0.02), 0.9, 2.5
# A partner has at least this share of the most pixels that any has in the cell.
_COVERED = 0.65


class Choice(NamedTuple):
    """What `choose` found for each cell."""

    #: For each input pair, 1 if it is left out.
    rejected: Real
    #: For each image, 1 if it is in a loop that fails with no one pair to blame.
    suspect: Real
    #: For each unknown image, its best earlier partner and then its second best; -1 for none.
    partners: Real
    #: How clearly each of those won, from 0 to 1. It is 0 along the seams between two partners.
    leads: Real

    @classmethod
    def of(cls, stack: Ministack, layer: Real) -> "Choice":
        """Split a layer of one plane."""
        rejected, suspect, rest = np.split(layer[0], np.cumsum([len(stack.pairs), stack.size]))
        return cls(rejected, suspect, *rest.reshape(2, -1, 2, *rest.shape[1:]))

    def accepted(self, stack: Ministack, pairs: Images) -> Complex:
        """Return the `oriented` input pairs, with 0 where they are left out."""
        out = cells.oriented(stack, pairs.values)
        if self.rejected.any():
            out *= 1 - cells.repeated(self.rejected, out.shape)
        return out


def survey(stack: Ministack, pairs: Images, slcs: Images) -> Real:
    """Measure in each cell every edge's pixels and power, and whether each loop fails a test."""
    given, formed = phasor.unit(cells.oriented(stack, pairs.values)), phasor.unit(slcs.values)
    squares = cells.edge_sums(stack, given, formed, _SQUARE)
    power = cell_sums(squares.real**2 + squares.imag**2, cells.CELL // _SQUARE)
    pixels = cells.edge_sums(stack, *((z != 0).astype(np.float32) for z in (given, formed)))
    failed, tested = np.zeros((2, len(stack.loops), *power.shape[1:]), np.float32)
    for k, (ab, bc, ac) in enumerate(_sides(stack)):
        loop = (given[ab] * given[bc] * given[ac].conj())[None]
        present = (loop != 0).astype(np.float32)
        total, count = cell_sums(loop, cells.CELL)[0], cell_sums(present, cells.CELL)[0]
        tested[k] = np.abs(total) ** 2 > _CHANCE * count
        error = np.sqrt(np.maximum(count**2 / (np.abs(total) ** 2 + 1) - 1, 0) / (2 * count + 1))
        failed[k] = tested[k] * (np.abs(np.angle(total)) > MISCLOSURE + 2 * error)
    return np.concatenate([pixels, power, failed, tested])[None]


def choose(stack: Ministack, surveyed: Real, core: Core) -> Real:
    """Pool a survey over wide windows, and return the channels of a `Choice`."""
    inside = gaussian(np.ones(surveyed.shape[1:], np.float32), _WINDOW)
    pooled = np.empty_like(surveyed)
    for layer, out in zip(surveyed, pooled, strict=True):
        np.divide(gaussian(layer, _WINDOW), inside, out=out)
    edges = len(stack.edges)
    pixels, power, failed, tested = np.split(
        pooled, [edges, 2 * edges, -len(stack.loops) or 2 * edges]
    )
    rejected, suspect = _blame(stack, failed > _ENOUGH * tested + _LEAST, tested > _LEAST)
    # Noise alone has as much power as it has pixels. This is about the squared coherence.
    coherence = np.maximum(power / (pixels + np.float32(1e-6)) - 1, 0.01) / (_SQUARE**2 - 1)

    partners, leads = np.zeros((2, stack.size - stack.known, 2, *inside.shape), np.float32)
    for k, image in enumerate(range(stack.known, stack.size)):
        others = stack.before(image)
        places = [stack.edges.index((other, image)) for other in others]
        here = surveyed[places]
        for rank, other in enumerate(others):
            if (other, image) in stack.given:
                here[rank] *= ~rejected[stack.given[other, image]]
        ranks, free = np.arange(len(others))[:, None, None], here > _COVERED * here.max(0)
        for slot in range(2):
            # The second pair skips a date if it can, so that fewer errors add up along the series.
            usual = free & (free.cumsum(0) == np.minimum(slot + 1, free.sum(0)))
            scores = coherence[places] * _FALL**ranks
            scores = np.where(usual, _PREFERENCE * scores + _MARGINS[slot], scores) * free
            partners[k, slot] = np.where(free.any(0), np.take(others, scores.argmax(0)), -1)
            second, best = np.sort([np.full_like(inside, 1e-9), *scores], 0)[-2:]
            leads[k, slot] = np.minimum(_CLEAR * (1 - second / best), 1)
            free &= ranks != scores.argmax(0)
    return np.concatenate([rejected, suspect, *partners, *leads], dtype=np.float32)


def rejected_area(stack: Ministack, pairs: Images, chosen: Real) -> Real:
    """Count the pixels of each input pair that were left out, and all that have data."""
    valid = cell_sums((pairs.values != 0).astype(np.float32), cells.CELL)
    both = valid * Choice.of(stack, chosen).rejected, valid
    return np.stack([cell_sums(one, REPORT_CELL // cells.CELL) for one in both], 1)


def _sides(stack: Ministack) -> list[list[int]]:
    """List the three input pairs of each loop, the one that spans the other two last."""
    return [[stack.given[e] for e in ((a, b), (b, c), (a, c))] for a, b, c in stack.loops]


def _blame(
    stack: Ministack, failed: NDArray[np.bool_], tested: NDArray[np.bool_]
) -> tuple[NDArray[np.bool_], NDArray[np.bool_]]:
    """Leave out the pair in the most failing loops, again and again, until none fails.

    Where most loops fail for no one pair, the choice would differ from place to place, and leave
    steps in the result. Each date then keeps only its pair with the nearest image before it.
    """
    rejected = np.zeros((len(stack.pairs), *failed.shape[1:]), bool)
    suspect = np.zeros((stack.size, *failed.shape[1:]), bool)
    if not failed.any():
        return rejected, suspect
    sides = np.zeros((len(stack.pairs), len(stack.loops)), np.float32)
    images = np.zeros((stack.size, len(stack.loops)), np.float32)
    for k, three in enumerate(_sides(stack)):
        sides[three, k] = images[list(stack.loops[k]), k] = 1
    # Among equals, blame the pair that is in fewer sound loops, and then the longer one.
    lags = np.array([b - a for a, b in stack.given], np.float32)[:, None, None] / stack.size
    ties = (lags - np.tensordot(sides, tested & ~failed, 1)) / (2 * len(stack.loops) + 2)
    left = failed.copy()
    while left.any():
        counts = np.tensordot(sides, left, 1)
        worst = (counts + ties).argmax(0)
        blamed = (np.arange(len(sides))[:, None, None] == worst) & left.any(0)
        explained = left & (np.tensordot(sides.T, blamed, 1) > 0)
        suspect |= np.tensordot(images, explained & (counts.max(0) == 1), 1) > 0
        rejected |= blamed
        left &= ~explained

    hopeless = (2 * failed.sum(0) > tested.sum(0)) & (rejected.sum(0) > 1)
    suspect |= hopeless
    for (a, b), k in stack.given.items():
        nearest = next((c for c in stack.before(b) if (c, b) in stack.given), a)
        rejected[k][hopeless] = a != nearest
    return rejected, suspect
