"""The window's two panes of plots, each with a tab for every kind of plot that belongs there."""

from typing import get_args

from PySide6.QtWidgets import QTabWidget

from tauscope.gui.plots.kinds import Pane, plot_kinds
from tauscope.gui.plots.view import PlainView, PlotView
from tauscope.gui.state.workspace import Changes, Workspace


class PlotPanes:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.panes: dict[Pane, QTabWidget] = {
            pane: QTabWidget(documentMode=True, tabBarAutoHide=True) for pane in get_args(Pane)
        }
        self.views: dict[str, PlotView] = {}
        """Each kind's view, by its key."""
        for kind in plot_kinds():
            if kind.new_view:
                self.views[kind.key] = kind.new_view(workspace)
            else:
                self.views[kind.key] = PlainView(workspace, kind.product, kind.title, kind.chart)
            self.panes[kind.pane].addTab(self.views[kind.key], kind.title)
        for tabs in self.panes.values():
            tabs.currentChanged.connect(self._follow_tabs)
        self._follow_tabs()

    def on_display(self) -> list[PlotView]:
        return [view for tabs in self.panes.values() if isinstance(view := tabs.currentWidget(), PlotView)]

    def refresh(self, changes: Changes) -> None:
        for view in self.on_display():
            if view.product in changes.products:
                view.refresh()

    def reset_zoom(self) -> None:
        for view in self.views.values():
            view.plot.fit()

    def _follow_tabs(self) -> None:
        self._workspace.plotted = {view.product for view in self.on_display()}
        self._workspace.touch()
