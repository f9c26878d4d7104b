"""Resolution calculator: counters side by side, worked out as the operator types."""

import math
from collections.abc import Sequence
from dataclasses import replace

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtGui import QKeyEvent
from PySide6.QtWidgets import QDialog, QTableWidgetItem, QWidget

from tauscope.core.charts.chart import DOTTED, SHAPES, Chart, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.resolution.calculator import (
    Conditions,
    Resolution,
    counter_resolution,
    describe,
    gate_needed,
)
from tauscope.core.resolution.datasheets import DataSheet
from tauscope.core.units import format_quantity
from tauscope.drivers.acquisition.session import Session
from tauscope.gui.dialogs.calculator_inputs import ColumnChoice, ConditionsForm, CustomCounterForm
from tauscope.gui.dialogs.forms import ChartWithLegend, SessionChoice, Sessions, hbox, read_only_table, vbox
from tauscope.gui.widgets.controls import Text, dialog_buttons, plain_tooltip, push_button, scaled_font
from tauscope.gui.widgets.theme import ink, run_colour

GATE_NEEDED = "Gate for the resolution wanted"
_CAPTION = "σ is the classical deviation of one result for a perfect signal, not an Allan deviation."
_HEADLINE_ROWS = 4
"""Rows for the resolution in its four forms. The gate needed and the notes come next."""
_PLOTTED_GATES_S = (1e-3, 1e3)


