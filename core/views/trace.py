"""The view of the readings against time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal
from typing import Any, TypeVar

import numpy as np

from tauscope.core.analysis.summaries import trace_summary, utc_text
from tauscope.core.charts.chart import Chart, ClockTicks, DataSeries, EdgeMark, Key, Marker, Range, Scale
from tauscope.core.charts.look import (
    Choices,
    Look,
    Plotted,
    simulation_stamp,
)
from tauscope.core.charts.ticks import power_of_ten
from tauscope.core.decimation import QUANTITIES, Trace
from tauscope.core.jobs.job import Assessed
from tauscope.core.progress import Progress
from tauscope.core.record import Floats
from tauscope.core.units import SECONDS_PER_DAY, format_quantity, si_prefix
from tauscope.core.views.shown_trace import AVERAGE, QUANTITY, RESIDUALS, ShownTrace, TraceWorker
from tauscope.core.views.trace_marks import MarkKind
from tauscope.core.views.view import (
    Option,
    View,
    Worker,
    switch,
)

_Value = TypeVar("_Value")
AXIS_NAMES = {"fractional": "Δf/f", "offset": "Offset Δf", "frequency": "Frequency", "phase": "Phase"}
_TIME_AXES = (
    (4 * SECONDS_PER_DAY, SECONDS_PER_DAY, "d"),
    (4 * 3600, 3600, "h"),
    (1200, 60, "min"),
    (0, 1, "s"),
)
"""The shortest span that is counted in each unit, so that the axis has several whole ticks; then the unit."""
_MARKERS: dict[MarkKind, Marker] = {
    "gap": Marker("wedge"),
    "event": Marker("diamond", filled=False),
    "flagged reading": Marker("triangle", filled=False),
    "outlier": Marker("spark"),
}
_MARK_SPACING_PX = 12
_LIMIT_DASHES = (6, 4)
_BASE_DIGITS = 5
"""An axis whose values agree in more digits than this is counted from them, so that its ticks stay exact."""
UTC = switch("utc", "UTC", "Label the time axis with the time of day")


@dataclass(frozen=True)
class ValueUnit:
    """Unit of an axis, on which a value stands at (value − base) ÷ scale."""

    base: Decimal
    scale: float
    name: str

    def coordinates(self, trace: Trace, values: Floats) -> Floats:
        return (values + float(Decimal(trace.base) - self.base)) / self.scale


@dataclass(frozen=True)
class TraceUnits:
    """How a trace chart's coordinates stand to seconds and to the quantity's unit."""

    seconds: float
    time_unit: str
    value: ValueUnit


def unit_of_time(span_s: float) -> tuple[int, str]:
    """Return the unit that suits a time axis of this length: its seconds and its name."""
    return next((seconds, name) for shortest_s, seconds, name in _TIME_AXES if span_s >= shortest_s)


def starts_s(traces: Sequence[Trace], utc: bool) -> list[float]:
    """Return where each trace starts on the time axis: in UTC they keep their true distances."""
    starts = [trace.record.provenance.start_utc_s for trace in traces]
    known = [start_s for start_s in starts if start_s is not None]
    if utc and len(known) == len(starts):
        return [start_s - min(known) for start_s in known]
    return [0.0] * len(traces)


def whole_span_s(traces: Sequence[Trace], utc: bool) -> Range:
    """Return the time from the first slot to half a slot past the last one of any trace."""
    lengths_s = (max(trace.slots - 0.5, 1) * trace.record.tau0_s for trace in traces)
    return 0.0, max(map(sum, zip(starts_s(traces, utc), lengths_s, strict=True)), default=1)


class ReadingsView(View[_Value]):
    """Base of the views that draw a trace's values."""

    pane = "readings"
    options: tuple[Option[Any], ...] = (QUANTITY, RESIDUALS, AVERAGE)
    runs_drawn = "selected"

    def work_out(self, run: Assessed, choices: Choices, progress: Progress) -> _Value | None:
        """Work the view out. A quantity that the run can't show gives way to its own."""
        value = super().work_out(run, choices, progress)
        return value or super().work_out(run, {**choices, QUANTITY.name: ""}, progress)


class TraceView(ReadingsView[ShownTrace]):
    key = "trace"
    title = "Trace"
    options = (*ReadingsView.options, UTC)
    cost = "quick"
    print_height_px = 170

    def new_worker(self) -> Worker[ShownTrace]:
        return TraceWorker()

    def chart(self, runs: Sequence[Plotted[ShownTrace]], look: Look) -> Chart:
        return trace_chart_in_units(runs, look, None)[0]

    def caption(self, value: ShownTrace) -> list[str]:
        return [f"{value.trace.name}: {trace_summary(value.trace)}."]


TRACE = TraceView()


