"""Assembly of a curve: each value's noise type, interval, correction and notes, and the curve in words.

The summary gives the answer in one sentence, and the explanation says why.
"""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, fields
from functools import lru_cache
from typing import Any

import numpy as np

from tauscope.core.analysis.corrections import (
    CLOSE,
    Corrections,
    Flags,
    PlainValues,
    classify_points,
    corrections_for,
)
from tauscope.core.analysis.noise.fitter import ModelFit
from tauscope.core.analysis.results import Curve, Point, Truth
from tauscope.core.errors import InputError
from tauscope.core.progress import Progress
from tauscope.core.record import ESTIMATOR_NAMES, Estimator, Floats, Integers, Record, scale_of
from tauscope.core.resolution.noise_floor import floor_doubt, is_limited
from tauscope.core.stats.autocorrelation import FEWEST_AVERAGES
from tauscope.core.stats.base import Statistic
from tauscope.core.stats.confidence import FilterEdf, curve_edfs, filter_degrees, interval_factors
from tauscope.core.stats.noise_type import Noise, NoiseIdentifier
from tauscope.core.stats.scatter import widened_degrees
from tauscope.core.stats.sums.base import Measured, SumStore
from tauscope.core.theory.components import drift_variance
from tauscope.core.theory.covariance import LAMBDA, Shape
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
_UNSTEADY = "The noise is not steady, or not Gaussian, so the interval is widened."
_AVERAGED = "Approximate: the readings that are present stand for the missing ones."
_ESTIMATOR_WORDS: Mapping[Estimator, str] = {
    "pi": "Π",
    "lambda": "overlapped Λ",
    "triangle": "in-gate Λ",
    "omega": "Ω",
}
_LEAST_SHOWN = 0.005  # A smaller correction would be written as 0 %.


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
        summary = _summarise_curve(statistic, record, points, averaged, floor_is_known=None not in near_floor)
        explanation = " ".join(_explain_curve(statistic, record, points)) if points else ""
        return Curve(statistic.key, tuple(points), summary, explanation)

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
        shape = Shape.of(self.record.window)
        coarse = Shape.of(self.record.window, _COARSE_DIGITS)
        lengths = np.maximum(1, np.round(statistic.tau_s(1, 1.0) * m)).astype(np.int64).tolist()
        noises = self._noises(coarse, lengths, (raw > 0) & shape.is_modelled)
        alpha = np.maximum(np.array([noise.alpha for noise in noises], float), statistic.steepest_alpha)
        gaussian, edf_doubts = curve_edfs(statistic.edf, self.store, coarse, m, alpha, terms)
        order = max(1, statistic.linear_filter.order if statistic.linear_filter else 1)
        degrees = widened_degrees(self.store, order, coarse, np.array(lengths), alpha, gaussian)
        is_widened = degrees < gaussian
        low, high = interval_factors(degrees, self.confidence)

        corrections = corrections_for(statistic, shape, plain, self.fit, series)
        factor = corrections.factor
        corrected = value * factor
        is_corrected = np.isfinite(factor)
        steady = _corrected_degrees(statistic, coarse, plain, alpha, gaussian, corrections)
        fewer = np.where(steady == gaussian, degrees, steady)
        both = is_widened & (steady != gaussian)
        fewer[both] = np.maximum(1.0, 1 / (1 / steady + 1 / degrees - 1 / gaussian)[both])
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
                "" if noise.m == length else _borrowed_noise_doubt(noise.m, self.record.tau0_s)
                for noise, length in zip(noises, lengths, strict=True)
            ],
            np.where(is_widened, _UNSTEADY, np.array(edf_doubts, object)).tolist(),
            _sentence_where(most_lost >= _LOSS_WORTH_SAYING, _SLOW_NOISE_REMOVED),
        )
        reasons = corrections.withheld.copy()
        reasons[unknown_floor] = _COUNTER_INCLUDED
        drift = _sentence_where(_drift_dominates(statistic, m, noises, raw), "Drift dominates here.")
        note, sentences, has_doubt = zip(*map(_notes, reasons.tolist(), drift, *doubts), strict=True)
        measures, truth, label = zip(*classify_points(statistic, shape, m, factor), strict=True)
        columns = {
            "m": m.tolist(),
            "tau_s": (statistic.tau_s(1, 1.0) * m * self.record.tau0_s).tolist(),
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
            "steady_edf": _or_none(np.where(is_widened, np.where(is_corrected, steady, gaussian), np.nan)),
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


def _summarise_curve(
    statistic: Statistic, record: Record, points: Sequence[Point], gaps_averaged: bool, floor_is_known: bool
) -> str:
    """Say in one sentence what the best estimates of a curve are."""
    if not points:
        return f"There are too few readings for {statistic.name} so far."
    exact = all(point.truth is Truth.EXACT for point in points)
    if exact and gaps_averaged:
        assumed = " and Π is assumed" if record.window.assumed and not record.is_phase else ""
        answer = f"This is only roughly {statistic.name}, since gaps are averaged over{assumed}"
    elif all(point.upper_limit for point in points):
        return "Every point is an upper limit: the counter's own noise may be what is seen."
    elif exact and not any(point.floor_subtracted for point in points):
        answer = _exact_summary(statistic, record)
    else:
        answer = _corrected_summary(statistic, record, points, gaps_averaged)
    if limited := [point for point in points if point.upper_limit]:
        first, last = (_tau(limited[end]) for end in (0, -1))
        where = f"at {first}" if len(limited) == 1 else f"from {first} to {last}"
        return f"{answer}; {where} it is an upper limit, near the counter's floor."
    if not (exact or floor_is_known) and any(point.corrected for point in points):
        return f"{answer}; the counter's own noise is included."
    return f"{answer}."


def _exact_summary(statistic: Statistic, record: Record) -> str:
    shape = Shape.of(record.window)
    if record.is_phase and shape.is_plain:
        return f"This is true {statistic.name}: phase data is valid for every statistic"
    if record.window.assumed and shape.is_plain:
        return (
            f"This is true {statistic.name} if the readings are gap-free Π averages, which is assumed: "
            "set the estimator and gate if you know them"
        )
    return f"This is true {statistic.name}: {_kind_of_readings(record, shape)} give it exactly"


def _corrected_summary(
    statistic: Statistic, record: Record, points: Sequence[Point], gaps_averaged: bool
) -> str:
    causes = [] if all(point.truth is Truth.EXACT for point in points) else list(_causes(record))
    if gaps_averaged:
        causes.append("averaged gaps")
    if any(point.floor_subtracted for point in points):
        causes.append("the measured floor")
    listed = " and ".join(filter(None, (", ".join(causes[:-1]), causes[-1])))
    changes = [point.corrected / point.value - 1 for point in points if point.corrected]
    if not changes:
        return f"This is not true {statistic.estimates}, and it can't be corrected for {listed}"
    largest = max(changes, key=abs)
    if abs(largest) < _LEAST_SHOWN:
        amount = "less than 1 %"
    else:
        varies = max(changes) - min(changes) > CLOSE
        amount = f"{'up to ' if varies else ''}{'+' if largest > 0 else '−'}{abs(largest) * 100:.0f} %"
    left = sum(point.corrected is None and not point.upper_limit for point in points)
    exceptions = f", except at {left} of {len(points)} points" if left else ""
    return f"Corrected by {amount} for {listed}{exceptions}"


def _causes(record: Record) -> Iterator[str]:
    window = record.window
    shape = Shape.of(record.window)
    if window.estimator != "pi":
        yield f"the {'assumed ' if window.assumed else ''}{ESTIMATOR_NAMES[window.estimator][0]} window"
    if shape.gate < 1:
        yield f"{format_quantity(window.dead_time_s, 's', 2)} of dead time"
    if shape.gate > 1:
        yield "gates that overlap"


def _explain_curve(statistic: Statistic, record: Record, points: Sequence[Point]) -> Iterator[str]:
    """Say what the plain formula gives on these readings, how it was corrected, and what would do better."""
    wanted = statistic.estimates
    shape = Shape.of(record.window)
    readings = "phase data" if record.is_phase and shape.is_plain else _kind_of_readings(record, shape)
    if all(point.truth is Truth.EXACT for point in points):
        yield f"On {readings} the plain formula gives true {statistic.name}."
    else:
        yield f"On {readings} the plain formula is {_along_the_curve(wanted, points)}."
        if any(point.corrected for point in points):
            yield (
                "The whole noise of the run is fitted through this window, and each point is scaled to what "
                "gap-free phase would give for that noise. Its interval includes the uncertainty of the fit."
            )
            if not shape.is_seamless:
                yield (
                    "That holds if the unit's noise is frequency noise: these readings can't tell it from "
                    "white phase noise, but a two-gate check can."
                )
        if shape == LAMBDA and statistic.linear_filter is not None and statistic.linear_filter.order == 1:
            yield "MDEV is exact on these readings."
        yield f"For {wanted} that needs no correction, use time-interval mode."
    if any(point.floor_subtracted for point in points):
        yield "The measured floor is subtracted, and its uncertainty is in the intervals."
    elif not any(point.upper_limit for point in points):
        yield "The counter's own noise is included: only a measured floor is subtracted."
    if any(point.upper_limit for point in points):
        yield (
            "Where the counter's own noise may be what is seen, the oscillator can be anywhere below the "
            "point. A longer gate lowers that floor, and a run on the counter's own reference measures it."
        )


def _tau(point: Point) -> str:
    return format_quantity(point.tau_s, "s", 3)


def _kind_of_readings(record: Record, shape: Shape) -> str:
    text = f"{_ESTIMATOR_WORDS[shape.estimator]} readings{' (assumed)' if record.window.assumed else ''}"
    if shape.gate < 1:
        return f"{text} with {format_quantity(record.window.dead_time_s, 's', 2)} of dead time"
    if shape.gate > 1:
        return f"{text} with a gate longer than their period"
    return f"gap-free {text}" if shape.is_plain else text


def _along_the_curve(wanted: str, points: Sequence[Point]) -> str:
    """Say what the curve is at its start, in between, and from where it is close to `wanted`."""
    close_from = len(points)
    while close_from and points[close_from - 1].truth is Truth.CLOSE:
        close_from -= 1
    first = points[0]
    between = points[:close_from]
    parts = []
    if first.truth in (Truth.EXACT, Truth.ANOTHER):
        parts.append(f"{first.label} at {_tau(first)}")
        between = between[1:]
    if between:
        parts.append(f"{'then ' if parts else ''}not true {wanted}{_worst_error(between)}")
    if close_from < len(points):
        since = f" from {_tau(points[close_from])}" if parts else " throughout"
        parts.append(f"{'and ' if parts else ''}close to {wanted}{since}")
    return ", ".join(parts)


def _worst_error(points: Sequence[Point]) -> str:
    errors = [point.value / point.corrected - 1 for point in points if point.corrected]
    worst = max(errors, key=abs, default=0.0)
    if abs(worst) <= CLOSE:
        return ""
    return f" (up to {abs(worst) * 100:.0f} % {'high' if worst > 0 else 'low'})"
