"""A confidence interval follows from a level and from the equivalent degrees of freedom, by χ²."""

import math
from collections.abc import Callable
from functools import cache, lru_cache

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.record import Floats
from tauscope.core.stats.base import Edf, PointFacts
from tauscope.core.theory.covariance import Shape, converges, term_covariance
from tauscope.core.theory.linear_filter import LinearFilter
from tauscope.core.units import parse_positive

LOWEST_LEVEL, HIGHEST_LEVEL = 0.5, 0.999999
"""A lower confidence level is surely a typing error, and a higher one says nothing about real noise."""

_SETTLED_M = 32
"""From here on, the correlation of smooth averages depends only on their distance in τ."""
_BITS_OF_M = 7
"""Plain averages whose m agree in so many binary digits, or to 2 %, share one table of correlations."""
_SCATTERED_BELOW = 0.9
"""When gaps leave less than this share of the terms, the rest are no longer as correlated as assumed."""
_EVERY_LAG_WITHIN, _LAGS_AN_OCTAVE = 8, 6
"""PM noise puts a sharp peak at each multiple of m. Every lag near it is used, and further off a few."""


def parse_confidence(text: str) -> float:
    """Read a confidence level that is written as `0.95`, `95` or `95 %`, and check it."""
    try:
        level = parse_positive(text.strip().removesuffix("%"))
    except InputError as error:
        raise InputError(f"The confidence level can't be {text!r}: write it as 0.95 or 95%.") from error
    if level > 1 or "%" in text:
        level = round(level / 100, 12)  # Without the rounding, 68.3 % is 0.6829999999999999.
    check_confidence(level)
    return level


def check_confidence(level: float) -> None:
    """Raise an `InputError` if no interval can be given at this confidence level."""
    if not LOWEST_LEVEL <= level <= HIGHEST_LEVEL:
        raise InputError(
            f"The confidence level must be from {LOWEST_LEVEL:g} to {HIGHEST_LEVEL:g} "
            f"({100 * LOWEST_LEVEL:g} % to {100 * HIGHEST_LEVEL:g} %), not {level:g}."
        )


def leading_bits(number: int, bits: int) -> int:
    """Round `number` down to `bits` binary digits."""
    spare = number.bit_length() - bits
    return number >> spare << spare if spare > 0 else number


class _LagSum:
    """This gives Σ_j w_j (1 − j/M) over the lags j below M, for any M, without adding it up each time."""

    def __init__(self, lags: Floats, weights: Floats) -> None:
        self._lags, self._sums, self._moments = lags, weights.cumsum(), (weights * lags).cumsum()
        self._reach = float(lags[-1 - (weights[::-1] != 0).argmax()])
        self._sum, self._moment = float(self._sums[-1]), float(self._moments[-1])

    def over(self, count: float) -> float:
        """Return the sum for M = `count` terms. The first lag must be 0."""
        if count >= self._reach:
            return self._sum - self._moment / count
        last = int(self._lags.searchsorted(count)) - 1
        return float(self._sums.item(last) - self._moments.item(last) / count)


@lru_cache(maxsize=1)  # A point's corrected interval asks again.
def degrees_of_freedom(linear_filter: LinearFilter, shape: Shape, m: int, alpha: int, terms: int) -> float:
    """Return edf = M / Σ_j (1 − |j|/M) ρ_j² for the mean square of M Gaussian terms whose correlation is ρ.

    This is Greenhall and Riley's method, with ρ taken through the record's own window.
    """
    similar = similar_factor(linear_filter, m)
    count = terms * similar / m if linear_filter.overlapped else linear_filter.independent(terms)
    return max(1.0, count / _squared_correlation(linear_filter, shape, similar, alpha).over(count))


def similar_factor(linear_filter: LinearFilter, m: int) -> int:
    """Return a factor whose terms are correlated as those at m are, and which many m share."""
    return leading_bits(m, _BITS_OF_M) if linear_filter.average == "plain" else min(m, _SETTLED_M)


@lru_cache(maxsize=1024)
def correlated_lags(linear_filter: LinearFilter, shape: Shape, m: int) -> Floats:
    """Return enough of the lags, in terms, to trace the correlation of any power-law noise until it dies."""
    reach = linear_filter.order + 2 + math.ceil(shape.width / m)
    if not linear_filter.overlapped:
        return np.arange(reach + 1.0)
    if m <= _SETTLED_M:
        return np.arange(reach * m + 1.0)
    count = _LAGS_AN_OCTAVE * m.bit_length()
    further = (_EVERY_LAG_WITHIN * (m / 2 / _EVERY_LAG_WITHIN) ** (np.arange(count) / (count - 1))).round()
    further[-1] = round(m / 2)
    offsets = _distinct(np.concatenate([np.arange(float(_EVERY_LAG_WITHIN)), further]))
    within_m = _distinct(np.sort(np.concatenate([offsets, m - offsets[1:]])))
    return np.concatenate([*(k * m + within_m for k in range(reach)), reach * m + offsets])


def _distinct(rising: Floats) -> Floats:
    """Do what `np.unique` does, several times faster, for values that are in order."""
    return np.concatenate([rising[:1], rising[1:][rising[1:] > rising[:-1]]])


def lag_widths(lags: Floats) -> Floats:
    """Return the number of lags, on both sides of zero, that each of `lags` stands for."""
    return np.concatenate([[1.0], lags[2:] - lags[:-2], [2 * (lags[-1] - lags[-2])]])


@lru_cache(maxsize=2048)
def _squared_correlation(linear_filter: LinearFilter, shape: Shape, m: int, alpha: int) -> _LagSum:
    """Weight each lag, in terms, by ρ² there times the number of lags that it stands for."""
    lags = correlated_lags(linear_filter, shape, m)
    covariance = term_covariance(linear_filter, shape, m, alpha, lags * linear_filter.stride(m))
    return _LagSum(lags, lag_widths(lags) * (covariance / covariance[0]) ** 2)


def filter_edf(linear_filter: LinearFilter, point: PointFacts) -> Edf | None:
    """Return the degrees of freedom of a filter's mean square, or None for a noise that it diverges for."""
    linear_filter = linear_filter.at(point.m)
    if not converges(linear_filter, point.alpha):
        return None
    degrees = degrees_of_freedom(linear_filter, point.shape, point.m, point.alpha, point.terms)
    series = point.store.series
    if series.has_gaps and point.terms < _SCATTERED_BELOW * linear_filter.terms(point.m, series.points):
        return Edf(degrees, "Gaps scatter the terms, so the interval errs on the wide side.")
    return Edf(degrees)


def interval(value: float, edf: float, confidence: float) -> tuple[float, float]:
    """Return the central interval for a deviation whose square is distributed as χ² with `edf` degrees."""
    low, high = _interval_factors(float(edf), confidence)
    return value * low, value * high


@lru_cache(maxsize=1)  # An exact point has the same degrees for its plain and its corrected interval.
def _interval_factors(edf: float, confidence: float) -> tuple[float, float]:
    tail, quantile = (1 - confidence) / 2, _chi_squared_quantile()
    return math.sqrt(edf / quantile(edf, tail)), math.sqrt(edf / quantile(edf, 1 - tail))


@cache
def _chi_squared_quantile() -> Callable[[float, float], float]:
    """Return SciPy's version for single numbers. It is slow to import, and not needed before a curve is."""
    from scipy.special.cython_special import chdtri

    return chdtri  # type: ignore[no-any-return]