def trace_chart_in_units(
    runs: Sequence[Plotted[ShownTrace]], look: Look, units: TraceUnits | None
) -> tuple[Chart, TraceUnits]:
    """Chart the traces in `units`, or else in those that suit what is in view."""
    runs = [run for run in runs if share_an_axis(run.value, runs[-1].value)]
    traces = [run.value.trace for run in runs]
    first_s, last_s = look.span_s or whole_span_s(traces, UTC.value(look.choices))
    starts = starts_s(traces, UTC.value(look.choices))
    outlines = [
        trace.outline(first_s - start_s, last_s - start_s, look.width_px)
        for trace, start_s in zip(traces, starts, strict=True)
    ]
    if units is None:
        drawn = [*(values for _, values in outlines), np.array(runs[-1].value.limits)]
        seconds, time_unit = unit_of_time(abs(last_s - first_s))
        units = TraceUnits(seconds, time_unit, suitable_unit(traces[0], drawn))
    series = []
    flags = []
    kinds = set()
    for run, start_s, (times_s, values) in zip(runs, starts, outlines, strict=True):
        x = (start_s + times_s) / units.seconds
        y = units.value.coordinates(run.value.trace, values)
        series.append(DataSeries(x, y, look.colour(run), width=1))
        places = look.width_px // _MARK_SPACING_PX
        for mark in run.value.marks.within(first_s - start_s, last_s - start_s, places):
            colour = look.colour(run) if len(runs) > 1 else look.ink
            flags.append(
                EdgeMark((start_s + mark.time_s) / units.seconds, _MARKERS[mark.kind], colour, mark.text)
            )
            kinds.add(mark.kind)
    keys = [(Key(kind, look.ink, None, marker),) for kind, marker in _MARKERS.items() if kind in kinds]
    if limits := runs[-1].value.limits:
        ends = np.array([first_s, last_s]) / units.seconds
        for level in units.value.coordinates(traces[-1], np.array(limits)):
            series.append(DataSeries(ends, np.full(2, level), look.ink, _LIMIT_DASHES))
        keys.append((Key("limit", look.ink, _LIMIT_DASHES),))
    chart = Chart(
        _time_scale(runs, look, units),
        value_scale(runs[0].value, units.value),
        tuple(series),
        (*((look.run_key(run, run.value.trace.record.name),) for run in runs), *keys),
        simulation_stamp(trace.record for trace in traces),
        tuple(flags),
    )
    return chart, units


def share_an_axis(one: ShownTrace, other: ShownTrace) -> bool:
    return one.trace.record.measurand == other.trace.record.measurand


def averaging_text(shown: ShownTrace) -> str:
    return f"averaged over {format_quantity(shown.trace.record.tau0_s, 's')}" if shown.averaged > 1 else ""


def _time_scale(runs: Sequence[Plotted[ShownTrace]], look: Look, units: TraceUnits) -> Scale:
    elapsed = f"Time from the start ({units.time_unit})"
    note = averaging_text(runs[-1].value)
    note = f"; readings {note}" if note else ""
    starts = [run.value.trace.record.provenance.start_utc_s for run in runs]
    known = [start_s for start_s in starts if start_s is not None]
    if UTC.value(look.choices) and len(known) == len(starts):
        clock = ClockTicks(min(known), units.seconds, elapsed)
        return Scale(f"UTC; the run starts at {utc_text(min(known)).removesuffix(' UTC')}{note}", clock=clock)
    return Scale(f"{elapsed}{'; the file gives no UTC' if UTC.value(look.choices) else ''}{note}")


def value_scale(shown: ShownTrace, unit: ValueUnit) -> Scale:
    name = "Summed phase" if shown.summed else AXIS_NAMES[shown.trace.quantity]
    if measurand := shown.trace.record.measurand:
        name = f"Residual {measurand.name.lower()}" if shown.residuals else measurand.name
    elif shown.residuals:
        name = "Residual " + {"phase": "phase", "offset": "Δf"}.get(shown.trace.quantity, name)
    return Scale(
        f"{name} ({unit.name})" if unit.name else name, base=unit.base.scaleb(-round(math.log10(unit.scale)))
    )


def suitable_unit(first: Trace, values: Sequence[Floats]) -> ValueUnit:
    if first.quantity == "frequency":
        return ValueUnit(Decimal(first.base), 1.0, "Hz")
    largest = float(np.fmax.reduce(np.abs(np.concatenate(values)), initial=0.0))
    if measurand := first.record.measurand:
        base = Decimal(0)
        if largest and (least := float(np.nanmin(np.concatenate(values)))) > largest * (
            1 - 0.1**_BASE_DIGITS
        ):
            base = Decimal(f"{least:.{_BASE_DIGITS}g}")
        return ValueUnit(base, *measurand.axis_unit(largest))
    scale, prefix = si_prefix(largest)
    unit = QUANTITIES[first.quantity][1]
    if (unit and prefix) or not 1e-300 < largest < math.inf or 1 <= largest < 1000:
        return ValueUnit(Decimal(0), scale, prefix + unit)
    exponent = 3 * math.floor(math.log10(largest) / 3)
    return ValueUnit(Decimal(0), 10.0**exponent, f"×{power_of_ten(exponent)} {unit}".strip())
