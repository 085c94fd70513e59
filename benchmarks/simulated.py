"""Scenes with a known phase. Each takes a side in pixels and a seed.

Each returns the interferograms and the true phase, (pair, y, x), of which the first pair is scored.
Several pairs have the baselines `surfaces.BASELINES`.
"""

import functools
from collections.abc import Callable

import numpy as np
import surfaces
from scipy import ndimage
from surfaces import Array, mountains, smooth_field, speckled, volcano

Scene = tuple[Array, Array]


def cone(side: int, seed: int) -> Scene:
    truth = surfaces.cone(side)
    return speckled(truth, 0.5, seed), truth


def fading_cone(side: int, seed: int) -> Scene:
    truth = surfaces.cone(side)
    return speckled(truth, np.linspace(0.9, 0.15, side)[:, None], seed), truth


def ridges(side: int, seed: int, coherence: float, slope: float = 0.35) -> Scene:
    truth = mountains((side, side), slope, seed)
    return speckled(truth, coherence, seed), truth


def steep_stack(side: int, seed: int) -> Scene:
    scales = (surfaces.BASELINES / surfaces.BASELINES[0])[:, None, None]
    delays = smooth_field((3, side, side), (0, 40, 40), (seed, 1))
    truth = scales * mountains((side, side), 0.5, seed) + delays
    return speckled(truth, 0.55, seed), truth


def rings(side: int, seed: int) -> Scene:
    """Fringes that grow denser outwards, to 2 rad per pixel in the corners."""
    radius = np.hypot(*(np.indices((side, side)) - side / 2))
    truth = radius[None] ** 2 * np.sqrt(2) / side
    return surfaces.jittered(truth, 0.7, seed), truth


def hills(side: int, seed: int) -> Scene:
    truth = 5 * smooth_field((1, side, side), (0, 24, 24), (seed, 1))
    return surfaces.jittered(truth, 1.2, seed), truth


def roofs(side: int, seed: int) -> Scene:
    """City blocks of 40 pixels, each with a building of its own size and height."""
    random, truth = np.random.default_rng((seed, 1)), 0.3 * volcano(side, 2, seed)
    for top, left in 40 * np.array(list(np.ndindex(side // 40, side // 40))):
        rows, columns = random.integers(12, 35, 2)
        truth[0, top + 4 :, left + 4 :][:rows, :columns] += random.uniform(0.5, 2.5)
    return speckled(truth, 0.7, seed), truth


def fault(side: int, seed: int) -> Scene:
    """Slip on a winding strike-slip fault, from the surface down to an eighth of the side."""
    y, x = np.indices((side, side)) - side / 2
    across = y - 0.3 * x + 6 * smooth_field((side,), 30, (seed, 1))
    slip = 14 * np.exp(-((3 * x / side) ** 2))
    truth = slip * np.sign(across) * np.arctan2(side / 8, abs(across)) + volcano(side, 0, seed)
    coherence = np.clip(0.55 + 0.15 * smooth_field((side, side), 15, (seed, 2)), 0.1, 0.9)
    return surfaces.multilooked(truth, coherence, 4, seed), truth


def uneven(side: int, seed: int) -> Scene:
    truth = mountains((side, side), 0.3, seed)
    coherence = np.clip(0.5 + 0.2 * smooth_field((side, side), 8, (seed, 1)), 0.05, 0.95)
    return surfaces.oversampled(truth, coherence, (1.3, 1.2), seed), truth


def faint(side: int, seed: int) -> Scene:
    truth = volcano(side, 1.5, seed)
    return speckled(truth, 0.1, seed), truth


def villages(side: int, seed: int) -> Scene:
    truth, built = volcano(side, 3, seed), smooth_field((side, side), 7, (seed, 1)) > 0.7
    return speckled(truth, np.where(built, 0.75, 0.12), seed), truth


def oversampled(side: int, seed: int) -> Scene:
    truth = volcano(side, 4, seed) + mountains((side, side), 0.08, seed)
    return surfaces.oversampled(truth, 0.5, (2.2, 2.2), seed), truth


def geocoded(side: int, seed: int, order: int) -> Scene:
    """Resample a pair onto a north-up grid 1.6 times finer, as a track heads 10 degrees off."""
    truth = volcano(side, 5, seed)
    heading = np.radians(10)
    matrix = np.array([[np.cos(heading), np.sin(heading)], [-np.sin(heading), np.cos(heading)]])
    matrix /= 1.6
    offset = side / 2 * (1 - matrix.sum(axis=1))
    resample = functools.partial(ndimage.affine_transform, matrix=matrix, offset=offset)
    return resample(speckled(truth, 0.4, seed)[0], order=order)[None], resample(truth[0])[None]


def oblong(side: int, seed: int) -> Scene:
    truth = mountains((side // 2, 2 * side), 0.35, seed, stretch=4)
    return surfaces.oversampled(truth, 0.5, (1.5, 1.15), seed), truth


Scenes = dict[str, Callable[[int, int], Scene]]

#: The kinds of scene that papers test on.
REFERENCE: Scenes = {
    "Cone, coherence 0.5": cone,
    "Cone, coherence 0.9 to 0.15": fading_cone,
    **{
        f"Mountains, coherence {coherence}": functools.partial(ridges, coherence=coherence)
        for coherence in (0.3, 0.5, 0.7, 0.9)
    },
    "Steep mountains, three baselines": steep_stack,
    "Dense rings, Gaussian noise": rings,
    "Smooth hills, Gaussian noise": hills,
    "Flat roofs": roofs,
    "A fault, four looks": fault,
    "Mountains, uneven correlated noise": uneven,
}
#: The kinds of file that users bring.
FIELD: Scenes = {
    "A long pair, coherence 0.1": faint,
    "Villages in bare fields": villages,
    "Steep mountains, coherence 0.5": functools.partial(ridges, coherence=0.5, slope=0.9),
    "Oversampled 2.2 times": oversampled,
    "Geocoded, nearest neighbour": functools.partial(geocoded, order=0),
    "Geocoded, bilinear": functools.partial(geocoded, order=1),
    "Pixels four times as long as wide": oblong,
}
