"""Any kind of plot, drawn for print: black on white, whatever the window's theme."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tauscope.core.charts.svg import INK, WIDTH, Drawing, draw
from tauscope.gui.plots.kinds import PlotKind
from tauscope.gui.plots.look import Look, Plotted

PRINT_LOOK = Look(INK, WIDTH)


def print_drawing(
    kind: PlotKind[Any],
    runs: Sequence[Plotted[object]],
    look: Look,
    *,
    name_runs: bool = True,
    height_px: int | None = None,
) -> Drawing:
    """Draw the runs with the layers and the span of `look`. On paper, no run is selected."""
    chart = kind.chart(
        [replace(run, selected=False) for run in runs], replace(look, ink=INK, width_px=WIDTH, on_dark=False)
    )
    legend = tuple(group for group in chart.legend if name_runs or not group[0].names_a_run)
    return draw(replace(chart, legend=legend), height_px or kind.print_height_px)
