"""The chart of σ(τ). Each run's line is its best estimate, which is also what the verdict judges."""

import math
from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.results import Curve, Point, Truth
from tauscope.core.charts.chart import DOTTED, Chart, Dashes, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.charts.look import (
    Look,
    Plotted,
    emphasis,
    shape_of_run,
    short_name,
    simulation_stamp,
)
from tauscope.core.record import Floats
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.views.view import (
    switch,
)

_STAT_DASHES: tuple[Dashes, ...] = ((), (5, 3), (7, 2, 1.5, 2), (11, 3), (2.5, 2), (7, 2, 1.5, 2, 1.5, 2))
_LONG_DASHES: Dashes = (12, 5)
_OWN_LIMIT_DASHES: Dashes = (3, 2)
_FAMILY_SHAPES = {"allan": "circle", "modified": "square", "parabolic": "pentagon", "hadamard": "wedge"}
"""On the curve as measured, a marker's shape says what the point truly is."""
_MOST_MARKS = 60
_MARKS_PER_DECADE = 12
"""Rate of markers on a curve of more than `_MOST_MARKS` points, where all would run together."""
_UPPER_LIMIT = Marker("arrow")
_DECIDING = Marker("ring", size=2.3)
_LIMIT = Marker("wedge")
_THIN = 0.8

AS_MEASURED = switch(
    "as_measured",
    "As measured",
    "Add the plain formula on the readings, with markers that say what it truly is",
)
FLOOR = switch("floor", "Floor", "Add the counter's own noise: as measured, or from its data sheet")
FIT = switch("fit", "Fit", "Add the fitted noise and drift. The levels are under Values > Details.")
NO_BARS = switch("no_bars", "No bars", "Leave out the error bars")


class _Weight(NamedTuple):
    line_width: float
    marker_size: float


_WEIGHTS = {"equal": _Weight(1.6, 1.0), "selected": _Weight(2.8, 1.15), "other": _Weight(1.1, 0.75)}


class _Drawn(NamedTuple):
    """Lines, and the keys that explain them."""

    series: list[DataSeries]
    keys: list[Key]


def sigma_chart(runs: Sequence[Plotted[Assessment]], look: Look) -> Chart:
    stats = list(dict.fromkeys(curve.stat for run in runs for curve in run.value.shown_curves()))
    dashes = {stat: _STAT_DASHES[index % len(_STAT_DASHES)] for index, stat in enumerate(stats)}
    drawn = _Drawn([], [])
    if len(stats) > 1:
        drawn.keys.extend(Key(_line_name(stat), look.ink, dashes[stat]) for stat in stats)
    for run in runs:
        weight = _WEIGHTS[emphasis(run, runs)]
        for curve in run.value.shown_curves():
            if curve.points:
                _add_best_estimate(drawn, run, curve, dashes[curve.stat], weight, look)
                _add_layers(drawn, run, curve, dashes[curve.stat], look)
    for run in runs:
        if run.selected or len(runs) == 1:
            _ring_deciding_point(drawn, run.value, look)
    _add_limits(drawn, runs, look)
    run_keys = [look.run_key(run, run.value.record.name, marked=True) for run in runs]
    return Chart(
        Scale("Averaging time τ (s)", True),
        Scale(_sigma_label(stats), True),
        tuple(drawn.series),
        tuple((key,) for key in (*run_keys, *dict.fromkeys(drawn.keys))),
        simulation_stamp(run.value.record for run in runs),
    )


def _add_best_estimate(
    drawn: _Drawn, run: Plotted[Assessment], curve: Curve, dashes: Dashes, weight: _Weight, look: Look
) -> None:
    marks = []
    for point in _marked(curve.points):
        value, low, high = point.best
        if value <= 0:
            continue
        x = math.log10(point.tau_s)
        y = math.log10(value)
        if point.upper_limit:
            marks.append(Mark(x, y, _UPPER_LIMIT))
            drawn.keys.append(
                Key("upper limit: the counter's own noise", look.ink, None, Marker("arrow", size=0.6))
            )
            continue
        is_true = point.corrected is not None
        ends = (
            (math.log10(low), math.log10(high))
            if low and high and not NO_BARS.value(look.choices)
            else (None, None)
        )
        marks.append(Mark(x, y, Marker(shape_of_run(run.style), is_true, weight.marker_size), *ends))
        if not is_true and not AS_MEASURED.value(look.choices):
            drawn.keys.append(Key("can't be corrected", look.ink, None, Marker("circle", filled=False)))
    values = _logs(point.best.value for point in curve.points)
    line = DataSeries(_log_taus(curve), values, look.colour(run), dashes, weight.line_width, tuple(marks))
    drawn.series.append(line)


