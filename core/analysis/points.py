"""Bare values become a curve when each gets its noise type, interval, correction and notes."""

import math
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from functools import lru_cache

from tauscope.core.analysis.corrections import Correction, Plain, corrections_for, what_it_is
from tauscope.core.analysis.curve_summary import explain_curve, summarise_curve
from tauscope.core.analysis.noise.fitter import Fit
from tauscope.core.analysis.results import Curve, Point
from tauscope.core.edits import DRIFT_REMOVED_SETTING
from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Record, scale_of
from tauscope.core.resolution.noise_floor import floor_doubt, is_limited
from tauscope.core.stats.autocorrelation import FEWEST_AVERAGES
from tauscope.core.stats.base import PointFacts, Statistic
from tauscope.core.stats.confidence import degrees_of_freedom, interval
from tauscope.core.stats.noise_type import Noise, NoiseIdentifier
from tauscope.core.stats.sums.base import Measured, SumStore
from tauscope.core.theory.components import drift_variance
from tauscope.core.theory.covariance import Shape
from tauscope.core.units import format_quantity

_COARSE_DIGITS = 3
"""Noise types and intervals barely depend on the gate's share of the period."""
_LARGEST_VALUE = 1e150
"""The square of a larger value would soon overflow."""
_DRIFT_DOMINATES_ABOVE = 0.5
"""Drift that is more than this share of the variance outweighs all the noises together."""
_LOST_WITH_DRIFT = {0: 6.0, -1: 3.25, -2: 1.8}
"""A least-squares drift takes this × (τ/T)^(α + 3) of the Allan variance of a run of the length T."""
_LOSS_WORTH_SAYING, _LARGEST_LOSS = 0.05, 0.75
"""These shares of the variance are 2.5 % and half of the deviation. Beyond the second the formula fails."""
_POINTS_AT_ONCE = 512
"""So many points are made together, between two chances to report progress or to stop."""
_COUNTER_INCLUDED = "The counter's own noise is included, and its floor is not known."
_AVERAGED = "Approximate: the readings that are present stand for the missing ones."


@dataclass(frozen=True)
class CurveMaker:
    """It makes the curves of one snapshot of a run."""

    record: Record
    confidence: float
    store: SumStore
    identifier: NoiseIdentifier
    fit: Fit

    def curve(
        self, statistic: Statistic, measured: Mapping[int, Measured], progress: Progress | None
    ) -> Curve:
        """Make a curve from what the statistic's sums have `measured` at each m."""
        record = self.record
        unit = record.tau0_s if record.is_phase else scale_of(record)
        values = [raw / unit * statistic.unit_factor(m, record.tau0_s) for m, (raw, _) in measured.items()]
        if not all(value < _LARGEST_VALUE for value in values):
            raise InputError(f"{statistic.name} overflows: check τ0 and the nominal frequency.")
        near_floor = self._near_floor(statistic, list(measured), values)
        maker, rows = (
            _PointMaker(self, statistic),
            list(zip(measured.items(), values, near_floor, strict=True)),
        )
        points: list[Point] = []
        for at in range(0, len(rows), _POINTS_AT_ONCE):
            points += maker.points(rows[at : at + _POINTS_AT_ONCE])
            if progress is not None:
                progress(len(points) / len(rows))
        averaged = self.store.series.is_averaged
        summary = summarise_curve(statistic, record, points, averaged, floor_is_known=None not in near_floor)
        return Curve(statistic.key, tuple(points), summary, explain_curve(statistic, record, points))

    def _near_floor(self, statistic: Statistic, factors: list[int], values: list[float]) -> list[bool | None]:
        """Say whether the counter's floor is close under each value. None means that this is not known."""
        floors = self.fit.floor_at(self.record, statistic.key, factors)
        if floors is None:
            return [None] * len(values)
        doubt = 1.0 if self.fit.subtracts_floor else floor_doubt(self.record)
        return [
            True if is_limited(value, floor) else None if is_limited(value / doubt, floor) else False
            for value, floor in zip(values, floors.tolist(), strict=True)
        ]


