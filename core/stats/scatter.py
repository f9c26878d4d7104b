"""Degrees of freedom from batch means, for noise that is not steady or not Gaussian.

Jumps and popcorn noise make a variance scatter far more than χ² says. The mean squares of the terms in about
20 batches along the run show that scatter. They are used only if, at some octave, it is more than any
Gaussian power-law noise gives.
"""

import math
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.batches import BatchSums, stride
from tauscope.core.theory.covariance import Shape, term_covariance
from tauscope.core.theory.linear_filter import plain_differences

_ALPHAS = (-2, -1, 0, 1, 2)
_FEWEST_BATCHES = 8  # Gaps may leave so few batches that their scatter says nothing.
_UNSTEADY_SIGMAS = 4.3  # Gaussian noise goes so far in about one octave of 100 000.
_USED_FROM = 1.5  # In an unsteady run, an octave counts from this multiple of its Gaussian scatter.
_WORTH_WIDENING = 0.2  # Share of the variance's own variance, which widens an interval by a tenth.
_SETTLED_WIDTHS = 16  # From so many widths of the window in τ, the terms' correlation no longer changes.


class _Scatter(NamedTuple):
    """The relative variance of the mean square, at each usable octave."""

    octaves: Integers
    found: Floats
    gaussian: Floats  # A column for each of `_ALPHAS`.


@dataclass
class _Latest:
    """The scatter at the latest number of points and shape, which every curve of a snapshot shares."""

    sums: BatchSums
    basis: tuple[int, Shape] | None = None
    scatter: _Scatter | None = None


def widened_degrees(
    store: SumStore, order: int, shape: Shape, m: Integers, alpha: Floats, degrees: Floats
) -> Floats:
    """Return `degrees`, lowered where the batches scatter more than Gaussian noise of the type `alpha`.

    Allan's terms (`order` 1) or Hadamard's (2) stand for those of the statistic. The excess is interpolated
    between octaves, and that of the longest holds beyond it.
    """
    if not np.isfinite(degrees).any():
        return degrees
    latest = store.kept((_Latest, order), lambda: _Latest(BatchSums(store.series, order)))
    if latest.basis != (basis := (store.series.points, shape)):
        latest.scatter = _unsteady_scatter(latest.sums, order, shape)
        latest.basis = basis
    if (scatter := latest.scatter) is None:
        return degrees
    is_used = scatter.found[:, None] > _USED_FROM * scatter.gaussian
    excesses = np.where(is_used, scatter.found[:, None] - scatter.gaussian, 0.0)
    by_noise = np.array([np.interp(np.log2(m), scatter.octaves, each) for each in excesses.T])
    noise = np.clip(np.nan_to_num(alpha), _ALPHAS[0], _ALPHAS[-1]).astype(int) - _ALPHAS[0]
    growth = by_noise[noise, np.arange(m.size)] * degrees / 2
    return np.where(growth > _WORTH_WIDENING, np.maximum(1.0, degrees / (1 + growth)), degrees)


def _unsteady_scatter(sums: BatchSums, order: int, shape: Shape) -> _Scatter | None:
    """Return the scatter of the batches, or None if Gaussian noise explains it at every octave."""
    totals, counts = sums.totals_and_counts()
    total = totals.sum(axis=1)
    count = counts.sum(axis=1)
    batches = count**2 / np.maximum(1.0, (counts**2).sum(axis=1))
    octaves = np.flatnonzero((batches >= _FEWEST_BATCHES) & (total > 0) & (total < np.inf))
    if not octaves.size:
        return None
    count = count[octaves]
    batches = batches[octaves]
    departures = totals[octaves] / total[octaves, None] - counts[octaves] / count[:, None]
    found = (departures**2).sum(axis=1) * batches / (batches - 1)
    gaussian = 2 * _correlated_terms(order, shape, len(totals))[octaves] / count[:, None]
    most = gaussian.max(axis=1)
    # A variance of batch means that are χ², with its quantile after Wilson and Hilferty.
    spread = (2 / (batches - 1) + 6 * most) / 9
    if (found <= most * (1 - spread + _UNSTEADY_SIGMAS * np.sqrt(spread)) ** 3).all():
        return None
    # A jump, or a restless stretch, may lie across two batches.
    found += 2 * np.maximum(0.0, (departures[:, 1:] * departures[:, :-1]).sum(axis=1))
    # The scatter is itself unsure, so it is raised to the variance of Student's t.
    return _Scatter(octaves, found * (batches - 1) / (batches - 3), gaussian)


@lru_cache(maxsize=64)
def _correlated_terms(order: int, shape: Shape, octaves: int) -> Floats:
    """Return Σρ², the terms that make one degree of freedom, for each octave and each of `_ALPHAS`."""
    settled = _SETTLED_WIDTHS << math.ceil(shape.width).bit_length()
    return np.array([_at_octave(order, shape, min(1 << k, settled)) for k in range(octaves)])


@lru_cache(maxsize=256)
def _at_octave(order: int, shape: Shape, m: int) -> list[float]:
    lags = np.arange(0.0, (order + 2) * m + shape.width, stride(m))
    covariances = (term_covariance(plain_differences(order), shape, m, alpha, lags) for alpha in _ALPHAS)
    return [2 * float(((each / each[0]) ** 2).sum()) - 1 for each in covariances]
