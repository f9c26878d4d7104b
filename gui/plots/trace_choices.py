"""The choices that the trace and the histogram share: the quantity, residuals, averaging and overlay."""

from PySide6.QtCore import QSignalBlocker, Signal
from PySide6.QtWidgets import QHBoxLayout, QLabel, QWidget

from tauscope.core.decimation import QUANTITIES
from tauscope.core.errors import InputError
from tauscope.gui.state.entry import Entry
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, QuantityEdit, plain_tooltip, switch

_AVERAGE_DIGITS = 8


class TraceChoices(QWidget):
    """The workspace holds the choices, so that every copy of this row shows the same."""

    refused = Signal(object)

    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self.quantity = Choice("Trace shows", ((key, name) for key, (name, _) in QUANTITIES.items()))
        self.quantity.activated.connect(lambda: workspace.ask(quantity=self.quantity.key()))
        tip = "Subtract a straight line from what is shown. No result changes."
        self.residuals = switch("Residuals", tip, lambda: workspace.ask(residuals=self.residuals.isChecked()))
        self.average = QuantityEdit("Average over", "s")
        self.average.setPlaceholderText("none")
        self.average.setToolTip(plain_tooltip("Show means over this time, such as 10 s. No result changes."))
        self.average.setFixedWidth(_AVERAGE_DIGITS * self.fontMetrics().horizontalAdvance("0"))
        self.average.editingFinished.connect(self._ask_average)
        self.overlay = switch(
            "Overlay", "Show every ticked run, and not just the selected ones", self._ask_overlay
        )
        layout = QHBoxLayout(self)
        layout.setContentsMargins(0, 0, 0, 0)
        for widget in (self.quantity, self.residuals, QLabel("Average over"), self.average, self.overlay):
            layout.addWidget(widget)

    def chosen(self, entries: list[Entry]) -> list[Entry]:
        """Return those of `entries` to draw, with the selected one last, so that it is on top."""
        workspace = self._workspace
        wanted = (entry for entry in entries if workspace.overlay or entry in workspace.selection)
        return sorted(wanted, key=lambda entry: entry is workspace.selected)

    def refresh(self) -> None:
        request = self._workspace.request
        with QSignalBlocker(self.residuals), QSignalBlocker(self.overlay):
            self.quantity.select(request.quantity or "")
            self.residuals.setChecked(request.residuals)
            self.overlay.setChecked(self._workspace.overlay)
        if not (self.average.hasFocus() or self.average.isModified()):
            self.average.set_value(request.average_s)

    def _ask_average(self) -> None:
        try:
            self._workspace.ask(average_s=self.average.optional_value())
        except InputError as error:
            self.refused.emit(str(error))
        self.average.set_value(self._workspace.request.average_s)

    def _ask_overlay(self) -> None:
        self._workspace.overlay = self.overlay.isChecked()
        self._workspace.touch()
