"""Assembly of a curve: each bare value gets its noise type, interval, correction and notes."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from tauscope.core.analysis.corrections import (
    Corrections,
    Flags,
    PlainValues,
    classify_points,
    corrections_for,
)
from tauscope.core.analysis.curve_summary import explain_curve, summarise_curve
from tauscope.core.analysis.noise.fitter import ModelFit
from tauscope.core.analysis.results import Curve, Point
from tauscope.core.errors import InputError
from tauscope.core.progress import Progress
from tauscope.core.record import Floats, Record, scale_of
from tauscope.core.resolution.noise_floor import floor_doubt, is_limited
from tauscope.core.stats.autocorrelation import FEWEST_AVERAGES
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.confidence import FilterEdf, curve_edfs, filter_degrees, interval_factors
from tauscope.core.stats.noise_type import Noise, NoiseIdentifier
from tauscope.core.stats.sums.arrays import Integers
from tauscope.core.stats.sums.base import Measured, SumStore
from tauscope.core.theory.components import drift_variance
from tauscope.core.theory.covariance import Shape
from tauscope.core.theory.linear_filter import LinearFilter
from tauscope.core.units import format_quantity

_COARSE_DIGITS = 3  # Noise types and intervals barely depend on the gate's share of the period.
_LARGEST_VALUE = 1e150  # The square of a larger value would soon overflow.
_DRIFT_DOMINATES_ABOVE = 0.5  # Share of the variance at which drift outweighs all the noises together.
_LOST_WITH_DRIFT = {0: 6.0, -1: 3.25, -2: 1.8}
"""By α: removing the drift from a run of length T takes this × (τ/T)^(α + 3) of the Allan variance."""
_LOSS_WORTH_SAYING = 0.05  # Share of the variance that is 2.5 % of the deviation.
_LARGEST_LOSS = 0.75  # Half of the deviation, beyond which the formula fails.
_POINTS_AT_ONCE = 2048  # Points made between two chances to report progress or to stop.
_POINTS_AT_ONCE_IF_AVERAGED = 128  # Fewer, since the effect of gaps is worked out point by point.
_POINT_FIELDS = tuple(field.name for field in fields(Point))
_COUNTER_INCLUDED = "The counter's own noise is included, and its floor is not known."
_SLOW_NOISE_REMOVED = "Removing the drift also removed slow noise, so this point may be low."
_AVERAGED = "Approximate: the readings that are present stand for the missing ones."


@dataclass(frozen=True)
class CurveMaker:
    """Maker of the curves of one snapshot of a run."""

    record: Record
    confidence: float
    store: SumStore
    identifier: NoiseIdentifier
    fit: ModelFit

    def curve(self, statistic: Statistic, measured: Mapping[int, Measured], progress: Progress) -> Curve:
        """Make a curve from what the statistic's sums have `measured` at each m."""
        record = self.record
        unit = record.tau0_s if record.is_phase else scale_of(record)
        values = [raw / unit * statistic.unit_factor(m, record.tau0_s) for m, (raw, _) in measured.items()]
        if not all(value < _LARGEST_VALUE for value in values):
            raise InputError(f"{statistic.name} overflows: check τ0 and the nominal frequency.")
        near_floor = self._near_floor(statistic, list(measured), values)
        raws, terms = np.array(list(measured.values())).reshape(-1, 2).T
        known = np.array([near is not None for near in near_floor], bool)
        factors = np.array(list(measured), np.int64)
        plain = PlainValues(factors, np.array(values), terms.astype(np.int64), np.array(near_floor, bool))
        size = _POINTS_AT_ONCE_IF_AVERAGED if self.store.series.is_averaged else _POINTS_AT_ONCE
        points: list[Point] = []
        for start in range(0, raws.size, size):
            rows = np.arange(start, min(start + size, raws.size))
            points += self._points(statistic, plain.only(rows), raws[rows], known[rows])
            progress(len(points) / raws.size)
        averaged = self.store.series.is_averaged
        summary = summarise_curve(statistic, record, points, averaged, floor_is_known=None not in near_floor)
        return Curve(statistic.key, tuple(points), summary, explain_curve(statistic, record, points))

    def _near_floor(self, statistic: Statistic, factors: list[int], values: list[float]) -> list[bool | None]:
        """Return whether the counter's floor is close under each value, or None where that is not known."""
        floors = self.fit.floor_at(self.record, statistic.key, factors)
        if floors is None:
            return [None] * len(values)
        doubt = 1.0 if self.fit.subtracts_floor else floor_doubt(self.record)
        return [
            True if is_limited(value, floor) else None if is_limited(value / doubt, floor) else False
            for value, floor in zip(values, floors.tolist(), strict=True)
        ]

    def _points(
        self, statistic: Statistic, plain: PlainValues, raw: Floats, floor_is_known: Flags
    ) -> list[Point]:
        """Make points a field at a time, since there may be 20 000. NaN stands for None until the end."""
        m, value, terms, _ = plain
        series = self.store.series
        period_s = self.record.tau0_s
        shape = Shape.of(self.record.window)
        coarse = Shape.of(self.record.window, _COARSE_DIGITS)
        lengths = np.maximum(1, np.round(statistic.tau_s(1, 1.0) * m)).astype(np.int64).tolist()
        noises = self._noises(coarse, lengths, (raw > 0) & shape.is_modelled)
        alpha = np.maximum(np.array([noise.alpha for noise in noises], float), statistic.steepest_alpha)
        degrees, edf_doubts = curve_edfs(statistic.edf, self.store, coarse, m, alpha, terms)
        low, high = interval_factors(degrees, self.confidence)

        corrections = corrections_for(statistic, shape, plain, self.fit, series)
        factor = corrections.factor
        corrected = value * factor
        is_corrected = np.isfinite(factor)
        fewer = _corrected_degrees(statistic, coarse, plain, alpha, degrees, corrections)
        corrected_low, corrected_high = np.array([low, high])
        differ = is_corrected & (fewer != degrees)
        corrected_low[differ], corrected_high[differ] = interval_factors(fewer[differ], self.confidence)
        corrected_high /= np.sqrt(1 - self._lost_with_drift(statistic, m, np.nan_to_num(alpha)))

        # Where readings share no edges, the counter's white PM is corrected as if it were white FM.
        unknown_floor = ~floor_is_known & is_corrected & (not shape.is_seamless)
        ambiguous = (corrections.upper_limit & (not shape.is_seamless)) | (unknown_floor & (alpha == 0))
        most_lost = self._lost_with_drift(statistic, m, np.full(m.size, min(_LOST_WITH_DRIFT)))
        doubts = (
            _sentence_where((m > 1) & series.is_averaged, _AVERAGED),
            [
                "" if noise.m == length else _borrowed_noise_doubt(noise.m, period_s)
                for noise, length in zip(noises, lengths, strict=True)
            ],
            edf_doubts,
            _sentence_where(most_lost >= _LOSS_WORTH_SAYING, _SLOW_NOISE_REMOVED),
        )
        reasons = corrections.withheld.copy()
        reasons[unknown_floor] = _COUNTER_INCLUDED
        drift = _sentence_where(_drift_dominates(statistic, m, noises, raw), "Drift dominates here.")
        note, sentences, has_doubt = zip(*map(_notes, reasons.tolist(), drift, *doubts), strict=True)
        measures, truth, label = zip(*classify_points(statistic, shape, m, factor), strict=True)
        columns = {
            "m": m.tolist(),
            "tau_s": (statistic.tau_s(1, 1.0) * m * period_s).tolist(),
            "n": terms.tolist(),
            "value": value.tolist(),
            "low": _or_none(value * low),
            "high": _or_none(value * high),
            "alpha": np.where(np.isnan(alpha), np.array(None), np.nan_to_num(alpha).astype(int)).tolist(),
            "measures": measures,
            "corrected": _or_none(corrected),
            "edf": _or_none(degrees),
            "approximate": (ambiguous | has_doubt).tolist(),
            "label": label,
            "note": note,
            "truth": truth,
            "note_sentences": sentences,
            "corrected_low": _or_none(corrected * corrected_low),
            "corrected_high": _or_none(corrected * corrected_high),
            "floor_subtracted": (is_corrected & np.isfinite(corrections.least_floor)).tolist(),
            "upper_limit": corrections.upper_limit.tolist(),
            "upper_bound": _or_none(corrections.upper_bound(value, value * np.nan_to_num(high, nan=1.0))),
        }
        return _rows_as_points([columns[name] for name in _POINT_FIELDS])

    def _noises(self, shape: Shape, lengths: list[int], has_noise: Flags) -> list[Noise]:
        """Identify the noise in averages of each of these lengths, where there is any."""
        if has_noise.all():
            return self.identifier.noises(shape, lengths)
        found = iter(self.identifier.noises(shape, np.compress(has_noise, lengths).tolist()))
        return [next(found) if has else Noise(None, m) for m, has in zip(lengths, has_noise, strict=True)]

    def _lost_with_drift(self, statistic: Statistic, m: Integers, alpha: Floats) -> Floats:
        """Return the share of each noise's variance that an edit took away when it removed the drift."""
        if not (_drift_filter(statistic) and self.record.provenance.drift_removed):
            return np.zeros(m.size)
        alpha = np.minimum(alpha, 0)
        share_of_run = statistic.tau_s(1, 1.0) * m / self.store.series.points
        scales = np.array([_LOST_WITH_DRIFT[each] for each in alpha.tolist()])
        return np.asarray(np.minimum(_LARGEST_LOSS, scales * share_of_run ** (alpha + 3)))


