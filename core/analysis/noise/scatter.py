"""Degrees of freedom for a mix of noises, in which drift and lines don't scatter.

Greenhall and Riley's sum over the correlation of the terms is taken for all the fitted components together.
"""

import math
from functools import lru_cache
from itertools import pairwise, starmap
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.record import Floats
from tauscope.core.stats.confidence import (
    LagSums,
    all_leading_bits,
    correlated_lags,
    lag_widths,
    similar_factor,
)
from tauscope.core.stats.sums.arrays import Integers
from tauscope.core.theory.components import Component, Hump, Line, PowerLaw
from tauscope.core.theory.covariance import PLAIN, Shape, tap_correlation
from tauscope.core.theory.linear_filter import LinearFilter

_FURTHER = 2 ** (np.arange(1, 97) / 12)  # Multiples of the last lag: a hump stays correlated for longer.
_BITS_OF_M = 4  # Factors that agree in these binary digits share one correlation, in units of τ.
_COSINE_ROWS = 32  # Rows of cosines per step of the recurrence. With few steps, errors stay small.
_EVEN_WITHIN = 1e-14  # Steps within this share of the last angle differ only by rounding.
_MOST_DEGREES = 1e12  # Even a pure drift is given some scatter, so that its interval is defined.


def mixed_degrees(
    model: NoiseModel, linear_filter: LinearFilter, m: Integers, terms: Integers, shares: Floats
) -> Floats:
    """Return the degrees of freedom, at each m, of `terms` terms of a filter that differences.

    Each m has a row of `shares`, with the share of the variance that each component has.
    """
    rounded = all_leading_bits(m, _BITS_OF_M)
    scatter = np.empty(m.size)
    edges = [0, *(1 + np.flatnonzero(np.diff(rounded))).tolist(), m.size]
    for rows in starmap(slice, pairwise(edges)):
        shared = rounded.item(rows.start)
        scatter[rows] = _scatter(model, linear_filter.at(shared), shared, m[rows], terms[rows], shares[rows])
    return np.maximum(1.0, 1 / np.maximum(scatter, 1 / _MOST_DEGREES))


def _scatter(
    model: NoiseModel, linear_filter: LinearFilter, rounded: int, m: Integers, terms: Integers, shares: Floats
) -> Floats:
    """Return 1 ÷ the degrees at each of the m that share one `rounded` factor, and so one set of lags."""
    similar = similar_factor(linear_filter, rounded)
    known = _correlations(model, linear_filter, rounded)
    count = terms * (similar / m if linear_filter.overlapped else 1.0)
    random_shares = shares[:, known.components]
    size = known.components.size
    sums = known.sums.over(count, slice(None), known.lags.searchsorted(count)).reshape(size + 1, size, m.size)
    with_each = np.einsum("abm,mb->am", sums, random_shares)
    random = np.einsum("am,ma->m", with_each[1:], random_shares)
    steady = with_each[0] * (1 - shares.sum(axis=1))
    unfinished = np.zeros(m.size)
    if model.line_components:
        weights = np.subtract.outer(count, known.lags)  # This array is large, so the rest is done in place.
        np.maximum(weights, 0.0, out=weights)
        weights *= (random_shares / count[:, None]) @ known.weights
        for index, line in model.line_components:
            turn = math.tau * line.frequency * (m / similar) * linear_filter.stride(similar)
            steady += shares[:, index] * np.einsum("ml,ml->m", weights, _cosines(turn, known.lags))
            # The run holds no whole number of cycles, so the mean square depends a little on the phase.
            unfinished += shares[:, index] ** 2 / (4 + 8 * (count * np.sin(turn)) ** 2)
    return np.asarray((random + 2 * np.maximum(steady, 0.0)) / count + unfinished)


def _cosines(turn: Floats, lags: Floats) -> Floats:
    """Return cos(turn × lag), in a row for each turn.

    Where the turns rise evenly, a row follows from two earlier ones many times faster than by cosines.
    """
    if turn.size <= 2 * _COSINE_ROWS or np.ptp(np.diff(turn)) > _EVEN_WITHIN * turn[-1]:
        return np.cos(np.multiply.outer(turn, lags))
    rows = np.empty((turn.size, lags.size))
    rows[: 2 * _COSINE_ROWS] = np.cos(np.multiply.outer(turn[: 2 * _COSINE_ROWS], lags))
    twice = 2 * np.cos((turn[-1] - turn[0]) / (turn.size - 1) * _COSINE_ROWS * lags)
    for start in range(2 * _COSINE_ROWS, turn.size, _COSINE_ROWS):
        new = rows[start : start + _COSINE_ROWS]
        new[:] = twice * rows[start - _COSINE_ROWS :][: len(new)]
        new -= rows[start - 2 * _COSINE_ROWS :][: len(new)]
    return rows


class _Correlations(NamedTuple):
    """Correlations of the `components` that scatter, at the `lags` where any has one."""

    components: Integers
    lags: Floats
    weights: Floats  # For each component, its correlation times the number of lags that each stands for.
    sums: LagSums  # Of the weights, and then of those times each component's correlation in turn.


@lru_cache(maxsize=256)
def _correlations(model: NoiseModel, linear_filter: LinearFilter, m: int) -> _Correlations:
    similar = similar_factor(linear_filter, m)
    lags, widths = _lags(linear_filter, model.shape, similar)
    rows = np.zeros((len(model.components), lags.size))
    for row, each, level in zip(rows, model.components, model.levels, strict=True):
        if level and not isinstance(each, Line):  # A line doesn't scatter.
            stretch = 1.0 if isinstance(each, PowerLaw) else m / similar
            row[:] = _correlation(each, linear_filter, model.shape, similar, stretch)
    components = np.flatnonzero(rows.any(axis=1))
    used = rows.any(axis=0)
    rows = rows[components][:, used]
    weights = rows * widths[used]
    products = np.concatenate([weights, *(each * weights for each in rows)])
    return _Correlations(components, lags[used], weights, LagSums.of(lags[used], products))


@lru_cache(maxsize=1024)
def _lags(linear_filter: LinearFilter, shape: Shape, m: int) -> tuple[Floats, Floats]:
    near = correlated_lags(linear_filter, shape, m)
    lags = np.unique(np.concatenate([near, (near[-1] * _FURTHER).round()]))
    return lags, lag_widths(lags)


@lru_cache(maxsize=4096)
def _correlation(
    component: Component, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float
) -> Floats:
    """Return the correlation of terms at each of `_lags`, if the period were `stretch` times as long."""
    every = _lags(linear_filter, shape, m)[0]
    lags = every if isinstance(component, Hump) else correlated_lags(linear_filter, shape, m)
    offsets, weights = tap_correlation(linear_filter, m)
    apart = (lags[:, None] * linear_filter.stride(m) + offsets) * stretch
    covariance = component.phase_covariance(shape if stretch == 1 else PLAIN, apart) @ weights
    if not covariance[0] > 0:  # The component is so slow that rounding hides it.
        return np.zeros(every.size)
    return np.pad(np.clip(covariance / covariance[0], -1, 1), (0, every.size - lags.size))
