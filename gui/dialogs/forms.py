"""Layouts, tables, figures and the list of counters that the dialogs share."""

import weakref
from collections.abc import Callable, Mapping, Sequence
from typing import TypeVar

from PySide6.QtCore import QEvent, QSignalBlocker, QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QBoxLayout,
    QComboBox,
    QFormLayout,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QLayout,
    QLineEdit,
    QSpinBox,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)

from tauscope.core.charts.chart import Chart
from tauscope.drivers.acquisition.session import Session
from tauscope.gui.panels.counter_panel import counter_title
from tauscope.gui.plots.canvas import ChartView, Legend
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import described, stack

Sessions = Callable[[], Sequence[Session]]
_Box = TypeVar("_Box", bound=QBoxLayout)
_Item = QWidget | QLayout | tuple[QWidget | QLayout, int]
"""A widget or layout, alone or with its share of the spare room."""
_SHORTEST_CHARACTERS = 22


def hbox(*items: _Item) -> QHBoxLayout:
    """Return a layout of `items` from left to right, with the style's own spacing."""
    return _fill(QHBoxLayout(), items)


def vbox(*items: _Item) -> QVBoxLayout:
    """Return a layout of `items` from the top down, with the style's own spacing."""
    return _fill(QVBoxLayout(), items)


def _fill(box: _Box, items: Sequence[_Item]) -> _Box:
    for item in items:
        child, stretch = item if isinstance(item, tuple) else (item, 0)
        if isinstance(child, QLayout):
            box.addLayout(child, stretch)
        else:
            box.addWidget(child, stretch)
    return box


def label_for(field: QWidget, text: str) -> QLabel:
    """Return a label in which & marks the key that goes to `field`."""
    label = QLabel(text)
    label.setBuddy(field)
    return label


def form_row(fields: Mapping[str, QWidget]) -> QHBoxLayout:
    """Return labelled fields on one line."""
    return hbox(*(widget for text, field in fields.items() for widget in (label_for(field, text), field)))


def dialog_form(dialog: QWidget, heading: QWidget, fields: Mapping[str, QWidget], *below: QWidget) -> None:
    """Lay `dialog` out as labelled fields, with the other widgets at full width above and below them."""
    form = QFormLayout(dialog)
    form.addRow(heading)
    for label, field in fields.items():
        form.addRow(label, field)
    for widget in below:
        form.addRow(widget)
    dialog.setMinimumWidth(480)


def on_any_change(form: QWidget, slot: Callable[[], object]) -> None:
    """Call `slot` whenever a field inside `form` changes."""
    for edit in form.findChildren(QLineEdit):
        edit.textChanged.connect(slot)
    for choice in form.findChildren(QComboBox):
        choice.currentIndexChanged.connect(slot)
    for number in form.findChildren(QSpinBox):  # Its arrows change the text without a signal.
        number.valueChanged.connect(slot)


def read_only_table(name: str) -> QTableWidget:
    """Return a table that fills its width, and that Tab leaves instead of stepping through."""
    table = described(QTableWidget(), name)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setTabKeyNavigation(False)
    table.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.verticalHeader().setMinimumSectionSize(table.fontMetrics().height())
    table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    return table


class ChartWithLegend(QWidget):
    """A chart with its legend beneath."""

    restyled = Signal()
    """The theme has changed, so the chart needs new colours."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.view = ChartView(name)
        self.view.moved.connect(self._redraw)
        self._legend = Legend()
        stack(self, self.view, self._legend, grows=self.view, margin_px=0).setSpacing(2)

    def show_chart(self, chart: Chart, *, keep_zoom: bool = False) -> None:
        """Draw the chart, zoomed out to fit unless the operator's zoom is to be kept."""
        if not keep_zoom:
            self.view.zoomed = [False, False]
        self.view.draw(chart)
        self._legend.show_keys(chart.legend)

    def changeEvent(self, event: QEvent) -> None:
        super().changeEvent(event)
        if event.type() == QEvent.Type.PaletteChange:
            self.restyled.emit()

    def _redraw(self) -> None:
        if self.view.chart:
            self.view.draw(self.view.chart)


class SessionChoice(QComboBox):
    """Drop-down list of the connected counters, kept up to date while it is shown."""

    polled = Signal()

    def __init__(self, sessions: Sessions) -> None:
        super().__init__()
        self._sessions = sessions
        self._listed: list[Session] = []
        self.setAccessibleName("Connected counter")
        self.setPlaceholderText("No counter is connected")
        self._timer = QTimer(self, interval=250)
        self._timer.timeout.connect(self.refresh)

    def session(self) -> Session | None:
        """Return the chosen session, or None if no counter is connected."""
        return self._listed[self.currentIndex()] if self.currentIndex() >= 0 else None

    def choose(self, session: Session | None) -> None:
        """Show `session`, if its counter is connected."""
        self.refresh()
        if session in self._listed:
            self.setCurrentIndex(self._listed.index(session))

    def refresh(self) -> None:
        """List the connected counters again, and keep the choice if it is still there."""
        connected = [s for s in self._sessions() if s.status().connected]
        if connected != self._listed:
            chosen = self.session()
            self.clear()
            self._listed = connected
            self.addItems([counter_title(session.status()) for session in connected])
            if connected:
                self.setCurrentIndex(connected.index(chosen) if chosen in connected else 0)
        self.polled.emit()

    def showEvent(self, event: QShowEvent) -> None:
        self.refresh()
        self._timer.start()
        super().showEvent(event)

    def hideEvent(self, event: QHideEvent) -> None:
        self._timer.stop()
        super().hideEvent(event)


class RunChoice(QComboBox):
    """Drop-down list of the workspace's runs. Its references are weak, so that a removed run is freed."""

    def __init__(self, workspace: Workspace, name: str, none: str = "") -> None:
        """Make an empty list. If `none` is given, that text comes last and stands for no run."""
        super().__init__()
        self._workspace = workspace
        self._none = none
        self._listed: list[tuple[weakref.ref[Entry], str]] = []
        self.setAccessibleName(name)
        self.setPlaceholderText(none or "Choose a run")
        self.setSizeAdjustPolicy(QComboBox.SizeAdjustPolicy.AdjustToMinimumContentsLengthWithIcon)
        self.setMinimumContentsLength(_SHORTEST_CHARACTERS)

    def entry(self) -> Entry | None:
        """Return the chosen run, or None if there is none."""
        index = self.currentIndex()
        entry = self._listed[index][0]() if 0 <= index < len(self._listed) else None
        return entry if entry in self._workspace.entries else None

    def choose(self, entry: Entry | None) -> None:
        """List the runs again, and show `entry`."""
        entries = self._workspace.entries
        with QSignalBlocker(self):
            if (listed := [(weakref.ref(each), each.name) for each in entries]) != self._listed:
                self._listed = listed
                self.clear()
                self.addItems([name for _, name in listed] + ([self._none] if self._none else []))
            no_run = len(entries) if self._none else -1
            self.setCurrentIndex(entries.index(entry) if entry else no_run)

    def refresh(self) -> None:
        """Follow the runs that come and go, unless the operator has the list open."""
        if not self.view().isVisible():
            self.choose(self.entry())


def suggested_runs(workspace: Workspace, most: int) -> list[Entry | None]:
    """Return the highlighted runs if there are several, or else the newest ones, and None for the rest."""
    runs = workspace.selection[:most] if len(workspace.selection) > 1 else workspace.entries[-most:]
    return [*runs, *[None] * (most - len(runs))]