def _rows_as_points(columns: Sequence[Sequence[object]]) -> list[Point]:
    """Build points past `__init__`, which is several times slower in a frozen dataclass."""
    points = []
    for row in zip(*columns, strict=True):
        point = object.__new__(Point)
        vars(point).update(zip(_POINT_FIELDS, row, strict=True))
        points.append(point)
    return points


def _corrected_degrees(
    statistic: Statistic,
    shape: Shape,
    plain: PlainValues,
    alpha: Floats,
    degrees: Floats,
    corrections: Corrections,
) -> Floats:
    """Return the degrees of freedom of the fitted mix of noises, less what the fit's uncertainty costs."""
    has_ratio = corrections.ratio > 0
    linear_filter = statistic.linear_filter
    mixed = has_ratio & np.isfinite(corrections.degrees * degrees)
    fewer = degrees.copy()
    if mixed.any() and linear_filter is not None:
        fewer[mixed] = corrections.degrees[mixed]
        if statistic.edf != FilterEdf(linear_filter):
            # A statistic may have more degrees than its filter, as TOTDEV has, and it keeps that advantage.
            of_filter = filter_degrees(linear_filter, shape, plain.m[mixed], alpha[mixed], plain.terms[mixed])
            fewer[mixed] *= degrees[mixed] / of_filter
    doubt = corrections.doubt / (2 * np.where(has_ratio, corrections.ratio, np.inf) ** 2)
    return np.where(has_ratio, np.maximum(1.0, fewer / (1 + fewer * doubt)), degrees)


