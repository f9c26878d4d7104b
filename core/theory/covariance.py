"""Covariance of a linear filter's terms, for power-law noise seen through a window.

Noise with S_y = f^α has a generalised autocovariance in closed form: a power of |t|, times ln|t| for the
flicker noises. A window is a few polynomial pieces, so a reading is a sum of integrals of y at the
window's knots, and the covariance of two readings is a sum of integrals of that autocovariance. A term is
a linear filter on the readings. Time is in periods throughout.
"""

import math
from collections.abc import Mapping
from functools import lru_cache
from typing import NamedTuple

import numpy as np

from tauscope.core.record import Estimator, Floats, Window
from tauscope.core.theory.linear_filter import LinearFilter, difference_taps, plain_differences

GATE_TOLERANCE = 1e-4
"""Fraction of the period within which a gate counts as equal to it: a host's clock is no better."""

# For a gate of 1 centred on 0, each (t, p, c) adds c·(s − t)^(p−1)/(p−1)! to the weight at s > t.
_KNOTS: Mapping[Estimator, tuple[tuple[float, int, float], ...]] = {
    "pi": ((-0.5, 1, 1), (0.5, 1, -1)),
    "lambda": ((-1, 2, 1), (0, 2, -2), (1, 2, 1)),
    "triangle": ((-0.5, 2, 4), (0, 2, -8), (0.5, 2, 4)),
    "omega": ((-0.5, 2, 6), (-0.5, 3, -12), (0.5, 2, 6), (0.5, 3, 12)),
}
_MOMENTS = 13
"""Moments of the window in the series for distant readings, which converges beyond `_NEAR_WIDTHS`."""
_NEAR_WIDTHS = 3
"""Window widths within which readings use the closed form. Further apart it cancels badly."""
_TABLE_LAGS = 64  # The phase covariance has reached its asymptote after this many lags,
_TABLE_WIDTHS = 8  # plus this many window widths.
_LONGEST_EXACT = 256
"""The m beyond which a smooth average's variance is extrapolated, since the exact one costs O(m²)."""
_BITS_OF_BATCH = 6
"""Log₂ of the number of m whose plain variances are computed together, at the cost of one."""
_SHORTEST_GATE = 1e-12  # In periods. A shorter gate is surely a mistake, and overflows the tables.
_LONGEST_GATE = 1000  # A longer one is surely a mistake too, and makes the tables huge.
_NEARLY_CONTIGUOUS = (0.9, 1.1)
"""Range of gates in which the dead time's digits matter, so that it is the dead time that is rounded."""


class Shape(NamedTuple):
    """A window whose period is 1."""

    estimator: Estimator
    gate: float = 1.0
    bandwidth: float | None = None
    """f_H times the period. Only PM noise through Π needs it; the default is half the gates' rate."""

    @classmethod
    def of(cls, window: Window, digits: int = 6) -> "Shape":
        """Return a window's shape. It is rounded, so that a live run's wandering period hits the caches."""
        gate = window.gate_s / window.period_s
        if abs(gate - 1) <= GATE_TOLERANCE:
            return cls(window.estimator)
        if _NEARLY_CONTIGUOUS[0] < gate < _NEARLY_CONTIGUOUS[1]:
            return cls(window.estimator, 1.0 + float(f"{gate - 1.0:.{digits - 1}g}"))
        return cls(window.estimator, float(f"{gate:.{digits}g}"))

    @property
    def is_plain(self) -> bool:
        """True for gap-free Π readings, which every statistic's definition assumes."""
        return self.estimator == "pi" and self.gate == 1

    @property
    def is_seamless(self) -> bool:
        """True if the windows add up to a constant, so that phase errors cancel between neighbours."""
        return self.estimator in ("pi", "lambda") and self.gate % 1 == 0

    @property
    def is_modelled(self) -> bool:
        """True if the model can handle this ratio of gate to period."""
        return _SHORTEST_GATE <= self.gate <= _LONGEST_GATE

    @property
    def width(self) -> float:
        """Width of the window, in periods."""
        return 2 * self.gate * _KNOTS[self.estimator][-1][0]

    def weight(self, time: Floats) -> Floats:
        """Return the weight at each time, for the window centred on 0 with unit area."""
        s = time / self.gate
        pieces = (
            np.where(s >= t, c * (s - t) ** (p - 1) / math.factorial(p - 1), 0.0)
            for t, p, c in _KNOTS[self.estimator]
        )
        return np.where(time < self.width / 2, sum(pieces), 0.0) / self.gate


