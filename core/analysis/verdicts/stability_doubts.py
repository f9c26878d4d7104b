"""How far the true σ(τ) may lie from a point's best estimate, and why."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace
from statistics import NormalDist

from tauscope.core.analysis.any_tau import MeasuredPoints
from tauscope.core.analysis.results import AnalysisOptions, Point, Truth
from tauscope.core.analysis.verdicts.verdict import LONGER_RUN, MORE_DIGITS, Doubt
from tauscope.core.record import Record
from tauscope.core.resolution.noise_floor import LIMITED_WITHIN, floor_doubt
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.expected import response
from tauscope.core.units import format_quantity

FEW_DEGREES = 20  # With fewer, a value is unsure by over 15 %, so its interval counts against it.
TOLERATED = 0.1  # A corrected value decides unless the truth may well be this share beyond the limit.
_ONE_PERCENT_SIGMAS = 2.5  # Standard uncertainties to one side that the truth exceeds in under 1 % of runs.
_FREQUENCY_NOISES = (0, -1, -2)
_TIME_INTERVAL = "Measure time interval, which needs no correction."


@dataclass(frozen=True)
class Evidence:
    """What the points of one statistic are judged by."""

    measured: MeasuredPoints  # Including the point at the statistic's first factor.
    hiding_step: float  # Fractional step of a last digit that hides the noise, or 0.

    @property
    def record(self) -> Record:
        """The record that is judged."""
        return self.measured.analysis.record

    @property
    def statistic(self) -> Statistic:
        """The statistic that is judged."""
        return self.measured.statistic

    @property
    def shortest_s(self) -> float:
        """The statistic's shortest τ on this record."""
        return self.statistic.tau_s(self.statistic.factors.first, self.record.tau0_s)

    def floor(self, m: int) -> float | None:
        """Return the counter's floor at the factor m, measured or from its data sheet, if it is known."""
        floors = self.measured.analysis.floor_at(self.statistic.key, [m])
        return None if floors is None else float(floors[0])

    def doubts(self, point: Point, limit: float, guard_band: bool) -> Iterator[Doubt]:
        """Yield each doubt about the point's best estimate."""
        at = f"At τ = {format_quantity(point.tau_s, 's')}"
        if self.hiding_step:
            hidden = self._hidden_by_last_digit(point)
            yield Doubt(hidden, hidden, f"{at} the last digit of the readings hides the noise.", MORE_DIGITS)
        if counters_part := self._counters_part(point):
            yield self._counter_doubt(point, limit, counters_part, at)
        if is_biased(point):
            yield self._window_doubt(point, at)
        if doubt := self._interval_doubt(point, limit, guard_band, at):
            yield doubt

    def standard_errors(self, point: Point) -> tuple[float, float]:
        """Return about how far one standard uncertainty reaches below the best estimate, and above it."""
        value, low, high = point.best
        if low is None or high is None:
            return 0.0, 0.0
        width = NormalDist().inv_cdf((1 + self.measured.analysis.options.confidence) / 2)
        return max(0.0, value - low) / width, max(0.0, high - value) / width

    def _hidden_by_last_digit(self, point: Point) -> float:
        """Return what the digit hides: half a step in every frequency, but in phase only at both ends."""
        steps = 1 / point.m if self.record.is_phase else 0.5
        return self.hiding_step * steps * self.statistic.scale(point.tau_s)

    def _counters_part(self, point: Point) -> float:
        """Return how much of the best estimate may be the counter's own noise."""
        if point.upper_limit:
            return point.best.value
        floor = self.floor(point.m)
        if not (floor and point.value) or point.floor_subtracted:
            return 0.0
        # A real counter may be noisier than its data sheet, but no noisier than the shortest τ shows.
        worst = max(LIMITED_WITHIN, floor_doubt(self.record))
        first = self.measured.points.get(self.statistic.factors.first)
        if first and (first_floor := self.floor(first.m)):
            worst = min(worst, first.value / first_floor)
        share = min(1.0, worst * floor / point.value)
        return point.best.value * (1 - math.sqrt(1 - share**2))

    def _counter_doubt(self, point: Point, limit: float, counters_part: float, at: str) -> Doubt:
        floor = self.floor(point.m)
        if floor is not None and floor > limit:
            reason = f"{at} the counter's floor, {floor:.2g}, is above the limit."
        else:
            reason = f"{at} the counter's own noise may be what is over the limit."
        cures = ["a counter with less noise" if self.measured.analysis.options.floor else "a measured floor"]
        if not self.record.is_phase and point.m > 1:  # At one gate, neither would lower the floor.
            cures += ["a longer gate", "time-interval mode"]
        listed = " or ".join(filter(None, (", ".join(cures[:-1]), cures[-1])))
        return Doubt(counters_part, 0.0, reason, f"{listed.capitalize()} may settle it.")

    def _window_doubt(self, point: Point, at: str) -> Doubt:
        """Return the doubt of an uncorrected point, whose bias may be that of any FM noise, or none."""
        window = self.record.window
        perfect = replace(window, estimator="pi", gate_s=window.period_s)
        # A statistic that is no linear filter, such as MTIE, is biased about as the Allan deviation is.
        stat = self.statistic.key if self.statistic.linear_filter else AnalysisOptions.stats[0]
        factors = [1.0]
        for alpha in _FREQUENCY_NOISES:
            true, seen = (response(stat, each, point.m, alpha) for each in (perfect, window))
            if true and seen:
                factors.append(math.sqrt(true / seen))
        below = point.value * (1 - min(factors))
        above = point.value * (max(factors) - 1)
        reason = f"{at} the counter's window biases the value, and this run gives no correction for it."
        return Doubt(below, above, reason, _TIME_INTERVAL)

    def _interval_doubt(self, point: Point, limit: float, guard_band: bool, at: str) -> Doubt | None:
        value, low, high = point.best
        if low is None or high is None:
            return None
        errors = self.standard_errors(point)
        reaches = [(0.0, 0.0, "")]
        if guard_band:
            reaches.append((value - low, high - value, "the limit lies inside the interval"))
        if is_short(point):
            reaches.append((*errors, "the run has too few averages to tell the value from the limit"))
        if is_adjusted(point) or self.statistic.formula_bias:
            below, above = (_ONE_PERCENT_SIGMAS * error - TOLERATED * limit for error in errors)
            reaches.append((below, above, "the corrected value is too unsure to tell it from the limit"))
        below, above, reason = max(reaches, key=lambda reach: reach[0] if value > limit else reach[1])
        return Doubt(below, above, f"{at} {reason}.", LONGER_RUN, passes_with_time=True) if reason else None


def is_short(point: Point) -> bool:
    """Return whether the point has too few averages to be taken as it is."""
    return point.edf is not None and point.edf < FEW_DEGREES


def is_biased(point: Point) -> bool:
    """Return whether the best estimate is the plain formula, where that is not the statistic."""
    is_plain = point.corrected is None and point.upper_bound is None
    return is_plain and point.truth not in (Truth.EXACT, Truth.CLOSE)


def is_adjusted(point: Point) -> bool:
    """Return whether the best estimate rests on a model, and not only on the readings."""
    is_corrected = point.corrected is not None and point.truth not in (Truth.EXACT, Truth.CLOSE)
    return is_corrected or point.floor_subtracted