def _drift_filter(statistic: Statistic) -> LinearFilter | None:
    """Return the statistic's filter, if a drift adds a known amount to it."""
    each = statistic.linear_filter
    return each if each and each.order and drift_variance(each, 1) else None


def _drift_dominates(statistic: Statistic, m: Integers, noises: Sequence[Noise], raw: Floats) -> Flags:
    if (linear_filter := _drift_filter(statistic)) is None:
        return np.zeros(m.size, bool)
    responses = np.sqrt([drift_variance(linear_filter, each) for each in m.tolist()])
    drifts = np.abs([noise.drift for noise in noises])
    return np.asarray(drifts * responses > _DRIFT_DOMINATES_ABOVE**0.5 * raw)


def _or_none(values: Floats) -> Any:
    return np.where(np.isnan(values), np.array(None), values).tolist()


def _sentence_where(holds: Flags, sentence: str) -> list[str]:
    return [sentence if each else "" for each in holds.tolist()]


@lru_cache(maxsize=256)
def _notes(reason: str, drift: str, *doubts: str) -> tuple[str, tuple[str, ...], bool]:
    """Return a point's note, its sentences, and whether any is a doubt. Few points differ in these."""
    sentences = tuple(filter(None, (reason, *doubts, drift)))
    return " ".join(sentences), sentences, any(doubts)


@lru_cache(maxsize=64)
def _borrowed_noise_doubt(found_at_m: int, period_s: float) -> str:
    tau = format_quantity(found_at_m * period_s, "s")
    source = f"that of τ = {tau}" if found_at_m else "assumed to be white FM"
    return f"With fewer than {FEWEST_AVERAGES} averages, the noise type is {source}."
