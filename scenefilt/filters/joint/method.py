"""Joint filtering: the pairs of a multibaseline stack lend one another the terrain's detail.

Four passes come before the filter, and two of them are sums over the pairs:

1. ``own``: each pair's estimate from ``fringenet``, the precision of its pixels, and its error.
2. ``slopes``: the terrain's slope per metre of baseline, by least squares over the pairs.
3. ``model``: each pair as the integrated slopes times its baseline plus a smooth part of its
   own; what its pixels say beyond that; and whether the other pairs' detail fits it at all.
4. ``detail``: what the pixels of all pairs say beyond their models, per metre of baseline.

The joint estimate of a pair is its model plus that detail times its baseline.
"""

import dataclasses
from pathlib import Path
from typing import ClassVar

import numpy as np

from scenefilt.filters import fringenet
from scenefilt.filters.base import Filter
from scenefilt.filters.joint import evidence, field
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Block, Complex, Pass, Real
from scenefilt.kernels.phasor import turn
from scenefilt.kernels.smoothing import gaussian

_GRID = fringenet.GRID
# Signal broader than a Gaussian of this many pixels is each pair's own.
_OWN_SCALE = 5.0


@dataclasses.dataclass(frozen=True)
class Joint(Filter):
    """Filter each pair with the help of the others, wherever they show the same terrain."""

    name: ClassVar[str] = "joint"
    bytes_per_pixel: ClassVar[int] = fringenet.FringeNet.bytes_per_pixel + 60
    needs_bperp: ClassVar[bool] = True

    @property
    def grid(self) -> int:
        """That of ``fringenet``."""
        return _GRID

    @property
    def halo(self) -> int:
        """The reach of the last smoothing and of the test of its fit."""
        return 48

    @property
    def passes(self) -> tuple[Pass, ...]:
        """See the module's description."""
        return (
            Pass("own", _own, 4, fringenet.REACH, _GRID),
            Pass("slopes", _slopes, 4, 1, needs=("own",), summed=True),
            Pass("model", _model, 4, field.REACH + evidence.REACH, _GRID, needs=("own", "slopes")),
            Pass("detail", _detail, 2, needs=("model",), summed=True),
        )

    @property
    def needs(self) -> tuple[str, ...]:
        """All but the slopes."""
        return ("own", "model", "detail")

    @property
    def gives_std(self) -> bool:
        """That of ``fringenet``, less what the other pairs add."""
        return True

    @property
    def files(self) -> tuple[Path, ...]:
        """The weights of ``fringenet``."""
        return fringenet.FringeNet().files

    def estimate(self, block: Block) -> tuple[Complex, Real]:
        """Blend the joint estimate with the pair's own, as far as the evidence allows."""
        own, (_, _, precision, std) = _own_estimate(block), block.layers["own"]
        model, share = block.layers["model"][:2]
        if not share.any():
            return own, std
        bperp, (total, weight) = _baseline(block), block.layers["detail"]
        joint = turn(model + bperp * field.refinement(total, weight))
        share = share * evidence.fits(phasor.weighted(block.igram), joint)
        variance = field.variance(std, precision, bperp, weight)
        return own + share * (joint - own), np.sqrt(std**2 + share * (variance - std**2))


def _baseline(block: Block) -> float:
    if block.bperp is None:
        raise ValueError("joint filtering needs the block's baseline")
    return float(block.bperp)


def _own_estimate(block: Block) -> Complex:
    real, imaginary, _, _ = block.layers["own"]
    return real + 1j * imaginary


def _own(block: Block) -> Real:
    weighted = phasor.weighted(block.igram)
    estimate, std = fringenet.predict(weighted)
    return np.stack([estimate.real, estimate.imag, field.precision(weighted, estimate), std])


def _slopes(block: Block) -> Real:
    precision, std = block.layers["own"][2:]
    trust = precision * np.exp(-2 * std**2)
    return field.slope_terms(_own_estimate(block), trust, _baseline(block))


def _model(block: Block) -> Real:
    """Return the model's phase, the share of the joint estimate, and the terms of the detail."""
    bperp, slopes = _baseline(block), block.layers["slopes"]
    weighted = phasor.weighted(block.igram)
    # Judged without this pair, whose own noise would otherwise vouch for the field.
    others = field.integrated(slopes - _slopes(block), floor=1e-3 * slopes[2:])
    share = evidence.shared(weighted, phasor.unit(_own_estimate(block)), bperp * others)

    terrain = turn(bperp * field.integrated(slopes))
    # With the fringe known, the full amplitude is the best weight, and not its root.
    rest = weighted * np.abs(weighted) * terrain.conj()
    smooth = gaussian(rest, _OWN_SCALE)
    smooth = phasor.unit(2 * smooth - gaussian(smooth, _OWN_SCALE))  # flat in its passband
    rest *= smooth.conj()
    present = (weighted != 0).astype(np.float32)
    level = gaussian(rest.real.copy(), 6) / (gaussian(present, 6) + field.TINY)
    beyond = rest.imag / np.maximum(level, 0.1)
    weight = block.layers["own"][2] * (share + 1e-3)
    return np.stack([np.angle(terrain * smooth), share, weight * bperp * beyond, weight * bperp**2])


def _detail(block: Block) -> Real:
    return block.layers["model"][2:]
