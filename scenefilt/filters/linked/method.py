"""Phase linking: one phase for each date, from which the input pairs are formed again.

The dates are taken in ministacks, each of which rests only on those before it. In a ministack,
steps across all dates of a pixel take turns with steps across all pixels of a date:

1. `slc_stack` makes an SLC of each date, from which any pair can be formed.
2. `network` leaves out pairs that disagree with their loops, and finds each date two partners.
3. `first_estimate` filters two pairs for each date, and adds them up.
4. `linking` takes that out of all pairs, and links what wide windows show of the rest.
5. `refinement` filters each date against the sum of all others; `scatterers` keep their own phase.
"""

import dataclasses
from collections.abc import Iterator, Mapping, Sequence
from functools import partial
from pathlib import Path
from typing import Any, ClassVar, Self

from scenefilt.filters import fringenet
from scenefilt.filters.base import Dates, Filter
from scenefilt.filters.linked import (
    linking,
    network,
    refinement,
    slc_stack,
    temporal_coherence,
)
from scenefilt.filters.linked.cells import CELL
from scenefilt.filters.linked.first_estimate import (
    Filtered,
    chosen_pairs,
    filtered,
    filtered_coarsely,
)
from scenefilt.filters.linked.ministack import COMPRESSED, SIZE, TAIL, Ministack
from scenefilt.filters.linked.series import Series
from scenefilt.filters.linked.slc_stack import Images, LinkedPhase
from scenefilt.filters.options import option
from scenefilt.filters.results import PHASE_STD, ResultLayer
from scenefilt.filters.reviews import worst_pairs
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
from scenefilt.kernels.channels import Channels

TEMPORAL_COHERENCE = ResultLayer(
    "temporal_coherence",
    "how well the linked phases fit the input pairs, 0 to 1",
    limits=(0, 1),
    source="temporal_coherence",
    per_pair=False,
)
# A pair is named in a warning if it was left out in this share of the scene.
_REPORTED = 0.05


@dataclasses.dataclass(frozen=True)
class Linked(Filter):
    """Filter a time series as one, so that its pairs close and long ones lean on short ones."""

    name: ClassVar[str] = "linked"
    bytes_per_pixel: ClassVar[int] = fringenet.FringeNet.bytes_per_pixel + 60
    needs_dates: ClassVar[bool] = True

    keep_points: bool = option(True, "Bright points of steady amplitude keep their own phase.")
    #: No option: `for_dates` sets it. Each step is given what it needs of it.
    series: Series = dataclasses.field(default=Series(((0, 1), (0, 2))), repr=False)

    def for_dates(self, reference: Dates, secondary: Dates) -> Self:
        """Return the filter for a stack whose pairs have these dates, or refuse them."""
        return dataclasses.replace(self, series=Series.of(reference, secondary))

    @property
    def halo(self) -> int:
        """As far as it takes to tell that a whole area is unknown."""
        return fringenet.unknown.REACH

    @property
    def grid(self) -> int:
        """That of the cells."""
        return CELL

    @property
    def results(self) -> tuple[ResultLayer, ...]:
        """The expected error of each pair, and the temporal coherence of all."""
        return PHASE_STD, TEMPORAL_COHERENCE

    @property
    def files(self) -> tuple[Path, ...]:
        """The weights of ``fringenet``."""
        return fringenet.FringeNet().files

    @property
    def needs(self) -> tuple[str, ...]:
        """The linked phases of a pair's two dates."""
        return ("reference", "secondary")

    @property
    def passes(self) -> tuple[Preparation, ...]:
        """See the module's description."""
        steps: list[Preparation] = [Pass("pairs", slc_stack.normalized, Images, slc_stack.REACH)]
        stacks = list(self.series.ministacks())
        for number, (stack, read, old) in enumerate(stacks):
            steps.append(Pick(f"pairs{number}", "pairs", tuple(read)))
            if number:
                planes = [_plane(stack.start - 1) + 1] * COMPRESSED + list(map(_plane, old))
                steps.append(Pick(f"known{number}", _each("linked", number), tuple(planes)))
            steps += _steps(stack, number, keep_points=self.keep_points)
        reference, secondary = (
            tuple(map(_plane, end)) for end in zip(*self.series.pairs, strict=True)
        )
        count = len(stacks)
        return (
            *steps,
            Pick("reference", _each("linked", count), reference),
            Pick("secondary", _each("linked", count), secondary),
            Pick("fits", _each("fit", count), tuple(range(count))),
            Reduction("temporal_coherence", temporal_coherence.mean, 1, ("fits",), 1),
        )

    def estimate(self, block: Block) -> tuple[Complex, Real]:
        """Form the pair of two dates."""
        reference, secondary = (block.layers[name] for name in self.needs)
        estimate = phasor.turn(reference.phase - secondary.phase)
        std = refinement.pair_std(reference, secondary)
        fringenet.keep_input(estimate, std, block.igram)
        return estimate, std

    @property
    def reviewed(self) -> tuple[str, ...]:
        """Where pairs were left out, in each ministack that has loops."""
        stacks = enumerate(self.series.ministacks())
        return tuple(f"rejected{number}" for number, (stack, _, _) in stacks if stack.loops)

    def review(self, layers: Mapping[str, Any], labels: Sequence[str]) -> list[str]:
        """Name the pairs that disagree with their loops in more than a small part of the scene."""
        shares: dict[int, float] = {}
        for number, (stack, read, _) in enumerate(self.series.ministacks()):
            if stack.loops:
                rejected, tested = layers[f"rejected{number}"].sum((2, 3), float).T
                for pair, share in zip(read, rejected / tested.clip(1), strict=True):
                    shares[pair] = max(share, shares.get(pair, 0))
        if not (named := worst_pairs(shares, labels, _REPORTED)):
            return []
        return [
            f"linked left out pairs that disagree with their loops by more than "
            f"{network.MISCLOSURE} rad, in this share of their area: {named}. Their results "
            "come from the other pairs; check how they were processed"
        ]


