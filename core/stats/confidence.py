"""Equivalent degrees of freedom (edf) of a filter's mean square, and χ² confidence intervals."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import lru_cache
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.base import Edf, PointFacts
from tauscope.core.stats.sums.base import SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import (
    Shape,
    converges,
    phase_covariance,
    tap_correlation,
    term_covariance,
)
from tauscope.core.theory.linear_filter import LinearFilter
from tauscope.core.units import parse_positive

LOWEST_LEVEL = 0.5  # A lower confidence level is surely a typing error.
HIGHEST_LEVEL = 0.999999  # A higher one says nothing about real noise.
SCATTERED_BELOW = 0.9
"""Share of the terms left by gaps, below which the rest are less correlated than assumed."""

_SETTLED_M = 32
"""The m from which the correlation of smooth averages depends only on their distance in τ."""
_BITS_OF_M = 7
"""Leading bits of m (2 %) in which plain averages must agree to share one table of correlations."""
_FEWEST_TOGETHER = 32
"""Number of m in an octave from which arrays are quicker. Fewer go singly, and a live run reuses tables."""
_EVERY_LAG_WITHIN = 8  # PM noise puts a sharp peak at each multiple of m, so every lag this near is used.
_LAGS_AN_OCTAVE = 6  # Further from a peak, a few lags are enough.
_TABLED_DEGREES = np.concatenate([np.geomspace(1, 100, 48, endpoint=False), np.geomspace(100, 1e8, 13)])
"""Degrees between which the logarithm of an interval's width is straight enough to interpolate."""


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


def all_leading_bits(numbers: Integers, bits: int) -> Integers:
    """Round each of `numbers` down to `bits` binary digits."""
    spare = np.maximum(0, np.frexp(numbers)[1] - bits)
    return np.asarray(numbers >> spare << spare)


class LagSums(NamedTuple):
    """Cumulative tables that give Σ_j w_j (1 − j/M) over the lags j below M, for any M.

    Each row holds one set of weights w. The sums and their moments run from no lag to all of them.
    """

    sums: Floats
    moments: Floats

    @classmethod
    def of(cls, lags: Floats, weights: Floats) -> "LagSums":
        """Tabulate rows of weights, whose lags rise."""
        tables = np.zeros((2, len(weights), weights.shape[1] + 1))
        np.cumsum([weights, weights * lags], axis=2, out=tables[..., 1:])
        return cls(*tables)

    def over(self, count: NDArray[np.floating], rows: Integers | slice, lags_below: Integers) -> Floats:
        """Return the sums of some rows for each `count` of terms, given how many lags lie below it."""
        return np.asarray(self.sums[rows, lags_below] - self.moments[rows, lags_below] / count)


def degrees_of_freedom(linear_filter: LinearFilter, shape: Shape, m: int, alpha: int, terms: int) -> float:
    """Return edf = M / Σ_j (1 − |j|/M) ρ_j² for the mean square of M Gaussian terms whose correlation is ρ.

    This is Greenhall and Riley's method, with ρ taken through the record's own window.
    """
    similar = similar_factor(linear_filter, m)
    lags, (sums, moments) = _squared_correlation(linear_filter, shape, similar, alpha)
    count = terms * similar / m if linear_filter.overlapped else linear_filter.independent(terms)
    below = int(lags.searchsorted(count))
    return max(1.0, count / float(sums.item(below) - moments.item(below) / count))


def filter_degrees(
    linear_filter: LinearFilter, shape: Shape, m: Integers, alpha: Floats, terms: Integers
) -> Floats:
    """Return `degrees_of_freedom` at each m. It is NaN where the noise is NaN, or one that diverges."""
    degrees = np.full(m.size, np.nan)
    octave = np.frexp(m)[1]
    for each in set(alpha[np.isfinite(alpha)].astype(int).tolist()):
        if not converges(linear_filter, each):
            continue
        for bits in set(octave[alpha == each].tolist()):
            rows = np.flatnonzero((alpha == each) & (octave == bits))
            if rows.size >= _FEWEST_TOGETHER and bits > _BITS_OF_M and shape.width <= 2**_BITS_OF_M:
                degrees[rows] = _degrees_in_one_octave(linear_filter, shape, m[rows], each, terms[rows])
            else:
                pairs = zip(m[rows].tolist(), terms[rows].tolist(), strict=True)
                degrees[rows] = [degrees_of_freedom(linear_filter.at(k), shape, k, each, n) for k, n in pairs]
    return degrees


