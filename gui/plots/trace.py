"""The readings against time: zoom, a cursor read-out, and mean, deviation and drift."""

import math
from typing import cast

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QSizePolicy, QWidget

from tauscope.core.analysis.summaries import trace_summary, utc_text
from tauscope.core.decimation import QUANTITIES, Quantity, Trace
from tauscope.core.units import format_quantity, format_value
from tauscope.gui.plots.builders import AXIS_NAMES, TraceUnits, trace_chart
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.clean_bar import CleanBar
from tauscope.gui.plots.spec import Chart, Range, Scale
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, Text, action, button, row, stack
from tauscope.gui.widgets.theme import run_colour, tone_colour

_EMPTY = (
    "Type a counter's address on the left, then press Connect and Start.\n"
    "Or drop a file here, or use File > Open.\n"
    "No counter at hand? Try Simulate > Demo counters."
)


class TraceView(QWidget):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__()
        self._workspace = workspace
        self._units: TraceUnits | None = None
        self._pointer_s: float | None = None
        self.quantity = Choice("Trace shows", ((key, name) for key, (name, _) in QUANTITIES.items()))
        self.plot = ChartView("Trace", time_only=True)
        self.clean_bar = CleanBar(workspace, self.plot)
        self.readout = Text(wrap=False)
        self.readout.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.summary = Text(wrap=False)
        self.summary.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        tip = "Show the whole run. The wheel or + and − zoom; on the left axis the wheel zooms vertically."
        self.show_all = action(self, "Show all", self.plot.fit, tip)
        tip = "Keep or leave out a range, flag outliers, remove offset and drift"
        self.cleaning = action(self, "&Clean", self._toggle_cleaning, tip, "Ctrl+K", toggle=True)
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(tone_colour("quiet"), style=Qt.PenStyle.DashLine))
        self.plot.view.addItem(self._cursor, ignoreBounds=True)
        header = row(
            self.quantity, self.readout, button(self.show_all), button(self.cleaning), grows=self.readout
        )
        stack(self, header, self.clean_bar, self.plot, self.summary, grows=self.plot)
        self._toggle_cleaning()
        self.quantity.currentIndexChanged.connect(self._choose_quantity)
        self.plot.moved.connect(self.refresh)
        self.plot.hovered.connect(self._point_at)

    def traces(self) -> list[tuple[int, Trace]]:
        """(colour, trace) of each run on display, with the selected one last, and so on top."""
        entries = sorted(self._workspace.shown, key=lambda entry: entry is self._workspace.selected)
        wanted = self._workspace.request.quantity
        return [(e.colour, e.trace) for e in entries if e.trace and e.trace.quantity == wanted]

    def span_s(self) -> Range:
        if self.plot.zoomed[0] and self._units:
            start, stop = self.plot.view.viewRange()[0]
            return start * self._units.seconds, stop * self._units.seconds
        return 0.0, max(
            (max(trace.slots - 0.5, 1) * trace.record.tau0_s for _, trace in self.traces()), default=1
        )

    def refresh(self) -> None:
        runs = [(run_colour(colour).name(), trace) for colour, trace in self.traces()]
        self.show_all.setEnabled(any(self.plot.zoomed))
        if runs:
            span_s, held = self.span_s(), self._units if self.plot.zoomed[1] else None
            chart, self._units = trace_chart(runs, span_s, max(100, self.plot.width()), held)
            seconds = self._units.seconds
            room_s = 0 if self.plot.zoomed[0] else span_s[1] / 200  # Or the axis hides the first reading.
            self.plot.draw(chart, x_range=((span_s[0] - room_s) / seconds, (span_s[1] + room_s) / seconds))
            self.clean_bar.set_axis(seconds, span_s)
        else:
            self.plot.zoomed = [False, False]
            name = AXIS_NAMES[self._workspace.request.quantity]
            self.plot.draw(Chart(Scale("Time from the start (s)"), Scale(name)), self._why_empty())
        self._summarise()
        self._read_out()

    def _why_empty(self) -> str:
        workspace = self._workspace
        if not workspace.entries:
            return _EMPTY
        if not workspace.shown:
            return "Every run is hidden: tick one in the list."
        return "Waiting for the first reading…" if all(entry.raw is None for entry in workspace.shown) else ""

    def _summarise(self) -> None:
        entry = self._workspace.selected
        if entry is None or not entry.visible or entry.record is None:
            self.summary.say("")
        elif entry.trace is None:
            self.summary.say(
                "No trace in Hz without a nominal frequency: give one with Read as, or show phase.", "warning"
            )
        else:
            text = trace_summary(entry.trace)
            self.summary.say(
                text[0].upper() + text[1:] + f"  ({entry.name})" * (len(self._workspace.shown) > 1)
            )

    def _choose_quantity(self) -> None:
        self.plot.zoomed[1] = False
        self._workspace.ask(quantity=cast(Quantity, self.quantity.key()))

    def _toggle_cleaning(self) -> None:
        self.clean_bar.open(self.cleaning.isChecked())

    def _point_at(self, position: QPointF | None) -> None:
        self._pointer_s = position.x() * self._units.seconds if position is not None and self._units else None
        self._read_out()

    def _read_out(self) -> None:
        traces = self.traces()
        self._cursor.setVisible(bool(traces) and self._pointer_s is not None)
        if not traces or self._pointer_s is None or self._units is None:
            self.readout.say("")
            return
        trace = traces[-1][1]
        record, summary = trace.record, trace.summary()
        slot, value = trace.at(self._pointer_s)
        time_s = slot * record.tau0_s
        self._cursor.setPos(time_s / self._units.seconds)
        unit, spread = QUANTITIES[trace.quantity][1], summary.deviation if summary else 0.0
        reading = "no reading" if math.isnan(value) else format_value(value, unit, trace.base, spread)
        when = format_quantity(time_s, "s", 7)
        if record.provenance.start_utc_s is not None and not math.isnan(value):
            taken_s = time_s if record.times_s is None else float(record.times_s[slot])
            when += f" ({utc_text(record.provenance.start_utc_s + taken_s).partition(' ')[2]})"
        self.readout.say(f" {reading} at {when}")
