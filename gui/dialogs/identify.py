""" "Identify my counter" guides the measurement, and shows the slope that tells Π from Λ."""

import math

import numpy as np
from PySide6.QtCore import Qt
from PySide6.QtWidgets import (
    QDialog,
    QDialogButtonBox,
    QHBoxLayout,
    QProgressBar,
    QPushButton,
    QTableWidgetItem,
    QVBoxLayout,
    QWidget,
)

from tauscope.core.charts.chart import DOTTED, Chart, DataSeries, Key, Mark, Marker, Scale
from tauscope.core.progress import Progress
from tauscope.core.resolution.identify import VERDICT_NAMES, Identification
from tauscope.core.units import format_duration, format_quantity
from tauscope.drivers.acquisition.gate_sweep import GATES_S, USUAL_DEAD_TIME_S, identify_counter, obstacle
from tauscope.gui.dialogs.forms import Figure, SessionChoice, Sessions, form_row, read_only_table
from tauscope.gui.widgets.controls import Choice, Text, scaled_font
from tauscope.gui.widgets.task import Task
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
    """This dialog sweeps a connected counter's gate in the background, and shows the result."""

    def __init__(self, sessions: Sessions, parent: QWidget | None = None) -> None:
        super().__init__(parent)
        self.setWindowTitle("Identify my counter")
        self.identification: Identification | None = None
        self._task: Task | None = None
        self._obstacle: str | None = None
        self.counter = SessionChoice(sessions)
        self.counter.setMinimumContentsLength(22)
        self.channel = Choice("Input", (("1", "1 (A)"), ("2", "2 (B)")))
        each_s = sum(gate_s + USUAL_DEAD_TIME_S for gate_s in GATES_S)
        efforts = [
            (str(n), f"{name}: about {format_duration(round(n * each_s, -1))}")
            for n, name in _EFFORTS.items()
        ]
        self.effort = Choice("Length", efforts)
        self.effort.select("100")
        self.start, self.cancel = (
            QPushButton("&Start", default=True),
            QPushButton("C&ancel", autoDefault=False),
        )
        self.progress = QProgressBar(maximum=100, value=0)
        self.message = Text()
        self.verdict, self.details = Text(), Text()
        self.verdict.setFont(scaled_font(self.verdict, 1.6, bold=True))
        self.details.setAlignment(Qt.AlignmentFlag.AlignTop)
        self.table = read_only_table("Result at each gate")
        self.table.setColumnCount(len(_COLUMNS))
        self.table.setHorizontalHeaderLabels(_COLUMNS)
        self.table.verticalHeader().hide()
        self.plot = Figure("Deviation against gate")
        buttons = QDialogButtonBox(QDialogButtonBox.StandardButton.Close)
        buttons.rejected.connect(self.reject)

        controls = form_row({"C&ounter": self.counter, "&Input": self.channel, "&Length": self.effort})
        controls.addWidget(self.start)
        controls.addWidget(self.cancel)
        controls.addWidget(self.progress, 1)
        words, results = QVBoxLayout(), QHBoxLayout()
        words.addWidget(self.verdict)
        words.addWidget(self.details)
        words.addWidget(self.table, 1)
        results.addWidget(self.plot, 5)
        results.addLayout(words, 4)
        layout = QVBoxLayout(self)
        layout.addWidget(Text(_STEPS))
        layout.addLayout(controls)
        layout.addWidget(self.message)
        layout.addLayout(results, 1)
        layout.addWidget(buttons)
        self.resize(1000, 620)

        self.counter.polled.connect(self._enable)
        self.counter.currentIndexChanged.connect(self._suggest_input)
        self.plot.restyled.connect(lambda: self._show(self.identification))
        self.start.clicked.connect(self._start)
        self.cancel.clicked.connect(self._cancel)
        self.finished.connect(self._cancel)
        self._show(None)

    def shut_down(self) -> None:
        """Cancel, and wait for the settings to go back. Call this before the sessions are closed."""
        if self._task:
            self._task.cancel()
            self._task.wait(10)

    def _suggest_input(self) -> None:
        if session := self.counter.session():
            status = session.status()
            self.channel.select("2" if status.simulated else str(status.settings.get("channel")))
        self._enable()

    def _enable(self) -> None:
        busy, session = self._task is not None, self.counter.session()
        problem = None if busy else obstacle(session.status()) if session else "Connect a counter first."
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
        readings, channel, name = int(self.effort.key()), int(self.channel.key()), self.counter.currentText()

        def work(progress: Progress) -> Identification:
            return identify_counter(session, readings=readings, channel=channel, progress=progress)

        def progressed(fraction: float) -> None:
            self.progress.setValue(round(100 * fraction))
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
        self._task = Task(work, self)
        self._task.progressed.connect(progressed)
        self._task.done.connect(done)
        self._task.failed.connect(lambda text: self.message.say(text, "error"))
        self._task.cancelled.connect(cancelled)
        self._task.ended.connect(self._ended)
        self._enable()
        self.cancel.setFocus()

    def _cancel(self) -> None:
        if self._task:
            self._task.cancel()

    def _ended(self) -> None:
        self._task = None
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
    colour, sheet_colour, quiet = run_colour(0).name(), run_colour(1).name(), tone_colour("quiet").name()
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
        x, fitted = (
            np.log10([point.gate_s for point in result.points if point.usable]),
            np.log10(result.fitted),
        )
        series.append(DataSeries(x, fitted, colour))
        legend.append(Key("fit", colour, ()))
        for name, slope, dashes, shade in (
            ("Π: −1", -1, DOTTED, ink().name()),
            ("Λ: −1.5", -1.5, (6.0, 4.0), quiet),
        ):
            series.append(DataSeries(x, fitted[0] + slope * (x - x[0]), shade, dashes, 1.2))
            legend.append(Key(name, shade, dashes))
    if sheet := [(point.gate_s, point.sheet_sigma_y) for point in result.points if point.sheet_sigma_y]:
        x, y = np.log10(sheet).T
        series.append(DataSeries(x, y, sheet_colour, (3.0, 2.0)))
        legend.append(Key("data sheet", sheet_colour, (3.0, 2.0)))
    return Chart(*_AXES, tuple(series), tuple((key,) for key in legend))
