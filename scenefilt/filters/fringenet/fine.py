"""What the fine stage sees of each square of 2 x 2 pixels, and how its output becomes a phase.

`scenefilt.training.fringenet` repeats this arithmetic with gradients.
"""

import numpy as np

from scenefilt.filters.fringenet import coarse
from scenefilt.filters.fringenet.inputs import Inputs
from scenefilt.kernels.blocks import Complex, Real
from scenefilt.kernels.vectors import framed, whole_vectors

#: The blend fades out below this magnitude, where its phase means nothing.
FAINT = 0.05
#: The RMS error, in radians, of a phase that is a pure guess.
UNKNOWN = float(np.pi / np.sqrt(3))
#: The network's fourth output, times the first plus the second, is the log variance in rad^2.
LOG_VARIANCE = (2.0, -3.0)
#: Its fifth is likewise the log of the odds that the pixel has no coherence at all.
LOG_ODDS = (4.0, -6.0)
_MOST_LOG_VARIANCE = 2 * float(np.log(UNKNOWN))


def blend(votes: Real, fast: Real, slow: Complex) -> Real:
    """Mix the carriers as the coarse stage voted, into (real, imaginary or length, y, x)."""
    from scenefilt.filters.fringenet.vectorised import squares

    vote, a, b = np.split(votes, 3)
    share = np.exp(vote - vote.max(0))
    share /= share.sum(0)
    a, b = share * (1 + a), share * b
    count = len(fast)
    rest = ((a[count:] + 1j * b[count:]) * slow).sum(0)
    factors = np.stack([*a[:count], rest.real, *b[:count], rest.imag])
    out = framed(3, *whole_vectors(fast.shape[2:], coarse.CELL))
    squares.blend(np.pad(factors, [(0, 0), (1, 1), (1, 1)], "edge"), fast, FAINT, out)
    return out


def describe(blended: Real, given: Inputs, corner: tuple[int, int], features: Real) -> None:
    """Fill in the features, (channel, y / 2, x / 2), of a blend that starts at a block's pixel."""
    from scenefilt.filters.fringenet.vectorised import squares

    squares.describe(blended, given.data.view(np.float32), given.hints, corner, features)
    # So that the network can tell the image from its padding.
    features[31] = 1


def decode(
    outputs: Real, blended: Real, given: Inputs, corner: tuple[int, int]
) -> tuple[Complex, Real]:
    """Return the estimate as a unit phasor, and its expected error in radians."""
    from scenefilt.filters.fringenet.vectorised import squares

    variance = _exp(outputs[12:16], *LOG_VARIANCE, _MOST_LOG_VARIANCE)
    if len(outputs) > 16:
        # A pixel with no coherence, such as water, has no phase, however well its shore is known.
        for own, logits in zip(variance, outputs[16:], strict=True):
            odds = _exp(logits, *LOG_ODDS, 20)
            # Squared, so that the slight chance that is left on sound land adds nothing.
            own += np.square(odds / (1 + odds)) * (UNKNOWN**2 - own)
    data, shape = given.data.view(np.float32), blended.shape[1:]
    estimate, std = np.empty(shape, np.complex64), np.empty(shape, np.float32)
    squares.decode(outputs, blended, data, corner, estimate.view(np.float32), std)
    return estimate, std


def _exp(values: Real, scale: float, offset: float, most: float) -> Real:
    """Turn outputs into the quantity whose logarithm they stand for, in place."""
    values *= scale
    values += offset
    return np.exp(values.clip(-np.inf, most, out=values), out=values)
