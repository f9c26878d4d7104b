"""The window's two panes of plots, each with a tab for every kind of plot that belongs there."""

from typing import get_args

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabBar, QWidget

from tauscope.gui.plots.kinds import Pane, plot_kinds
from tauscope.gui.plots.view import PlainView, PlotView
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Changes, Workspace
from tauscope.gui.widgets.controls import row, stack


class PlotPane(QWidget):
    """One row has the tabs and the controls of the plot on display. The plot is below it."""

    def __init__(self) -> None:
        super().__init__()
        self.tabs = QTabBar(expanding=False, drawBase=False, usesScrollButtons=False)
        self._controls, self._pages = QStackedWidget(), QStackedWidget()
        self._views: list[PlotView] = []
        self.header = row(self.tabs, self._controls, grows=self._controls)
        self.body = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False)
        self.body.addWidget(self._pages)
        self.body.setStretchFactor(0, 1)
        stack(self, self.header, self.body, grows=self.body, margin_px=0).setSpacing(0)
        for pages in (self._controls, self._pages):
            self.tabs.currentChanged.connect(pages.setCurrentIndex)

    @property
    def view(self) -> PlotView:
        """This is the view on display."""
        return self._views[self.tabs.currentIndex()]

    def add(self, title: str, view: PlotView) -> None:
        self._views.append(view)
        self._controls.addWidget(view.controls)
        self._pages.addWidget(view)
        self.tabs.addTab(title)

    def bring_forward(self, view: PlotView) -> None:
        """Show `view`, if it is one of this pane's."""
        if view in self._views:
            self.tabs.setCurrentIndex(self._views.index(view))


class PlotPanes:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.panes: dict[Pane, PlotPane] = {pane: PlotPane() for pane in get_args(Pane)}
        self.views: dict[str, PlotView] = {}
        """Each kind's view, by its key."""
        for kind in plot_kinds():
            if kind.new_view:
                self.views[kind.key] = kind.new_view(workspace)
            else:
                self.views[kind.key] = PlainView(workspace, kind.product, kind.title, kind.chart)
            self.panes[kind.pane].add(kind.title, self.views[kind.key])
        for pane in self.panes.values():
            pane.tabs.currentChanged.connect(self._follow_tabs)
        self._follow_tabs()

    def on_display(self) -> list[PlotView]:
        return [pane.view for pane in self.panes.values()]

    def bring_forward(self, key: str) -> None:
        for pane in self.panes.values():
            pane.bring_forward(self.views[key])

    def refresh(self, changes: Changes) -> None:
        for view in self.on_display():
            if view.product in changes.products:
                view.refresh()

    def reset_zoom(self) -> None:
        for view in self.views.values():
            view.plot.fit()

    def restore(self, saved: Preferences) -> None:
        for key, view in self.views.items():
            view.restore(saved)
            if key in saved.tabs:
                self.bring_forward(key)

    def remember(self, saved: Preferences) -> None:
        for view in self.views.values():
            view.remember(saved)
        saved.tabs = [key for key, view in self.views.items() if view in self.on_display()]

    def _follow_tabs(self) -> None:
        self._workspace.plotted = {view.product for view in self.on_display()}
        self._workspace.touch()
