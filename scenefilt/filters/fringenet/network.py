"""Running both stages of the network on one block."""

import functools
import math
from collections.abc import Callable, Iterable, Iterator
from types import EllipsisType

import numpy as np

from scenefilt.filters import runtime
from scenefilt.filters.fringenet import coarse, fine, inputs, single_scale, unknown
from scenefilt.kernels.blocks import Complex, Core, Real
from scenefilt.kernels.vectors import LANES

NAME = "fringenet"
#: In theory the stages and the carriers see about 200 pixels; beyond this, too faintly to show.
REACH = 128
GRID = coarse.GRID
#: Channels that the coarse stage hands to the fine one.
CONTEXT = 48
UNKNOWN = fine.UNKNOWN
_STRIP_PIXELS = 1_250_000
_FINE_REACH = 24
# A core that a job has grown for `quality` thus needs no more pixels than the tile itself.
_LEAST_REACH = REACH - 16
# `unknown.keep_input` gives so little weight to its farthest pixels that they need less context.
_MARGIN = unknown.REACH + _FINE_REACH // 2

# The corner of a part of the result, its estimate and its error.
_Strip = tuple[tuple[int, int], Complex, Real]
_Run = Callable[..., list[Real]]


def predict(
    weighted: Complex,
    weights: str | None = None,
    core: Core | None = None,
    coherence: Real | None = None,
) -> tuple[Complex, Real]:
    """Estimate the clean phase of a block.

    Parameters
    ----------
    weighted
        The block, from `inputs.weigh` or `phasor.weighted`.
    weights
        An ONNX file, or None for the one that ships.
    core
        The rows and columns that are wanted. The result also holds for `unknown.REACH` pixels
        around them, and may mean nothing beyond.
    coherence
        The coherence before any filtering, with NaN where it is not known.

    Returns
    -------
    estimate
        A phasor of about unit length.
    std
        Its expected RMS error in radians, at most `UNKNOWN`.
    """
    core = core or np.s_[0 : weighted.shape[0], 0 : weighted.shape[1]]
    estimate, std = np.zeros(weighted.shape, np.complex64), np.full(weighted.shape, UNKNOWN, "f4")
    seen = _grown(core, _LEAST_REACH, (GRID, GRID), weighted.shape)
    given = inputs.prepare(weighted[seen], None if coherence is None else coherence[seen])
    run = functools.partial(runtime.run, NAME, weights)
    channels = runtime.input_channels(NAME, weights)
    if len(channels) == 1:
        strips: Iterable[_Strip] = [((0, 0), *single_scale.predict(given.data, run))]
    else:
        layout = inputs.EARLIER if channels[0] == inputs.EARLIER.cells else inputs.CURRENT
        spans = zip(core, seen, strict=True)
        rows, columns = (slice(a.start - b.start, a.stop - b.start) for a, b in spans)
        strips = _both_stages(given, layout, run, (rows, columns))
    for (top, left), found, error in strips:
        place = np.s_[top : top + found.shape[0], left : left + found.shape[1]]
        unpadded = tuple(map(slice, std[seen][place].shape))
        estimate[seen][place], std[seen][place] = found[unpadded], error[unpadded]
    return estimate, std.clip(0, UNKNOWN, out=std)


def _both_stages(
    given: inputs.Inputs, layout: inputs.Layout, run: _Run, core: Core
) -> Iterator[_Strip]:
    features, fast, slow = coarse.encode(given, layout)
    # One file holds both stages, so the one that is not wanted runs on a dummy input.
    votes, context, _ = run(features[None], _dummy(layout.squares, 2), _dummy(CONTEXT, 1))
    # The system is slow to hand out fresh memory, so the strips' features take that of the cells'.
    spare = features.ravel()
    rows, columns = _grown(core, _MARGIN, (coarse.CELL, LANES), given.data.shape)
    # In strips, or this stage would need three times the memory of the other.
    length = rows.stop - rows.start
    count = math.ceil(given.data[rows, columns].size / _STRIP_PIXELS)
    height = max(coarse.CELL * math.ceil(length / count / coarse.CELL), 4 * _FINE_REACH)
    for top in range(rows.start, rows.stop, height):
        bottom = min(top + height, rows.stop)
        strip = slice(max(top - _FINE_REACH, rows.start), min(bottom + _FINE_REACH, rows.stop))
        cells, corner = _in_cells(strip, columns), (strip.start, columns.start)
        blended = fine.blend(votes[0][cells], fast[..., strip, columns], slow[cells])
        shape = 1, layout.squares, blended.shape[1] // 2, blended.shape[2] // 2
        if spare.size < math.prod(shape):
            spare = np.empty(math.prod(shape), np.float32)
        squares = spare[: math.prod(shape)].reshape(shape)
        fine.describe(blended, given, corner, squares[0])
        outputs = run(_dummy(layout.cells, 4), squares, np.ascontiguousarray(context[cells]))[-1]
        found, error = fine.decode(outputs[0], blended, given, corner)
        kept = slice(top - strip.start, bottom - strip.start)
        yield (top, columns.start), found[kept], error[kept]


def _dummy(channels: int, side: int) -> Real:
    return np.zeros((1, channels, side, side), np.float32)


def _grown(area: Core, reach: int, steps: tuple[int, int], shape: tuple[int, ...]) -> Core:
    """Grow an area by a reach, and on to multiples of the steps, within an image."""
    rows, columns = (
        slice(max(a.start - reach, 0) // k * k, min(math.ceil((a.stop + reach) / k) * k, n))
        for a, k, n in zip(area, steps, shape, strict=True)
    )
    return rows, columns


def _in_cells(*spans: slice) -> tuple[EllipsisType | slice, ...]:
    return ..., *(slice(span.start // coarse.CELL, span.stop // coarse.CELL) for span in spans)
