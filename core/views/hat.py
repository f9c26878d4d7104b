"""The chart and the table of a three-cornered hat. It is of several runs, so it is no `View`."""

import math

import numpy as np

from tauscope.core.charts.chart import DOTTED, Chart, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.charts.look import (
    Look,
    Plotted,
    shape_of_run,
    short_name,
    simulation_stamp,
)
from tauscope.core.comparing.hat_results import ClockPoint, Hat, hat_table
from tauscope.core.sections import Figure, Table
from tauscope.core.stats.statistics import statistic_of
from tauscope.core.views.view import (
    PRINT_LOOK,
)

_UPPER_LIMIT = Marker("arrow")
_PRINT_HEIGHT_PX = 330


def hat_chart(hat: Hat, look: Look) -> Chart:
    """Chart the clocks. Lines join only resolved points, so that an upper limit never passes for a value."""
    series = []
    keys = []
    for index, clock in enumerate(hat.clocks):
        colour = look.colour(Plotted(index, clock))
        shape = shape_of_run(index)
        marks = tuple(_mark(point, shape) for point in clock.points)
        x = np.array([mark.x for mark in marks])
        y = np.array([mark.y for mark in marks])
        limits = np.array([point.upper_limit for point in clock.points], dtype=bool)
        series.append(DataSeries(x, np.where(limits, np.nan, y), colour))
        series.append(DataSeries(x, y, colour, width=0, marks=marks))
        keys.append(Key(short_name(clock.name), colour, (), Marker(shape)))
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


def hat_values(hat: Hat) -> Table:
    headings, *rows = hat_table(hat)
    return Table(
        {heading: [row[index] for row in rows] for index, heading in enumerate(headings)}, headings[1:]
    )


def hat_figure(hat: Hat) -> Figure:
    return Figure(hat_chart(hat, PRINT_LOOK), _PRINT_HEIGHT_PX)


def _mark(point: ClockPoint, shape: str) -> Mark:
    x = math.log10(point.tau_s)
    high = math.log10(point.high)
    if point.upper_limit or point.value is None or point.low is None:
        return Mark(x, high, _UPPER_LIMIT)
    return Mark(x, math.log10(point.value), Marker(shape, point.corrected), math.log10(point.low), high)
