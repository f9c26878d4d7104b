"""The condition that the unit's noise is frequency noise, and how far phase noise can move a value.

A window other than gap-free Π changes phase noise by a factor that depends on its bandwidth, which no
reading shows. So a correction holds only for frequency noise.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from tauscope.core.analysis.corrections import phase_noise_share
from tauscope.core.analysis.results import SAME_TAU, MeasuredPoints, Point, Truth
from tauscope.core.analysis.verdicts.decision import Doubt, TwoGates
from tauscope.core.analysis.verdicts.gate_ratio import (
    USE_TIME_INTERVAL,
    GateFinding,
    needs_two_gates,
    two_gates_finding,
)
from tauscope.core.analysis.verdicts.verdict import Condition, LimitCheck
from tauscope.core.record import Record
from tauscope.core.resolution.noise_floor import LIMITED_WITHIN
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.deviations import response
from tauscope.core.stats.families.linear import OADEV
from tauscope.core.units import format_quantity

CODE = "frequency_noise"

_WHITE_PM = 2
_WHITE_FM = 0
_USUAL_CARRIER_HZ = 10e6  # Stands in for a carrier that the record doesn't name.
_GATE_SLACK = 1.05  # A gate as read back may differ from that of the check by this factor.
_ASSUMED = "The unit's noise is taken to be frequency noise"
_DWARFED = "The margin is wider than the most that this can change σ."


@dataclass(frozen=True)
class FrequencyNoise:
    """What a run, and any two-gate check, show of phase noise in the points of one statistic."""

    measured: MeasuredPoints
    two_gates: TwoGates | None

    def doubt(self, point: Point) -> Doubt | None:
        """Return how far phase noise may have moved the point's best estimate, if there is any."""
        if point.truth is Truth.EXACT:
            return None
        value = point.best.value
        if self._finding and self._finding.noise == "phase":
            least, most = self._bias(point, self._white_share(point))
            return Doubt(value * (1 - least), value * (most - 1), self._finding.text, self._remedy)
        if self._run_shows_it(point):
            return Doubt(0.0, value * (self._bias(point, 1.0)[1] - 1), _found_in_run(point), self._remedy)
        return None

    def condition(self, points: Sequence[Point], checks: Sequence[LimitCheck]) -> Condition:
        """State the condition for the `points` that were judged, whose doubts are in the `checks`."""
        record = self._record
        if doubt := next(filter(None, map(self.doubt, points)), None):
            doubted = [point.tau_s for point in points if self.doubt(point)]
            # A check that passes has done so in spite of its doubt.
            if all(each.outcome == "pass" for each in checks if _is_among(each.tau_s, doubted)):
                return Condition(CODE, True, f"{doubt.reason} {_DWARFED}")
            return Condition(CODE, False, doubt.reason, doubt.remedy)
        if record.is_phase:
            return Condition(CODE, True, "Phase data gives σ(τ) for every kind of noise.")
        if points and all(point.truth is Truth.EXACT for point in points) and not record.window.assumed:
            return Condition(CODE, True, "These readings give σ(τ) for every kind of noise.")
        if needs_two_gates(record):
            return self._by_two_gates()
        if record.window.assumed:
            text = f"{_ASSUMED}, or the readings to share their edges: nothing says how the counter averaged."
            return Condition(CODE, None, text, "Give the counter, or its estimator and gate.")
        text = "The readings share their edges, and show no phase noise of the unit where σ(τ) is judged."
        return Condition(CODE, True, text)

    def _by_two_gates(self) -> Condition:
        if self._finding is None:
            text = f"{_ASSUMED}: these readings can't tell it from phase noise. A two-gate check can."
            return Condition(CODE, None, text, "Run the two-gate check, or measure in time-interval mode.")
        if self._finding.noise == "frequency":
            return Condition(CODE, True, self._finding.text)
        if self._finding.noise == "phase":
            return Condition(CODE, False, self._finding.text, self._remedy)
        return Condition(CODE, None, f"{_ASSUMED}. {self._finding.text}", USE_TIME_INTERVAL)

    @property
    def _record(self) -> Record:
        return self.measured.analysis.record

    @property
    def _first(self) -> Point | None:
        return self.measured.points.get(self.measured.statistic.factors.first)

    @cached_property
    def _like(self) -> Statistic:
        """A linear filter on which a window acts about as it does on the statistic."""
        statistic = self.measured.statistic
        statistic = statistic.formula_bias.target if statistic.formula_bias else statistic
        return statistic if statistic.linear_filter and not statistic.no_correction else OADEV

    @cached_property
    def _first_floor(self) -> float | None:
        statistic = self.measured.statistic
        floors = self.measured.analysis.floor_at(statistic.key, [statistic.factors.first])
        return None if floors is None else float(floors[0])

    @property
    def _remedy(self) -> str:
        if self._first_floor is None:
            return f"{USE_TIME_INTERVAL} If it may be the counter's own noise, measure the floor."
        return USE_TIME_INTERVAL

    @cached_property
    def _finding(self) -> GateFinding | None:
        """What the check shows for this run. Phase noise matters less as the gate grows."""
        window = self._record.window
        if self.two_gates is None or not needs_two_gates(self._record):
            return None
        first = self._first
        floor_share = ((self._first_floor or 0.0) / first.value) ** 2 if first and first.value else 0.0
        finding = two_gates_finding(self.two_gates, window.estimator, floor_share)
        gates = window.gate_s / self.two_gates.gate_s
        if gates > 2 * _GATE_SLACK if finding.noise == "phase" else gates < 1 / _GATE_SLACK:
            checked, own = (format_quantity(each, "s") for each in (self.two_gates.gate_s, window.gate_s))
            return GateFinding(None, f"The two-gate check at {checked} doesn't tell for a gate of {own}.")
        return finding

    def _run_shows_it(self, point: Point) -> bool:
        """Say whether the point lacks a correction, and has phase noise that the floor doesn't explain."""
        if point.corrected is not None or point.upper_limit or not point.value:
            return False
        analysis = self.measured.analysis
        share = phase_noise_share(analysis._fit, self._like, self._factor(point))
        floors = analysis.floor_at(self.measured.statistic.key, [point.m]) if share else None
        if floors is None or analysis.options.floor:
            return share > 0
        # A real counter may be noisier than its data sheet.
        return bool(math.sqrt(share) * point.value > LIMITED_WITHIN * floors[0])

    def _factor(self, point: Point) -> int:
        return max(1, round(self.measured.statistic.tau_s(point.m, 1.0)))

    def _white_share(self, point: Point) -> float:
        """Return the most of the point's variance that can be white in the readings, as phase noise is."""
        first = self._first
        if not (first and point.value) or self._like is not self.measured.statistic:
            return 1.0
        at_first, here = (response(self._like.key, self._record.window, m, _WHITE_FM) for m in (1, point.m))
        return min(1.0, (first.value / point.value) ** 2 * here / at_first) if at_first and here else 1.0

    def _bias(self, point: Point, share: float) -> tuple[float, float]:
        """Return the least and the most that the truth is of the best estimate, if `share` of it is PM.

        The noise's bandwidth is at least 1/gate, and no counter takes more than one time stamp a cycle.
        """
        window = self._record.window
        gap_free = replace(window, estimator="pi", gate_s=window.period_s)
        m = self._factor(point)

        def true_over_read(alpha: int, bandwidth_hz: float | None = None) -> float:
            true, read = (
                response(self._like.key, each, m, alpha, bandwidth_hz=bandwidth_hz)
                for each in (gap_free, window)
            )
            return true / read if true and read else 1.0

        applied = 1.0 if point.corrected is None else true_over_read(_WHITE_FM)
        bandwidths_hz = 1 / window.gate_s, (self._record.nominal_hz or _USUAL_CARRIER_HZ) / 2
        ratios = [1.0, *(true_over_read(_WHITE_PM, each) / applied for each in bandwidths_hz)]
        least, most = (math.sqrt(1 - share + share * each) for each in (min(ratios), max(ratios)))
        return least, most


def _is_among(tau_s: float | None, taus: Sequence[float]) -> bool:
    return any(math.isclose(tau_s or 0.0, each, rel_tol=SAME_TAU) for each in taus)


def _found_in_run(point: Point) -> str:
    tau = format_quantity(point.tau_s, "s")
    return f"At τ = {tau} the readings show phase noise, and the counter's window hides its true size."
