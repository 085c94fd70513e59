"""Time series with a known phase for each date. Each scene takes a side in pixels and a seed."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
import xarray as xr
from surfaces import Array, mountains, smooth_field

DAYS = 12 * np.arange(20)


class Series(NamedTuple):
    """Single-look images and their true phase, (date, y, x), and each date's day."""

    slc: Array
    truth: Array
    days: Array

    def moved(self, phase: Array) -> "Series":
        """Add a phase to the same speckle."""
        slc = (self.slc * np.exp(1j * phase)).astype(np.complex64)
        return Series(slc, self.truth + phase, self.days)

    def stack(
        self, pairs: Sequence[tuple[int, int]] = (), looks: int = 1
    ) -> tuple[xr.Dataset, Array]:
        """Form pairs, by default of the first date with every other; add their true phase."""
        i, j = np.transpose(pairs or [(0, later) for later in range(1, len(self.days))])

        def looked(layers: Array) -> Array:
            side = layers.shape[1] // looks
            return layers.reshape(-1, side, looks, side, looks).mean((2, 4))

        dates = np.datetime64("2022-01-01", "ns") + self.days * np.timedelta64(1, "D")
        coords = {"reference_date": ("pair", dates[i]), "secondary_date": ("pair", dates[j])}
        igram = ("pair", "y", "x"), looked(self.slc[i] * self.slc[j].conj())
        return xr.Dataset({"igram": igram}, coords), looked(self.truth[i] - self.truth[j])


def bowl(side: int, width: float) -> Array:
    y, x = np.indices((side, side)) - side / 2
    return np.exp(-(x**2 + y**2) / (2 * width**2))


def ground(
    side: int,
    seed: int,
    fading: float,
    lasting: float,
    *,
    days: Array = DAYS,
    turn: float = 0,
    snow: Sequence[int] = (),
) -> Series:
    """Make ground that sinks by up to 15 rad a year, under each date's delay.

    Of its coherence, one part is ``fading`` within weeks while it turns by ``turn`` radians a day,
    and one is ``lasting``. The dates under ``snow`` have none.
    """
    lag = days[:, None] - days
    coherence = fading * np.exp(-abs(lag) / 35 + 1j * turn * lag) + lasting
    coherence[list(snow)] = coherence[:, list(snow)] = 0
    np.fill_diagonal(coherence, 1)
    shape = (len(days), side, side)
    white = np.random.default_rng(seed).standard_normal((*shape, 2)) @ [1, 1j] / np.sqrt(2)
    speckle = np.tensordot(np.linalg.cholesky(coherence), white, 1)
    delay = sum(s / 25 * smooth_field(shape, (0, s, s), (seed, s)) for s in (3, 8, 20))
    sinking = days[:, None, None] / 365 * 15 * bowl(side, 45)
    return Series(speckle, np.zeros(shape), days).moved(sinking + delay)


def pasture(side: int, seed: int) -> Series:
    return ground(side, seed, 0.55, 0.15)


def woods(side: int, seed: int) -> Series:
    return ground(side, seed, 0.6, 0)


def quarry(side: int, seed: int) -> Series:
    pit = DAYS[:, None, None] / DAYS[-1] * 35 * bowl(side, 22)
    return ground(side, seed, 0.5, 0.25).moved(pit)


def slopes(side: int, seed: int) -> Series:
    baselines = np.random.default_rng((seed, 1)).uniform(-1, 1, (len(DAYS), 1, 1))
    return ground(side, seed, 0.4, 0.3).moved(baselines * mountains((side, side), 0.15, seed))


def irrigated(side: int, seed: int) -> Series:
    return ground(side, seed, 0.35, 0.3, turn=0.02)


def winter(side: int, seed: int) -> Series:
    return ground(side, seed, 0.45, 0.25, snow=range(7, 12))


def old_reference(side: int, seed: int) -> Series:
    return ground(side, seed, 0.6, 0.1, days=np.r_[0, DAYS[1:] + 240])


SCENES = {
    scene.__name__: scene
    for scene in (pasture, woods, quarry, slopes, irrigated, winter, old_reference)
}
