"""Bare values become a curve when each gets its noise type, interval, interpretation and notes."""

import math
from collections.abc import Mapping, Sequence

from tauscope.core.analysis.corrections import interpret
from tauscope.core.analysis.curve_summary import summarise_curve
from tauscope.core.analysis.results import Curve, Point
from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Record, scale_of
from tauscope.core.resolution.noise_floor import counter_floor, floor_doubt, is_limited
from tauscope.core.stats.base import PointFacts, Statistic
from tauscope.core.stats.confidence import interval
from tauscope.core.stats.expected import drift_response
from tauscope.core.stats.noise_type import FEWEST_AVERAGES, Noise, NoiseIdentifier
from tauscope.core.stats.sums.base import Measured, SumStore
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import Shape
from tauscope.core.units import format_quantity

_COARSE_DIGITS = 3
"""Noise types and intervals barely depend on the gate's share of the period."""
_LARGEST_VALUE = 1e150
"""The square of a larger value would soon overflow."""
_DRIFT_DOMINATES_ABOVE = 0.5
"""Drift that is more than this share of the variance outweighs all the noises together."""


def describe_curve(
    statistic: Statistic,
    record: Record,
    confidence: float,
    store: SumStore,
    identifier: NoiseIdentifier,
    measured: Mapping[int, Measured],
    progress: Progress | None,
) -> Curve:
    """Make a curve from what the statistic's sums have `measured` at each m."""
    period_s = record.tau0_s
    shape, coarse = Shape.of(record.window), Shape.of(record.window, _COARSE_DIGITS)
    unit = period_s if record.is_phase else scale_of(record)
    values = [raw / unit * statistic.unit_factor(m, period_s) for m, (raw, _) in measured.items()]
    if not all(value < _LARGEST_VALUE for value in values):
        raise InputError(f"{statistic.name} overflows: check τ0 and the nominal frequency.")
    near_floor = _near_floor(statistic, record, shape, list(measured), values)
    points, corrections = [], []
    for (m, (raw, terms)), value, limited in zip(measured.items(), values, near_floor, strict=True):
        readings_in_tau = max(1, round(statistic.tau_s(m, 1.0)))
        has_noise = raw > 0 and shape.is_modelled
        noise = identifier.noise(coarse, readings_in_tau) if has_noise else Noise(None, readings_in_tau)
        alpha = None if noise.alpha is None else max(noise.alpha, statistic.steepest_alpha)
        facts = None if alpha is None else PointFacts(store, coarse, m, alpha, terms)
        drift_share = _drift_share(statistic, m, noise, raw)
        # An assumed noise type is good enough for an interval, but not for a correction.
        meaning = interpret(statistic, shape, m, facts if noise.m else None, drift_share, limited)
        edf = None if facts is None or statistic.edf is None else statistic.edf(facts)
        low, high = (None, None) if edf is None else interval(value, edf.degrees, confidence)
        doubts = (
            _gap_doubt(store.series, m),
            _noise_doubt(noise, readings_in_tau, period_s),
            "" if edf is None else edf.doubt,
        )
        drift_note = "Drift dominates here." if drift_share > _DRIFT_DOMINATES_ABOVE else ""
        correction = meaning.correction
        sentences = tuple(filter(None, (correction.note, *doubts, drift_note)))
        corrections.append(correction)
        points.append(
            Point(
                m=m,
                tau_s=statistic.tau_s(m, period_s),
                n=terms,
                value=value,
                low=low,
                high=high,
                alpha=alpha,
                measures=meaning.measures,
                corrected=None if correction.factor is None else value * correction.factor,
                edf=None if edf is None else edf.degrees,
                approximate=meaning.approximate or any(doubts),
                label=meaning.label,
                note=" ".join(sentences),
                truth=meaning.truth,
                note_sentences=sentences,
                corrected_low=None if correction.factor is None or low is None else low * correction.factor,
                corrected_high=None
                if correction.factor is None or high is None
                else high * correction.factor,
                upper_limit=bool(limited),
            )
        )
        if progress is not None:
            progress(len(points) / len(measured))
    summary = summarise_curve(statistic, record, points, corrections, store.series.is_averaged)
    return Curve(statistic.key, tuple(points), summary)


def _near_floor(
    statistic: Statistic, record: Record, shape: Shape, factors: list[int], values: list[float]
) -> Sequence[bool | None]:
    """Say whether the counter limits each value, where that decides a correction. None means unknown."""
    decides = not shape.is_seamless and statistic.floor is not None and not statistic.floor.is_rough
    floors = counter_floor(record, statistic.key, factors) if decides else None
    if floors is None:
        return [None] * len(values)
    doubt = floor_doubt(record)
    return [
        True if is_limited(value, floor) else None if is_limited(value / doubt, floor) else False
        for value, floor in zip(values, floors, strict=True)
    ]


def _drift_share(statistic: Statistic, m: int, noise: Noise, raw: float) -> float:
    """Return the share of the variance that is drift."""
    response = (drift_response(statistic, 1.0, m) or 0.0) / statistic.unit_factor(m, 1.0) ** 2
    return min(1.0, abs(noise.drift) * math.sqrt(response) / raw) ** 2 if raw > 0 else 0.0


def _gap_doubt(series: Series, m: int) -> str:
    if series.is_averaged and m > 1:
        return "Approximate: the readings that are present stand for the missing ones."
    return ""


def _noise_doubt(noise: Noise, readings_in_tau: int, period_s: float) -> str:
    if noise.m == readings_in_tau:
        return ""
    source = (
        f"that of τ = {format_quantity(noise.m * period_s, 's')}" if noise.m else "assumed to be white FM"
    )
    return f"With fewer than {FEWEST_AVERAGES} averages, the noise type is {source}."
