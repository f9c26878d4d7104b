"""A mix of noises scatters from run to run unlike any one of them, and drift and lines don't scatter at all.

This is Greenhall and Riley's sum over the correlation of the terms, for all the fitted components together.
"""

import math
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.noise.model import NoiseModel
from tauscope.core.record import Floats
from tauscope.core.stats.confidence import LagSum, correlated_lags, lag_widths, leading_bits, similar_factor
from tauscope.core.theory.components import Component, Hump, Line, PowerLaw
from tauscope.core.theory.covariance import PLAIN, Shape, tap_correlation
from tauscope.core.theory.linear_filter import LinearFilter

_FURTHER = 2 ** (np.arange(1, 97) / 12)
"""A hump stays correlated for longer than a power law, so the lags go on to these multiples of the last."""
_BITS_OF_M = 4
"""The correlation of terms, in units of τ, is shared by the m that agree in so many binary digits."""
_MOST_DEGREES = 1e12
"""Even a pure drift is given some scatter, so that its interval is defined."""


def mixed_degrees(model: NoiseModel, linear_filter: LinearFilter, m: int, terms: int) -> float:
    """Return the degrees of freedom of the mean square of so many terms of a filter that differences."""
    linear_filter = linear_filter.at(m)
    mix = _mix(model, linear_filter, model.shared_factor(m))
    count = terms * mix.similar / m if linear_filter.overlapped else terms
    scatter = (mix.random.over(count) + 2 * max(0.0, mix.steady.over(count))) / count
    # The run holds no whole number of a line's cycles, so the mean square depends a little on the phase.
    for share, turn in mix.lines:
        scatter += share**2 / (4 + 8 * (count * math.sin(turn)) ** 2)
    return max(1.0, 1 / max(scatter, 1 / _MOST_DEGREES))


class _Mix(NamedTuple):
    """The sums are over lags at the factor `similar`: of the random parts squared, and times the rest."""

    similar: int
    random: LagSum
    steady: LagSum
    lines: list[tuple[float, float]]
    """Each line has a share of the variance, and an angle by which it turns from one term to the next."""


@lru_cache(maxsize=256)
def _mix(model: NoiseModel, linear_filter: LinearFilter, m: int) -> _Mix:
    expected, rounded = model.expectation(linear_filter, m), leading_bits(m, _BITS_OF_M)
    similar = similar_factor(linear_filter, rounded)
    lags, widths = _lags(linear_filter, model.shape, similar)
    shares = expected.parts / expected.read
    random = shares @ _correlations(model, linear_filter, rounded)
    steady, lines = 1 - shares.sum(), []
    for index, line in model.line_components:
        turn = math.tau * line.frequency * (m / similar) * linear_filter.stride(similar)
        steady = steady + shares[index] * np.cos(turn * lags)
        lines.append((float(shares[index]), turn))
    weights = widths * random
    return _Mix(similar, LagSum(lags, weights * random), LagSum(lags, weights * steady), lines)


@lru_cache(maxsize=16)
def _correlations(model: NoiseModel, linear_filter: LinearFilter, m: int) -> Floats:
    """Return a row of correlations for each component. It is 0 for those that don't scatter."""
    similar = similar_factor(linear_filter, m)
    rows = np.zeros((len(model.components), _lags(linear_filter, model.shape, similar)[0].size))
    for row, each, level in zip(rows, model.components, model.levels, strict=True):
        if level and not isinstance(each, Line):
            stretch = 1.0 if isinstance(each, PowerLaw) else m / similar
            row[:] = _correlation(each, linear_filter, model.shape, similar, stretch)
    return rows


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
