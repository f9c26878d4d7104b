"""A curve's summary, which gives the answer in one sentence, and its explanation, which says why."""

from collections.abc import Iterator, Mapping, Sequence

from tauscope.core.analysis.corrections import CLOSE
from tauscope.core.analysis.results import Point, Truth
from tauscope.core.record import Estimator, Record
from tauscope.core.stats.base import Statistic
from tauscope.core.theory.covariance import LAMBDA, Shape
from tauscope.core.units import format_quantity

_ESTIMATOR_WORDS: Mapping[Estimator, str] = {
    "pi": "Π",
    "lambda": "overlapped Λ",
    "triangle": "in-gate Λ",
    "omega": "Ω",
}
_WINDOW_LETTERS: Mapping[Estimator, str] = {"lambda": "Λ", "triangle": "Λ", "omega": "Ω"}
_LEAST_SHOWN = 0.005  # A smaller correction would be written as 0 %.


def summarise_curve(
    statistic: Statistic, record: Record, points: Sequence[Point], gaps_averaged: bool, floor_is_known: bool
) -> str:
    """Say in one sentence what the best estimates of a curve are."""
    if not points:
        return f"There are too few readings for {statistic.name} so far."
    exact = all(point.truth is Truth.EXACT for point in points)
    subtracted = any(point.floor_subtracted for point in points)
    if exact and gaps_averaged:
        assumed = " and Π is assumed" if record.window.assumed and not record.is_phase else ""
        answer = f"This is only roughly {statistic.name}, since gaps are averaged over{assumed}"
    elif all(point.upper_limit for point in points):
        return "Every point is an upper limit: the counter's own noise may be what is seen."
    elif exact and not subtracted:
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
    if window.estimator in _WINDOW_LETTERS:
        yield f"the {'assumed ' if window.assumed else ''}{_WINDOW_LETTERS[window.estimator]} window"
    if shape.gate < 1:
        yield f"{format_quantity(window.dead_time_s, 's', 2)} of dead time"
    if shape.gate > 1:
        yield "gates that overlap"


def explain_curve(statistic: Statistic, record: Record, points: Sequence[Point]) -> str:
    """Say what the plain formula gives on these readings, how it was corrected, and what would do better."""
    return " ".join(_explanation(statistic, record, points)) if points else ""


def _explanation(statistic: Statistic, record: Record, points: Sequence[Point]) -> Iterator[str]:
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
                "a perfect counter would give. Its interval includes the uncertainty of the fit."
            )
        mdev_would_do = statistic.linear_filter is not None and statistic.linear_filter.order == 1
        if shape == LAMBDA and mdev_would_do:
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