def _degrees_in_one_octave(
    linear_filter: LinearFilter, shape: Shape, m: Integers, alpha: int, terms: Integers
) -> Floats:
    """Work out the degrees at many long m. Each similar factor has a row of lags, and all are as long."""
    if linear_filter.average == "plain":
        similar, rows = np.unique(all_leading_bits(m, _BITS_OF_M), return_inverse=True)
        if linear_filter.overlapped:
            apart = lags = _lags_near_multiples(similar, _reach(linear_filter, shape, int(m[0])))
        else:
            lags = np.tile(correlated_lags(linear_filter, shape, int(m[0])), (similar.size, 1))
            apart = lags * similar[:, None]
        taps = zip(*tap_correlation(linear_filter, 1), strict=True)
        parts = (w * phase_covariance(shape, alpha, apart + k * similar[:, None]) for k, w in taps)
        covariance = np.asarray(sum(parts))
        table = LagSums.of(lags, lag_widths(lags) * (covariance / covariance[:, :1]) ** 2)
    else:
        similar = np.array([_SETTLED_M])
        rows = np.zeros(m.size, np.intp)
        one_row, table = _squared_correlation(linear_filter, shape, _SETTLED_M, alpha)
        lags = one_row[None]
    count = terms * similar[rows] / m if linear_filter.overlapped else terms - float(linear_filter.about_mean)
    # Rows that are set far enough apart can be searched as one.
    beyond = lags.max() + 1
    places = (lags + beyond * np.arange(similar.size)[:, None]).ravel()
    below = places.searchsorted(np.minimum(np.ceil(count), beyond) + beyond * rows) - rows * lags.shape[1]
    return np.maximum(1.0, count / table.over(count, rows, below))


def similar_factor(linear_filter: LinearFilter, m: int) -> int:
    """Return a factor whose terms are correlated as those at m are, and which many m share."""
    return leading_bits(m, _BITS_OF_M) if linear_filter.average == "plain" else min(m, _SETTLED_M)


@lru_cache(maxsize=1024)
def correlated_lags(linear_filter: LinearFilter, shape: Shape, m: int) -> Floats:
    """Return enough of the lags, in terms, to trace the correlation of any power-law noise until it dies."""
    reach = _reach(linear_filter, shape, m)
    if not linear_filter.overlapped:
        return np.arange(reach + 1.0)
    if m <= _SETTLED_M:
        return np.arange(reach * m + 1.0)
    return np.unique(_lags_near_multiples(np.array([m]), reach))


def _reach(linear_filter: LinearFilter, shape: Shape, m: int) -> int:
    return linear_filter.order + 2 + math.ceil(shape.width / m)


def _lags_near_multiples(factors: Integers, reach: int) -> Floats:
    """Return a row of rising lags for each m of one octave. A lag may come twice."""
    m = factors[:, None].astype(np.float64)
    count = _LAGS_AN_OCTAVE * int(factors[0]).bit_length()
    further = _EVERY_LAG_WITHIN * (m / 2 / _EVERY_LAG_WITHIN) ** (np.arange(count - 1) / (count - 1))
    offsets = np.hstack([np.arange(_EVERY_LAG_WITHIN) + 0 * m, further, m / 2]).round()
    within_m = np.sort(np.hstack([offsets, m - offsets[:, 1:]]))
    return np.hstack([*(k * m + within_m for k in range(reach)), reach * m + offsets])


def lag_widths(lags: Floats) -> Floats:
    """Return the number of lags, on both sides of zero, that each of `lags` stands for."""
    widths = np.ones_like(lags)
    widths[..., 1:-1] = lags[..., 2:] - lags[..., :-2]
    widths[..., -1] = 2 * (lags[..., -1] - lags[..., -2])
    return widths


