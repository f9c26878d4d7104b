"""A confidence interval follows from a level and from the equivalent degrees of freedom, by χ²."""

import math
from functools import lru_cache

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
    spare = max(0, number.bit_length() - bits)
    return number >> spare << spare


def degrees_of_freedom(linear_filter: LinearFilter, shape: Shape, m: int, alpha: int, terms: int) -> float:
    """Return edf = M / Σ_j (1 − |j|/M) ρ_j² for the mean square of M Gaussian terms whose correlation is ρ.

    This is Greenhall and Riley's method, with ρ taken through the record's own window.
    """
    similar = similar_factor(linear_filter, m)
    lags, weights = _squared_correlation(linear_filter, shape, similar, alpha)
    count = terms * similar / m if linear_filter.overlapped else linear_filter.independent(terms)
    return max(1.0, count / float((weights * np.maximum(0.0, 1 - lags / count)).sum()))


def similar_factor(linear_filter: LinearFilter, m: int) -> int:
    """Return a factor whose terms are correlated as those at m are, and which many m share."""
    return leading_bits(m, _BITS_OF_M) if linear_filter.average == "plain" else min(m, _SETTLED_M)


def correlated_lags(linear_filter: LinearFilter, shape: Shape, m: int) -> Floats:
    """Return enough of the lags, in terms, to trace the correlation of any power-law noise until it dies."""
    reach = linear_filter.order + 2 + math.ceil(shape.width / m)
    if not linear_filter.overlapped:
        return np.arange(reach + 1.0)
    if m <= _SETTLED_M:
        return np.arange(reach * m + 1.0)
    further = np.geomspace(_EVERY_LAG_WITHIN, m / 2, _LAGS_AN_OCTAVE * m.bit_length()).round()
    offsets = np.concatenate([np.arange(float(_EVERY_LAG_WITHIN)), further])
    return np.unique(np.abs(np.add.outer(m * np.arange(reach + 1.0), np.concatenate([offsets, -offsets]))))


def lag_widths(lags: Floats) -> Floats:
    """Return the number of lags, on both sides of zero, that each of `lags` stands for."""
    widths: Floats = 2 * np.gradient(lags)
    widths[0] = 1
    return widths


@lru_cache(maxsize=4096)
def _squared_correlation(
    linear_filter: LinearFilter, shape: Shape, m: int, alpha: int
) -> tuple[Floats, Floats]:
    """Return lags in terms, and ρ² at each times the number of lags that it stands for."""
    lags = correlated_lags(linear_filter, shape, m)
    covariance = term_covariance(linear_filter, shape, m, alpha, lags * linear_filter.stride(m))
    return lags, lag_widths(lags) * (covariance / covariance[0]) ** 2


def filter_edf(linear_filter: LinearFilter, point: PointFacts) -> Edf | None:
    """Return the degrees of freedom of a filter's mean square, or None for a noise that it diverges for."""
    linear_filter = linear_filter.at(point.m)
    if not converges(linear_filter, point.alpha):
        return None
    degrees = degrees_of_freedom(linear_filter, point.shape, point.m, point.alpha, point.terms)
    if point.terms < _SCATTERED_BELOW * linear_filter.terms(point.m, point.store.series.points):
        return Edf(degrees, "Gaps scatter the terms, so the interval errs on the wide side.")
    return Edf(degrees)


def interval(value: float, edf: float, confidence: float) -> tuple[float, float]:
    """Return the central interval for a deviation whose square is distributed as χ² with `edf` degrees."""
    from scipy.special import chdtri  # This is slow to import, and not needed until there is a curve.

    tail = (1 - confidence) / 2
    return value * math.sqrt(edf / chdtri(edf, tail)), value * math.sqrt(edf / chdtri(edf, 1 - tail))
