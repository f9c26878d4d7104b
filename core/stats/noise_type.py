"""The noise type at each τ comes from the lag-1 autocorrelation r1 of averages of m readings.

As in Riley and Greenhall's method, the averages are differenced until they are stationary. Their r1 is
then matched with what each noise gives through this window at this m, instead of with fixed values.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.confidence import leading_bits
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import PLAIN, Shape, variance
from tauscope.core.theory.linear_filter import plain_differences

FEWEST_AVERAGES = 30
"""With fewer averages than this, r1 scatters too widely to tell neighbouring noises apart."""
_BURST, _BURSTS = 256, 64
"""A long record is sampled, in this many stretches of this many averages, so that the cost is bounded."""
_BITS_OF_LENGTH = 6
"""The number of averages is rounded to so many binary digits, so a live run is sampled again after 3 %."""
_FITS_WITHIN = 2
"""A noise type fits while r1 is within so many standard errors of what that noise gives."""
_STRONG_EVIDENCE = 1.75
"""Where PM noise should look like white FM, r1 must be so many times further off to be called PM."""
_WHITE_PHASE_BELOW = 0.25
"""The r1 of the phase itself is 0 for white PM, and well above this for flicker PM."""
_NOT_STATIONARY_ABOVE = 0.5
"""Differences whose r1 is above this still wander, so the second differences must decide."""
_STEPPED_WALK = 0.25
"""Random-walk FM that steps once a reading, as most generators make it, has an r1 lower by this ÷ m²."""


@dataclass(frozen=True)
class Noise:
    """This is the noise that dominates averages of some number of readings."""

    alpha: int | None
    """The exponent is None when the readings show no noise."""
    m: int
    """It was identified in averages of m readings: fewer than asked if need be, and 0 if it is assumed."""
    drift: float = 0.0
    """The drift is in the series' unit a step squared."""


@dataclass(frozen=True)
class _Sample:
    pairs: int
    """This counts the pairs of neighbouring averages. Between gaps, a pair needs a third beside it."""
    r1: tuple[float, ...]
    """These belong to the averages and to their first and second differences. With no data one is NaN."""
    r1_phase: float
    drift: float


