"""A curve's summary is one sentence that says what the curve truly is, and what to do about it."""

from collections.abc import Mapping, Sequence

from tauscope.core.analysis.corrections import CLOSE, Correction
from tauscope.core.analysis.results import Point, Truth
from tauscope.core.record import Estimator, Record
from tauscope.core.stats.base import Statistic
from tauscope.core.theory.covariance import LAMBDA, Shape
from tauscope.core.units import format_quantity

_REMEDY = "use time-interval mode"
_ESTIMATOR_WORDS: Mapping[Estimator, str] = {
    "pi": "Π",
    "lambda": "overlapped Λ",
    "triangle": "in-gate Λ",
    "omega": "Ω",
}


def summarise_curve(
    statistic: Statistic,
    record: Record,
    points: Sequence[Point],
    corrections: Sequence[Correction],
    gaps_averaged: bool,
) -> str:
    """Write the summary of a curve from its points and each one's correction."""
    name, shape = statistic.name, Shape.of(record.window)
    if not points:
        return f"There are too few readings for {name} so far."
    exact = all(point.truth is Truth.EXACT for point in points)
    if gaps_averaged and exact:
        assumed = " and Π is assumed" if record.window.assumed and not record.is_phase else ""
        return f"This is only roughly {name}, since gaps are averaged over{assumed}: use it as a guide."
    if record.is_phase and shape.is_plain:
        return f"This is true {name}: phase data is valid for every statistic."
    if record.window.assumed and shape.is_plain:
        return (
            f"This is true {name} if the readings are gap-free Π averages, which is assumed: "
            "set the estimator and gate if you know them."
        )
    readings = _kind_of_readings(record, shape)
    if exact:
        return f"This is true {name}: {readings} give it exactly."
    advice = _advice(statistic, shape, points, corrections)
    return f"On {readings} this curve is {_along_the_curve(statistic.estimates, points)}: {advice}."


def _kind_of_readings(record: Record, shape: Shape) -> str:
    window = record.window
    text = f"{_ESTIMATOR_WORDS[shape.estimator]} readings{' (assumed)' if window.assumed else ''}"
    if shape.gate < 1:
        return f"{text} with {format_quantity(window.dead_time_s, 's', 2)} of dead time"
    if shape.gate > 1:
        return f"{text} with a gate longer than their period"
    return f"gap-free {text}" if shape.is_plain else text


def _along_the_curve(wanted: str, points: Sequence[Point]) -> str:
    """Say what the curve is at its start, in between, and from where it is close to `wanted`."""
    close_from = len(points)
    while close_from and points[close_from - 1].truth is Truth.CLOSE:
        close_from -= 1
    first, between, parts = points[0], points[:close_from], []
    if first.truth in (Truth.EXACT, Truth.ANOTHER):
        parts.append(f"{first.label} at {format_quantity(first.tau_s, 's', 3)}")
        between = between[1:]
    if between:
        parts.append(f"{'then ' if parts else ''}not true {wanted}{_worst_error(between)}")
    if close_from < len(points):
        since = f" from {format_quantity(points[close_from].tau_s, 's', 3)}" if parts else " throughout"
        parts.append(f"{'and ' if parts else ''}close to {wanted}{since}")
    return ", ".join(parts)


def _worst_error(points: Sequence[Point]) -> str:
    errors = [point.value / point.corrected - 1 for point in points if point.corrected]
    worst = max(errors, key=abs, default=0.0)
    if abs(worst) <= CLOSE:
        return ""
    return f" (up to {abs(worst) * 100:.0f} % {'high' if worst > 0 else 'low'})"


def _advice(
    statistic: Statistic, shape: Shape, points: Sequence[Point], corrections: Sequence[Correction]
) -> str:
    wanted = statistic.estimates
    if all(point.truth is Truth.CLOSE for point in points):
        return "it can be used as it is"
    if all(point.value for point in points) and all(each.lacks_noise_type for each in corrections):
        return f"wait for more readings to correct it, or {_REMEDY} for true {wanted}"
    corrected = sum(point.corrected is not None for point in points)
    if 2 * corrected <= len(points):
        extent = "most of it" if corrected else "it"
        mdev_would_do = statistic.linear_filter is not None and statistic.linear_filter.order == 1
        instead = "plot MDEV, which is exact here, or " if shape == LAMBDA and mdev_would_do else ""
        return f"{extent} can't be corrected, so {instead}{_REMEDY} for true {wanted}"
    assumes_fm = any(each.assumes_white_fm for each in corrections)
    doubt = " if the counter's own noise is far below them" if assumes_fm else ""
    return f"for true {wanted} read the corrected values{doubt}, or {_REMEDY}"
