"""Bare values become a curve when each gets its noise type, interval, correction and notes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass

from tauscope.core.analysis.corrections import Correction, Plain, correction_for, what_it_is
from tauscope.core.analysis.curve_summary import explain_curve, summarise_curve
from tauscope.core.analysis.noise.fitter import Fit
from tauscope.core.analysis.results import Curve, Point
from tauscope.core.edits import DRIFT_REMOVED_SETTING
from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Record, scale_of
from tauscope.core.resolution.noise_floor import floor_doubt, is_limited
from tauscope.core.stats.base import PointFacts, Statistic
from tauscope.core.stats.confidence import degrees_of_freedom, interval
from tauscope.core.stats.expected import drift_response
from tauscope.core.stats.noise_type import FEWEST_AVERAGES, Noise, NoiseIdentifier
from tauscope.core.stats.sums.base import Measured, SumStore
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
        shapes = Shape.of(record.window), Shape.of(record.window, _COARSE_DIGITS)
        points = []
        for (m, found), value, near in zip(measured.items(), values, near_floor, strict=True):
            points.append(self._point(statistic, shapes, m, found, value, near))
            if progress is not None:
                progress(len(points) / len(measured))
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
            for value, floor in zip(values, floors, strict=True)
        ]

    def _point(
        self,
        statistic: Statistic,
        shapes: tuple[Shape, Shape],
        m: int,
        measured: Measured,
        value: float,
        near_floor: bool | None,
    ) -> Point:
        (shape, coarse), (raw, terms), series = shapes, measured, self.store.series
        readings_in_tau = max(1, round(statistic.tau_s(m, 1.0)))
        has_noise = raw > 0 and shape.is_modelled
        noise = self.identifier.noise(coarse, readings_in_tau) if has_noise else Noise(None, readings_in_tau)
        alpha = None if noise.alpha is None else max(noise.alpha, statistic.steepest_alpha)
        facts = None if alpha is None else PointFacts(self.store, coarse, m, alpha, terms)
        edf = None if facts is None or statistic.edf is None else statistic.edf(facts)
        degrees = None if edf is None else edf.degrees
        low, high = (None, None) if degrees is None else interval(value, degrees, self.confidence)

        correction = correction_for(statistic, shape, Plain(m, value, terms, near_floor), self.fit, series)
        measures, truth, label = what_it_is(statistic, shape, m, correction.factor)
        corrected = None if correction.factor is None else value * correction.factor
        corrected_low = corrected_high = None
        if corrected is not None and facts is not None and degrees is not None:
            fewer = _corrected_degrees(statistic, facts, degrees, correction)
            corrected_low, corrected_high = interval(corrected, fewer, self.confidence)
            corrected_high /= math.sqrt(1 - self._lost_with_drift(statistic, m, facts.alpha))

        # Where readings share no edges, the counter's white PM is corrected as if it were white FM.
        unknown_floor = near_floor is None and corrected is not None and not shape.is_seamless
        ambiguous = not shape.is_seamless and (correction.upper_limit or (unknown_floor and alpha == 0))
        doubts = (
            _AVERAGED if series.is_averaged and m > 1 else "",
            _noise_doubt(noise, readings_in_tau, self.record.tau0_s),
            "" if edf is None else edf.doubt,
            _drift_doubt(self._lost_with_drift(statistic, m, min(_LOST_WITH_DRIFT))),
        )
        notes = (
            _COUNTER_INCLUDED if unknown_floor else correction.withheld,
            *doubts,
            "Drift dominates here."
            if _drift_share(statistic, m, noise, raw) > _DRIFT_DOMINATES_ABOVE
            else "",
        )
        sentences = tuple(filter(None, notes))
        return Point(
            m=m,
            tau_s=statistic.tau_s(m, self.record.tau0_s),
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
            upper_bound=correction.upper_bound(value, high or value),
        )

    def _lost_with_drift(self, statistic: Statistic, m: int, alpha: int) -> float:
        """Return the share of this noise's variance that an edit took away when it removed the drift."""
        sees_drift = drift_response(statistic, 1.0, m)
        if not (sees_drift and DRIFT_REMOVED_SETTING in self.record.provenance.settings):
            return 0.0
        alpha, share_of_run = min(alpha, 0), statistic.tau_s(m, 1.0) / self.store.series.points
        return min(_LARGEST_LOSS, _LOST_WITH_DRIFT[alpha] * share_of_run ** (alpha + 3))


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


def _drift_share(statistic: Statistic, m: int, noise: Noise, raw: float) -> float:
    """Return the share of the variance that is drift."""
    response = (drift_response(statistic, 1.0, m) or 0.0) / statistic.unit_factor(m, 1.0) ** 2
    return min(1.0, abs(noise.drift) * math.sqrt(response) / raw) ** 2 if raw > 0 else 0.0


def _drift_doubt(most_lost: float) -> str:
    if most_lost < _LOSS_WORTH_SAYING:
        return ""
    return "Removing the drift also removed slow noise, so this point may be low."


def _noise_doubt(noise: Noise, readings_in_tau: int, period_s: float) -> str:
    if noise.m == readings_in_tau:
        return ""
    source = (
        f"that of τ = {format_quantity(noise.m * period_s, 's')}" if noise.m else "assumed to be white FM"
    )
    return f"With fewer than {FEWEST_AVERAGES} averages, the noise type is {source}."
