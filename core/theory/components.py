"""Components of an oscillator's noise: power laws, humps, shelves, lines and a drift.

Each component here has the level 1. Time is in periods, and frequency is in cycles a period. Its methods:

- `spectrum`: the one-sided S_y. A line has none.
- `readings_spectrum`: the one-sided S_y of the readings, with all that aliases into it. A line has none.
- `variance`: a filter's variance at the factor m, if the period were `stretch` times as long.
"""

import math
from dataclasses import dataclass
from functools import lru_cache

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.record import Floats
from tauscope.core.theory import covariance
from tauscope.core.theory.covariance import PLAIN, Shape, tap_correlation
from tauscope.core.theory.linear_filter import LinearFilter
from tauscope.core.theory.reading_windows import window_gain

_FINEST_M = 128
"""Largest m of a smooth average that is computed. Longer ones have its outline, so it is stretched."""
_CYCLES_RESOLVED = 8
"""Cycles of a hump or a shelf in τ from which a smooth average sees it as white PM."""
_ALIASES = 32
"""Aliases on each side that give a spectrum of readings to 1 %, for any gate over 3 % of the period."""
_GAIN_RANGE = (0.25, 4.0)
"""Limits of the gain. Outside them a frequency is near a null of the window, and can't be restored."""


@dataclass(frozen=True)
class PowerLaw:
    """Noise with S_y = f^alpha."""

    alpha: int
    as_read: bool = False
    """True if the law holds for the readings themselves, as if they were Π, whatever their window."""

    def spectrum(self, f: Floats) -> Floats:
        return np.asarray(f ** float(self.alpha))

    def readings_spectrum(self, shape: Shape, f: Floats) -> Floats:
        seen_as = PLAIN if self.as_read else shape
        if self.alpha == 0:  # Its aliases fall too slowly to be summed, but its covariance is short.
            lags = np.arange(math.ceil(seen_as.width) + 1.0)
            of_readings = -np.diff(self.phase_covariance(shape, np.arange(-1, lags.size + 1.0)), 2)
            weights = np.where(lags, 4, 2) * of_readings
            return np.asarray(np.cos(math.tau * np.multiply.outer(f, lags)) @ weights)
        aliases = np.abs(np.add.outer(f, np.arange(-_ALIASES, _ALIASES + 1)))
        if self.alpha > 0 and seen_as.estimator == "pi":  # The level assumes a band that aliases nothing.
            aliases = aliases[..., _ALIASES : _ALIASES + 1]
        passed = self.spectrum(aliases) * window_gain(seen_as.estimator, aliases, seen_as.gate) ** 2
        return np.asarray(passed.sum(axis=-1))

    def phase_covariance(self, shape: Shape, lags: Floats) -> Floats:
        """Return the generalised autocovariance of the running sum of the readings."""
        return covariance.phase_covariance(PLAIN if self.as_read else shape, self.alpha, lags)

    def variance(self, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float = 1.0) -> float:
        exponent = -2 if self.alpha > 0 else -self.alpha - 1  # PM noise has a bandwidth.
        seen_as = PLAIN if self.as_read else shape
        return covariance.variance(linear_filter, seen_as, m, self.alpha) * float(stretch**exponent)


WHITE_FM = PowerLaw(0)


@dataclass(frozen=True)
class Hump:
    """A Gaussian bump of variance 1 in the phase's spectrum, as from a GPSDO's servo or room temperature."""

    centre: float
    width: float

    @property
    def frequency(self) -> float:
        """Frequency at which S_y peaks."""
        return (self.centre + math.sqrt(self.centre**2 + 8 * self.width**2)) / 2

    def spectrum(self, f: Floats) -> Floats:
        bumps = sum(np.exp(-(((f - side) / self.width) ** 2) / 2) for side in (self.centre, -self.centre))
        return np.asarray((math.tau * f) ** 2 * bumps / (self.width * math.sqrt(math.tau)))

    def readings_spectrum(self, shape: Shape, f: Floats) -> Floats:
        return np.asarray(_gain(shape, self.frequency) * np.sinc(f) ** 2 * self.spectrum(f))

    def phase_covariance(self, shape: Shape, lags: Floats) -> Floats:
        """Return the autocovariance of the summed readings, less its value at lag 0, which spares digits."""
        turn = math.tau * self.centre * lags
        fading = np.expm1(-((math.tau * self.width * lags) ** 2) / 2)
        return np.asarray(_gain(shape, self.frequency) * (fading * np.cos(turn) - 2 * np.sin(turn / 2) ** 2))

    def variance(self, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float = 1.0) -> float:
        return _gain(shape, self.frequency) * _stationary_variance(self, linear_filter, m, stretch)


