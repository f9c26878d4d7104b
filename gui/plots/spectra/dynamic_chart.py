"""The chart of the dynamic ADEV is a map of one run, with time across and τ upwards."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from tauscope.core.analysis.spectra.dynamic import DynamicAdev
from tauscope.core.charts.chart import Chart, ColourMap, DataSeries, Key, Range, Scale
from tauscope.core.notice import joined
from tauscope.core.record import Floats
from tauscope.core.units import format_duration
from tauscope.gui.plots.look import Look, Plotted, simulation_stamp
from tauscope.gui.plots.trace_chart import unit_of_time

_RELATIVE_LIMITS = (math.log10(0.45), math.log10(5.5))
"""The colours span at least this, so that a steady run looks even, and only a real change looks bright."""
_LEAST_DECADES = 0.7
_HALF_A_ROW = 0.15
"""A lone row of τ reaches so many decades to each side."""


def dynamic_chart(runs: Sequence[Plotted[DynamicAdev]], look: Look) -> Chart:
    """Draw the first of `runs`, since maps can't lie on top of each other."""
    found = runs[0].value
    seconds, unit = unit_of_time(found.record.duration_s)
    x = Scale(f"Time from the start ({unit}), in windows of {format_duration(found.window_s)}")
    y = Scale("τ (s)", True)
    if not (found.value > 0).any():
        return Chart(x, y)
    shown = (
        found.value / np.where(found.usual > 0, found.usual, np.nan)[:, None]
        if look.relative
        else found.value
    )
    values = np.log10(np.maximum(shown, np.finfo(float).tiny))
    cells = ColourMap(
        _edges(found.time_s, found.window_s / 2) / seconds,
        _edges(np.log10(found.tau_s), _HALF_A_ROW),
        values,
        Scale("OADEV ÷ usual" if look.relative else "OADEV", True),
        _limits(values[shown > 0], look.relative),
    )
    # This draws nothing. It stretches the axis over the whole run, as under the trace.
    whole_run = DataSeries(
        np.array([0, found.record.duration_s / seconds]), np.full(2, np.nan), look.ink, width=0
    )
    name = Key(found.record.name, look.ink, names_a_run=True)
    return Chart(x, y, (whole_run,), ((name,),), simulation_stamp([found.record]), colour_map=cells)


def _edges(centres: Floats, lone_reach: float) -> Floats:
    """Cells meet halfway between their centres."""
    if centres.size == 1:
        return np.array([centres[0] - lone_reach, centres[0] + lone_reach])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def _limits(values: Floats, relative: bool) -> Range:
    if relative:
        return _RELATIVE_LIMITS[0], float(values.max(initial=_RELATIVE_LIMITS[1]))
    low, high = float(values.min()), float(values.max())
    lacking = max(0.0, _LEAST_DECADES - (high - low))
    if high - low > 1 and math.floor(high) == math.ceil(low):  # Such a scale would have only one number.
        return (math.floor(low), high) if low % 1 < -high % 1 else (low, math.ceil(high))
    return low - lacking / 2, high + lacking / 2


def dynamic_print_looks(found: DynamicAdev, look: Look) -> list[Look]:
    """A report shows the values, and then how they compare with the usual ones."""
    return [replace(look, relative=relative) for relative in (False, True) if (found.value > 0).any()]


def dynamic_caption(found: DynamicAdev) -> str:
    return joined("\n", filter(None, [found.summary, found.explanation, *found.notices]))