@lru_cache(maxsize=2048)
def _squared_correlation(
    linear_filter: LinearFilter, shape: Shape, m: int, alpha: int
) -> tuple[Floats, LagSums]:
    """Weight each lag, in terms, by ρ² there times the number of lags that it stands for."""
    lags = correlated_lags(linear_filter, shape, m)
    covariance = term_covariance(linear_filter, shape, m, alpha, lags * linear_filter.stride(m))
    return lags, LagSums.of(lags, lag_widths(lags) * (covariance[None] / covariance[0]) ** 2)


def _scatter_doubt(linear_filter: LinearFilter, series: Series, m: int, terms: int) -> str:
    if terms < SCATTERED_BELOW * linear_filter.terms(m, series.points):
        return "Gaps scatter the terms, so the interval errs on the wide side."
    return ""


@dataclass(frozen=True)
class FilterEdf:
    """The `edf` of a linear filter. `curve_edfs` evaluates it for a whole curve at once."""

    linear_filter: LinearFilter

    def __call__(self, point: PointFacts) -> Edf | None:
        """Return the degrees of freedom of one point, or None for a noise that the filter diverges for."""
        linear_filter = self.linear_filter.at(point.m)
        if not converges(linear_filter, point.alpha):
            return None
        degrees = degrees_of_freedom(linear_filter, point.shape, point.m, point.alpha, point.terms)
        return Edf(degrees, _scatter_doubt(linear_filter, point.store.series, point.m, point.terms))


def curve_edfs(
    edf: Callable[[PointFacts], Edf | None] | None,
    store: SumStore,
    shape: Shape,
    m: Integers,
    alpha: Floats,
    terms: Integers,
) -> tuple[Floats, list[str]]:
    """Return the degrees that `edf` gives each point, or NaN, and their doubts. An unknown noise is NaN."""
    degrees = np.full(m.size, np.nan)
    doubts = [""] * m.size
    if isinstance(edf, FilterEdf):
        degrees = filter_degrees(edf.linear_filter, shape, m, alpha, terms)
        for row in np.flatnonzero(np.isfinite(degrees)).tolist() if store.series.has_gaps else ():
            doubts[row] = _scatter_doubt(edf.linear_filter, store.series, m.item(row), terms.item(row))
    elif edf is not None:
        for row in np.flatnonzero(np.isfinite(alpha)).tolist():
            if found := edf(PointFacts(store, shape, m.item(row), int(alpha[row]), terms.item(row))):
                degrees[row], doubts[row] = found
    return degrees, doubts


def interval(value: float, edf: float, confidence: float) -> tuple[float, float]:
    """Return the central interval for a deviation whose square is distributed as χ² with `edf` degrees."""
    low, high = interval_factors(np.asarray(edf, np.float64), confidence)
    return value * float(low), value * float(high)


def at_other_level(low: float, high: float, confidence: float, other: float) -> tuple[float, float]:
    """Return an interval at the `other` confidence level. Its width gives its degrees of freedom."""
    if other == confidence or not 0 < low < high:
        return low, high
    lows, highs = interval_factors(_TABLED_DEGREES, confidence)
    widths = np.log(np.log(highs / lows))
    edf = np.exp(np.interp(-math.log(math.log(high / low)), -widths, np.log(_TABLED_DEGREES)))
    (old_low, old_high), (new_low, new_high) = (interval(1.0, edf, each) for each in (confidence, other))
    return low * new_low / old_low, high * new_high / old_high


def interval_factors(edf: Floats, confidence: float) -> tuple[Floats, Floats]:
    """Return what `interval` multiplies a deviation by, for each of `edf`."""
    from scipy.special import chdtri  # Slow to import, and not needed until there is a curve.

    tail = (1 - confidence) / 2
    return np.sqrt(edf / chdtri(edf, tail)), np.sqrt(edf / chdtri(edf, 1 - tail))
