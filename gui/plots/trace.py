"""The views of the readings themselves: the trace against time, and the histogram."""

import math
from contextlib import suppress
from dataclasses import replace

import pyqtgraph as pg
from PySide6.QtCore import QPointF, Qt
from PySide6.QtGui import QCursor
from PySide6.QtWidgets import QToolTip

from tauscope.core.analysis.summaries import utc_text
from tauscope.core.charts.chart import Chart, Range, Scale
from tauscope.core.decimation import QUANTITIES, Trace
from tauscope.core.errors import InputError
from tauscope.core.units import format_quantity, format_value, parse_positive
from tauscope.gui.plots.canvas import ChartView
from tauscope.gui.plots.clean_bar import CleanBar
from tauscope.gui.plots.look import Look
from tauscope.gui.plots.trace_chart import (
    AXIS_NAMES,
    TraceUnits,
    histogram_chart,
    starts_s,
    trace_caption,
    trace_chart_in_units,
    whole_span_s,
)
from tauscope.gui.plots.trace_choices import TraceChoices
from tauscope.gui.plots.view import PlainView, PlotView
from tauscope.gui.state.entry import Entry
from tauscope.gui.state.preferences import Preferences
from tauscope.gui.state.products import HISTOGRAM, TRACE
from tauscope.gui.state.workspace import Workspace
from tauscope.gui.widgets.controls import OneLine, action, button, plain_tooltip, row, stack, switch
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
"""The whole trace leaves this share of its span free at each end, or the axis hides the first reading."""


