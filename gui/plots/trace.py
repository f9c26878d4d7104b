"""The readings against time: zoom, a cursor read-out, and mean, deviation and drift."""

import math
from dataclasses import replace
from typing import cast

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtWidgets import QSizePolicy

from tauscope.core.analysis.summaries import trace_summary, utc_text
from tauscope.core.decimation import QUANTITIES, Quantity
from tauscope.core.units import format_quantity, format_value
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.clean_bar import CleanBar
from tauscope.gui.plots.look import Look
from tauscope.gui.plots.spec import Chart, Range, Scale
from tauscope.gui.plots.trace_chart import AXIS_NAMES, TraceUnits, trace_chart_in_units, whole_span_s
from tauscope.gui.plots.view import PlotView
from tauscope.gui.state.entry import Entry
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import TRACE
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import Choice, Text, action, button, row, stack
from tauscope.gui.widgets.theme import tone_colour

_EMPTY = (
    "Type a counter's address on the left, then press Connect and Start.\n"
    "Or drop a file here, or use File > Open.\n"
    "No counter at hand? Try Simulate > Demo counters."
)


class TraceView(PlotView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, TRACE, ChartView("Trace", time_only=True))
        self._units: TraceUnits | None = None
        self._pointer_s: float | None = None
        self.quantity = Choice("Trace shows", ((key, name) for key, (name, _) in QUANTITIES.items()))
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
        self.clean_bar.refused.connect(self.refused)
        self.plot.moved.connect(self.refresh)
        self.plot.hovered.connect(self._point_at)

    def entries(self) -> list[Entry]:
        """The selected run comes last, so that it is drawn on top."""
        wanted = self.workspace.request.quantity
        current = (entry for entry in super().entries() if entry.trace and entry.trace.quantity == wanted)
        return sorted(current, key=lambda entry: entry is self.workspace.selected)

    def look(self) -> Look:
        return replace(super().look(), span_s=self.span_s())

    def restore(self, saved: Preferences) -> None:
        self.quantity.select(saved.quantity)

    def remember(self, saved: Preferences) -> None:
        saved.quantity = self.quantity.key()

    def span_s(self) -> Range:
        if self.plot.zoomed[0] and self._units:
            start, stop = self.plot.view.viewRange()[0]
            return start * self._units.seconds, stop * self._units.seconds
        return whole_span_s([run.value for run in self.plotted()])

    def refresh(self) -> None:
        runs = self.plotted()
        self.show_all.setEnabled(any(self.plot.zoomed))
        if runs:
            span_s, held = self.span_s(), self._units if self.plot.zoomed[1] else None
            chart, self._units = trace_chart_in_units(runs, self.look(), held)
            seconds = self._units.seconds
            room_s = 0 if self.plot.zoomed[0] else span_s[1] / 200  # Or the axis hides the first reading.
            self.plot.draw(chart, x_range=((span_s[0] - room_s) / seconds, (span_s[1] + room_s) / seconds))
            self.clean_bar.set_axis(seconds, span_s)
        else:
            self.plot.zoomed = [False, False]
            name = AXIS_NAMES[self.quantity.key()]
            self.plot.draw(Chart(Scale("Time from the start (s)"), Scale(name)), self._why_empty())
        self._summarise()
        self._read_out()
        self.clean_bar.refresh()

    def _why_empty(self) -> str:
        workspace = self.workspace
        if not workspace.entries:
            return _EMPTY
        if not workspace.shown:
            return "Every run is hidden: tick one in the list."
        return "Waiting for the first reading…" if all(entry.raw is None for entry in workspace.shown) else ""

    def _summarise(self) -> None:
        entry = self.workspace.selected
        if entry is None or not entry.visible or entry.record is None:
            self.summary.say("")
        elif entry.trace is None:
            self.summary.say(
                "No trace in Hz without a nominal frequency: give one with Read as, or show phase.", "warning"
            )
        else:
            text = trace_summary(entry.trace)
            whose = f"  ({entry.name})" if len(self.workspace.shown) > 1 else ""
            self.summary.say(text[0].upper() + text[1:] + whose)

    def _choose_quantity(self) -> None:
        self.plot.zoomed[1] = False
        self.workspace.ask(quantity=cast(Quantity, self.quantity.key()))

    def _toggle_cleaning(self) -> None:
        self.clean_bar.open(self.cleaning.isChecked())

    def _point_at(self, position: QPointF | None) -> None:
        self._pointer_s = position.x() * self._units.seconds if position is not None and self._units else None
        self._read_out()

    def _read_out(self) -> None:
        traces = self.plotted()
        self._cursor.setVisible(bool(traces) and self._pointer_s is not None)
        if not traces or self._pointer_s is None or self._units is None:
            self.readout.say("")
            return
        trace = traces[-1].value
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
