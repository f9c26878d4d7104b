"""A view is one plot on the screen, with its controls."""

from collections.abc import Callable, Sequence
from typing import Any

from PySide6.QtCore import Signal
from PySide6.QtWidgets import QWidget

from tauscope.core.charts.chart import Chart, Scale
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.look import Look, Plotted
from tauscope.gui.state.entry import Entry
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import Product
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import stack
from tauscope.gui.widgets.theme import ink, is_dark

ChartMaker = Callable[[Sequence[Plotted[Any]], Look], Chart]


class PlotView(QWidget):
    """The window redraws a view whenever its product is new."""

    refused = Signal(object)
    """It carries the text of a refusal, for the window's banner."""

    def __init__(self, workspace: Workspace, product: Product[Any], plot: ChartView) -> None:
        super().__init__()
        self.workspace, self.product, self.plot = workspace, product, plot
        self.controls = QWidget()
        """The pane shows this beside its tabs."""

    def entries(self) -> list[Entry]:
        """Return the runs to draw, from the bottom one to the top one."""
        return [entry for entry in self.workspace.shown if entry.product(self.product) is not None]

    def plotted(self) -> list[Plotted[Any]]:
        selection = self.workspace.selection
        return [Plotted(e.colour, e.product(self.product), e in selection) for e in self.entries()]

    def look(self) -> Look:
        return Look(ink().name(), self.plot.width(), is_dark(), mask=self.workspace.request.mask)

    def refresh(self) -> None:
        raise NotImplementedError

    def restore(self, saved: Preferences) -> None:
        """Set the controls as they were left."""

    def remember(self, saved: Preferences) -> None:
        """Put the state of the controls into `saved`."""


class PlainView(PlotView):
    """A chart that fills its pane."""

    def __init__(self, workspace: Workspace, product: Product[Any], title: str, chart: ChartMaker) -> None:
        super().__init__(workspace, product, ChartView(title, keys_inside=True))
        self._chart = chart
        stack(self, self.plot, grows=self.plot, margin_px=0)
        self.plot.moved.connect(self.refresh)

    def refresh(self) -> None:
        if runs := self.plotted():
            self.plot.draw(self._chart(runs, self.look()))
            return
        errors = (entry.lane(self.product).error for entry in self.workspace.shown)
        self.plot.draw(
            Chart(Scale(""), Scale("")), next(filter(None, errors), "There is nothing to show yet.")
        )
