"""Noise type at each τ, from the lag-1 autocorrelation r1 of averages of m readings.

As in Riley and Greenhall's method, the averages are differenced until they are stationary. Their r1 is
then matched with what each noise gives through this window at this m, instead of with fixed values.
"""

import math
from collections.abc import Sequence
from functools import lru_cache
from itertools import groupby
from typing import NamedTuple

import numpy as np

from tauscope.core.stats.autocorrelation import FEWEST_AVERAGES, AverageSamples, sample_averages
from tauscope.core.stats.confidence import leading_bits
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import PLAIN, Shape, plain_variances, variance
from tauscope.core.theory.linear_filter import plain_differences

_BITS_OF_LENGTH = 6
"""Leading bits kept of the number of averages, so that a live run is sampled again after 3 %."""
_EXPECTED_AT_ONCE = 128
"""Number of neighbouring m whose expected r1 is computed together, at the cost of one."""
_FIT_SIGMAS = 2
"""Standard errors within which r1 must match a noise type's expected value."""
_PM_TOLERANCE_FACTOR = 1.75
"""Factor on that tolerance before noise is called PM, where PM noise should look like white FM."""
_WHITE_PHASE_BELOW = 0.25
"""Threshold on the r1 of the phase itself, which is 0 for white PM and well above this for flicker PM."""
_NOT_STATIONARY_ABOVE = 0.5
"""The r1 above which first differences still wander, so that the second differences must decide."""
_STEPPED_WALK_R1 = 0.25
"""Drop in r1, times m², for random-walk FM that steps once a reading, as most generators make it."""


class Noise(NamedTuple):
    """The dominant noise in averages of some number of readings."""

    alpha: int | None
    """Exponent of S_y, or None when the readings show no noise."""
    m: int
    """Readings in the averages that identified it: fewer than asked if need be, and 0 if it is assumed."""
    drift: float = 0.0
    """Drift, in the series' unit per step squared."""


class NoiseIdentifier:
    """Noise types of one series, identified again only when the number of averages has grown by 3 %."""

    def __init__(self, series: Series) -> None:
        self._series = series
        self._found: dict[int, tuple[tuple[object, ...], Noise | None]] = {}
        """For each m, the inputs of its identification and the noise: None if gaps leave too few averages."""

    def noises(self, shape: Shape, factors: Sequence[int]) -> list[Noise]:
        """Identify the noise in averages of each of these numbers of readings, which have this shape."""
        steps = self._series.points - 1
        octaves = [1 << k for k in range(max(factors, default=1).bit_length())]
        longest = steps // FEWEST_AVERAGES
        sampled = sorted({m for m in (*octaves, *factors) if m <= longest})
        noises = {}
        below = Noise(0, 0)
        for (averages, octave), group in groupby(
            sampled, lambda m: (leading_bits(steps // m, _BITS_OF_LENGTH), 1 << (m - 1).bit_length())
        ):
            together = list(group)
            self._identify(shape, together, averages, below.alpha if below.m else None)
            noises.update({m: self._found[m][1] or below for m in together})
            below = noises.get(octave, below)
        return [noises.get(m, below) for m in factors]

    def _identify(self, shape: Shape, factors: Sequence[int], averages: int, below: int | None) -> None:
        """Bring up to date some m that share their number of averages, and the type at the octave below."""
        basis = shape, averages, below
        if stale := [m for m in factors if m not in self._found or self._found[m][0] != basis]:
            for samples in sample_averages(self._series, stale, averages):
                for row, m in enumerate(samples.factors):
                    noise = None
                    if samples.pairs[row] >= FEWEST_AVERAGES - 1:
                        noise = Noise(_classify(samples, row, shape, below), m, samples.drifts[row])
                    self._found[m] = basis, noise


def expected_r1(shape: Shape, m: int, alpha: int, order: int) -> float:
    """Return r1 of Δ^order of the averages, which is 1 − Var(Δ^(order+1)) / (2 Var(Δ^order))."""
    batch, place = divmod(m - 1, _EXPECTED_AT_ONCE)
    return _expected_r1s(shape, batch, alpha, order)[place]


@lru_cache(maxsize=512)
def _expected_r1s(shape: Shape, batch: int, alpha: int, order: int) -> list[float]:
    if alpha > 0 and not shape.is_seamless:
        # Wide-band PM looks like white FM here. What still looks like PM has a narrow band.
        shape = PLAIN
    m = batch * _EXPECTED_AT_ONCE + np.arange(1.0, _EXPECTED_AT_ONCE + 1)
    own, differenced = (
        plain_variances(k, shape, m, alpha) * plain_differences(k).norm for k in (order, order + 1)
    )
    allowance = _STEPPED_WALK_R1 / m**2 if alpha == -2 and order == 1 and shape.is_plain else 0.0
    return (1 - differenced / (2 * own) - allowance).tolist()  # type: ignore[no-any-return]


def _flicker_r1(shape: Shape, m: int, averages: int) -> float:
    """Return r1 of flicker FM. It grows with the number of averages; detrending leaves about a third."""
    within, overall = plain_variances(0, shape, np.array([m, m * (averages // 3)], float), -1).tolist()
    return 1 - variance(plain_differences(1), shape, m, -1) / float(within - overall)


def _classify(samples: AverageSamples, row: int, shape: Shape, below: int | None) -> int | None:
    """Choose the nearest type, unless the one at the octave `below` still fits within two standard errors."""
    m = samples.factors[row]
    pairs = samples.pairs[row]
    r1 = samples.r1(0)[row]
    if math.isnan(r1):
        return None

    def distance(alpha: int, order: int) -> float:
        return abs(samples.r1(order)[row] - expected_r1(shape, m, alpha, order))

    def nearest(alphas: tuple[int, ...], order: int) -> int:
        return min(alphas, key=lambda alpha: distance(alpha, order))

    tolerance = _FIT_SIGMAS / math.sqrt(pairs)
    # Where readings share no edges, wide-band PM can't show as PM, so calling it that takes strong evidence.
    if not shape.is_seamless and r1 < 0 and distance(0, 0) < _PM_TOLERANCE_FACTOR * tolerance:
        return 0
    if below is not None and distance(below, max(0, (1 - below) // 2)) < tolerance:
        return below
    white = expected_r1(shape, m, 0, 0)
    if r1 < white or r1 < (white + _flicker_r1(shape, m, pairs)) / 2:  # Flicker's is the higher, and slower.
        alpha = nearest((0, 1, 2), 0)
        # Slow wander can lift PM noise's r1 to white FM's. The differences are blind to it.
        if alpha == 0 and distance(0, 1) > tolerance:
            return nearest((0, 1, 2), 1)
        return 2 if alpha == 1 and r1 < 0 and samples.r1_of_phase[row] < _WHITE_PHASE_BELOW else alpha
    if samples.r1(1)[row] > _NOT_STATIONARY_ABOVE:
        return nearest((-2, -3, -4), 2)
    return nearest((0, -1, -2, 1, 2), 1)
