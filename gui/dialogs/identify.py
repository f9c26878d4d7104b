"""Tools > Identify my counter: a sweep of the gate, whose slope tells Π from Λ."""

import math
from functools import partial

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import QDialog, QPushButton, QTableWidgetItem, QWidget

from tauscope.core.charts.chart import DOTTED, Chart, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.resolution.identify import VERDICT_NAMES, Identification
from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.procedure.gate_sweep import GATES_S, USUAL_DEAD_TIME_S, identify_counter, obstacle
from tauscope.gui.dialogs.forms import (
    ChartWithLegend,
    SessionChoice,
    Sessions,
    form_row,
    hbox,
    read_only_table,
    vbox,
)
from tauscope.gui.widgets.controls import Choice, Text, dialog_buttons, push_button, scaled_font
from tauscope.gui.widgets.task import TaskBar
from tauscope.gui.widgets.theme import ink, run_colour, tone_colour

_STEPS = (
    "1. Connect the counter's reference output, on its rear panel, to an input, and choose that input below. "
    "An emulated counter has it on input 2 already.\n"
    "2. Press Start. Tauscope steps the gate from 1 ms to 100 ms, then puts your settings back. "
    "The counter's noise falls as 1/τ if it is Π (slope −1), and as 1/τ^1.5 if it is Λ (slope −1.5)."
)
_EFFORTS = {30: "Quick", 100: "Normal", 400: "Thorough"}
_COLUMNS = ("Gate", "σ_y", "Data sheet", "Dead time")
_AXES = Scale("Gate τ (s)", True), Scale("Classical deviation σ_y", True)


