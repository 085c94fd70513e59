"""Small time series with a known phase for each date, and stacks of their pairs."""

from typing import NamedTuple

import numpy as np
import xarray as xr

import scenefilt as sf

START = np.datetime64("2021-03-01", "ns")


class Series(NamedTuple):
    slc: np.ndarray
    truth: np.ndarray
    days: np.ndarray

    def moved(self, phase):
        return Series(self.slc * np.exp(1j * phase), self.truth + phase, self.days)


def series(days, shape=(64, 64), first=0.75, last=0.2, drift=0.0, lost=()):
    """A sinking bowl under each date's delay. Coherence falls from `first` to `last`.

    The part of the echo that fades turns by `drift` radians a day. The dates `lost` are noise.
    """
    rng = np.random.default_rng(0)
    days = 12 * np.arange(days) if isinstance(days, int) else np.asarray(days)
    lag = days[:, None] - days
    matrix = (first - last) * np.exp(-abs(lag) / 30 + 1j * drift * lag) + last
    matrix[list(lost)] = matrix[:, list(lost)] = 0
    np.fill_diagonal(matrix, 1)
    white = rng.standard_normal((len(days), *shape, 2)) @ [1, 1j]
    speckle = np.tensordot(np.linalg.cholesky(matrix), white, 1)
    y, x = np.indices(shape)
    bowl = np.exp(-((y - shape[0] / 2) ** 2 + (x - shape[1] / 2) ** 2) / (2 * 25**2))
    a, b, c = rng.uniform(0, 2 * np.pi, (3, len(days), 1, 1))
    truth = days[:, None, None] / 30 * bowl + np.sin(x / 21 + a) * np.sin(y / 17 + b) + c
    return Series(speckle * np.exp(1j * truth), truth, days)


def lags(dates, *steps):
    return [(i, i + step) for i in range(dates) for step in steps if i + step < dates]


def stacked(series, pairs=None, looks=1):
    """Return a stack, by default of the first date with every other, and its true phase."""
    i, j = np.transpose(pairs or [(0, j) for j in range(1, len(series.days))])
    rows, columns = (n // looks for n in series.slc.shape[1:])

    def looked(layers):
        return layers.reshape(-1, rows, looks, columns, looks).mean((2, 4))

    igram = looked(series.slc[i] * series.slc[j].conj()).astype(np.complex64)
    dates = START + series.days * np.timedelta64(1, "D")
    coords = {"reference_date": ("pair", dates[i]), "secondary_date": ("pair", dates[j])}
    stack = xr.Dataset({"igram": (("pair", "y", "x"), igram)}, coords)
    return stack, looked(series.truth[i] - series.truth[j])


def linked(stack, method="linked", **options):
    return sf.denoise(stack, method, **options).drop_vars("quality").compute(scheduler="sync")


def errors(result, truth):
    return np.angle(result.igram.values * np.exp(-1j * truth))


def mse(result, truth):
    return float(np.nanmean(errors(result, truth) ** 2))
