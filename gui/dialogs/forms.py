"""The calculator, simulator, identification and weight-function dialogs share these pieces."""

from collections.abc import Callable, Mapping, Sequence

from PySide6.QtCore import QEvent, QTimer, Signal
from PySide6.QtGui import QHideEvent, QShowEvent
from PySide6.QtWidgets import (
    QComboBox,
    QFormLayout,
    QGroupBox,
    QHBoxLayout,
    QHeaderView,
    QLabel,
    QTableWidget,
    QVBoxLayout,
    QWidget,
)

from tauscope.core.charts.chart import Chart
from tauscope.drivers.acquisition.session import Session
from tauscope.gui.panels.counter_panel import counter_title
from tauscope.gui.plots.canvas import ChartView, Legend

Sessions = Callable[[], Sequence[Session]]


def form_group(title: str, rows: Mapping[str, QWidget]) -> QGroupBox:
    """Return a titled box of labelled fields. An & in a label marks the key that goes to its field."""
    box = QGroupBox(title)
    form = QFormLayout(box)
    form.setFieldGrowthPolicy(QFormLayout.FieldGrowthPolicy.AllNonFixedFieldsGrow)
    form.setVerticalSpacing(4)
    for label, field in rows.items():
        form.addRow(label, field)
    return box


def form_row(fields: Mapping[str, QWidget]) -> QHBoxLayout:
    """Return labelled fields on one line."""
    row = QHBoxLayout()
    for text, field in fields.items():
        label = QLabel(text)
        label.setBuddy(field)
        row.addWidget(label)
        row.addWidget(field)
    return row


def read_only_table(name: str) -> QTableWidget:
    """Return a table that fills its width, and that Tab leaves instead of stepping through."""
    table = QTableWidget()
    table.setAccessibleName(name)
    table.setEditTriggers(QTableWidget.EditTrigger.NoEditTriggers)
    table.setTabKeyNavigation(False)
    table.setVerticalScrollMode(QTableWidget.ScrollMode.ScrollPerPixel)
    table.horizontalHeader().setSectionResizeMode(QHeaderView.ResizeMode.Stretch)
    table.verticalHeader().setMinimumSectionSize(table.fontMetrics().height())
    table.verticalHeader().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
    return table


class Figure(QWidget):
    """This widget shows a chart with its legend beneath."""

    restyled = Signal()
    """The theme has changed, so the chart needs new colours."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self.view, self._legend = ChartView(name), Legend()
        self.view.moved.connect(self._redraw)
        layout = QVBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        layout.setSpacing(2)
        layout.addWidget(self.view, 1)
        layout.addWidget(self._legend)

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
    """This lists the counters that are connected, and keeps the list up to date while it is shown."""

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
            for status in (session.status() for session in connected):
                self.addItem(counter_title(status))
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
