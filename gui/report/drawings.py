"""Any kind of plot, drawn for print: black on white, whatever the window's theme."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any

from tauscope.gui.plots.kinds import PlotKind
from tauscope.gui.plots.look import Look, Plotted
from tauscope.gui.report.svg import INK, WIDTH, Drawing, draw
from tauscope.gui.widgets.colours import colour_of_run

PRINT_LOOK = Look(INK, WIDTH)


def print_drawing(
    kind: PlotKind[Any], runs: Sequence[tuple[int, object]], look: Look, *, legend: bool = True
) -> Drawing:
    """Draw each run's (colour number, product), with the layers and the span of `look`."""
    plotted = [Plotted(colour_of_run(colour), value) for colour, value in runs]
    chart = kind.chart(plotted, replace(look, ink=INK, width_px=WIDTH))
    return draw(chart if legend else replace(chart, legend=()), kind.print_height_px)