class _PointMaker:
    """It makes the points of one curve. There may be 20 000, so it works out only once what they share."""

    def __init__(self, curves: CurveMaker, statistic: Statistic) -> None:
        self._curves, self._statistic, record = curves, statistic, curves.record
        self._shape, self._coarse = Shape.of(record.window), Shape.of(record.window, _COARSE_DIGITS)
        self._series, self._period_s = curves.store.series, record.tau0_s
        self._is_seamless, self._is_averaged = self._shape.is_seamless, self._series.is_averaged
        each = statistic.linear_filter
        self._drift_filter = each if each and each.order and drift_variance(each, 1) else None
        """This is the statistic's filter if it responds to a drift by a known amount."""
        self._lost_drift = bool(self._drift_filter) and DRIFT_REMOVED_SETTING in record.provenance.settings

    def points(self, rows: Sequence[tuple[tuple[int, Measured], float, bool | None]]) -> list[Point]:
        """Make a point of each m with its sums, its value, and whether it is near the floor."""
        tau_ratio = self._statistic.tau_s(1, 1.0)
        lengths = [round(tau_ratio * m) or 1 for (m, _), _, _ in rows]
        if self._shape.is_modelled:
            noises = self._curves.identifier.noises(self._coarse, lengths)
        else:
            noises = [Noise(None, length) for length in lengths]
        plains = [Plain(m, value, terms, near) for (m, (_, terms)), value, near in rows]
        corrections = corrections_for(self._statistic, self._shape, plains, self._curves.fit, self._series)
        raws = [raw for (_, (raw, _)), _, _ in rows]
        return list(map(self._point, plains, raws, noises, lengths, corrections))

    def _point(
        self, plain: Plain, raw: float, noise: Noise, readings_in_tau: int, correction: Correction
    ) -> Point:
        if not raw > 0:
            noise = Noise(None, readings_in_tau)
        (m, value, terms, near_floor), statistic, curves = plain, self._statistic, self._curves
        alpha = None if noise.alpha is None else max(noise.alpha, statistic.steepest_alpha)
        facts = None if alpha is None else PointFacts(curves.store, self._coarse, m, alpha, terms)
        edf = None if facts is None or statistic.edf is None else statistic.edf(facts)
        degrees = None if edf is None else edf.degrees
        low, high = (None, None) if degrees is None else interval(value, degrees, curves.confidence)

        factor = correction.factor
        measures, truth, label = what_it_is(statistic, self._shape, m, factor)
        corrected = None if factor is None else value * factor
        corrected_low = corrected_high = None
        if corrected is not None and facts is not None and degrees is not None:
            fewer = _corrected_degrees(statistic, facts, degrees, correction)
            corrected_low, corrected_high = interval(corrected, fewer, curves.confidence)
            if self._lost_drift:
                corrected_high /= math.sqrt(1 - self._lost_with_drift(m, facts.alpha))

        # Where readings share no edges, the counter's white PM is corrected as if it were white FM.
        unknown_floor = not self._is_seamless and near_floor is None and corrected is not None
        ambiguous = not self._is_seamless and (correction.upper_limit or (unknown_floor and alpha == 0))
        doubts = (
            _AVERAGED if self._is_averaged and m > 1 else "",
            "" if noise.m == readings_in_tau else _borrowed_noise_doubt(noise.m, self._period_s),
            "" if edf is None else edf.doubt,
            _drift_doubt(self._lost_with_drift(m, min(_LOST_WITH_DRIFT))) if self._lost_drift else "",
        )
        notes = (
            _COUNTER_INCLUDED if unknown_floor else correction.withheld,
            *doubts,
            "Drift dominates here." if self._drift_dominates(m, noise, raw) else "",
        )
        sentences = tuple(filter(None, notes))
        return Point(
            m=m,
            tau_s=statistic.factors.tau_s(m, self._period_s),
            n=terms,
            value=value,
            low=low,
            high=high,
            alpha=alpha,
            measures=measures,
            corrected=corrected,
            edf=degrees,
            approximate=ambiguous or any(doubts),
            label=label,
            note=" ".join(sentences),
            truth=truth,
            note_sentences=sentences,
            corrected_low=corrected_low,
            corrected_high=corrected_high,
            floor_subtracted=corrected is not None and correction.least_floor is not None,
            upper_limit=correction.upper_limit,
            upper_bound=correction.upper_bound(value, high or value) if correction.upper_limit else None,
        )

    def _lost_with_drift(self, m: int, alpha: int) -> float:
        """Return the share of this noise's variance that an edit took away when it removed the drift."""
        alpha, share_of_run = min(alpha, 0), self._statistic.tau_s(m, 1.0) / self._series.points
        return min(_LARGEST_LOSS, _LOST_WITH_DRIFT[alpha] * share_of_run ** (alpha + 3))

    def _drift_dominates(self, m: int, noise: Noise, raw: float) -> bool:
        if self._drift_filter is None or not raw > 0:
            return False
        of_drift = abs(noise.drift) * math.sqrt(drift_variance(self._drift_filter, m))
        return of_drift > math.sqrt(_DRIFT_DOMINATES_ABOVE) * raw


def _corrected_degrees(
    statistic: Statistic, facts: PointFacts, degrees: float, correction: Correction
) -> float:
    """Return the degrees of freedom of the fitted mix of noises, less what the fit's uncertainty costs."""
    linear_filter, (_, shape, m, alpha, terms) = statistic.linear_filter, facts
    if not correction.ratio:
        return degrees
    if correction.degrees is not None and linear_filter is not None:
        # A statistic may have more degrees than its filter, as TOTDEV has, and it keeps that advantage.
        degrees *= correction.degrees / degrees_of_freedom(linear_filter.at(m), shape, m, alpha, terms)
    return max(1.0, degrees / (1 + degrees * correction.doubt / (2 * correction.ratio**2)))


def _drift_doubt(most_lost: float) -> str:
    if most_lost < _LOSS_WORTH_SAYING:
        return ""
    return "Removing the drift also removed slow noise, so this point may be low."


@lru_cache(maxsize=64)
def _borrowed_noise_doubt(found_at_m: int, period_s: float) -> str:
    tau = format_quantity(found_at_m * period_s, "s")
    source = f"that of τ = {tau}" if found_at_m else "assumed to be white FM"
    return f"With fewer than {FEWEST_AVERAGES} averages, the noise type is {source}."
