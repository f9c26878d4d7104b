"""The controls that edit the selected run, and the range that they mark on the trace."""

from collections.abc import Callable

import pyqtgraph as pg
from PySide6.QtCore import Signal
from PySide6.QtGui import QAction
from PySide6.QtWidgets import QLabel, QWidget

from tauscope.core.charts.chart import Range
from tauscope.core.edits import Edit, Keep, LeaveOut, LeaveOutFlagged, Outliers, RemoveDrift, RemoveOffset
from tauscope.core.errors import InputError, TauscopeError
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import QuantityEdit, action, button, row, stack


class CleanBar(QWidget):
    refused = Signal(object)

    def __init__(self, workspace: Workspace, plot: ChartView) -> None:
        super().__init__()
        self._workspace = workspace
        self._seconds = 1.0
        self._span_s = (0.0, 1.0)
        self._run_start_s = 0.0
        self._placed_for = 0
        self.start = QuantityEdit("Range from", "s", positive=False)
        self.stop = QuantityEdit("Range to", "s", positive=False)
        self.threshold = QuantityEdit("Outlier threshold", value=5)
        self.threshold.setFixedWidth(44)
        self.region = pg.LinearRegionItem(
            brush=(128, 128, 128, 50), hoverBrush=(128, 128, 128, 70), pen="#888"
        )
        self.region.setZValue(20)
        plot.view.addItem(self.region, ignoreBounds=True)

        def edit(text: str, make: Callable[[], Edit], tip: str) -> QAction:
            return action(self, text, lambda: self._do(lambda entry: entry.add_edit(make())), tip)

        self.keep = edit(
            "Keep range", lambda: Keep(*self._range()), "Leave out all that is outside the range"
        )
        self.leave_out = edit("Leave out range", lambda: LeaveOut(*self._range()), "Make the range a gap")
        tip = "Leave out readings this far from the running median"
        self.outliers = edit("Leave out outliers", lambda: Outliers(self.threshold.value()), tip)
        self.flagged = edit(
            "Leave out flagged", LeaveOutFlagged, "Leave out the readings that were flagged in the run"
        )
        self.offset = edit("Remove offset", RemoveOffset, "Subtract the mean frequency offset")
        self.drift = edit("Remove drift", RemoveDrift, "Subtract linear frequency drift")
        self.undo = action(self, "&Undo", lambda: self._do(Entry.undo), "Take back the last edit", "Ctrl+Z")
        self.redo = action(
            self, "&Redo", lambda: self._do(Entry.redo), "Make that edit again", "Ctrl+Shift+Z"
        )
        stack(
            self,
            row(
                QLabel("From"),
                self.start,
                QLabel("to"),
                self.stop,
                button(self.keep),
                button(self.leave_out),
                None,
            ),
            row(
                *(
                    button(self.outliers),
                    QLabel("beyond"),
                    self.threshold,
                    QLabel("σ"),
                    button(self.flagged),
                    None,
                ),
                *(button(does) for does in (self.offset, self.drift, self.undo)),
            ),
        ).setContentsMargins(0, 0, 0, 0)
        self.region.sigRegionChanged.connect(self._dragged)
        for field in (self.start, self.stop):
            field.editingFinished.connect(self._typed)

    def open(self, shown: bool) -> None:
        self.setVisible(shown)
        self.region.setVisible(shown)
        self._mark_middle_third()

    def set_axis(self, seconds: float, span_s: Range, run_start_s: float) -> None:
        """Follow the trace, whose axis counts in `seconds` and has the selected run from `run_start_s`."""
        marked = [end * self._seconds - self._run_start_s for end in self.region.getRegion()]
        moved = (seconds, run_start_s) != (self._seconds, self._run_start_s)
        self._seconds = seconds
        self._span_s = span_s
        self._run_start_s = run_start_s
        if self._placed_for != id(self._workspace.selected):
            self._mark_middle_third()
        elif moved:
            self._place(*marked)

    def _mark_middle_third(self) -> None:
        """Mark the middle of as much of the selected run as is in view."""
        entry = self._workspace.selected
        if entry is None or entry.record is None:
            return
        self._placed_for = id(entry)
        length_s = entry.record.duration_s
        start, stop = (min(max(end_s - self._run_start_s, 0.0), length_s) for end_s in self._span_s)
        if start == stop:
            start = 0.0
            stop = length_s
        self._place(start + (stop - start) / 3, stop - (stop - start) / 3)

    def refresh(self) -> None:
        entry = self._workspace.selected
        editable = entry is not None and entry.visible and entry.raw is not None
        for does in (self.keep, self.leave_out, self.outliers, self.offset, self.drift):
            does.setEnabled(editable)
        self.flagged.setEnabled(bool(editable and entry and entry.raw and entry.raw.provenance.flags))
        self.undo.setEnabled(bool(entry and entry.job.edits))
        self.redo.setEnabled(bool(entry and entry.undone))

    def _place(self, start_s: float, stop_s: float) -> None:
        self.region.setRegion([(self._run_start_s + end_s) / self._seconds for end_s in (start_s, stop_s)])

    def _dragged(self) -> None:
        # Round to about a pixel, so that the fields show no more digits than the mouse can mean.
        step_s = 10.0 ** (int(f"{self._span_s[1] - self._span_s[0]:e}".partition("e")[2]) - 3)
        for field, end in zip((self.start, self.stop), self.region.getRegion(), strict=True):
            field.set_value(round((end * self._seconds - self._run_start_s) / step_s) * step_s)

    def _typed(self) -> None:
        try:
            marked = self._range()
        except InputError:
            return  # Said when a button is pressed.
        self.region.blockSignals(True)
        self._place(*marked)
        self.region.blockSignals(False)

    def _range(self) -> Range:
        return self.start.value(), self.stop.value()

    def _do(self, change: Callable[[Entry], None]) -> None:
        if entry := self._workspace.selected:
            try:
                change(entry)
            except TauscopeError as error:
                self.refused.emit(str(error))
            self._workspace.touch()
