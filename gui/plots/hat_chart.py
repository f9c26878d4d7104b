"""The chart of a three-cornered hat has one line for each clock."""

import math

import numpy as np

from tauscope.core.charts.chart import DOTTED, Chart, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.comparing.hat_results import ClockPoint, Hat
from tauscope.core.stats.statistics import statistic_of
from tauscope.gui.plots.look import Look, Plotted, simulation_stamp

_UPPER_LIMIT = Marker("arrow")
_LONGEST_NAME = 32


def hat_chart(hat: Hat, look: Look) -> Chart:
    """A line joins only the points that are resolved, so that an upper limit never passes for a value."""
    series, keys = [], []
    for index, clock in enumerate(hat.clocks):
        style = Plotted(index, clock)
        colour, shape = look.colour(style), look.shape(style)
        marks = tuple(_mark(point, shape) for point in clock.points)
        x, y = np.array([mark.x for mark in marks]), np.array([mark.y for mark in marks])
        limits = np.array([point.upper_limit for point in clock.points], dtype=bool)
        series.append(DataSeries(x, np.where(limits, np.nan, y), colour))
        series.append(DataSeries(x, y, colour, width=0, marks=marks))
        keys.append(Key(clock.name[:_LONGEST_NAME], colour, (), Marker(shape)))
    points = [point for clock in hat.clocks for point in clock.points]
    if any(point.upper_limit for point in points):
        keys.append(Key("upper limit", look.ink, None, Marker("arrow", size=0.6)))
    if any(not point.corrected for point in points):
        keys.append(Key("can't be corrected", look.ink, None, Marker("circle", filled=False)))
    if unshared := [pair for pair in hat.unshared if pair[1] > 0]:
        x, y = np.log10(unshared).T
        series.append(DataSeries(x, y, look.ink, DOTTED, sets_range=False))
        keys.append(Key("one counter's own noise, which is left out", look.ink, DOTTED))
    return Chart(
        Scale("Averaging time τ (s)", True),
        Scale(statistic_of(hat.stat).heading, True),
        tuple(series),
        tuple((key,) for key in keys),
        simulation_stamp(hat.records),
    )


def _mark(point: ClockPoint, shape: str) -> Mark:
    x, high = math.log10(point.tau_s), math.log10(point.high)
    if point.upper_limit or point.value is None or point.low is None:
        return Mark(x, high, _UPPER_LIMIT)
    return Mark(x, math.log10(point.value), Marker(shape, point.corrected), math.log10(point.low), high)
