"""The first estimate: each date follows from its filtered pairs with two earlier images."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters import fringenet
from scenefilt.filters.linked import cells
from scenefilt.filters.linked.cells import CELL
from scenefilt.filters.linked.ministack import Ministack
from scenefilt.filters.linked.network import Choice
from scenefilt.filters.linked.slc_stack import Images, LinkedPhase
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Core, Real
from scenefilt.kernels.jit import kernel
from scenefilt.kernels.resampling import cell_sums, enlarged
from scenefilt.kernels.smoothing import box_sum, gaussian

#: The variance of a phase that is unknown, in rad^2.
UNKNOWN = np.float32(fringenet.UNKNOWN**2)
# A filtered pair counts within this many pixels of its data.
_COVER = 3
# Beyond them its phase fades to 0 over about twice this many pixels, and it has this variance.
_FADE, _ABSENT = 12, UNKNOWN + np.float32(0.1)
# The deviation of the Gaussian that smooths variances, in pixels.
_GRAIN = 2
# The weight, per rad^2, that holds a date to the one before it where no pair says anything.
_TIE = np.float32(0.5)
# The second pair spans more dates, so it brings fewer of their errors along, and counts more.
_SECOND = np.float32(1.7)
# A pair of this variance, in rad^2, has no weight.
_USELESS = np.float32(1.2)
# A pair of more than about this variance, in rad^2, has lost fringes that nothing gives back.
_BROKEN = np.float32(0.7)
# Two pairs conflict if half their squared difference is this many times its variance.
_CONFLICT = np.float32(8)
_LEAST, _TINY = np.float32(1e-3), np.float32(1e-20)


class Filtered(NamedTuple):
    """The network's estimate of a pair, and its expected squared error in rad^2."""

    phase: Real
    variance: Real
    #: The same without its grain, which as a weight would show in the phase.
    smooth: Real


def filtered(pair: Images, core: Core) -> Filtered:
    """Filter one pair."""
    valid = pair.values != 0
    if not valid.any():
        return Filtered(
            np.zeros(valid.shape, np.float32),
            *(np.full(valid.shape, v) for v in (UNKNOWN, _ABSENT)),
        )
    far = box_sum(valid.astype(np.float32), _COVER) == 0 if not valid.all() else ~valid
    margin = 3 * (_FADE if far.any() else _GRAIN)
    rows, columns = (
        slice(max(axis.start - margin, 0), min(axis.stop + margin, length))
        for axis, length in zip(core, valid.shape, strict=True)
    )
    estimate, std = fringenet.predict(fringenet.weigh(pair.values), core=(rows, columns))
    share = gaussian(valid.astype(np.float32), _GRAIN) + np.float32(1e-6)
    # A pixel that is far surer than its neighbours, such as a rock in water, stays so.
    smooth = np.minimum(gaussian(valid * std**2, _GRAIN) / share, 4 * std**2)
    if far.any():
        # Other dates are filtered against this one, so its phase must not jump where its data end.
        estimate[far] = gaussian(estimate * valid, _FADE)[far] + np.float32(0.02)
        std[far], smooth[far] = fringenet.UNKNOWN, _ABSENT
    return Filtered(np.angle(estimate), std**2, smooth)


