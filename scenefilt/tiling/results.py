"""The lazy results of a filter, and the way back from each to how it was made."""

import dataclasses
import functools
import weakref
from typing import Any

import dask.array as da
from dask.base import tokenize

from scenefilt.filters.base import Filter
from scenefilt.rasters.windows import Window
from scenefilt.tiling.arrays import cropped, rechunked
from scenefilt.tiling.chain import QUALITY, Chain
from scenefilt.tiling.overlap import Graph, Inputs
from scenefilt.tiling.sizes import Sizes

#: The layer whose first channel is stored with a result.
NOISE = "noise"


@dataclasses.dataclass(frozen=True, eq=False)
class Origin:
    """A filter, its inputs, and the window of them that is the result."""

    method: Filter
    inputs: Inputs
    window: Window

    @functools.cached_property
    def token(self) -> str:
        """A name that only an equal origin has."""
        return tokenize(self.method, self.inputs, tuple(self.window))

    @functools.cached_property
    def chain(self) -> Chain:
        """The filter's steps."""
        return Chain.of_filter(self.method)


@dataclasses.dataclass(frozen=True)
class Filtered:
    """What a filter makes of a stack: arrays by name, each (pair, y, x).

    ``noise`` is in cells of ``noise_cell`` pixels, those that the result touches.
    """

    arrays: dict[str, da.Array]
    noise_cell: int | None


@dataclasses.dataclass(frozen=True)
class Result:
    """One array that a filter made. Its role is igram, quality or noise."""

    origin: Origin
    role: str
    chunks: tuple[Sizes, ...]


class _Tag:
    """Rides in a result's graph, so that its origin is known for as long as that graph lives."""

    def __init__(self, result: Result | None = None) -> None:
        self.result = result

    def __call__(self, block: Any) -> Any:
        return block

    def __reduce__(self) -> tuple[type, tuple[()]]:
        return _Tag, ()


_TAGS: weakref.WeakValueDictionary[str, _Tag] = weakref.WeakValueDictionary()


def _tagged(array: da.Array, origin: Origin, role: str) -> da.Array:
    name = f"{role}-{origin.token}"
    tag = _TAGS.setdefault(name, _Tag(Result(origin, role, array.chunks)))
    return da.blockwise(tag, "pyx", array, "pyx", meta=array._meta, name=name)


def results_under(array: da.Array) -> dict[str, Result]:
    """Find the results of filters that an array is, or is computed from, by their Dask names.

    A result that was persisted counts as plain data.
    """
    tags = {name: _TAGS.get(name) for name, needs in array.dask.dependencies.items() if needs}
    return {name: tag.result for name, tag in sorted(tags.items()) if tag and tag.result}


def result_of(array: da.Array) -> Result | None:
    """Return how an array was made, if it is just as `apply_filter` made it."""
    return results_under(array).get(array.name)


def apply_filter(method: Filter, inputs: Inputs, region: Window | None = None) -> Filtered:
    """Filter a stack, or a region of it, lazily."""
    chain = Chain.of_filter(method)
    assert chain.final is not None
    scene = inputs.igram.shape[1:]
    region = region or Window.whole(scene)
    context = region.padded(chain.reach, chain.grid, scene)
    igram = cropped(inputs.igram, context)
    coherence, mask = (
        None if array is None else cropped(array, context)
        for array in (inputs.coherence, inputs.mask)
    )
    origin = Origin(method, Inputs(igram, coherence, mask, inputs.bperp), region.within(context))

    graph = Graph(chain, origin.inputs)
    images = {"igram": graph.add(chain.final), "quality": graph.add(QUALITY, with_coherence=False)}
    arrays = {
        role: cropped(rechunked(image, *graph.chunks), origin.window)
        for role, image in images.items()
    }
    cell = None
    if NOISE in chain.passes and not chain.is_shared(NOISE):
        cell = chain.passes[NOISE].cell
        arrays[NOISE] = graph.layers[NOISE][0, :, *origin.window.in_cells(cell).slices]
    return Filtered({role: _tagged(array, origin, role) for role, array in arrays.items()}, cell)
