"""One clock's variance follows from those of three pairs: a = (V_AB + V_AC − V_BC)/2.

If V_BC is taken of the run (A − C) − (A − B), the same sum is the covariance of the two runs that hold A.
That is Groslambert's estimate, which has no part of the counters' noise.
"""

import math
from typing import NamedTuple

from tauscope.core.analysis.results import Point
from tauscope.core.comparing.hat_results import ClockPoint
from tauscope.core.stats.confidence import interval

_SIGNS = (1.0, 1.0, -1.0)
_LIMIT_CONFIDENCE = 0.9545
"""With many degrees of freedom, this puts an upper limit two standard errors up. With few, it is higher."""


class Corner(NamedTuple):
    """At one τ, a clock is in the pairs `first` and `second`, and not in the pair `opposite`."""

    first: Point
    second: Point
    opposite: Point

    @property
    def variance(self) -> float:
        """This is the clock's variance by the plain formula."""
        return _hat([point.value for point in self])

    @property
    def degrees(self) -> float:
        """The clock's two pairs may have different noises, so the less certain one decides."""
        return min(self.first.edf or 1.0, self.second.edf or 1.0)

    @property
    def significance(self) -> float:
        """As a covariance, the estimate is so many standard errors above zero."""
        error = math.sqrt(covariance_spread(self) / self.degrees)
        return self.variance / error if error else 0.0


def covariance_spread(corner: Corner) -> float:
    """Return ν·u² of a covariance that has ν degrees of freedom: V_AB·V_AC + a²."""
    return (corner.first.value * corner.second.value) ** 2 + corner.variance**2


def hat_spread(corner: Corner, covariances: tuple[float, float, float]) -> float:
    """Return ν·u² of the plain hat. The clock's own covariance comes first, and then those of the others.

    Two variances whose runs have the covariance c scatter together by 2c²/ν. With the covariances taken as
    zero, this is the scatter of three runs that were not simultaneous.
    """
    own, *others = covariances
    return sum(point.value**4 for point in corner) / 2 + own**2 - sum(other**2 for other in others)


def clock_point(corner: Corner, spread: float, confidence: float, has_counter: bool) -> ClockPoint | None:
    """Return the clock's point, or None if the runs show no noise at this τ.

    `spread` is ν·u² by the plain formula. `has_counter` says that the estimate includes a counter's noise.
    """
    if spread <= 0:
        return None
    own = corner.first, corner.second
    variance, degrees, doubt = corner.variance, corner.degrees, 0.0
    corrected = [point.corrected for point in corner if point.corrected is not None]
    if is_corrected := len(corrected) == len(corner):
        ratio = sum(value**2 for value in corrected) / sum(point.value**2 for point in corner)
        # The three corrections differ either because the noises do, or because each is a little wrong.
        doubt = abs(_hat(corrected) - ratio * variance) / 2
        variance, spread = _hat(corrected), spread * ratio**2
        degrees = min(map(_corrected_degrees, own))
    level, error = max(variance, 0.0), math.sqrt(spread / degrees + doubt**2)
    low, high = _bounds(level, error, degrees, confidence)
    is_resolved = variance >= error and low > 0
    if not is_resolved:
        _, high = _bounds(level, error, degrees, max(confidence, _LIMIT_CONFIDENCE))
    return ClockPoint(
        tau_s=corner.first.tau_s,
        variance=variance,
        variance_u=error,
        value=math.sqrt(variance) if is_resolved else None,
        low=math.sqrt(low) if is_resolved else None,
        high=math.sqrt(high),
        upper_limit=not is_resolved or (has_counter and any(point.upper_limit for point in own)),
        corrected=is_corrected,
        label="" if is_corrected else corner.first.label,
    )


def _bounds(variance: float, error: float, degrees: float, confidence: float) -> tuple[float, float]:
    """The clock's own noise scatters its variance as χ². The other clocks add a scatter that is symmetric."""
    own_low, own_high = (end**2 for end in interval(math.sqrt(variance), degrees, confidence))
    reach = _student(degrees, confidence) * math.sqrt(max(0.0, error**2 - 2 * variance**2 / degrees))
    return variance - math.hypot(variance - own_low, reach), variance + math.hypot(own_high - variance, reach)


def _hat(deviations: list[float]) -> float:
    return sum(sign * value**2 for sign, value in zip(_SIGNS, deviations, strict=True)) / 2


def _corrected_degrees(point: Point) -> float:
    """The width of an interval, on a logarithmic axis, goes as one over the root of its degrees."""
    if not (point.edf and point.low and point.high and point.corrected_low and point.corrected_high):
        return 1.0
    widening = math.log(point.corrected_high / point.corrected_low) / math.log(point.high / point.low)
    return max(1.0, point.edf / max(1.0, widening) ** 2)


def _student(degrees: float, confidence: float) -> float:
    from scipy.special import stdtrit  # This is slow to import, and not needed until there is a curve.

    return float(stdtrit(degrees, (1 + confidence) / 2))