def filtered_coarsely(pair: Images, core: Core) -> Filtered:
    """Filter one pair at 2 x 2 looks, for a quarter of the work."""
    rows, columns = (slice(max(axis.start // 2 - 1, 0), axis.stop // 2 + 2) for axis in core)
    coarse = filtered(Images(cell_sums(pair.values, 2)), (rows, columns))
    parts = np.cos(coarse.phase), np.sin(coarse.phase), *coarse[1:]
    real, imag, *variances = (enlarged(part, 2, pair.values.shape) for part in parts)
    return Filtered(np.arctan2(imag, real), *variances)


def chosen_pairs(stack: Ministack, pairs: Images, slcs: Images, chosen: Real) -> Images:
    """Return the pair of each unknown image with its best partner, and then those with the next."""
    choice = Choice.of(stack, chosen)
    given = choice.accepted(stack, pairs)
    out = np.zeros((2, stack.size - stack.known, *given.shape[1:]), np.complex64)
    for slot, k in np.ndindex(out.shape[:2]):
        image, partner = stack.known + k, choice.partners[k, slot]
        for other in np.unique(partner[partner >= 0]).astype(int).tolist():
            place = stack.given.get((other, image))
            pair = slcs.values[other] * slcs.values[image].conj() if place is None else given[place]
            np.copyto(out[slot, k], pair, where=cells.repeated(partner == other, out.shape))
    return Images(out.reshape(-1, *given.shape[1:]))


def first_estimate(
    stack: Ministack, pairs: Filtered, choice: Choice, known: LinkedPhase | None
) -> tuple[Complex, Real]:
    """Return each image's phasor, and its drift: the variance of the broken pairs on its way."""
    shape = (stack.size, *pairs.phase.shape[1:])
    phasors, drift = np.ones(shape, np.complex64), np.zeros(shape, np.float32)
    if known:
        phasors[: stack.known], drift[: stack.known] = phasor.turn(known.phase), known.drift
    before = np.array([stack.before(image)[0] for image in range(stack.known, stack.size)])
    steps = phasor.turn(pairs.phase)
    _follow(before, steps, pairs.smooth, choice.partners, choice.leads, phasors, drift)
    return phasors, drift


@kernel
def _follow(
    before: NDArray[np.int64],
    steps: Complex,
    variance: Real,
    partners: Real,
    leads: Real,
    phasors: Complex,
    drift: Real,
) -> None:
    count, zero, one = len(before), np.float32(0), np.float32(1)
    for k, y in np.ndindex(count, phasors.shape[1]):
        image, row = len(phasors) - count + k, y // CELL
        for x in range(phasors.shape[2]):
            column = x // CELL
            a, b = int(partners[k, 0, row, column]), int(partners[k, 1, row, column])
            u = variance[k, y, x] if a >= 0 else _ABSENT
            v = variance[count + k, y, x] if b >= 0 else _ABSENT
            a, b = a if a >= 0 else int(before[k]), b if b >= 0 else int(before[k])
            first = phasors[a, y, x] * steps[k, y, x].conjugate()
            second = phasors[b, y, x] * steps[count + k, y, x].conjugate()
            by_a, by_b = drift[a, y, x] + _lost(u), drift[b, y, x] + _lost(v)
            only_a, only_b = u < _BROKEN < _USELESS < v, v < _BROKEN < _USELESS < u
            drift[image, y, x] = by_a if only_a else by_b if only_b else min(by_a, by_b)
            absent = u >= _ABSENT
            # A partner that is less sure than the other counts less, if the other can be used.
            worse = drift[a, y, x] - drift[b, y, x]
            u, v = u + max(worse, zero) * (v < _BROKEN), v + max(-worse, zero) * (u < _BROKEN)
            # Near its seams the second pair gives way, and the first if the second can stand in.
            p, q = _weight(u), _SECOND * _weight(v) * leads[k, 1, row, column] ** 2
            p -= p * (one - leads[k, 0, row, column]) * q / (q + _TIE)
            # Where they conflict, a mean would be wrong in a way that changes with the weights.
            apart = (one - (first * second.conjugate()).real) / (_CONFLICT * (u + v + _LEAST))
            tie = first if absent else phasors[before[k], y, x]
            total = p * first + q / (one + apart * apart) * second + _TIE * tie
            phasors[image, y, x] = total * (one / np.sqrt(total.real**2 + total.imag**2 + _TINY))


@kernel
def _weight(variance: np.float32) -> np.float32:
    return max(np.float32(1) / (variance + _LEAST) - np.float32(1) / _USELESS, np.float32(0))


@kernel
def _lost(variance: np.float32) -> np.float32:
    return variance * variance * variance / (variance * variance + _BROKEN * _BROKEN)