class IdentifyDialog(QDialog):
    """Dialog that sweeps a connected counter's gate in the background, and shows the result."""

    def __init__(self, sessions: Sessions, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Identify my counter")
        self.identification: Identification | None = None
        self._obstacle: str | None = None
        self.counter = SessionChoice(sessions)
        self.counter.setMinimumContentsLength(22)
        self.channel = Choice("Input", (("1", "1 (A)"), ("2", "2 (B)")))
        each_s = sum(gate_s + USUAL_DEAD_TIME_S for gate_s in GATES_S)
        lengths = {n: format_duration(round(n * each_s, -1)) for n in _EFFORTS}
        self.effort = Choice("Length", [(str(n), f"{_EFFORTS[n]}: about {lengths[n]}") for n in _EFFORTS])
        self.effort.select("100")
        self.progress = TaskBar(maximum=100, value=0)
        self.start = QPushButton("&Start", default=True)
        self.cancel = push_button("C&ancel", self.progress.cancel)
        self.message = Text()
        self.verdict = Text()
        self.details = Text()
        self.verdict.setFont(scaled_font(self.verdict, 1.6, bold=True))
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.table = read_only_table("Result at each gate")
        self.table.setColumnCount(len(_COLUMNS))
        self.table.setHorizontalHeaderLabels(_COLUMNS)
        self.table.verticalHeader().hide()
        self.plot = ChartWithLegend("Deviation against gate")

        controls = form_row({"C&ounter": self.counter, "&Input": self.channel, "&Length": self.effort})
        controls.addWidget(self.start)
        controls.addWidget(self.cancel)
        controls.addWidget(self.progress, 1)
        results = hbox((self.plot, 5), (vbox(self.verdict, self.details, (self.table, 1)), 4))
        buttons = dialog_buttons(self, "Close")
        self.setLayout(vbox(Text(_STEPS), controls, self.message, (results, 1), buttons))
        self.resize(1000, 620)

        self.counter.polled.connect(self._enable)
        self.counter.currentIndexChanged.connect(self._suggest_input)
        self.plot.restyled.connect(lambda: self._show(self.identification))
        self.start.clicked.connect(self._start)
        self.finished.connect(self.progress.cancel)
        self._show(None)

    def shut_down(self) -> None:
        """Cancel, and wait for the settings to go back. Call this before the sessions are closed."""
        if task := self.progress.task:
            task.cancel()
            task.wait(10)

    def _suggest_input(self) -> None:
        if session := self.counter.session():
            status = session.status()
            self.channel.select("2" if status.simulated else str(status.settings.get("channel")))
        self._enable()

    def _enable(self) -> None:
        busy = self.progress.task is not None
        problem = None
        if not busy:
            session = self.counter.session()
            problem = obstacle(session.status()) if session else "Connect a counter first."
        if problem != self._obstacle and (problem or self.message.text() == self._obstacle):
            self.message.say(problem or "", "warning")
        self._obstacle = problem
        self.start.setEnabled(not busy and not problem)
        self.cancel.setEnabled(busy)
        for chooser in (self.counter, self.channel, self.effort):
            chooser.setEnabled(not busy)

    def _start(self) -> None:
        if (session := self.counter.session()) is None:
            return
        sweep = partial(identify_counter, readings=int(self.effort.key()), channel=int(self.channel.key()))
        name = self.counter.currentText()

        def progressed() -> None:
            status = session.status()
            if status.notice and status.severity != "info":
                self.message.say(status.notice, "warning")
            elif status.running and isinstance(gate_s := status.settings["gate_s"], float):
                self.message.say(f"Measuring with a {format_quantity(gate_s, 's')} gate…")

        def done(result: Identification) -> None:
            self._show(result)
            self.message.say(f"Measured on the {name}. The readings are in the runs folder.", "quiet")

        def cancelled() -> None:
            status = session.status()
            if status.severity == "error":
                self.message.say(f"Cancelled, but check the counter's settings. {status.notice}", "error")
            else:
                self.message.say("Cancelled.", "quiet")

        self._show(None)
        task = self.progress.run(lambda progress: sweep(session, progress=progress))
        task.progressed.connect(progressed)
        task.done.connect(done)
        task.failed.connect(self.message.show_error)
        task.cancelled.connect(cancelled)
        task.ended.connect(self._ended)
        self._enable()
        self.cancel.setFocus()

    def _ended(self) -> None:
        self.progress.setValue(100 if self.identification else 0)
        self._enable()

    def _show(self, result: Identification | None) -> None:
        self.identification = result
        self.plot.show_chart(_chart(result) if result else Chart(*_AXES))
        self.table.setRowCount(len(result.points) if result else 0)
        if result is None:
            self.verdict.say("No result yet", "quiet")
            self.details.say("")
            return
        self.verdict.say(VERDICT_NAMES[result.verdict], "warning" if result.verdict == "unknown" else "good")
        self.details.say("\n".join(_findings(result)))
        for row, point in enumerate(result.points):
            sheet = f"{point.sheet_sigma_y:.2e}" if point.sheet_sigma_y else ""
            cells = (format_quantity(point.gate_s, "s"), f"{point.sigma_y:.2e}", sheet)
            for column, text in enumerate((*cells, format_quantity(point.dead_time_s, "s", 2))):
                self.table.setItem(row, column, QTableWidgetItem(text))


def _findings(result: Identification) -> list[str]:
    lines = [result.reason]
    if result.slope is not None:
        slope = f"Slope {result.slope:.2f} ± {result.slope_error:.2f}"
        if result.raw_slope != result.slope:
            slope += f", after allowing for the data sheet's fixed jitter ({result.raw_slope:.2f} before)"
        lines.append(f"{slope}.".replace(" -", " −").replace("(-", "(−"))
    lines.append(f"Dead time {format_quantity(result.dead_time_s, 's', 2)} a reading.")
    return [line for line in (*lines, result.against_sheet, *result.notes) if line]


def _chart(result: Identification) -> Chart:
    colour = run_colour(0).name()
    marks = []
    for point in result.points:
        if point.sigma_y:
            y = math.log10(point.unrounded_y if point.usable else point.sigma_y)
            bar = point.error / math.log(10)
            marks.append(Mark(math.log10(point.gate_s), y, Marker("circle", point.usable), y - bar, y + bar))
    series = [DataSeries(np.array([mark.x]), np.array([mark.y]), colour, marks=(mark,)) for mark in marks]
    legend = [Key("measured", colour, None, Marker("circle"))]
    if not all(mark.marker.filled for mark in marks):
        legend.append(Key("left out", colour, None, Marker("circle", False)))
    if result.fitted:
        x = np.log10([point.gate_s for point in result.points if point.usable])
        fitted = np.log10(result.fitted)
        series.append(DataSeries(x, fitted, colour))
        legend.append(Key("fit", colour, ()))
        for name, slope, dashes, shade in (
            ("Π: −1", -1, DOTTED, ink().name()),
            ("Λ: −1.5", -1.5, (6.0, 4.0), tone_colour("quiet").name()),
        ):
            series.append(DataSeries(x, fitted[0] + slope * (x - x[0]), shade, dashes, 1.2))
            legend.append(Key(name, shade, dashes))
    if sheet := [(point.gate_s, point.sheet_sigma_y) for point in result.points if point.sheet_sigma_y]:
        x, y = np.log10(sheet).T
        series.append(DataSeries(x, y, run_colour(1).name(), (3.0, 2.0)))
        legend.append(Key("data sheet", series[-1].colour, series[-1].dashes))
    return Chart(*_AXES, tuple(series), tuple((key,) for key in legend))
