"""The trace's tab, with its read-out and the controls for cleaning."""

import math
from dataclasses import replace

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt

from tauscope.core.analysis.summaries import utc_text
from tauscope.core.charts.chart import Chart, Range, Scale
from tauscope.core.charts.look import Look
from tauscope.core.decimation import Trace
from tauscope.core.units import format_quantity
from tauscope.core.views.shown_trace import QUANTITY
from tauscope.core.views.trace import (
    AXIS_NAMES,
    TRACE,
    UTC,
    TraceUnits,
    starts_s,
    trace_chart_in_units,
    whole_span_s,
)
from tauscope.gui.plots.clean_bar import CleanBar
from tauscope.gui.plots.tab import Tab
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import OneLine, action, button, row, stack
from tauscope.gui.widgets.theme import tone_colour

_EMPTY = (
    "Type a counter's address on the left, then press Connect and Start.\n"
    "Or drop a file here, or use File > Open.\n"
    "No counter at hand? Try Simulate > Demo counters."
)
_NO_NOMINAL = (
    "There is no trace in Hz without a nominal frequency: give one with Edit > Read as, or show phase."
)
_NEAR_PX = 7
_END_ROOM = 0.005
"""Share of the whole trace's span left free at each end, or the axis would hide the first reading."""


class TraceTab(Tab):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, TRACE, time_only=True)
        self._units: TraceUnits | None = None
        self._drawn: object = None
        self._drawn_in_utc = False
        self._pointer_s: float | None = None
        self.clean_bar = CleanBar(workspace, self.plot)
        self.readout = OneLine()
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        tip = "Keep or leave out a range, leave out outliers, remove offset and drift"
        self.cleaning = action(self, "&Clean", self._toggle_cleaning, tip, "Ctrl+K", toggle=True)
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(tone_colour("quiet"), style=Qt.PenStyle.DashLine))
        self.plot.view.addItem(self._cursor, ignoreBounds=True)
        self.controls = row(self.option_row, self.readout, button(self.cleaning), grows=self.readout)
        stack(self, self.clean_bar, self.plot, grows=self.plot, margin_px=0)
        self._toggle_cleaning()
        self.clean_bar.refused.connect(self.refused)

    @property
    def _utc(self) -> bool:
        return UTC.value(self.workspace.request.choices)

    def look(self) -> Look:
        return replace(super().look(), span_s=self.span_s())

    def span_s(self) -> Range:
        if self.plot.zoomed[0] and self._units:
            start, stop = self.plot.view.viewRange()[0]
            return start * self._units.seconds, stop * self._units.seconds
        return whole_span_s(self._traces(), self._utc)

    def refresh(self) -> None:
        super().refresh()
        choices = self.workspace.request.choices
        drawn = ([id(entry) for entry in self.entries()], [each.value(choices) for each in TRACE.options])
        if self._utc != self._drawn_in_utc:  # The runs move along the axis.
            self._drawn_in_utc = self._utc
            self.plot.zoomed = [False, False]
        if runs := self.plotted():
            if drawn != self._drawn:
                self._drawn = drawn
                self.rescale()
            look = self.look()
            held = self._units if self.plot.zoomed[1] else None
            first_s, last_s = self.span_s()
            chart, self._units = trace_chart_in_units(runs, look, held)
            seconds = self._units.seconds
            room_s = 0 if self.plot.zoomed[0] else _END_ROOM * last_s
            self.plot.draw(chart, x_range=((first_s - room_s) / seconds, (last_s + room_s) / seconds))
            self.clean_bar.set_axis(seconds, (first_s, last_s), self._start_of_top_s())
        else:
            if not self.workspace.shown:
                self.plot.zoomed = [False, False]
            axes = (
                Scale("Time from the start (s)"),
                Scale(AXIS_NAMES[QUANTITY.value(choices) or "fractional"]),
            )
            self.plot.draw(Chart(*axes), self._why_empty())
        self._read_out()
        self.clean_bar.refresh()

    def tip_at(self, position: QPointF) -> str:
        """Return the cause of each mark that is at the same time as `position`."""
        reach = _NEAR_PX * self.plot.view.viewPixelSize()[0]
        flags = self.plot.chart.flags if self.plot.chart else ()
        return "\n".join(dict.fromkeys(flag.text for flag in flags if abs(flag.x - position.x()) <= reach))

    def _traces(self) -> list[Trace]:
        return [run.value.trace for run in self.plotted()]

    def _start_of_top_s(self) -> float:
        return starts_s(self._traces(), self._utc)[-1]

    def _why_empty(self) -> str:
        entry = self.workspace.selected
        if entry is None:
            return "Select a run in the table below." if self.workspace.entries else _EMPTY
        if not entry.visible:
            return f"{entry.name} is hidden: tick it in the table below."
        if entry.raw is None:
            return "Waiting for the first reading…"
        lane = entry.lane(TRACE)
        return lane.error or (_NO_NOMINAL if lane.result and lane.result[1] is None and not lane.busy else "")

    def _toggle_cleaning(self) -> None:
        self.clean_bar.open(self.cleaning.isChecked())

    def point_at(self, position: QPointF | None) -> None:
        self._pointer_s = position.x() * self._units.seconds if position is not None and self._units else None
        self._read_out()
        super().point_at(position)

    def _read_out(self) -> None:
        runs = self.plotted()
        self._cursor.setVisible(bool(runs) and self._pointer_s is not None)
        if not runs or self._units is None:
            self.readout.say("")
            return
        trace = runs[-1].value.trace
        start_s = self._start_of_top_s()
        record = trace.record
        summary = trace.summary()
        if self._pointer_s is None:
            self.readout.say(f"Deviation {trace.text(summary.deviation)}" if summary else "", "quiet")
            self.readout.explain(TRACE.sentence(runs[-1].value, {}))
            return
        slot, value = trace.at(self._pointer_s - start_s)
        time_s = slot * record.tau0_s
        self._cursor.setPos((start_s + time_s) / self._units.seconds)
        when = format_quantity(time_s, "s", 7)
        if math.isnan(value):
            self.readout.say(f"No reading at {when}")
            return
        if self._utc and record.provenance.start_utc_s is not None:
            taken_s = time_s if record.times_s is None else float(record.times_s[slot])
            when = utc_text(record.provenance.start_utc_s + taken_s).partition(" ")[2]
        self.readout.say(f"{trace.text(value, trace.base, summary.deviation if summary else 0.0)} at {when}")