class Calculator(QDialog):
    """Dialog with a column for each ticked data sheet, and for each of the user's own counters."""

    def __init__(self, sessions: Sessions, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Resolution calculator")
        self.source = SessionChoice(sessions)
        self.take = push_button("&Take its settings", self._take)
        self.inputs = ConditionsForm()
        self.custom = CustomCounterForm()
        self.columns = ColumnChoice()
        for session in sessions():
            self._tick(session)
        self.columns.tick_defaults()
        self.message = Text()
        self.table = read_only_table("Resolution of each counter")
        self.table.horizontalHeader().setMinimumSectionSize(150)
        self.plot = ChartWithLegend("Resolution against gate")
        self.plot.setMinimumHeight(220)

        fields = vbox(hbox((self.source, 1), self.take), self.columns, self.inputs, self.custom)
        fields.addStretch()
        fields.setContentsMargins(0, 0, 0, 0)
        left = QWidget()
        left.setLayout(fields)
        left.setFixedWidth(self.fontMetrics().averageCharWidth() * 54)
        body = hbox(left, (vbox((self.table, 3), (self.plot, 2)), 1))
        self.setLayout(vbox((body, 1), hbox((self.message, 1), dialog_buttons(self, "Close"))))
        self.resize(1220, 690)

        self.source.polled.connect(lambda: self.take.setEnabled(self.source.session() is not None))
        for changed in (self.plot.restyled, self.columns.changed, self.inputs.changed, self.custom.changed):
            changed.connect(self._calculate)
        self.custom.reported.connect(self.message.say)
        self._calculate()
        try:
            self.custom.reload()
        except TauscopeError as error:
            self.message.show_error(error)
        self.inputs.signal.setFocus()

    def keyPressEvent(self, event: QKeyEvent) -> None:
        if event.key() not in (Qt.Key.Key_Return, Qt.Key.Key_Enter):  # Enter ends a field, not the dialog.
            super().keyPressEvent(event)

    def _tick(self, session: Session) -> None:
        status = session.status()
        self.columns.tick(status.counter, status.settings.get("mode"))

    def _take(self) -> None:
        if session := self.source.session():
            self._tick(session)
            try:
                self.message.say(self.inputs.take(session.status()), "good")
            except InputError as error:
                self.message.say(str(error), "warning")

    def _calculate(self) -> None:
        try:
            conditions = self.inputs.conditions()
            wanted = self.inputs.wanted_sigma_y(conditions.frequency_hz)
            sheets = [*self.columns.sheets(), *(counter.sheet for counter in self.custom.counters())]
            if not sheets:
                raise InputError("Tick a counter to compare, or describe your own.")
        except InputError as error:
            self.message.show_error(error)
            self.table.setEnabled(False)
            self.plot.setEnabled(False)
            return
        results = [counter_resolution(sheet, conditions) for sheet in sheets]
        columns = [_column(*pair, conditions, wanted) for pair in zip(sheets, results, strict=True)]
        self._tabulate(sheets, columns)
        self.plot.show_chart(_chart(sheets, results, conditions, wanted))
        self.table.setEnabled(True)
        self.plot.setEnabled(True)
        self.message.say(_CAPTION, "quiet")

    def _tabulate(self, sheets: Sequence[DataSheet], columns: Sequence[dict[str, str]]) -> None:
        rows = [label for label in columns[0] if any(column[label] for column in columns)]
        self.table.setRowCount(len(rows))
        self.table.setColumnCount(len(columns))
        self.table.setVerticalHeaderLabels(rows)
        bold = scaled_font(self.table, 1, bold=True)
        for index, (sheet, column) in enumerate(zip(sheets, columns, strict=True)):
            title = QTableWidgetItem(sheet.name)
            title.setToolTip(plain_tooltip(sheet.source))
            title.setForeground(run_colour(index))
            title.setFont(bold)
            self.table.setHorizontalHeaderItem(index, title)
            for row, label in enumerate(rows):
                item = QTableWidgetItem(column[label])
                if not row:
                    item.setFont(bold)
                self.table.setItem(row, index, item)


def _column(
    sheet: DataSheet, result: Resolution, conditions: Conditions, wanted: float | None
) -> dict[str, str]:
    try:
        needed = "" if wanted is None else format_quantity(gate_needed(sheet, conditions, wanted), "s", 3)
    except InputError as error:
        needed = str(error)
    lines = list(describe(result).items())
    lines[_HEADLINE_ROWS:_HEADLINE_ROWS] = [(GATE_NEEDED, needed), ("Note", " ".join(result.notes))]
    column = dict(lines)
    column["Estimator"] += f": {result.reason[0].lower()}{result.reason[1:]}"
    return column


def _chart(
    sheets: Sequence[DataSheet], results: Sequence[Resolution], conditions: Conditions, wanted: float | None
) -> Chart:
    """Chart resolution against gate, over the gates that each counter has, and mark the gate chosen."""
    series = []
    legend = []
    shortest_s = max(min(_PLOTTED_GATES_S[0], results[0].gate_s), 1 / conditions.frequency_hz)
    longest_s = max(_PLOTTED_GATES_S[1], results[0].gate_s)
    for index, (sheet, result) in enumerate(zip(sheets, results, strict=True)):
        colour = run_colour(index).name()
        marker = Marker(list(SHAPES)[index % len(SHAPES)])
        first_s = max(shortest_s, sheet.shortest_gate_s)
        last_s = min(longest_s, sheet.longest_gate_s)
        curve = [result]
        if first_s < last_s and conditions.arming != "auto":
            gates_s = np.geomspace(first_s, last_s, 40).tolist()
            curve = [counter_resolution(sheet, replace(conditions, gate_s=gate_s)) for gate_s in gates_s]
        x, y = np.log10([(point.gate_s, point.sigma_y) for point in curve]).T
        mark = Mark(math.log10(result.gate_s), math.log10(result.sigma_y), marker)
        series.append(DataSeries(x, y, colour))
        series.append(DataSeries(np.array([mark.x]), np.array([mark.y]), colour, marks=(mark,)))
        legend.append((Key(sheet.name, colour, (), marker),))
    if wanted and conditions.arming != "auto":
        x, y = np.log10([(shortest_s, longest_s), (wanted, wanted)])
        series.append(DataSeries(x, y, ink().name(), DOTTED, sets_range=False))
        legend.append((Key("wanted", ink().name(), DOTTED),))
    return Chart(Scale("Gate (s)", True), Scale("Resolution σ_y", True), tuple(series), tuple(legend))
