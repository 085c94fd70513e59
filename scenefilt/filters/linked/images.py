"""From the given pairs to one image for each date, from which any other pair can be formed.

An image has the channels real part, imaginary part and piece. Only dates of one piece can be
paired. Pieces are found for each pixel, since no data may cut a network; 0 marks a date that has
no data anywhere near the pixel.
"""

import numpy as np
from numpy.typing import NDArray

from scenefilt.filters.linked.series import Series
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex, Real
from scenefilt.kernels.jit import kernel
from scenefilt.kernels.smoothing import box_sum

#: How far `levelled` looks, in pixels.
REACH = 10
#: A pair covers the pixels within this many of its data.
COVER = 3
# Keeps the powers of what is levelled within float32.
_LOG_LIMIT = 12
# Pairs of single looks close to within rounding, or what a file's format adds to it.
_CLOSED = 0.05


def joined(layer: Real) -> Complex:
    """Join a layer's first two channels as real and imaginary parts."""
    out = np.empty(layer.shape[1:], np.complex64)
    out.real, out.imag = layer[:2]
    return out


def covered(valid: NDArray[np.bool_]) -> NDArray[np.bool_]:
    """Mark the pixels that are near data."""
    return valid if valid.all() else box_sum(valid.astype(np.float32), COVER) > 0


def levelled(block: Block) -> Real:
    """Divide a pair by the geometric mean of the amplitudes around; add where it has cover."""
    valid = phasor.valid(block.igram)
    # Halved, as the magnitude of two large parts may not fit in float32.
    size = np.abs(np.where(valid, block.igram, 2) * np.float32(0.5))
    logs = np.log(np.maximum(size, np.finfo(np.float32).tiny))
    logs -= box_sum(logs, REACH) / np.maximum(box_sum(valid.astype(np.float32), REACH), 1)
    igram = phasor.unit(block.igram) * np.exp(logs.clip(-_LOG_LIMIT, _LOG_LIMIT))
    return np.stack([igram.real, igram.imag, covered(valid)], dtype=np.float32)


def images(series: Series, pairs: Real) -> Real:
    """Give each date a phase along the shortest pairs with data, and an amplitude from all."""
    out = np.empty((series.dates, 3, *pairs.shape[2:]), np.float32)
    _images(series.ends, pairs.reshape(len(pairs), 3, -1), out.reshape(series.dates, 3, -1))
    return out


def given(series: Series, pairs: Real, edge: tuple[int, int]) -> Complex:
    """Return the given pair of two dates, as the earlier times the conjugate of the later."""
    number = series.given[edge]
    pair = joined(pairs[number])
    return pair if series.ends[number, 0] == edge[0] else pair.conj()


def formed(first: Real, second: Real) -> Complex:
    """Form the pair of two images, with 0 where they are of different pieces."""
    return joined(first) * joined(second).conj() * (first[2] == second[2])


def closes(series: Series, pairs: Real, dated: Real) -> NDArray[np.bool_]:
    """Mark the pixels where the images give back every pair, so that long ones may be formed.

    Pairs that do not close were multilooked. Long ones formed from them would only repeat the
    bias of the short ones, and outvote the long ones that were given.
    """
    closed = np.ones(dated.shape[2:], bool)
    for i, j in series.loops:
        loop = given(series, pairs, (i, j)) * formed(dated[j], dated[i])
        closed &= np.abs(loop.imag) <= _CLOSED * loop.real
    return closed


@kernel
def _root(parent: NDArray[np.int64], turn: NDArray[np.complex128], date: int) -> int:
    """Find a date's root, and make the date its child; ``turn`` is the phasor against a parent."""
    while parent[parent[date]] != parent[date]:
        turn[date] *= turn[parent[date]]
        parent[date] = parent[parent[date]]
    return parent[date]


@kernel
def _images(ends: NDArray[np.int64], pairs: Real, out: Real) -> None:
    dates = len(out)
    parent, members = np.empty(dates, np.int64), np.empty(dates, np.int64)
    turn, size = np.empty(dates, np.complex128), np.empty(len(ends))
    count, cover = np.empty(dates), np.empty(dates)
    rough, amplitude = np.empty(dates), np.empty(dates)
    for pixel in range(pairs.shape[2]):
        for date in range(dates):
            parent[date], members[date], turn[date] = date, 1, 1
            count[date] = cover[date] = rough[date] = amplitude[date] = 0
        for k in range(len(ends)):
            i, j = ends[k, 0], ends[k, 1]
            value = complex(pairs[k, 0, pixel], pairs[k, 1, pixel])
            size[k] = np.sqrt(value.real**2 + value.imag**2)
            for date in (i, j):
                cover[date] += pairs[k, 2, pixel]
                count[date] += size[k] > 0
                rough[date] += size[k]
            a, b = _root(parent, turn, i), _root(parent, turn, j)
            if a != b and size[k] > 0:
                b_against_a = turn[i] * (value * turn[j]).conjugate() * (1 / size[k])
                if members[a] < members[b]:
                    a, b, b_against_a = b, a, b_against_a.conjugate()
                parent[b], turn[b] = a, b_against_a
                members[a] += members[b]
        # A pair's amplitude is the product of its dates': guess each, then divide by the other.
        for date in range(dates):
            rough[date] = np.sqrt(count[date] / max(rough[date], 1e-30))
        for k in range(len(ends)):
            amplitude[ends[k, 0]] += size[k] * rough[ends[k, 1]]
            amplitude[ends[k, 1]] += size[k] * rough[ends[k, 0]]
        for date in range(dates):
            piece = _root(parent, turn, date) + 1
            value = turn[date] * (amplitude[date] / max(count[date], 1.0))
            out[date, 0, pixel], out[date, 1, pixel] = value.real, value.imag
            out[date, 2, pixel] = piece if cover[date] else 0
