"""Linked filtering: one phase for each date, from which the given pairs are formed again.

Steps across all dates of a pixel take turns with steps across all pixels of a date:

1. `images` makes an image of each date, from which any pair can be formed.
2. `short` filters each date's pairs with the two before it, and links them.
3. `spans` filters sums of long pairs between a few dates, and mends the steps between these.
4. `pooling` takes that history out of pairs of all lengths, and links what wide windows show.
5. `detail` takes out the fine noise that has added up over the dates.
6. `history` adds up the steps, and gives point scatterers their own phases back.
"""

import dataclasses
from functools import partial
from pathlib import Path
from typing import ClassVar, Self

from scenefilt.filters.base import Dates, Filter
from scenefilt.filters.fringenet import GRID, REACH, FringeNet
from scenefilt.filters.linked import detail, history, images, pooling, short, spans
from scenefilt.filters.linked.series import Series
from scenefilt.filters.options import option
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import (
    Block,
    Complex,
    Pass,
    Pick,
    PlanePass,
    Preparation,
    Real,
    Reduction,
)

_SHORTEST = Series(((0, 1), (0, 2)))


@dataclasses.dataclass(frozen=True)
class Linked(Filter):
    """Filter a time series as one, so that its pairs close and long ones lean on short ones."""

    name: ClassVar[str] = "linked"
    bytes_per_pixel: ClassVar[int] = FringeNet.bytes_per_pixel + 108
    needs_dates: ClassVar[bool] = True

    keep_points: bool = option(True, "Bright points of steady amplitude keep their own phase.")
    #: No option: `for_dates` sets it.
    series: Series = _SHORTEST

    def for_dates(self, reference: Dates, secondary: Dates) -> Self:
        """Return the filter for a stack whose pairs have these dates, or refuse them."""
        return dataclasses.replace(self, series=Series.of(reference, secondary))

    @property
    def halo(self) -> int:
        """None: the passes have done all that looks around."""
        return 0

    @property
    def gives_std(self) -> bool:
        """Always."""
        return True

    @property
    def files(self) -> tuple[Path, ...]:
        """The weights of ``fringenet``."""
        return FringeNet().files

    @property
    def needs(self) -> tuple[str, ...]:
        """The histories of a pair's two dates."""
        return ("reference", "secondary")

    @property
    def passes(self) -> tuple[Preparation, ...]:
        """See the module's description."""
        series = self.series
        by_date = partial(Reduction, planes=series.dates, growth=3)
        network = partial(PlanePass, function=short.filtered, halo=REACH, grid=GRID)
        sums, residuals = partial(spans.summed_pairs, series), partial(pooling.residuals, series)
        final = partial(history.history, keep_points=self.keep_points)
        channels = 2 * series.pooled_per_date
        return (
            Pass("levelled", images.levelled, 3, images.REACH),
            Pick("pairs", "levelled", series.read),
            by_date("images", partial(images.images, series), 3, ("pairs",)),
            by_date("short", partial(short.short_pairs, series), 6, ("pairs", "images")),
            network("filtered", channels=6, sources=("short",)),
            by_date("first", short.linked, 3, ("filtered", "images")),
            by_date("sums", sums, 2, ("pairs", "images", "first"), planes=len(series.spans)),
            network("spans", channels=2, sources=("sums",)),
            by_date("second", partial(spans.mended, series), 3, ("first", "spans")),
            by_date("left", residuals, channels, ("pairs", "images", "second"), cell=pooling.CELL),
            PlanePass("pooled", pooling.pooled, channels, ("left",), pooling.REACH),
            by_date("drift", partial(pooling.corrections, series), 3, ("pooled",), growth=6),
            PlanePass(
                "steps", detail.corrected, 3, ("second", "drift", "images"), 2 * pooling.CELL
            ),
            by_date("cosines", detail.cosines, 2, ("steps", "second")),
            PlanePass("excess", detail.excess, 1, ("cosines",), detail.REACH, detail.CELL),
            by_date("history", final, 3, ("steps", "excess", "second", "images")),
            Pick("reference", "history", tuple(pair[0] for pair in series.pairs)),
            Pick("secondary", "history", tuple(pair[1] for pair in series.pairs)),
        )

    def estimate(self, block: Block) -> tuple[Complex, Real]:
        """Form the pair of two dates."""
        reference, secondary = (block.layers[name] for name in self.needs)
        return phasor.turn(reference[0] - secondary[0]), history.deviation(reference, secondary)
