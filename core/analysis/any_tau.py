"""A statistic at any τ, such as exactly 10 s, from points measured at whole multiples of τ0."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, replace

from tauscope.core.analysis.results import Analysis, Point, with_note
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.taus import Factors
from tauscope.core.units import format_quantity

_SAME_TAU = 1e-6  # Two τ within this share differ only by rounding.
_REACH_BELOW_FIRST = 1.15  # A 1 s gate gives a reading every 1.05 s or so, and should still answer for 1 s.
_SCALED = ("value", "low", "high", "corrected", "corrected_low", "corrected_high", "upper_bound")
"""The fields of a point that are in the statistic's unit."""


def factors_around(factors: Factors, tau_s: float, tau0_s: float) -> tuple[int, ...]:
    """Return the factor at this τ, or the two either side of it. There is none if τ is too short."""
    m = factors.unrounded(tau_s, tau0_s)
    if m < factors.first:
        return (factors.first,) if m * _REACH_BELOW_FIRST >= factors.first else ()
    nearest = factors.nearest(m)
    return (nearest,) if math.isclose(m, nearest, rel_tol=_SAME_TAU) else factors.either_side(m)


@dataclass(frozen=True)
class MeasuredPoints:
    """Some `points` of one statistic, by their averaging factor."""

    analysis: Analysis
    statistic: Statistic
    points: Mapping[int, Point]

    def at(self, tau_s: float) -> Point | None:
        """Return the point at this τ, or None if the measured points around it are lacking.

        Between two points, the best estimate lies on the straight line that joins theirs on logarithmic
        axes. Just below the first point, it follows the fitted noise. The rest is as in the nearer point.
        """
        factors = factors_around(self.statistic.factors, tau_s, self.analysis.record.tau0_s)
        if not factors or not all(m in self.points for m in factors):
            return None
        below, above = (self.points[factors[end]] for end in (0, -1))
        if math.isclose(below.tau_s, tau_s, rel_tol=_SAME_TAU):
            return below
        start, stop = (format_quantity(point.tau_s, "s") for point in (below, above))
        if below is above:
            note = f"Carried from τ = {start} along the fitted noise."
            return _moved(below, tau_s, self._carried(below, tau_s), note)
        share = math.log(tau_s / below.tau_s) / math.log(above.tau_s / below.tau_s)
        value = below.best.value ** (1 - share) * above.best.value**share
        nearer = below if share < 0.5 else above
        ratio = value / nearer.best.value if nearer.best.value else 1.0
        moved = _moved(nearer, tau_s, ratio, f"Interpolated between τ = {start} and {stop}.")
        return replace(moved, upper_limit=below.upper_limit or above.upper_limit)

    def _carried(self, first: Point, tau_s: float) -> float:
        """Return the statistic at this τ over that at the first point."""
        if model := self.analysis.model:
            start, stop = (model.true_deviation(self.statistic.key, each) for each in (first.tau_s, tau_s))
            if start and stop:
                return stop / start
        # Without a fit, the noise type gives the slope: σ² ∝ τ^(−α−1), or 1/τ² for either phase noise.
        slope = (-min(first.alpha or 0, 1) - 1) / 2
        scale = self.statistic.scale
        return float((tau_s / first.tau_s) ** slope * scale(tau_s) / scale(first.tau_s))


def _moved(point: Point, tau_s: float, ratio: float, note: str) -> Point:
    scaled = {name: value * ratio for name in _SCALED if (value := getattr(point, name)) is not None}
    return with_note(replace(point, tau_s=tau_s, **scaled), note)
