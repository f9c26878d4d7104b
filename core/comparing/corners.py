"""One clock's variance from those of three pairs, a = (V_AB + V_AC − V_BC)/2, and checks on it.

If V_BC is taken of the run (A − C) − (A − B), the same sum is the covariance of the two runs that hold A.
That is Groslambert's estimate, which has no part of the counters' noise.
"""

import math
from collections.abc import Sequence
from typing import NamedTuple

from tauscope.core.analysis.results import Point
from tauscope.core.comparing.hat_results import PAIRS, ClockCurve, ClockPoint
from tauscope.core.notice import Notice, info, warning
from tauscope.core.record import Record
from tauscope.core.stats.confidence import interval
from tauscope.core.units import format_quantity

_SIGNS = (1.0, 1.0, -1.0)
_LIMIT_CONFIDENCE = 0.9545  # Puts an upper limit two standard errors up, or higher with few degrees.
_SUSPECT_ERRORS = 3.0  # Standard errors below zero that a variance hardly ever reaches by chance.
_SURE_ERRORS = 4.0  # Standard errors that change the method: more, as any of some fifty points could do it.
_CLOSED_WITHIN = 0.01  # Runs that share all but this part of their variance are simultaneous, however short.
_MOSTLY = 0.5  # Unshared part of the variance that is worth a notice.
_ROUNDING = 1e-9  # Unshared part that rounding may leave, if one run was worked out from the others.


class Corner(NamedTuple):
    """At one τ, the pairs `first` and `second` that hold a clock, and the pair `opposite` that doesn't."""

    first: Point
    second: Point
    opposite: Point

    @property
    def variance(self) -> float:
        """The clock's variance by the plain formula."""
        return _hat([point.value for point in self])

    @property
    def degrees(self) -> float:
        """The degrees of freedom of the less certain of the clock's pairs, whose noises may differ."""
        return min(self.first.edf or 1.0, self.second.edf or 1.0)

    @property
    def significance(self) -> float:
        """The estimate as a covariance, in standard errors above zero."""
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
    variance = corner.variance
    degrees = corner.degrees
    doubt = 0.0
    corrected = [point.corrected for point in corner if point.corrected is not None]
    if is_corrected := len(corrected) == len(corner):
        ratio = sum(value**2 for value in corrected) / sum(point.value**2 for point in corner)
        # The three corrections differ either because the noises do, or because each is a little wrong.
        doubt = abs(_hat(corrected) - ratio * variance) / 2
        variance = _hat(corrected)
        spread = spread * ratio**2
        degrees = min(map(_corrected_degrees, own))
    level = max(variance, 0.0)
    error = math.sqrt(spread / degrees + doubt**2)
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
    """Return the interval, from the χ² scatter of the clock's own noise and the others' symmetric scatter."""
    from scipy.special import stdtrit  # Slow to import, and not needed until there is a curve.

    own_low, own_high = (end**2 for end in interval(math.sqrt(variance), degrees, confidence))
    student = float(stdtrit(degrees, (1 + confidence) / 2))
    reach = student * math.sqrt(max(0.0, error**2 - 2 * variance**2 / degrees))
    return variance - math.hypot(variance - own_low, reach), variance + math.hypot(own_high - variance, reach)


def _hat(deviations: list[float]) -> float:
    return sum(sign * value**2 for sign, value in zip(_SIGNS, deviations, strict=True)) / 2


def _corrected_degrees(point: Point) -> float:
    """Infer the degrees from the corrected interval, whose logarithmic width goes as 1/√degrees."""
    if not (point.edf and point.low and point.high and point.corrected_low and point.corrected_high):
        return 1.0
    widening = math.log(point.corrected_high / point.corrected_low) / math.log(point.high / point.low)
    return max(1.0, point.edf / max(1.0, widening) ** 2)


def unshared_variance(corners: Sequence[Corner]) -> float:
    """Return a third of the variance of (A − B) − (A − C) + (B − C), in which the clocks cancel."""
    total = _total(corners)
    unshared = total - 2 * sum(corner.variance for corner in corners)
    return unshared / len(corners) if unshared > _ROUNDING * total else 0.0


def _total(corners: Sequence[Corner]) -> float:
    """Return the sum of the three pairs' variances. Each pair is in two of the corners."""
    return sum(corner.first.value**2 + corner.second.value**2 for corner in corners) / 2


def _unshared_part(corners: Sequence[Corner]) -> float:
    total = _total(corners)
    return len(corners) * unshared_variance(corners) / total if total else 0.0


def covariance_doubts(corners: Sequence[Sequence[Corner]], records: Sequence[Record]) -> list[Notice]:
    """Return why the covariance of three runs can't be trusted, such as a wrong sign or wrong times."""
    scores = [[corner.significance for corner in at_tau] for at_tau in corners]
    if min(map(min, scores), default=0.0) < -_SURE_ERRORS:
        totals = [sum(column) for column in zip(*scores, strict=True)]
        # To swap a run changes the sign of both its clocks.
        run = min(range(len(PAIRS)), key=lambda index: sum(totals[clock] for clock in PAIRS[index]))
        text = "The three runs don't add up. {} seems to have the wrong sign: check {--swap}."
        return [warning(text, records[run].name, code="hat_wrong_sign")]
    is_closed = bool(corners) and _unshared_part(corners[0]) < _CLOSED_WITHIN
    if is_closed or max(map(max, scores), default=0.0) > _SURE_ERRORS:
        return []
    text = (
        "The runs show no noise in common. They are not simultaneous, or they are too short, or the "
        "counters hide the clocks."
    )
    return [warning(text, code="hat_no_common_noise")]


def unshared_notices(corners: Sequence[Sequence[Corner]]) -> list[Notice]:
    """Say where the covariance has left out most of what the runs show."""
    taus_s = [at_tau[0].first.tau_s for at_tau in corners if _unshared_part(at_tau) > _MOSTLY]
    if not taus_s:
        return []
    text = (
        "Up to τ = {}, most of each run's noise is not in the others. It is taken to be the counters' own, "
        "and is left out. That holds only if the runs' times are right."
    )
    return [info(text, format_quantity(max(taus_s), "s"), code="hat_unshared_noise")]


def negative_notices(clocks: Sequence[ClockCurve]) -> list[Notice]:
    """Warn of a variance that is further below zero than chance would put it."""
    notices = []
    for clock in clocks:
        worst = min(clock.points, key=lambda point: point.variance / point.variance_u, default=None)
        if worst and (errors := -worst.variance / worst.variance_u) > _SUSPECT_ERRORS:
            text = (
                "At τ = {}, the variance of {} is {} standard errors below zero, so no value can be trusted "
                "there. The clocks may be correlated, or a run may need {--swap} or {--shift}."
            )
            tau = format_quantity(worst.tau_s, "s")
            notices.append(warning(text, tau, clock.name, math.floor(errors), code="hat_negative_variance"))
    return notices