@dataclass(frozen=True)
class Shelf:
    """White FM that a servo takes away below a corner: S_y = f² / (f² + frequency²)."""

    frequency: float

    def spectrum(self, f: Floats) -> Floats:
        return np.asarray(f**2 / (f**2 + self.frequency**2))

    def readings_spectrum(self, shape: Shape, f: Floats) -> Floats:
        return np.asarray(WHITE_FM.readings_spectrum(shape, f) - np.sinc(f) ** 2 * (1 - self.spectrum(f)))

    def phase_covariance(self, shape: Shape, lags: Floats) -> Floats:
        """Return the generalised autocovariance of the summed readings. A window sees it as white FM."""
        rate = math.tau * self.frequency
        own: Floats = np.expm1(-rate * np.abs(lags)) / (4 * rate)
        if shape.is_plain:
            return own
        return own + WHITE_FM.phase_covariance(shape, lags) - WHITE_FM.phase_covariance(PLAIN, lags)

    def variance(self, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float = 1.0) -> float:
        read, plain = (WHITE_FM.variance(linear_filter, each, m, stretch) for each in (shape, PLAIN))
        return _stationary_variance(self, linear_filter, m, stretch) + read - plain


@dataclass(frozen=True)
class Line:
    """A sinusoid of variance 1 in the frequency."""

    frequency: float

    def phase_covariance(self, shape: Shape, lags: Floats) -> Floats:
        """Return the autocovariance of the summed readings, less its value at lag 0."""
        half_turn = math.pi * self.frequency
        in_plain = -(np.sin(half_turn * lags) ** 2) / (2 * half_turn**2)
        return np.asarray(_gain(shape, self.frequency) * in_plain)

    def variance(self, linear_filter: LinearFilter, shape: Shape, m: int, stretch: float = 1.0) -> float:
        return float(self.variances(linear_filter, shape, m, stretch))

    def variances(
        self, linear_filter: LinearFilter, shape: Shape, m: ArrayLike, stretch: float = 1.0
    ) -> Floats:
        """Return `variance` at each of many m."""
        half_turn = math.pi * self.frequency * stretch
        in_plain = (math.sin(half_turn) / half_turn) ** 2 * linear_filter.gain(m, self.frequency * stretch)
        return _gain(shape, self.frequency) * in_plain


Component = PowerLaw | Hump | Shelf | Line


def drift_variance(linear_filter: LinearFilter, m: int, stretch: float = 1.0) -> float:
    """Return the variance that a drift of 1 a period gives a filter that differences, through any window."""
    if linear_filter.order > 1:
        return 0.0
    area = 1 - 1 / m**2 if linear_filter.average == "parabola" and m > 1 else 1.0
    return (area * m * stretch) ** 2 / 2


@lru_cache(maxsize=1024)
def _gain(shape: Shape, frequency: float) -> float:
    """Return the power that the window passes at this frequency, over what a gap-free Π window passes."""
    ratio = window_gain(shape.estimator, frequency, shape.gate) / np.sinc(frequency)
    return float(np.clip(ratio**2, *_GAIN_RANGE))


@lru_cache(maxsize=4096)
def _stationary_variance(
    component: Hump | Shelf, linear_filter: LinearFilter, m: int, stretch: float
) -> float:
    """Return the filter's variance on gap-free Π readings of a component whose phase doesn't wander off."""
    if linear_filter.average != "plain" and m > _FINEST_M:
        resolved = min(m, max(_FINEST_M, _CYCLES_RESOLVED / component.frequency))
        outline = _stationary_variance(component, linear_filter, _FINEST_M, stretch * resolved / _FINEST_M)
        return outline * (resolved / m) ** 3
    lags, weights = tap_correlation(linear_filter, m)
    return float(component.phase_covariance(PLAIN, lags * stretch) @ weights) / stretch**2