def _steps(stack: Ministack, number: int, *, keep_points: bool) -> Iterator[Preparation]:
    """List the steps of one ministack. The names of its layers end in its number."""

    def layers(names: str) -> tuple[str, ...]:
        absent = () if number else ("known", "inherited")
        return tuple(f"{name}{number}" for name in names.split() if name not in absent)

    def across(name: str, function: Any, channels: Channels, reads: str, **more: Any) -> Reduction:
        call, more = partial(function, stack), {"planes": 1, "growth": 6} | more
        return Reduction(f"{name}{number}", call, channels, layers(reads), **more)

    def pooling(name: str, function: Any, channels: int, reads: str, halo: int) -> PlanePass:
        return PlanePass(f"{name}{number}", partial(function, stack), channels, layers(reads), halo)

    def filtering(name: str, reads: str, call: Any = filtered, looks: int = 1) -> PlanePass:
        geometry = looks * fringenet.REACH, looks * fringenet.GRID
        return PlanePass(f"{name}{number}", call, Filtered, layers(reads), *geometry)

    edges, pairs, size, dates = len(stack.edges), len(stack.pairs), stack.size, len(stack.own)
    inputs, unknown = "pairs slcs choice", size - stack.known
    yield across("slcs", slc_stack.slc_stack, Images, "pairs inherited", planes=size)
    yield across("survey", network.survey, 2 * (edges + len(stack.loops)), "pairs slcs", cell=CELL)
    yield pooling("choice", network.choose, pairs + size + 4 * unknown, "survey", network.REACH)
    yield across("chosen", chosen_pairs, Images, inputs, planes=2 * unknown)
    yield Pick(f"best{number}", layers("chosen"), tuple(range(unknown)))
    yield Pick(f"next{number}", layers("chosen"), tuple(range(unknown, 2 * unknown)))
    yield filtering("fine", "best")
    yield filtering("coarse", "next", filtered_coarsely, 2)
    yield Pick(f"first{number}", layers("fine coarse"), tuple(range(2 * unknown)))
    yield across("residuals", linking.residuals, 3 * edges, f"{inputs} first known", cell=CELL)
    yield pooling("solution", linking.link, 16 * size + 2 * edges, "residuals", linking.REACH)
    reads, planes = f"{inputs} first solution known", refinement.planes(stack)
    yield across("summed", refinement.summed, refinement.Summed, reads, planes=planes)
    yield filtering("second", "summed")

    # The store keeps what later ministacks, the temporal coherence and the warnings read.
    reads, call = "slcs choice summed second known", refinement.linked_phase
    phases = partial(call, keep_points=keep_points)
    yield across("linked", phases, LinkedPhase, reads, planes=dates + 1, keep=True)
    fit = partial(temporal_coherence.agreement, keep_points=keep_points)
    yield across("fit", fit, temporal_coherence.Agreement, "pairs slcs linked known", keep=True)
    if stack.loops:
        area, cell = network.rejected_area, network.REPORT_CELL
        yield across("rejected", area, 2, "pairs choice", planes=pairs, cell=cell, keep=True)
    if dates == SIZE:
        step = across("", slc_stack.compressed, Images, "slcs linked known", keep=True)
        yield dataclasses.replace(step, name=f"inherited{number + 1}", planes=COMPRESSED + TAIL)


def _each(name: str, count: int) -> tuple[str, ...]:
    return tuple(f"{name}{number}" for number in range(count))


def _plane(date: int) -> int:
    """Find a date among all layers of linked phases, each of which ends in one more plane."""
    return date + date // SIZE