def _add_layers(drawn: _Drawn, run: Plotted[Assessment], curve: Curve, dashes: Dashes, look: Look) -> None:
    assessment = run.value
    colour = look.colour(run)
    if AS_MEASURED.value(look.choices) and any(
        point.value != point.best.value or point.corrected is None for point in curve.points
    ):
        marks = []
        for point in _marked(curve.points):
            if point.value > 0:
                marker = Marker(_truth_shape(point), filled=False)
                marks.append(Mark(math.log10(point.tau_s), math.log10(point.value), marker))
                drawn.keys.append(Key(f"as measured: {point.label}", look.ink, None, marker))
        values = _logs(point.value for point in curve.points)
        drawn.series.append(DataSeries(_log_taus(curve), values, colour, dashes, _THIN, tuple(marks)))
    if FLOOR.value(look.choices) and any(floors := [floor for _, floor in assessment.with_floors(curve)]):
        drawn.series.append(DataSeries(_log_taus(curve), _logs(floors), colour, DOTTED))
        source = "measured" if assessment.analysis.options.floor else "data sheet"
        drawn.keys.append(Key(f"counter's floor ({source})", look.ink, DOTTED))
    own = assessment.curve(curve.stat)
    if FIT.value(look.choices) and own and (fitted := assessment.fitted.get(curve.stat)):
        drawn.series.append(
            DataSeries(_log_taus(own), _logs(fitted), colour, _LONG_DASHES, _THIN, sets_range=False)
        )
        drawn.keys.append(Key("fitted noise, as measured", look.ink, _LONG_DASHES))


def _ring_deciding_point(drawn: _Drawn, assessment: Assessment, look: Look) -> None:
    check = assessment.verdict.deciding if assessment.verdict else None
    if check and check.tau_s and check.value:
        x = _logs([check.tau_s])
        y = _logs([check.value])
        drawn.series.append(DataSeries(x, y, look.ink, width=0, marks=(Mark(x[0], y[0], _DECIDING),)))
        drawn.keys.append(Key("decides the verdict", look.ink, None, Marker("ring", size=1.3)))


def _add_limits(drawn: _Drawn, runs: Sequence[Plotted[Assessment]], look: Look) -> None:
    """Draw limits that all the runs share in ink, and others dashed, in the colour of their run."""
    owners: dict[tuple[str, tuple[tuple[float, float], ...]], list[Plotted[Assessment]]] = {}
    for run in runs:
        if (verdict := run.value.verdict) and verdict.mask.limits:
            owners.setdefault((verdict.mask.stat, verdict.mask.limits), []).append(run)
    for (stat, limits), judged in owners.items():
        text = f"limit on {statistic_of(stat).name}"
        colour = look.ink
        dashes: Dashes = ()
        if len(judged) < len(runs):
            first = max(judged, key=lambda run: run.selected)
            others = f" and {len(judged) - 1} more" if len(judged) > 1 else ""
            text += f" for {short_name(first.value.record.name)}{others}"
            colour = look.colour(first)
            dashes = _OWN_LIMIT_DASHES
        x, y = np.log10(limits).T
        corners = tuple(Mark(*corner, _LIMIT) for corner in zip(x, y, strict=True))
        drawn.series.append(DataSeries(x, y, colour, dashes, 2.0, corners))
        drawn.keys.append(Key(text, colour, dashes, _LIMIT))


def _marked(points: Sequence[Point]) -> Sequence[Point]:
    if len(points) <= _MOST_MARKS:
        return points
    places = np.floor(_logs(point.tau_s for point in points) * _MARKS_PER_DECADE)
    return [points[index] for index in np.unique(places, return_index=True)[1]]


def _truth_shape(point: Point) -> str:
    if point.truth in (Truth.EXACT, Truth.ANOTHER):
        return _FAMILY_SHAPES.get(statistic_of(point.measures).family, "spark")
    return "diamond" if point.truth is Truth.CLOSE else "triangle"


def _logs(values: Iterable[float | None]) -> Floats:
    return np.array([math.log10(value) if value else np.nan for value in values], dtype=float)


def _log_taus(curve: Curve) -> Floats:
    return _logs(point.tau_s for point in curve.points)


def _line_name(stat: str) -> str:
    """Name the best estimate, which for a biased formula has a name of its own."""
    statistic = statistic_of(stat)
    return statistic.formula_bias.corrected_name if statistic.formula_bias else statistic.name


def _sigma_label(stats: Sequence[str]) -> str:
    if len(stats) == 1:
        statistic = statistic_of(stats[0])
        return statistic.heading.replace(statistic.name, _line_name(statistic.key))
    in_seconds = [statistic_of(stat).name for stat in stats if statistic_of(stat).in_seconds]
    if not in_seconds:
        return "σ(τ)"
    return "σ(τ) (s)" if len(in_seconds) == len(stats) else f"σ(τ); {', '.join(in_seconds)} in s"
