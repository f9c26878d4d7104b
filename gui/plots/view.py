"""A view is one plot on the screen, with its controls."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from tauscope.gui.plots.canvas import ChartView, Legend
from tauscope.gui.plots.look import Look, Plotted
from tauscope.gui.plots.spec import Chart, Scale
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import Product
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import stack
from tauscope.gui.widgets.theme import ink, run_colour


class PlotView(QWidget):
    """The window redraws a view whenever its product is new."""

    refused = Signal(object)
    """The text of a refusal, for the window's banner."""

    def __init__(self, workspace: Workspace, product: Product[Any], plot: ChartView) -> None:
        super().__init__()
        self.workspace, self.product, self.plot = workspace, product, plot

    def entries(self) -> list[Entry]:
        """Return the runs to draw, from the bottom one to the top one."""
        return [entry for entry in self.workspace.shown if entry.product(self.product) is not None]

    def plotted(self) -> list[Plotted[Any]]:
        return [Plotted(run_colour(e.colour).name(), e.product(self.product)) for e in self.entries()]

    def look(self) -> Look:
        return Look(ink().name(), self.plot.width(), mask=self.workspace.request.mask)

    def refresh(self) -> None:
        raise NotImplementedError

    def restore(self, saved: Preferences) -> None:
        """Set the controls as they were left."""

    def remember(self, saved: Preferences) -> None:
        """Put the state of the controls into `saved`."""


class PlainView(PlotView):
    """A chart and its legend, with no controls."""

    def __init__(
        self,
        workspace: Workspace,
        product: Product[Any],
        title: str,
        chart: Callable[[Sequence[Plotted[Any]], Look], Chart],
    ) -> None:
        super().__init__(workspace, product, ChartView(title))
        self._chart, self.legend = chart, Legend()
        stack(self, self.plot, self.legend, grows=self.plot)
        self.plot.moved.connect(self.refresh)

    def refresh(self) -> None:
        runs = self.plotted()
        chart = self._chart(runs, self.look()) if runs else Chart(Scale(""), Scale(""))
        self.plot.draw(chart, "" if runs else "There is nothing to show yet.")
        self.legend.show_keys(chart.legend)