class TraceView(PlotView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, TRACE, ChartView("Trace", time_only=True, keys_inside=True))
        self._units: TraceUnits | None = None
        self._drawn: object = None
        self._pointer_s: float | None = None
        self.choices = TraceChoices(workspace)
        self.quantity = self.choices.quantity
        self.utc = switch("UTC", "Label the time axis with the time of day", self.plot.fit)
        self.clean_bar = CleanBar(workspace, self.plot)
        self.readout = OneLine()
        self.readout.setAlignment(Qt.AlignmentFlag.AlignRight | Qt.AlignmentFlag.AlignVCenter)
        tip = "Keep or leave out a range, leave out outliers, remove offset and drift"
        self.cleaning = action(self, "&Clean", self._toggle_cleaning, tip, "Ctrl+K", toggle=True)
        self._cursor = pg.InfiniteLine(pen=pg.mkPen(tone_colour("quiet"), style=Qt.PenStyle.DashLine))
        self.plot.view.addItem(self._cursor, ignoreBounds=True)
        self.controls = row(self.choices, self.utc, self.readout, button(self.cleaning), grows=self.readout)
        stack(self, self.clean_bar, self.plot, grows=self.plot, margin_px=0)
        self._toggle_cleaning()
        self.choices.refused.connect(self.refused)
        self.clean_bar.refused.connect(self.refused)
        self.plot.moved.connect(self.refresh)
        self.plot.hovered.connect(self._point_at)

    def entries(self) -> list[Entry]:
        """A trace that still shows another quantity can't share an axis with the others."""
        asked = TRACE.depends_on(self.workspace.request)
        shown = [(entry, entry.product(TRACE)) for entry in self.workspace.shown]
        return self.choices.chosen(
            [e for e, each in shown if each and TRACE.depends_on(each.request) == asked]
        )

    def look(self) -> Look:
        return replace(super().look(), span_s=self.span_s(), utc=self.utc.isChecked())

    def restore(self, saved: Preferences) -> None:
        self.quantity.select(saved.quantity)
        self.utc.setChecked("utc" in saved.switches)
        self.workspace.overlay = "overlay" in saved.switches
        self.workspace.ask(quantity=self.quantity.key(), residuals="residuals" in saved.switches)
        with suppress(InputError):  # None was saved.
            self.workspace.ask(average_s=parse_positive(saved.average, "s"))

    def remember(self, saved: Preferences) -> None:
        request = self.workspace.request
        saved.quantity, saved.average = request.quantity or "", str(request.average_s or "")
        saved.set_switch("utc", self.utc.isChecked())
        saved.set_switch("overlay", self.workspace.overlay)
        saved.set_switch("residuals", request.residuals)

    def span_s(self) -> Range:
        if self.plot.zoomed[0] and self._units:
            start, stop = self.plot.view.viewRange()[0]
            return start * self._units.seconds, stop * self._units.seconds
        return whole_span_s(self._traces(), self.utc.isChecked())

    def refresh(self) -> None:
        self.choices.refresh()
        drawn = ([id(entry) for entry in self.entries()], TRACE.depends_on(self.workspace.request))
        if runs := self.plotted():
            if drawn != self._drawn:  # A vertical zoom means nothing for another run or quantity.
                self._drawn, self.plot.zoomed[1] = drawn, False
            look, held = self.look(), self._units if self.plot.zoomed[1] else None
            first_s, last_s = self.span_s()
            chart, self._units = trace_chart_in_units(runs, look, held)
            seconds, room_s = self._units.seconds, 0 if self.plot.zoomed[0] else _END_ROOM * last_s
            self.plot.draw(chart, x_range=((first_s - room_s) / seconds, (last_s + room_s) / seconds))
            self.clean_bar.set_axis(seconds, (first_s, last_s), self._start_of_top_s())
        else:
            if not self.workspace.shown:
                self.plot.zoomed = [False, False]
            axes = Scale("Time from the start (s)"), Scale(AXIS_NAMES[self.quantity.key()])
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
        return starts_s(self._traces(), self.utc.isChecked())[-1]

    def _why_empty(self) -> str:
        entry = self.workspace.selected
        if entry is None:
            return "Select a run in the table below." if self.workspace.entries else _EMPTY
        if not entry.visible:
            return f"{entry.name} is hidden: tick it in the table below."
        if entry.raw is None:
            return "Waiting for the first reading…"
        lane = entry.lane(TRACE)
        return lane.error or (_NO_NOMINAL if lane.result and entry.trace is None and not lane.busy else "")

    def _toggle_cleaning(self) -> None:
        self.clean_bar.open(self.cleaning.isChecked())

    def _point_at(self, position: QPointF | None) -> None:
        self._pointer_s = position.x() * self._units.seconds if position is not None and self._units else None
        self._read_out()
        tip = "" if position is None else self.tip_at(position)
        QToolTip.showText(QCursor.pos(), plain_tooltip(tip), self.plot)

    def _read_out(self) -> None:
        runs = self.plotted()
        self._cursor.setVisible(bool(runs) and self._pointer_s is not None)
        if not runs or self._units is None:
            self.readout.say("")
            return
        trace, start_s = runs[-1].value.trace, self._start_of_top_s()
        record, summary, unit = trace.record, trace.summary(), QUANTITIES[trace.quantity][1]
        if self._pointer_s is None:
            self.readout.say(f"Deviation {format_value(summary.deviation, unit)}" if summary else "", "quiet")
            self.readout.explain(trace_caption(runs[-1].value))
            return
        slot, value = trace.at(self._pointer_s - start_s)
        time_s = slot * record.tau0_s
        self._cursor.setPos((start_s + time_s) / self._units.seconds)
        when = format_quantity(time_s, "s", 7)
        if math.isnan(value):
            self.readout.say(f"No reading at {when}")
            return
        if self.utc.isChecked() and record.provenance.start_utc_s is not None:
            taken_s = time_s if record.times_s is None else float(record.times_s[slot])
            when = utc_text(record.provenance.start_utc_s + taken_s).partition(" ")[2]
        self.readout.say(
            f"{format_value(value, unit, trace.base, summary.deviation if summary else 0.0)} at {when}"
        )


class HistogramView(PlainView):
    def __init__(self, workspace: Workspace) -> None:
        super().__init__(workspace, HISTOGRAM, "Histogram", histogram_chart)
        self.choices = TraceChoices(workspace)
        self.choices.refused.connect(self.refused)
        self.controls = row(self.choices, None)

    def entries(self) -> list[Entry]:
        asked = HISTOGRAM.depends_on(self.workspace.request)
        shown = [(entry, entry.product(HISTOGRAM)) for entry in self.workspace.shown]
        return self.choices.chosen(
            [entry for entry, each in shown if each and HISTOGRAM.depends_on(each.shown.request) == asked]
        )

    def refresh(self) -> None:
        self.choices.refresh()
        super().refresh()
