"""Tools > Difference of two runs."""

from functools import partial

from PySide6.QtWidgets import QDialog, QPushButton, QWidget

from tauscope.core.comparing.difference import difference
from tauscope.core.errors import InputError
from tauscope.core.record import Record
from tauscope.gui.dialogs.forms import RunChoice, dialog_form, suggested_runs
from tauscope.gui.state.workspace import Entry, Workspace
from tauscope.gui.widgets.controls import MessageArea, QuantityEdit, Text, push_button, row
from tauscope.gui.widgets.task import Task

_ABOUT = (
    "The difference is a new line in the table of runs, and grows while both runs do. What they share, such "
    "as the noise of one reference, cancels. Their readings are paired by time."
)


class DifferenceDialog(QDialog):
    """Dialog that adds the difference of two runs to the workspace."""

    def __init__(self, workspace: Workspace, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle("Difference of two runs")
        self._workspace = workspace
        self.first = RunChoice(workspace, "First run")
        self.second = RunChoice(workspace, "Run to subtract")
        hint = "0 s; it is added to the second run's times"
        self.shift = QuantityEdit("Shift", "s", positive=False, hint=hint)
        self.outcome = MessageArea(4)
        self.add = QPushButton("&Add the difference", default=True)
        self.add.clicked.connect(self._subtract)
        fields = {"&Run": self.first, "&Minus": self.second, "&Shift": self.shift}
        buttons = row(None, self.add, push_button("Close", self.reject))
        dialog_form(self, Text(_ABOUT, "quiet"), fields, self.outcome, buttons)

    def begin(self) -> None:
        for choice, entry in zip((self.first, self.second), suggested_runs(self._workspace, 2), strict=True):
            choice.choose(entry)
        self.shift.clear()
        self.outcome.say("")

    def _subtract(self) -> None:
        first = self.first.entry()
        second = self.second.entry()
        try:
            if first is None or second is None or first is second:
                raise InputError("Choose two different runs.")
            if first.record is None or second.record is None:
                raise InputError("One of the runs has no readings yet. Try again in a moment.")
            records = (first.record, second.record)
            shift_s = self.shift.optional_value() or 0.0
        except InputError as error:
            self.outcome.show_error(error)
            return
        self.add.setEnabled(False)
        task = Task(lambda _: difference(*records, shift_s=shift_s), self)
        task.done.connect(partial(self._add, (first, second), shift_s))
        task.failed.connect(self.outcome.show_error)
        task.ended.connect(lambda: self.add.setEnabled(True))

    def _add(self, sources: tuple[Entry, Entry], shift_s: float, record: Record) -> None:
        self._workspace.add_difference(record, sources, shift_s)
        self.accept()
