"""The noise type at each τ comes from the lag-1 autocorrelation r1 of averages of m readings.

As in Riley and Greenhall's method, the averages are differenced until they are stationary. Their r1 is
then matched with what each noise gives through this window at this m, instead of with fixed values.
"""

import math
from collections.abc import Iterable, Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

from tauscope.core.stats.autocorrelation import FEWEST_AVERAGES, Sample, sample_averages
from tauscope.core.stats.confidence import leading_bits
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import PLAIN, Shape, variance
from tauscope.core.theory.linear_filter import plain_differences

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


class Noise(NamedTuple):
    """This is the noise that dominates averages of some number of readings."""

    alpha: int | None
    """The exponent is None when the readings show no noise."""
    m: int
    """It was identified in averages of m readings: fewer than asked if need be, and 0 if it is assumed."""
    drift: float = 0.0
    """The drift is in the series' unit a step squared."""


class NoiseIdentifier:
    """It finds the noise types of one series, and looks again only when the averages have grown by 3 %."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._samples: dict[int, tuple[int, Sample | None]] = {}

    def noises(self, shape: Shape, factors: Sequence[int]) -> list[Noise]:
        """Identify the noise in averages of each of these numbers of readings, which have this shape."""
        octaves = [1 << k for k in range(max(factors, default=1).bit_length())]
        longest = (self._series.points - 1) // FEWEST_AVERAGES
        sampled = sorted({m for m in (*octaves, *factors) if m <= longest})
        self._sample(sampled)
        found: dict[int, Noise] = {}
        below = Noise(0, 0)  # This is the noise at the last octave so far.
        for m in sampled:
            if (sample := self._samples[m][1]) is None:
                found[m] = below
            else:
                found[m] = Noise(
                    _classify(sample, shape, m, below.alpha if below.m else None), m, sample.drift
                )
            if m & (m - 1) == 0:
                below = found[m]
        return [found.get(m, below) for m in factors]

    def _sample(self, factors: Iterable[int]) -> None:
        """Bring the samples at these rising m up to date."""
        steps = self._series.points - 1
        for averages, group in groupby(factors, lambda m: leading_bits(steps // m, _BITS_OF_LENGTH)):
            if stale := [m for m in group if m not in self._samples or self._samples[m][0] != averages]:
                for m, sample in zip(stale, sample_averages(self._series, stale, averages), strict=True):
                    self._samples[m] = averages, sample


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


def _classify(sample: Sample, shape: Shape, m: int, below: int | None) -> int | None:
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