class NoiseIdentifier:
    """It finds the noise types of one series, and looks again only when the averages have grown by 3 %."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._samples: dict[int, tuple[int, _Sample]] = {}
        self._found: dict[int, Noise] = {}
        self._found_for: tuple[int, Shape] | None = None

    def noise(self, shape: Shape, m: int) -> Noise:
        """Identify the noise in averages of m readings that have this shape."""
        if self._found_for != (self._series.points, shape):
            self._found, self._found_for = {}, (self._series.points, shape)
        if m not in self._found:
            below = self.noise(shape, 1 << (m - 1).bit_length() - 1) if m > 1 else Noise(0, 0)
            sample = self._sample(m)
            if sample is None or sample.pairs < FEWEST_AVERAGES - 1:
                self._found[m] = below
            else:
                alpha = _classify(sample, shape, m, below.alpha if below.m else None)
                self._found[m] = Noise(alpha, m, sample.drift)
        return self._found[m]

    def _sample(self, m: int) -> _Sample | None:
        averages = (self._series.points - 1) // m
        if averages < FEWEST_AVERAGES:
            return None
        averages = leading_bits(averages, _BITS_OF_LENGTH)
        if m not in self._samples or self._samples[m][0] != averages:
            self._samples[m] = averages, _measure(self._series, m, averages)
        return self._samples[m][1]


def _measure(series: Series, m: int, averages: int) -> _Sample:
    if averages <= _BURST * _BURSTS:
        index = np.arange(averages)[None, :]
    else:
        index = np.linspace(0, averages - _BURST, _BURSTS).astype(np.int64)[:, None] + np.arange(_BURST)
    gained, time = series.phase_gained(index * m, (index + 1) * m), index / averages
    residue, slope = _detrended(gained, time, 1)
    steps = np.diff(residue)
    r1 = [_lag1(residue), *(_lag1(_detrended(d, d, 0)[0]) for d in (steps, np.diff(steps)))]
    r1_phase = math.nan
    if r1[0] < 0:
        phase = series.phase_gained(0, index * m)
        if np.count_nonzero(np.isfinite(phase)) >= FEWEST_AVERAGES:
            r1_phase = _lag1(_detrended(phase, time, 2)[0])
    pairs = 1 + int(np.count_nonzero(np.isfinite(np.diff(steps))))
    return _Sample(pairs, tuple(r1), r1_phase, slope / averages / m**2)


def _detrended(values: Floats, time: Floats, degree: int) -> tuple[Floats, float]:
    """Return what a least-squares polynomial leaves of `values`, NaN kept, and its leading coefficient."""
    present = np.isfinite(values)
    if np.count_nonzero(present) <= degree + 1:
        return np.full_like(values, np.nan), 0.0
    rest, time = values[present], time[present]
    basis: list[Floats] = []
    coefficient = 0.0
    for power in range(degree + 1):
        column = time**power
        for earlier in basis:
            column = column - earlier * (column * earlier).sum() / (earlier * earlier).sum()
        coefficient = float((rest * column).sum() / (column * column).sum())
        rest = rest - coefficient * column
        basis.append(column)
    residue = np.full_like(values, np.nan)
    residue[present] = rest
    return residue, coefficient


def _lag1(residue: Floats) -> float:
    earlier, later = residue[:, :-1], residue[:, 1:]
    power = float(np.nansum((earlier + later) ** 2 + (earlier - later) ** 2)) / 4
    return float(np.nansum(earlier * later)) / power if power > 0 else math.nan


@lru_cache(maxsize=4096)
def expected_r1(shape: Shape, m: int, alpha: int, order: int) -> float:
    """Return r1 of Δ^order of the averages, which is 1 − Var(Δ^(order+1)) / (2 Var(Δ^order))."""
    if alpha > 0 and not shape.is_seamless:
        # Wide-band PM looks like white FM here. What still looks like PM has a narrow band.
        shape = PLAIN
    own, differenced = (
        variance(each, shape, m, alpha) * each.norm
        for each in (plain_differences(order), plain_differences(order + 1))
    )
    allowance = _STEPPED_WALK / m**2 if alpha == -2 and order == 1 and shape.is_plain else 0.0
    return 1 - differenced / (2 * own) - allowance


def _flicker_r1(shape: Shape, m: int, averages: int) -> float:
    """Return r1 of flicker FM. It grows with the number of averages; detrending leaves about a third."""
    mean = plain_differences(0)
    spread = variance(mean, shape, m, -1) - variance(mean, shape, m * (averages // 3), -1)
    return 1 - variance(plain_differences(1), shape, m, -1) / spread


def _classify(sample: _Sample, shape: Shape, m: int, below: int | None) -> int | None:
    """Choose the nearest type, unless the one at the octave `below` still fits within two standard errors."""
    if math.isnan(sample.r1[0]):
        return None

    def distance(alpha: int, order: int) -> float:
        return abs(sample.r1[order] - expected_r1(shape, m, alpha, order))

    def nearest(alphas: tuple[int, ...], order: int) -> int:
        return min(alphas, key=lambda alpha: distance(alpha, order))

    tolerance = _FITS_WITHIN / math.sqrt(sample.pairs)
    # Where readings share no edges, wide-band PM can't show as PM, so calling it that takes strong evidence.
    if not shape.is_seamless and sample.r1[0] < 0 and distance(0, 0) < _STRONG_EVIDENCE * tolerance:
        return 0
    if below is not None and distance(below, max(0, (1 - below) // 2)) < tolerance:
        return below
    if sample.r1[0] < (expected_r1(shape, m, 0, 0) + _flicker_r1(shape, m, sample.pairs)) / 2:
        alpha = nearest((0, 1, 2), 0)
        # Slow wander can lift PM noise's r1 to white FM's. The differences are blind to it.
        if alpha == 0 and distance(0, 1) > tolerance:
            return nearest((0, 1, 2), 1)
        return 2 if alpha == 1 and sample.r1_phase < _WHITE_PHASE_BELOW else alpha
    if sample.r1[1] > _NOT_STATIONARY_ABOVE:
        return nearest((-2, -3, -4), 2)
    return nearest((0, -1, -2, 1, 2), 1)
