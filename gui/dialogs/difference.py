"""Tools > Difference of two runs."""

from functools import partial

from PySide6.QtWidgets import QDialog, QFormLayout, QPushButton, QWidget

from tauscope.core.comparing.difference import difference
from tauscope.core.errors import InputError
from tauscope.core.record import Record
from tauscope.gui.dialogs.run_choice import RunChoice, suggested_runs
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import MessageArea, QuantityEdit, Text, row
from tauscope.gui.widgets.task import Task
from tauscope.gui.widgets.wording import for_the_window

_ABOUT = (
    "The difference is a new line in the table of runs, and grows while both runs do. What they share, such "
    "as the noise of one reference, cancels. Their readings are paired by time."
)


class DifferenceDialog(QDialog):
    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Difference of two runs")
        self._workspace = workspace
        self.first, self.second = RunChoice(workspace, "First run"), RunChoice(workspace, "Run to subtract")
        self.shift = QuantityEdit("Shift", "s", positive=False)
        self.shift.setPlaceholderText("0 s; it is added to the second run's times")
        self.outcome = MessageArea(4)
        self.add, close = QPushButton("&Add the difference"), QPushButton("Close", autoDefault=False)
        self.add.setDefault(True)
        form = QFormLayout(self)
        form.addRow(Text(_ABOUT, "quiet"))
        for label, field in {"&Run": self.first, "&Minus": self.second, "&Shift": self.shift}.items():
            form.addRow(label, field)
        form.addRow(self.outcome)
        form.addRow(row(None, self.add, close))
        self.setMinimumWidth(480)
        self.add.clicked.connect(self._subtract)
        close.clicked.connect(self.reject)

    def begin(self) -> None:
        for choice, entry in zip((self.first, self.second), suggested_runs(self._workspace, 2), strict=True):
            choice.choose(entry)
        self.shift.clear()
        self.outcome.say("")

    def _subtract(self) -> None:
        first, second = self.first.entry(), self.second.entry()
        try:
            if first is None or second is None or first is second:
                raise InputError("Choose two different runs.")
            if first.record is None or second.record is None:
                raise InputError("One of the runs has no readings yet. Try again in a moment.")
            records, shift_s = (first.record, second.record), self.shift.optional_value() or 0.0
        except InputError as error:
            self.outcome.say(str(error), "error")
            return
        self.add.setEnabled(False)
        task = Task(lambda _: difference(*records, shift_s=shift_s), self)
        task.done.connect(partial(self._show, (first, second), shift_s))
        task.failed.connect(lambda text: self.outcome.say(for_the_window(text), "error"))
        task.ended.connect(lambda: self.add.setEnabled(True))

    def _show(self, sources: tuple[Entry, Entry], shift_s: float, record: Record) -> None:
        self._workspace.add_difference(record, sources, shift_s)
        self.accept()
