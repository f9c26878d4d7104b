"""The list of the kinds of plot. The tabs, the menus, the exports and the report all go through it.

This module doesn't import Qt until a view is asked for, so that an HTML report needs none.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from tauscope.gui.plots.look import Look, Plotted
from tauscope.gui.plots.sigma_chart import sigma_chart
from tauscope.gui.plots.spec import Chart
from tauscope.gui.plots.trace_chart import histogram_chart, trace_caption, trace_chart
from tauscope.gui.state.products import ASSESSMENT, HISTOGRAM, TRACE, Product
from tauscope.gui.state.workspace import Workspace

if TYPE_CHECKING:
    from tauscope.gui.plots.view import PlotView

_Value = TypeVar("_Value")
Pane = Literal["readings", "stability"]


@dataclass(frozen=True, eq=False)
class PlotKind(Generic[_Value]):
    key: str
    title: str
    pane: Pane
    """The upper pane shows the readings, and the lower one what is worked out from them."""
    product: Product[_Value | None] | Product[_Value]
    """What is worked out for each run. A run whose product is None is not drawn."""
    chart: Callable[[Sequence[Plotted[_Value]], Look], Chart]
    """The screen and the printed page both draw this."""
    caption: Callable[[_Value], str]
    """What a report says under one run's chart."""
    new_view: Callable[[Workspace], "PlotView"] | None
    """This makes the plot with its controls. None gives a plain plot that has no controls."""
    in_report: Literal["all runs together", "each run"]
    print_height_px: int


def _new_trace_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.trace import TraceView

    return TraceView(workspace)


def _new_histogram_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.trace import HistogramView

    return HistogramView(workspace)


def _new_sigma_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.sigma import SigmaView

    return SigmaView(workspace)


PLOT_KINDS: tuple[PlotKind[Any], ...] = (
    PlotKind(
        key="sigma",
        title="σ(τ)",
        pane="stability",
        product=ASSESSMENT,
        chart=sigma_chart,
        caption=lambda _: "",
        new_view=_new_sigma_view,
        in_report="all runs together",
        print_height_px=330,
    ),
    PlotKind(
        key="trace",
        title="Trace",
        pane="readings",
        product=TRACE,
        chart=trace_chart,
        caption=trace_caption,
        new_view=_new_trace_view,
        in_report="each run",
        print_height_px=170,
    ),
    PlotKind(
        key="histogram",
        title="Histogram",
        pane="readings",
        product=HISTOGRAM,
        chart=histogram_chart,
        caption=lambda _: "",
        new_view=_new_histogram_view,
        in_report="each run",
        print_height_px=130,
    ),
)


def plot_kinds() -> tuple[PlotKind[Any], ...]:
    return PLOT_KINDS
