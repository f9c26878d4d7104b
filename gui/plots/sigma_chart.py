"""The chart of σ(τ): each run's curves, with their intervals, corrections, floors and limits."""

import math
from collections.abc import Sequence

import numpy as np

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.results import Curve, Point, Truth
from tauscope.core.analysis.summaries import limited
from tauscope.core.record import Floats
from tauscope.core.stats.statistics import statistic_of
from tauscope.gui.plots.look import Layers, Look, Plotted, simulation_stamp
from tauscope.gui.plots.spec import (
    DOTTED,
    Chart,
    Dashes,
    DataSeries,
    Key,
    Mark,
    Marker,
    Scale,
)

_STAT_DASHES: tuple[Dashes, ...] = ((), (5, 3), (7, 2, 1.5, 2), (11, 3), (2.5, 2), (7, 2, 1.5, 2, 1.5, 2))
_LONG_DASHES: Dashes = (12, 5)
# A marker's shape says what the point truly is; the line's dashes say which formula was used.
_FAMILY_SHAPES = {"allan": "circle", "modified": "square", "parabolic": "pentagon", "hadamard": "wedge"}
_MOST_MARKS, _MARKS_PER_DECADE = 60, 12
"""A curve with more points than the first has markers only at the second rate, or they would run together."""


def _log(values: Sequence[float | None]) -> Floats:
    return np.array([math.log10(value) if value else np.nan for value in values], dtype=float)


def _shape(point: Point) -> str:
    if point.truth in (Truth.EXACT, Truth.ANOTHER):
        return _FAMILY_SHAPES.get(statistic_of(point.measures).family, "spark")
    return "diamond" if point.truth is Truth.CLOSE else "triangle"


def sigma_chart(plotted: Sequence[Plotted[Assessment]], look: Look) -> Chart:
    runs, layers, mask, ink = [(run.colour, run.value) for run in plotted], look.layers, look.mask, look.ink
    series: list[DataSeries] = []
    legend: list[tuple[Key, ...]] = []
    for colour, assessment in runs:
        for index, curve in enumerate(assessment.analysis.curves):
            if curve.points:
                dashes = _STAT_DASHES[index % len(_STAT_DASHES)]
                series += _curve_series(assessment, curve, colour, dashes, layers)
                legend.append(_curve_keys(assessment.record.name, curve, colour, dashes))
    stats = list(dict.fromkeys(stat for _, assessment in runs for stat in assessment.analysis.options.stats))
    markers = {mark.marker for line in series for mark in line.marks}
    for drawn, key in (
        (Marker("star") in markers, Key("corrected", ink, None, Marker("star"))),
        (any(line.dashes == DOTTED for line in series), Key("counter's floor", ink, DOTTED)),
        (
            any(not marker.filled for marker in markers),
            Key("limited by the counter", ink, None, Marker("circle", False)),
        ),
        (any(line.dashes == _LONG_DASHES for line in series), Key("fitted noise model", ink, _LONG_DASHES)),
    ):
        if drawn:
            legend.append((key,))
    if mask:
        x, y = np.log10(mask.limits).T
        corners = tuple(Mark(*corner, Marker("wedge")) for corner in zip(x, y, strict=True))
        series.append(DataSeries(x, y, ink, (), 2.2, corners))
        legend.append((Key(f"limit on {statistic_of(mask.stat).name}", ink, (), Marker("wedge")),))
    stamp = simulation_stamp([assessment.record for _, assessment in runs])
    return Chart(
        Scale("Averaging time τ (s)", True),
        Scale(_sigma_label(stats), True),
        tuple(series),
        tuple(legend),
        stamp,
    )


def _sigma_label(stats: Sequence[str]) -> str:
    in_seconds = ", ".join(statistic_of(stat).name for stat in stats if statistic_of(stat).in_seconds)
    if not in_seconds:
        return "σ(τ), fractional frequency"
    return (
        f"{in_seconds} (s)"
        if all(statistic_of(stat).in_seconds for stat in stats)
        else f"σ(τ), fractional; {in_seconds} in s"
    )


def _curve_series(
    assessment: Assessment, curve: Curve, colour: str, dashes: Dashes, layers: Layers
) -> list[DataSeries]:
    pairs = assessment.with_floors(curve)
    x = _log([point.tau_s for point in curve.points])
    spaced = np.unique(np.floor(x * _MARKS_PER_DECADE), return_index=True)[1]
    marks, stars = [], []
    for index in spaced if x.size > _MOST_MARKS else range(x.size):
        point, floor = pairs[index]
        if point.value <= 0:
            continue
        marker = Marker(_shape(point), not limited(point, floor))
        bar = [math.log10(end) if end and layers.bars else None for end in (point.low, point.high)]
        marks.append(Mark(x[index], math.log10(point.value), marker, *bar))
        if point.corrected and point.corrected != point.value:
            stars.append(Mark(x[index], math.log10(point.corrected), Marker("star")))
    series = [
        DataSeries(x, _log([point.value for point in curve.points]), colour, dashes, marks=tuple(marks))
    ]
    if layers.corrected and stars:
        series.append(
            DataSeries(
                x, _log([point.corrected for point in curve.points]), colour, dashes, 0.8, tuple(stars)
            )
        )
    if layers.floor and any(floor for _, floor in pairs):
        series.append(DataSeries(x, _log([floor for _, floor in pairs]), colour, DOTTED))
    if layers.fit and (fitted := assessment.fitted.get(curve.stat)):
        series.append(DataSeries(x, _log(fitted), colour, _LONG_DASHES, 0.8, sets_range=False))
    return series


def _curve_keys(name: str, curve: Curve, colour: str, dashes: Dashes) -> tuple[Key, ...]:
    asked = statistic_of(curve.stat).name
    name = name if len(name) <= 32 else f"{name[:20]}…{name[-11:]}"
    kinds = {_shape(point): point.label or asked for point in curve.points}
    if all(point.truth is Truth.EXACT for point in curve.points):
        return (Key(f"{name}: {asked}", colour, dashes, Marker(_shape(curve.points[0]))),)
    truths = (Key(label, colour, None, Marker(shape)) for shape, label in kinds.items())
    return (Key(f"{name}: {asked} formula, truly", colour, dashes), *truths)
