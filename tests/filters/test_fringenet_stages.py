"""What fringenet's coarse stage is given, and the parts of a block that the network runs on."""

import numpy as np
import pytest

import scenefilt as sf
from scenefilt.filters.fringenet import carriers, coarse, inputs, network, unknown


def means(image, side=4):
    return image.reshape(len(image) // side, side, -1, side).mean((1, 3))


def product(first, second, down=0, across=0):
    later = np.pad(first, [(0, down), (0, across)])[down:, across:]
    mean = means(later * second.conj())
    return mean.real, mean.imag


@pytest.mark.parametrize("shape", [(4, 16), (28, 48)])
def test_the_features_of_the_cells_are_those_of_plain_numpy(shape):
    rng = np.random.default_rng(0)
    igram = rng.gamma(0.5, 1, shape) * np.exp(1j * rng.normal(np.arange(shape[1]) / 3, 0.5, shape))
    igram[1:3, 5:9] = np.nan
    given = inputs.prepare(inputs.weigh(igram), rng.random(shape, np.float32))
    features, fast, _ = coarse.encode(given, inputs.CURRENT)

    size = abs(given.data)
    data, wanted, units = given.data * size**0.5, {}, []
    for first, settings in zip((0, 15, 80), inputs.CURRENT.carriers, strict=True):
        carrier = carriers.dominant_fringes(data, *settings)
        length = np.hypot(abs(carrier), 0.03)
        units.append(unit := carrier / length)
        relative = means(data * unit.conj(), 2)
        quarters = np.array([relative[y::2, x::2] for y, x in np.ndindex(2, 2)])
        slopes = *product(unit, unit, 0, 1), *product(unit, unit, 1, 0)
        wanted[first] = means(2 * length - 1), *quarters.real, *quarters.imag, *slopes
    wanted[30], wanted[95] = product(units[1], units[0]), product(units[2], units[1])
    for number, lag in enumerate([(0, 1), (1, 0), (0, 2), (2, 0)]):
        wanted[32 + 2 * number] = product(data, data, *lag)
    held = np.pad(size, (0, 1), "edge")
    across, down = np.diff(held[:-1], axis=1), np.diff(held[:, :-1], axis=0)
    both = 2 * abs(np.diff(np.diff(held), axis=0))
    moments = size == 0, size - 1, 4 * (size - 1) ** 2, 4 * across**2, 4 * down**2, both
    wanted[40], wanted[97] = [*map(means, moments)], [*map(means, given.hints)]

    np.testing.assert_allclose(fast[:, 0] + 1j * fast[:, 1], units, atol=1e-4)
    for first, channels in wanted.items():
        np.testing.assert_allclose(features[first : first + len(channels)], channels, atol=1e-4)


@pytest.mark.parametrize("core", [np.s_[160:192, 160:224], np.s_[147:401, 0:5]])
def test_a_core_in_thin_strips_gets_the_result_of_the_whole_block(core, monkeypatch):
    igram = sf.simulate((401, 371), bperp=[500]).igram[0].values
    weighted = inputs.weigh(igram)
    whole = network.predict(weighted)
    monkeypatch.setattr(network, "_STRIP_PIXELS", 1000)
    part = network.predict(weighted, core=core)
    for result in (whole, part):
        unknown.keep_input(*result, igram)
    for found, wanted in zip(part, whole, strict=True):
        np.testing.assert_allclose(found[core], wanted[core], atol=3e-4)
