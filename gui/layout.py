"""Layout of the main window."""

from collections.abc import Sequence

from PySide6.QtCore import QByteArray, QObject, QSize, Qt
from PySide6.QtWidgets import QMainWindow, QSplitter, QStackedWidget, QWidget

from tauscope.gui.panels.run_table import RunTable
from tauscope.gui.panels.values_table import ValuesView
from tauscope.gui.plots.panes import PlotPanes
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.widgets.controls import action, button, stack

_WINDOW_FRAME = QSize(6, 34)
_LARGEST_AT_FIRST = QSize(1560, 940)
_PLOT_SHARES = (3400, 6600)
"""Relative heights of the readings' pane and the stability pane, at first."""
_VALUES_WIDTH_PX = 470
_HANDLE_PX = 3


def _split(orientation: Qt.Orientation, *parts: QWidget) -> QSplitter:
    splitter = QSplitter(orientation, childrenCollapsible=False, handleWidth=_HANDLE_PX)
    for part in parts:
        splitter.addWidget(part)
    return splitter


class WindowLayout(QObject):
    """Splitters with the counters on the left, and the answer, the plots and the runs on the right."""

    def __init__(
        self,
        window: QMainWindow,
        left: Sequence[QWidget],
        strip: QWidget,
        plots: PlotPanes,
        monitors: QWidget,
        values: ValuesView,
        table: RunTable,
    ) -> None:
        super().__init__(window)
        self._readings = plots.panes["readings"]
        self._stability = plots.panes["stability"]
        self._monitors = monitors
        self._values = values
        self._table = table
        self._table_is_sized_by_hand = False
        self._table_fitted_px = 0
        tip = "Show the table of values and the run's details"
        self.values_shown = action(window, "&Values", self._show_values, tip, "Ctrl+T", toggle=True)
        self._stability.body.addWidget(values)
        if header := self._stability.header.layout():
            header.addWidget(button(self.values_shown))
        values.hide()
        self._upper = QStackedWidget()
        self._upper.addWidget(self._readings)
        self._upper.addWidget(monitors)
        self._plots = _split(Qt.Orientation.Vertical, self._upper, self._stability)
        self._plots.setSizes(_PLOT_SHARES)
        self._rows = _split(Qt.Orientation.Vertical, self._plots, table)
        self._rows.setStretchFactor(0, 1)
        self._rows.splitterMoved.connect(self._note_table_resized)
        counters = QWidget()
        right = QWidget()
        stack(counters, *left, grows=left[0], margin_px=0)
        stack(right, strip, self._rows, grows=self._rows, margin_px=0).setSpacing(1)
        self.whole = _split(Qt.Orientation.Horizontal, counters, right)
        self.whole.setStretchFactor(1, 1)
        self.whole.setSizes([1, _LARGEST_AT_FIRST.width()])
        self.whole.setContentsMargins(2, 2, 2, 2)
        window.setCentralWidget(self.whole)
        window.resize((window.screen().availableSize() - _WINDOW_FRAME).boundedTo(_LARGEST_AT_FIRST))

    def show_monitors(self, shown: bool) -> None:
        """Show the monitors in place of the trace, or the trace again."""
        self._upper.setCurrentWidget(self._monitors if shown else self._readings)

    def under_banner(self) -> QWidget:
        """Return the plot that a message lies over. It never covers a monitor's digits."""
        pane = self._stability if self._upper.currentWidget() is self._monitors else self._readings
        return pane.view.plot

    def make_room_above(self, height_px: int) -> None:
        """Move `height_px` from the lower pane to the upper one, or back if it is negative."""
        upper_px, lower_px = self._plots.sizes()
        self._plots.setSizes([max(1, upper_px + height_px), max(1, lower_px - height_px)])

    def show_details(self) -> None:
        self.values_shown.setChecked(True)
        self._values.refresh()
        self._values.show_details()

    def fit_run_table(self) -> None:
        """Give the table a line for each run, unless the operator has chosen its height."""
        wanted_px = self._table.wanted_height()
        misfits = wanted_px != self._table_fitted_px or self._table.height() > wanted_px
        if misfits and not self._table_is_sized_by_hand:
            self._table_fitted_px = wanted_px
            self._rows.setSizes([max(1, sum(self._rows.sizes()) - wanted_px), wanted_px])

    def restore(self, saved: Preferences) -> None:
        self._table_is_sized_by_hand = "rows" in saved.splitters
        self.values_shown.setChecked("values" in saved.switches)
        for name, splitter in self._splitters().items():
            splitter.restoreState(QByteArray.fromBase64(saved.splitters.get(name, "").encode()))

    def remember(self, saved: Preferences) -> None:
        saved.set_switch("values", self.values_shown.isChecked())
        if self.whole.isVisible():  # Before that, the sizes mean nothing.
            saved.splitters = {
                name: each.saveState().toBase64().toStdString() for name, each in self._splitters().items()
            }

    def _splitters(self) -> dict[str, QSplitter]:
        always = {"columns": self.whole, "plots": self._plots}
        return (always | {"rows": self._rows}) if self._table_is_sized_by_hand else always

    def _note_table_resized(self) -> None:
        self._table_is_sized_by_hand = True

    def _show_values(self) -> None:
        self._values.setVisible(self.values_shown.isChecked())
        width_px = max(self._stability.width(), 2 * _VALUES_WIDTH_PX)
        self._stability.body.setSizes([width_px - _VALUES_WIDTH_PX, _VALUES_WIDTH_PX])
        self._values.refresh()
