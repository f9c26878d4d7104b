"""From bare values to points: each one's noise type, interval, meaning and notes."""

import math
from collections.abc import Sequence

from tauscope.core.analysis.corrections import interpret
from tauscope.core.analysis.results import STAT_NAMES, AnalysisOptions, Point
from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Record, scale_of
from tauscope.core.resolution.noise_floor import counter_floor, floor_doubt, is_limited
from tauscope.core.stats.confidence import degrees_of_freedom, interval, total_degrees_of_freedom
from tauscope.core.stats.noise_type import FEWEST_AVERAGES, Identifier, Noise
from tauscope.core.stats.sums.series import Series
from tauscope.core.theory.covariance import Shape, converges
from tauscope.core.theory.linear_filter import DEFINITIONS, unit_factor
from tauscope.core.theory.response import drift_response
from tauscope.core.units import format_quantity

_COARSE_DIGITS = 3
"""Noise types and intervals barely depend on the gate's share of the period."""


def describe_points(
    stat: str,
    record: Record,
    options: AnalysisOptions,
    series: Series,
    identifier: Identifier,
    measured: Sequence[tuple[int, float, int]],
    progress: Progress | None,
) -> tuple[Point, ...]:
    """`measured` holds each m, its deviation in the series' unit a step, and its number of terms."""
    definition, period_s = DEFINITIONS[stat], record.tau0_s
    shape, coarse = Shape.of(record.window), Shape.of(record.window, _COARSE_DIGITS)
    unit = period_s if record.is_phase else scale_of(record)
    values = [raw / unit * unit_factor(stat, m * period_s) for m, raw, _ in measured]
    if not all(value < 1e150 for value in values):
        raise InputError(f"{STAT_NAMES[stat]} overflows: check τ0 and the nominal frequency.")
    near_floor = _near_floor(stat, record, shape, [m for m, _, _ in measured], values)
    points = []
    for (m, raw, terms), value, limited in zip(measured, values, near_floor, strict=True):
        noise = identifier.noise(coarse, m) if raw > 0 and shape.is_modelled else Noise(None, m)
        # An Allan statistic can't tell the steeper noises from random-walk FM.
        alpha = None if noise.alpha is None else max(noise.alpha, -4 if definition.order == 2 else -2)
        drift_share = _drift_share(stat, m, noise, raw)
        meaning = interpret(stat, shape, m, alpha if noise.m else None, drift_share, limited)
        edf, interval_doubt = (None, "") if alpha is None else _edf(stat, coarse, m, alpha, terms, series)
        low, high = (None, None) if edf is None else interval(value, edf, options.confidence)
        doubts = [_gap_doubt(series, m), _noise_doubt(noise, m, period_s), interval_doubt]
        notes = [meaning.note, *doubts, "Drift dominates here." if drift_share > 0.5 else ""]
        points.append(
            Point(
                m=m,
                tau_s=m * period_s,
                n=terms,
                value=value,
                low=low,
                high=high,
                alpha=alpha,
                measures=meaning.measures,
                corrected=None if meaning.correction is None else value * meaning.correction,
                edf=edf,
                approximate=meaning.approximate or any(doubts),
                label=meaning.label,
                truth=meaning.truth,
                note=" ".join(note for note in notes if note),
            )
        )
        if progress is not None:
            progress(len(points) / len(measured))
    return tuple(points)


def _near_floor(
    stat: str, record: Record, shape: Shape, factors: list[int], values: list[float]
) -> Sequence[bool | None]:
    """Whether the counter limits each value, where that decides a correction; None where it isn't known."""
    floors = None if shape.is_seamless or stat == "mtie" else counter_floor(record, stat, factors)
    if floors is None:
        return [None] * len(values)
    doubt = floor_doubt(record)
    return [
        True if is_limited(value, floor) else None if is_limited(value / doubt, floor) else False
        for value, floor in zip(values, floors, strict=True)
    ]


def _drift_share(stat: str, m: int, noise: Noise, raw: float) -> float:
    """How much of the variance is drift."""
    response = (drift_response(stat, 1.0, m) or 0.0) / unit_factor(stat, m) ** 2
    return min(1.0, abs(noise.drift) * math.sqrt(response) / raw) ** 2 if raw > 0 else 0.0


def _edf(stat: str, shape: Shape, m: int, alpha: int, terms: int, series: Series) -> tuple[float | None, str]:
    """The degrees of freedom, and what is approximate about them."""
    definition = DEFINITIONS[stat].at(m)
    if stat == "tierms" or not converges(definition, alpha):
        return None, ""
    whole = definition.terms(m, series.points)
    if stat != "totdev":
        doubt = "Gaps scatter the terms, so the interval errs on the wide side."
        return degrees_of_freedom(definition, shape, m, alpha, terms), doubt if terms < 0.9 * whole else ""
    allan = degrees_of_freedom(definition, shape, m, alpha, max(1, whole * terms // (series.points - 2)))
    customary, sound = total_degrees_of_freedom(m, alpha, terms, allan)
    if not shape.is_plain:  # Custom has nothing to say about these readings.
        return sound, ""
    doubt = "This is TOTDEV's customary interval, which is too narrow for this noise at this τ: prefer OADEV."
    return customary, doubt if customary > 1.25 * sound else ""


def _gap_doubt(series: Series, m: int) -> str:
    if series.is_averaged and m > 1:
        return "Approximate: the readings that are present stand for the missing ones."
    return ""


def _noise_doubt(noise: Noise, m: int, period_s: float) -> str:
    if noise.m == m:
        return ""
    source = (
        f"that of τ = {format_quantity(noise.m * period_s, 's')}" if noise.m else "assumed to be white FM"
    )
    return f"With fewer than {FEWEST_AVERAGES} averages, the noise type is {source}."
