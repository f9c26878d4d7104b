"""The chart of the readings against time, in units that suit the stretch in view."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tauscope.core.analysis.summaries import trace_summary
from tauscope.core.decimation import QUANTITIES, Trace
from tauscope.core.record import Floats
from tauscope.core.units import SECONDS_PER_DAY, si_prefix
from tauscope.gui.plots.look import Look, Plotted, simulation_stamp
from tauscope.gui.plots.spec import Chart, DataSeries, Key, Range, Scale, power_of_ten

AXIS_NAMES = {
    "fractional": "Fractional Δf/f",
    "offset": "Offset Δf",
    "frequency": "Frequency",
    "phase": "Phase",
}
_TIME_AXES = (
    (4 * SECONDS_PER_DAY, SECONDS_PER_DAY, "d"),
    (4 * 3600, 3600, "h"),
    (1200, 60, "min"),
    (0, 1, "s"),
)
"""The shortest span that is counted in each unit, so that the axis has several whole ticks; then the unit."""


@dataclass(frozen=True)
class TraceUnits:
    """How a trace chart's coordinates stand to seconds and to the quantity's unit."""

    seconds: float
    time_unit: str
    base: Decimal
    scale: float
    unit: str


def whole_span_s(traces: Sequence[Trace]) -> Range:
    """Return the time from the first slot to half a slot past the last one of the longest trace."""
    return 0.0, max((max(trace.slots - 0.5, 1) * trace.record.tau0_s for trace in traces), default=1)


def trace_chart(runs: Sequence[Plotted[Trace]], look: Look) -> Chart:
    return trace_chart_in_units(runs, look, None)[0]


def trace_caption(trace: Trace) -> str:
    return f"{QUANTITIES[trace.quantity][0]}: {trace_summary(trace)}."


def trace_chart_in_units(
    runs: Sequence[Plotted[Trace]], look: Look, units: TraceUnits | None
) -> tuple[Chart, TraceUnits]:
    """Chart the traces in `units`, or else in those that suit what is in view."""
    traces = [run.value for run in runs]
    span_s = look.span_s or whole_span_s(traces)
    outlines = [trace.outline(*span_s, look.width_px) for trace in traces]
    units = units or _suitable_units(traces[0], [values for _, values in outlines], span_s)
    series = []
    for run, (times_s, values) in zip(runs, outlines, strict=True):
        shift = float(Decimal(run.value.base) - units.base)
        series.append(
            DataSeries(times_s / units.seconds, (values + shift) / units.scale, run.colour, width=1)
        )
    name = "Phase, summed" if any(trace.summed for trace in traces) else AXIS_NAMES[traces[0].quantity]
    chart = Chart(
        Scale(f"Time from the start ({units.time_unit})"),
        Scale(f"{name} ({units.unit})" if units.unit else name, base=units.base),
        tuple(series),
        tuple((Key(run.value.record.name, run.colour, ()),) for run in runs),
        simulation_stamp([trace.record for trace in traces]),
    )
    return chart, units


def _suitable_units(first: Trace, values: Sequence[Floats], span_s: Range) -> TraceUnits:
    seconds, time_unit = next(
        (size, name) for least, size, name in _TIME_AXES if abs(span_s[1] - span_s[0]) >= least
    )
    if first.quantity == "frequency":
        return TraceUnits(seconds, time_unit, Decimal(first.base), 1.0, "Hz")
    largest = float(np.fmax.reduce(np.abs(np.concatenate(values)), initial=0.0))
    scale, prefix = si_prefix(largest)
    unit = QUANTITIES[first.quantity][1]
    if (unit and prefix) or not 1e-300 < largest < math.inf or 1 <= largest < 1000:
        return TraceUnits(seconds, time_unit, Decimal(0), scale, prefix + unit)
    exponent = 3 * math.floor(math.log10(largest) / 3)
    return TraceUnits(
        seconds, time_unit, Decimal(0), 10.0**exponent, f"×{power_of_ten(exponent)} {unit}".strip()
    )
