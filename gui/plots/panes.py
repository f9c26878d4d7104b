"""The window's two panes of plots, each with a tab for every view that belongs there."""

from contextlib import suppress

from PySide6.QtCore import Qt
from PySide6.QtWidgets import QSplitter, QStackedWidget, QTabBar, QWidget

from tauscope.core.errors import InputError
from tauscope.core.views.histogram import HISTOGRAM
from tauscope.core.views.sigma import SIGMA
from tauscope.core.views.trace import TRACE
from tauscope.core.views.view import ClockView
from tauscope.core.views.views import all_views
from tauscope.gui.plots.sigma import SigmaTab
from tauscope.gui.plots.tab import PlainTab, Tab
from tauscope.gui.plots.trace import TraceTab
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.workspace import Changes, Workspace
from tauscope.gui.widgets.controls import row, stack


class PlotPane(QWidget):
    """A row with the tabs and the controls of the plot on display, and the plot below it."""

    def __init__(self) -> None:
        super().__init__()
        self.tabs = QTabBar(expanding=False, drawBase=False, usesScrollButtons=False)
        self._controls = QStackedWidget()
        self._pages = QStackedWidget()
        self._tabs: list[Tab] = []
        self.header = row(self.tabs, self._controls, grows=self._controls)
        self.body = QSplitter(Qt.Orientation.Horizontal, childrenCollapsible=False)
        self.body.addWidget(self._pages)
        self.body.setStretchFactor(0, 1)
        stack(self, self.header, self.body, grows=self.body, margin_px=0).setSpacing(0)
        for pages in (self._controls, self._pages):
            self.tabs.currentChanged.connect(pages.setCurrentIndex)

    @property
    def view(self) -> Tab:
        """The tab on display."""
        return self._tabs[self.tabs.currentIndex()]

    def add(self, tab: Tab) -> None:
        self._tabs.append(tab)
        self._controls.addWidget(tab.controls)
        self._pages.addWidget(tab)
        self.tabs.addTab(tab.view.title)

    def bring_forward(self, tab: Tab) -> None:
        self.tabs.setCurrentIndex(self._tabs.index(tab))

    def offer(self, tab: Tab, offered: bool) -> None:
        """Show or hide a tab's label."""
        index = self._tabs.index(tab)
        if self.tabs.isTabVisible(index) != offered:
            self.tabs.setTabVisible(index, offered)


class PlotPanes:
    def __init__(self, workspace: Workspace) -> None:
        self._workspace = workspace
        self.panes = {"readings": PlotPane(), "stability": PlotPane()}
        self.trace = TraceTab(workspace)
        self.sigma = SigmaTab(workspace)
        special: dict[str, Tab] = {TRACE.key: self.trace, SIGMA.key: self.sigma}
        self.tabs = {view.key: special.get(view.key) or PlainTab(workspace, view) for view in all_views()}
        self.lower_histogram = PlainTab(workspace, HISTOGRAM)
        """The tab that takes the place of σ(τ) while the selected run has none."""
        self._lacks_sigma = False
        self.lower_histogram.refused.connect(self.tabs[HISTOGRAM.key].refused)
        self.panes["stability"].add(self.lower_histogram)
        for tab in self.tabs.values():
            self.panes[tab.view.pane].add(tab)
        self.bring_forward(SIGMA.key)
        self.panes["stability"].offer(self.lower_histogram, False)
        for pane in self.panes.values():
            pane.tabs.currentChanged.connect(self._follow_tabs)
        self._follow_tabs()

    def on_display(self) -> list[Tab]:
        return [pane.view for pane in self.panes.values()]

    def bring_forward(self, key: str) -> None:
        tab = self.tabs[key]
        self.panes[tab.view.pane].bring_forward(tab)

    def refresh(self, changes: Changes) -> None:
        if changes.runs or TRACE in changes.views:
            self._follow_selection()
            records = [entry.raw for entry in self._workspace.shown if entry.raw]
            for tab in self.tabs.values():
                expected = not tab.view.needs or (isinstance(tab.view, ClockView) and not records)
                offered = expected or any(map(tab.view.applies, records))
                if self._lacks_sigma and (tab.view is HISTOGRAM or isinstance(tab.view, ClockView)):
                    offered = False
                self.panes[tab.view.pane].offer(tab, offered)
        for tab in self.on_display():
            if tab.view in changes.views:
                tab.refresh()

    def reset_zoom(self) -> None:
        for tab in (*self.tabs.values(), self.lower_histogram):
            tab.plot.fit()

    def restore(self, saved: Preferences) -> None:
        for key, tab in self.tabs.items():
            for option in tab.options:
                with suppress(InputError, KeyError):  # The option keeps its default.
                    self._workspace.choose(option, saved.choices[option.name])
            if key in saved.tabs:
                self.bring_forward(key)
        self.sigma.restore(saved)

    def remember(self, saved: Preferences) -> None:
        saved.choices = saved.choices | dict(self._workspace.request.choices)
        saved.tabs = [tab.view.key for tab in self.on_display() if tab is not self.lower_histogram]
        self.sigma.remember(saved)

    def _follow_selection(self) -> None:
        entry = self._workspace.selected
        lacks_sigma = bool(entry and entry.raw and not SIGMA.applies(entry.raw))
        if lacks_sigma != self._lacks_sigma:
            self._lacks_sigma = lacks_sigma
            pane = self.panes["stability"]
            tab = self.lower_histogram if lacks_sigma else self.sigma
            pane.offer(tab, True)
            pane.bring_forward(tab)
            pane.offer(self.lower_histogram, lacks_sigma)

    def _follow_tabs(self) -> None:
        self._workspace.plotted = {tab.view for tab in self.on_display()}
        self._workspace.touch()
