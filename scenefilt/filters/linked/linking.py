"""Phase linking: the steps from date to date that best fit the weighted phases of some pairs."""

from collections.abc import Sequence

import numpy as np

from scenefilt.filters.linked.series import Edge
from scenefilt.kernels import phasor
from scenefilt.kernels.blocks import Complex, Real

# The weight, per rad^2, that holds a date to the one before it where no pair says anything.
_TIE = np.float32(0.01)


def link(dates: int, edges: Sequence[Edge], terms: Sequence[Complex], rounds: int) -> Real:
    """Return each date's phase less that of the date before it, (date, y, x); 0 for the first.

    A term is the phasor of the earlier date against the later, times its weight. Dates are first
    placed one after another, which needs no unwrapping; rounds of least squares follow.
    """
    shape = terms[0].shape
    history = np.zeros((dates, *shape), np.complex64)
    history[0] = 1
    into: list[list[int]] = [[] for _ in range(dates)]
    for k, (_, j) in enumerate(edges):
        into[j].append(k)
    for j in range(1, dates):
        total = _TIE * history[j - 1]
        for k in into[j]:
            total += history[edges[k][0]] * terms[k].conj()
        history[j] = phasor.unit(total)

    factors = _factorised(dates, edges, terms)
    for _ in range(rounds):
        pull = np.zeros((dates, *shape), np.float32)
        for (i, j), term in zip(edges, terms, strict=True):
            misfit = (term * history[i].conj() * history[j]).imag
            pull[i] += misfit
            pull[j] -= misfit
        for date, change in enumerate(_solved(factors, pull)):
            history[date] *= phasor.turn(change)

    steps = np.zeros((dates, *shape), np.float32)
    for j in range(1, dates):
        steps[j] = np.angle(history[j] * history[j - 1].conj())
    return steps


def phasors(steps: Real) -> Complex:
    """Add up steps, (date, y, x), to a phasor for each date."""
    history = phasor.turn(steps)
    for date in range(1, len(history)):
        history[date] *= history[date - 1]
    return history


def step_weights(dates: int, edges: Sequence[Edge], terms: Sequence[Complex]) -> Real:
    """Return how firmly the pairs that span each step hold the dates on its two sides together."""
    changes = np.zeros((dates + 1, *terms[0].shape), np.float32)
    for (i, j), term in zip(edges, terms, strict=True):
        weight = (j - i) * np.abs(term)
        changes[i + 1] += weight
        changes[j + 1] -= weight
    for date in range(1, dates):
        changes[date] += changes[date - 1]
    return np.maximum(changes[:-1], _TIE)


def _factorised(dates: int, edges: Sequence[Edge], terms: Sequence[Complex]) -> Real:
    """Eliminate the dates in turn from the banded normal equations.

    Entry [i, lag] is the weight left between dates i and i + lag, and [i, 0] is their sum. Nothing
    is subtracted, so float32 is enough whatever the weights.
    """
    reach = max(j - i for i, j in edges)
    band = np.zeros((dates, reach + 1, *terms[0].shape), np.float32)
    band[:-1, 1] = _TIE
    for (i, j), term in zip(edges, terms, strict=True):
        band[i, j - i] += np.abs(term)
    for i in range(dates - 1):
        row = band[i, : dates - i]
        row[0] = row[1:].sum(axis=0)
        for lag in range(1, len(row) - 1):
            band[i + lag, 1 : len(row) - lag] += row[lag] / row[0] * row[lag + 1 :]
    return band


def _solved(band: Real, pull: Real) -> Real:
    """Solve the normal equations in place, with the last date held still."""
    dates = len(pull)
    for i in range(dates - 1):
        row = band[i, : dates - i]
        pull[i] /= row[0]
        pull[i + 1 : i + len(row)] += row[1:] * pull[i]
    pull[-1] = 0
    for i in range(dates - 2, -1, -1):
        row = band[i, : dates - i]
        pull[i] += (row[1:] * pull[i + 1 : i + len(row)]).sum(axis=0) / row[0]
    return pull
