"""The options of `nsst`, and the overlapping tiles on which it works."""

import dataclasses
from collections.abc import Mapping, Sequence
from typing import ClassVar, Self

import numpy as np

from scenefilt import noise
from scenefilt.errors import InputError
from scenefilt.filters.base import Filter
from scenefilt.filters.nsst import pilot, rugged
from scenefilt.filters.nsst.shrinkage import shrink
from scenefilt.filters.options import option
from scenefilt.filters.results import NOISE, ResultLayer
from scenefilt.filters.terrain import detail
from scenefilt.filters.terrain import passes as terrain
from scenefilt.kernels import phasor, shearlets
from scenefilt.kernels.blocks import Block, Complex, Pass, Preparation, Real
from scenefilt.noise import cells

# Shearlets have endless tails, so no halo would make a transform of a whole block exact. Tiles
# are centred on the points of a grid instead, and are the same however the scene is cut.
_TILE, _STEP = 192, 128
# Neighbours are blended over twice this; the rest of their overlap, which wraps, is dropped.
_BLEND = 16
_DROPPED = (_TILE - _STEP) // 2 - _BLEND
# The noise map is coarser than the pixels by this factor.
_COARSE = 4
_SPILL = 0.05


@dataclasses.dataclass(frozen=True)
class Nsst(Filter):
    """Shrink shearlet coefficients, by a noise level that all pairs help to estimate."""

    name: ClassVar[str] = "nsst"
    bytes_per_pixel: ClassVar[int] = 150
    uses_baselines: ClassVar[bool] = True

    strength: float = option(1.0, "Factor on the noise's deviation; 0 is none.", low=0, high=4)
    scales: int = option(5, "Number of scales, an octave each.", low=1, high=6)
    directions: int = option(16, "Directions at the finest scale, even.", low=2, high=32)
    parabolic: bool = option(True, "Halve the directions at every second coarser scale.")
    window: int = option(27, "Side in pixels of the area that gives local power.", low=5, high=63)
    refine: bool = option(True, "Filter again, with Wiener gains from the first result.")
    patch: int = option(32, "Side in pixels of a patch of the noise map.", low=16, high=128)
    shared_variance: bool = option(False, "Give all pairs one noise variance, as the paper does.")
    shared_signal: bool = option(True, "Keep the terrain that the pairs share out of the noise.")
    #: Whether the stack has one pair only.
    alone: bool = False

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.directions % 2:
            raise InputError(f"nsst: directions must be even; try {self.directions + 1}")
        if self.patch not in noise.PATCHES:
            sides = ", ".join(map(str, noise.PATCHES))
            raise InputError(f"nsst: patch must be one of {sides}, not {self.patch}")

    def for_baselines(self, bperp: tuple[float, ...]) -> Self:
        """Note whether there are other pairs. Their stated baselines do not matter."""
        return dataclasses.replace(self, alone=len(bperp) < 2)

    @property
    def halo(self) -> int:
        """Half a tile, and what its weights and its noise map read beyond that."""
        return _TILE // 2 + max(phasor.WEIGHT_REACH, self.patch // 2)

    @property
    def grid(self) -> int:
        """The step between tiles."""
        return _STEP

    @property
    def passes(self) -> tuple[Preparation, ...]:
        """The shared terrain, the kurtosis estimator on what is left, and a check of its noise."""
        check = rugged.survey(self.patch, self.strength, self.needs)
        if self.alone or not self.shared_signal:
            return *noise.passes(self.patch, self.shared_variance), check
        return (
            *terrain.passes(pilot.pilot, pilot.HALO, pilot.GRID),
            Pass("shared", _shared, 1, detail.REACH, needs=terrain.NEEDS),
            *noise.passes(self.patch, self.shared_variance, signal="shared"),
            check,
        )

    @property
    def needs(self) -> tuple[str, ...]:
        """The noise's level and colour, and the shared phase."""
        return ("noise",) if self.alone or not self.shared_signal else ("noise", "shared")

    @property
    def results(self) -> tuple[ResultLayer, ...]:
        """The noise map."""
        return (NOISE,)

    @property
    def is_identity(self) -> bool:
        """With no noise, every gain is 1."""
        return self.strength == 0

    @property
    def reviewed(self) -> tuple[str, ...]:
        """Where the fringes are too rugged."""
        return (rugged.NAME,)

    def review(self, layers: Mapping[str, Real], labels: Sequence[str]) -> list[str]:
        """Warn of pairs that may come out worse than they went in."""
        return rugged.review(layers[rugged.NAME], labels)

    def estimate(self, block: Block) -> Complex:
        """Take out the shared phase, shrink the rest, and put the shared phase back."""
        signal = phasor.weighted(block.igram)
        if "shared" not in block.layers:
            return self._shrunk(signal, block)
        shared = phasor.turn(block.layers["shared"][0])
        return self._shrunk(signal * shared.conj(), block) * shared

    def _shrunk(self, signal: Complex, block: Block) -> Complex:
        """Shrink each tile that holds data, and blend the results."""
        rows, columns = signal.shape
        out = np.zeros_like(signal)
        fans = shearlets.bank(_TILE, self._directions())
        ramp = shearlets.fade((abs(np.arange(_TILE) - (_TILE - 1) / 2) - _STEP / 2) / _BLEND) ** 2
        blend = np.outer(ramp, ramp).astype(np.float32)

        for top in _corners(rows):
            for left in _corners(columns):
                inside = np.s_[max(top, 0) : top + _TILE, max(left, 0) : left + _TILE]
                within = np.s_[max(-top, 0) : rows - top, max(-left, 0) : columns - left]
                whole = np.s_[top : top + _TILE, left : left + _TILE]
                if not (block.is_wanted(*whole, -_DROPPED) and signal[inside].any()):
                    continue
                tile = np.zeros((_TILE, _TILE), np.complex64)
                tile[within] = signal[inside]
                power, rho = self._noise(tile, top, left, block.layers["noise"])
                clean = shrink(tile, power, rho, fans, self.window, self.refine)
                out[inside] += (clean * blend)[within]
        return out

    def _directions(self) -> tuple[int, ...]:
        halvings = (scale // 2 * self.parabolic for scale in range(self.scales))
        return tuple(2 * max(self.directions // 2 >> count, 1) for count in halvings)

    def _noise(self, tile: Complex, top: int, left: int, layer: Real) -> tuple[Real, Real]:
        """Return a coarse map of the noise's power in a tile, and its two correlations."""
        side = _TILE // _COARSE
        centres = (np.arange(side) + 0.5) * _COARSE - 0.5
        sampled = cells.sample(layer, self.patch, top + centres, left + centres)
        # The estimate is the share of a unit phasor's power that is noise. Taking that share of
        # the weighted power allows for bright pixels, holes and the scene's edge.
        total = shearlets.power(tile).reshape(side, _COARSE, -1).mean(axis=1)
        total = sum(total[:, k::_COARSE] for k in range(_COARSE)) / np.float32(_COARSE)
        # Shearlets carry some noise out into holes, where it must not pass for signal.
        least = np.float32(_SPILL * total.sum() / max(np.count_nonzero(total), 1))
        power = 2 * (self.strength * sampled[0]) ** 2 * np.maximum(total, least)
        return power, (sampled[1:] * total).sum(axis=(1, 2)) / max(total.sum(), 1e-12)


def _shared(block: Block) -> Real:
    """Return the terrain's phase, as far as the pair surely holds it."""
    share = block.layers["fit"].share
    return (share * terrain.shared_phase(block) if share.any() else share)[None]


def _corners(length: int) -> range:
    """List where the tiles start that have some weight within a length."""
    return range(-_TILE // 2, length - _DROPPED, _STEP)
