"""The list of the kinds of plot. The tabs, the menus, the exports and the report all go through it.

This module doesn't import Qt until a view is asked for, so that an HTML report needs none.
"""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING, Any, Generic, Literal, TypeVar

from tauscope.core.charts.chart import Chart
from tauscope.gui.plots.look import Look, Plotted
from tauscope.gui.plots.sigma_chart import sigma_chart
from tauscope.gui.plots.spectra.dynamic_chart import dynamic_caption, dynamic_chart, dynamic_print_looks
from tauscope.gui.plots.spectra.spectrum_chart import spectrum_caption, spectrum_chart, spectrum_print_looks
from tauscope.gui.plots.trace_chart import histogram_chart, trace_caption, trace_chart
from tauscope.gui.state.products import ASSESSMENT, HISTOGRAM, TRACE, Product
from tauscope.gui.state.spectra import DYNAMIC, SPECTRUM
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
    """What a report says under one run's chart. Each line is a paragraph."""
    new_view: Callable[[Workspace], "PlotView"] | None
    """This makes the plot with its controls. None gives a plain plot that has no controls."""
    in_report: Literal["all runs together", "each run", "on request"]
    """A plot that is on request is drawn for each run, if `Report.plots` has its key."""
    print_height_px: int
    print_looks: Callable[[_Value, Look], Sequence[Look]] = lambda _, look: [look]
    """A report draws one run's chart once in each of these ways."""
    heading: str = ""
    """A report has this over the chart, where the title is too short to explain it."""


def _new_trace_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.trace import TraceView

    return TraceView(workspace)


def _new_histogram_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.trace import HistogramView

    return HistogramView(workspace)


def _new_sigma_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.sigma import SigmaView

    return SigmaView(workspace)


def _new_spectrum_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.spectra.views import SpectrumView

    return SpectrumView(workspace)


def _new_dynamic_view(workspace: Workspace) -> "PlotView":
    from tauscope.gui.plots.spectra.views import DynamicView

    return DynamicView(workspace)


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
    PlotKind(
        key="spectrum",
        title="Spectrum",
        pane="stability",
        product=SPECTRUM,
        chart=spectrum_chart,
        caption=spectrum_caption,
        new_view=_new_spectrum_view,
        in_report="on request",
        print_height_px=220,
        print_looks=spectrum_print_looks,
    ),
    PlotKind(
        key="dynamic",
        title="Dynamic",
        pane="stability",
        product=DYNAMIC,
        chart=dynamic_chart,
        caption=dynamic_caption,
        new_view=_new_dynamic_view,
        in_report="on request",
        print_height_px=160,
        print_looks=dynamic_print_looks,
        heading="Dynamic ADEV",
    ),
)


def plot_kinds() -> tuple[PlotKind[Any], ...]:
    return PLOT_KINDS
