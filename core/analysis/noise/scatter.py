"""A mix of noises scatters from run to run unlike any one of them, and drift and lines don't scatter at all.

This is Greenhall and Riley's sum over the correlation of the terms, for all the fitted components together.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby

import numpy as np

from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.record import Floats
from tauscope.core.stats.confidence import correlated_lags, lag_widths, leading_bits, similar_factor
from tauscope.core.theory.components import Component, Hump, Line, PowerLaw
from tauscope.core.theory.covariance import PLAIN, Shape, tap_correlation
from tauscope.core.theory.linear_filter import LinearFilter

_FURTHER = 2 ** (np.arange(1, 97) / 12)
"""A hump stays correlated for longer than a power law, so the lags go on to these multiples of the last."""
_BITS_OF_M = 4
"""The correlation of terms, in units of τ, is shared by the m that agree in so many binary digits."""
_MOST_DEGREES = 1e12
"""Even a pure drift is given some scatter, so that its interval is defined."""


def mixed_degrees(
    model: NoiseModel, linear_filter: LinearFilter, factors: Sequence[int], terms: Sequence[int]
) -> list[float]:
    """Return, for each m, the degrees of freedom of the mean square of so many terms.

    The filter must difference, and the model must expect some variance of it.
    """
    expected = model.expectations(linear_filter, factors)
    shares = np.array([each.parts for each in expected]) / np.array([[each.read] for each in expected])
    m, counts, degrees = np.array(factors, float), np.array(terms, float), []
    for rounded, group in groupby(leading_bits(each, _BITS_OF_M) for each in factors):
        rows = slice(len(degrees), len(degrees) + len(list(group)))
        scatter = _scatter(model, linear_filter.at(rounded), rounded, m[rows], counts[rows], shares[rows])
        degrees += np.maximum(1.0, 1 / np.maximum(scatter, 1 / _MOST_DEGREES)).tolist()
    return degrees


def _scatter(
    model: NoiseModel, linear_filter: LinearFilter, rounded: int, m: Floats, terms: Floats, shares: Floats
) -> Floats:
    """Return 1 ÷ the degrees at each of the m that share one `rounded` factor, and so one set of lags.

    Each m has a row of `shares`, with the share of the variance that each component has.
    """
    similar = similar_factor(linear_filter, rounded)
    lags, widths, correlations = _correlations(model, linear_filter, rounded)
    count = terms * similar / m if linear_filter.overlapped else terms
    random = shares @ correlations
    weights = np.multiply.outer(-1 / count, lags * widths)
    weights += widths
    np.maximum(weights, 0.0, out=weights)
    weights *= random
    steady, unfinished = weights.sum(axis=1) * (1 - shares.sum(axis=1)), np.zeros(m.size)
    for index, line in model.line_components:
        turn = math.tau * line.frequency * (m / similar) * linear_filter.stride(similar)
        steady += shares[:, index] * np.einsum("ml,ml->m", weights, np.cos(np.multiply.outer(turn, lags)))
        # The run holds no whole number of cycles, so the mean square depends a little on the phase.
        unfinished += shares[:, index] ** 2 / (4 + 8 * (count * np.sin(turn)) ** 2)
    return np.asarray(
        (np.einsum("ml,ml->m", weights, random) + 2 * np.maximum(steady, 0.0)) / count + unfinished
    )


@lru_cache(maxsize=256)
def _correlations(model: NoiseModel, linear_filter: LinearFilter, m: int) -> tuple[Floats, Floats, Floats]:
    """Return the lags at which terms are correlated, their widths, and each component's correlation there."""
    similar = similar_factor(linear_filter, m)
    lags, widths = _lags(linear_filter, model.shape, similar)
    rows = np.zeros((len(model.components), lags.size))
    for row, each, level in zip(rows, model.components, model.levels, strict=True):
        if level and not isinstance(each, Line):  # A line doesn't scatter.
            stretch = 1.0 if isinstance(each, PowerLaw) else m / similar
            row[:] = _correlation(each, linear_filter, model.shape, similar, stretch)
    used = rows.any(axis=0)
    return lags[used], widths[used], rows[:, used]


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