# Shapes of contiguous Π, Λ and Ω readings.
PLAIN = Shape("pi")
LAMBDA = Shape("lambda")
OMEGA = Shape("omega")


def _integrated(alpha: int, times: int, t: Floats, shape: Shape) -> Floats:
    """Integrate ∫ f^α cos(2πft) df over t, `times` times. A negative number differentiates it."""
    power = times - alpha - 1
    scale = (2 * math.pi) ** (-alpha - 1) * (-1) ** ((1 - alpha) // 2 % 2)
    bandwidth = shape.bandwidth or 0.5 / min(shape.gate, 1.0)
    if alpha % 2 == 0:
        if power < 0:  # A δ function, whose height the bandwidth sets.
            return np.where(np.abs(t) < 1e-9 * shape.gate, 2 * math.pi * scale * bandwidth, 0.0)
        return np.asarray(scale * math.pi / 2 / math.factorial(power) * np.sign(t) * t**power)
    if power < 0:
        return np.asarray(scale * (-1) ** (-power - 1) * math.factorial(-power - 1) * t**power)
    shortest = math.exp(-np.euler_gamma) / (2 * math.pi * bandwidth) if power == 0 and times else 1e-300
    harmonic = sum(1 / k for k in range(1, power + 1))
    logarithm = np.log(np.maximum(np.abs(t), shortest))
    return np.asarray(scale / math.factorial(power) * t**power * (logarithm - harmonic))


@lru_cache
def _distance_moments(estimator: Estimator) -> Floats:
    """Return the moments μ_n/n! of the distance between two instants drawn from a window of gate 1."""
    knots = _KNOTS[estimator]
    own = [
        sum(c * (-1) ** p * t ** (n + p) / math.factorial(n + p) for t, p, c in knots)
        for n in range(_MOMENTS)
    ]
    return np.convolve(own, own)[:_MOMENTS]


def _reading_covariance(shape: Shape, alpha: int, count: int) -> Floats:
    """Return the covariance of readings at the lags from 0 to count − 1."""
    lags = np.arange(float(count))
    gate = shape.gate
    knots = _KNOTS[shape.estimator]
    near, far = np.split(lags, [int(_NEAR_WIDTHS * shape.width) + 1])
    close = sum(
        (-1) ** p * c * d / gate ** (p + q) * _integrated(alpha, p + q, near + (s - t) * gate, shape)
        for s, p, c in knots
        for t, q, d in knots
    )
    moments = _distance_moments(shape.estimator)
    apart = sum(moments[n] * gate**n * _integrated(alpha, -n, far, shape) for n in range(0, _MOMENTS, 2))
    return np.concatenate([np.asarray(close), np.asarray(apart)])


def _asymptote(shape: Shape, alpha: int, lags: Floats) -> Floats:
    """Return the phase covariance at long lags, less the straight line that aliased white noise adds."""
    smoothing = _distance_moments(shape.estimator)[2] * shape.gate**2 - 1 / 12
    # White noise is a δ, which leaves nothing to smooth at long lags.
    smoothed = 0.0 if alpha in (0, 2) else smoothing * _integrated(alpha, 0, lags, shape)
    return np.asarray(-_integrated(alpha, 2, lags, shape) - smoothed)


@lru_cache(maxsize=256)
def _phase_table(shape: Shape, alpha: int) -> tuple[Floats, float, float]:
    """Tabulate the phase covariance at short lags, with the level and slope of the line beyond them."""
    readings = _reading_covariance(shape, alpha, _TABLE_LAGS + int(_TABLE_WIDTHS * shape.width))
    table = np.concatenate([[0.0], -np.cumsum(np.cumsum(readings) - readings[0] / 2)])
    before, last = table[-2:] - _asymptote(shape, alpha, np.array([table.size - 2.0, table.size - 1.0]))
    return table, float(last), float(last - before)


def phase_covariance(shape: Shape, alpha: int, lags: Floats) -> Floats:
    """Return the generalised autocovariance of the running sum of the readings, at whole lags."""
    table, level, slope = _phase_table(shape, alpha)
    lags = np.abs(lags)
    end = table.size - 1
    is_near = lags <= end
    if is_near.all():
        return table[lags.astype(np.intp)]
    far = np.maximum(lags, end)
    covariances: Floats = _asymptote(shape, alpha, far) + level + slope * (far - end)
    covariances[is_near] = table[lags[is_near].astype(np.intp)]
    return covariances


def converges(linear_filter: LinearFilter, alpha: int) -> bool:
    """Say whether the filter's variance has an expected value that is the same for any length of run."""
    return -2 * linear_filter.order <= alpha <= 2


@lru_cache(maxsize=1024)
def tap_correlation(linear_filter: LinearFilter, m: int) -> tuple[Floats, Floats]:
    """Return the lags and values of the autocorrelation of a term's weights on the phase."""
    order = linear_filter.order
    if linear_filter.average == "plain":
        scale = (-1) ** (order + 1) / (linear_filter.norm * float(m) ** 2)
        return m * np.arange(-order - 1.0, order + 2), difference_taps(2 * order + 2) * scale
    comb = np.zeros(order * m + 1)
    comb[::m] = difference_taps(order)
    taps = np.diff(np.convolve(comb, linear_filter.weights(m)), prepend=0, append=0)
    return np.arange(1.0 - taps.size, taps.size), np.correlate(taps, taps, "full") / linear_filter.norm


def term_covariance(linear_filter: LinearFilter, shape: Shape, m: int, alpha: int, lags: Floats) -> Floats:
    """Return the covariance of terms that start `lags` readings apart. At lag 0 it is their variance."""
    offsets, weights = tap_correlation(linear_filter, m)
    return np.asarray(np.einsum("k,kl", weights, phase_covariance(shape, alpha, offsets[:, None] + lags)))


@lru_cache(maxsize=512)
def _batch_of_variances(order: int, shape: Shape, alpha: int, zeros: int, batch: int) -> list[float]:
    """Return the variances at one batch of the m that end in `zeros` binary zeros."""
    size = 1 << _BITS_OF_BATCH
    m = np.maximum(1.0, (float(batch * size) + np.arange(size)) * 2.0**zeros)
    return plain_variances(order, shape, m, alpha).tolist()  # type: ignore[no-any-return]


def plain_variances(order: int, shape: Shape, m: Floats, alpha: int) -> Floats:
    """Return `variance` at each m, for differences of plain averages."""
    offsets, weights = tap_correlation(plain_differences(order), 1)
    return np.asarray((phase_covariance(shape, alpha, np.outer(m, offsets)) * weights).sum(axis=1) / m**2)


@lru_cache(maxsize=4096)
def variance(linear_filter: LinearFilter, shape: Shape, m: int, alpha: int) -> float:
    """Return the expected variance for S_y = f^α and a period of 1."""
    if linear_filter.average == "plain":
        # Callers step through every m, or through those that are rounded to a few binary digits.
        zeros = min((m & -m).bit_length() - 1, max(0, m.bit_length() - _BITS_OF_BATCH - 1))
        batch, place = divmod(m >> zeros, 1 << _BITS_OF_BATCH)
        return _batch_of_variances(linear_filter.order, shape, alpha, zeros, batch)[place]
    if m <= _LONGEST_EXACT:
        return float(term_covariance(linear_filter, shape, m, alpha, np.zeros(1))[0])
    # A smooth average has by now settled on two powers of m: the noise's own, and either its first
    # correction or the white FM that the holes between windows alias it into.
    own = -alpha - 1
    other = own - 1 if shape.is_seamless or alpha == 0 else -1
    half, full = (variance(linear_filter, shape, k, alpha) for k in (_LONGEST_EXACT // 2, _LONGEST_EXACT))
    share = (half - full * 0.5**own) / (0.5**other - 0.5**own)
    ratio = m / _LONGEST_EXACT
    return float((full - share) * ratio**own + share * ratio**other)
