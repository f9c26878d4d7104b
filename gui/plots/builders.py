"""Turns traces and assessments into charts."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from decimal import Decimal

import numpy as np

from tauscope.core.analysis.assessment import Assessment
from tauscope.core.analysis.limits import Mask
from tauscope.core.analysis.results import STAT_NAMES, TIME_STATS, Curve, Point
from tauscope.core.analysis.summaries import limited
from tauscope.core.decimation import QUANTITIES, Trace
from tauscope.core.record import Floats
from tauscope.core.units import si_prefix
from tauscope.gui.plots.spec import (
    DOTTED,
    Chart,
    Dashes,
    Key,
    Mark,
    Marker,
    Range,
    Scale,
    Series,
    power_of_ten,
)

_STAT_DASHES: tuple[Dashes, ...] = ((), (5, 3), (7, 2, 1.5, 2), (11, 3), (2.5, 2), (7, 2, 1.5, 2, 1.5, 2))
_LONG_DASHES: Dashes = (12, 5)
# A marker's shape says what the point truly is; the line's dashes say which formula was used.
_SHAPES = {"adev": "circle", "oadev": "circle", "totdev": "circle", "mdev": "square", "tdev": "square"}
_SHAPES |= {"pdev": "pentagon", "hdev": "wedge", "ohdev": "wedge", "other": "triangle"}
AXIS_NAMES = {
    "fractional": "Fractional Δf/f",
    "offset": "Offset Δf",
    "frequency": "Frequency",
    "phase": "Phase",
}
_MARKS_PER_DECADE = 12
_TIME_UNITS = ((4 * 86400, 86400, "d"), (4 * 3600, 3600, "h"), (1200, 60, "min"), (0, 1, "s"))


@dataclass(frozen=True)
class Layers:
    """What is drawn besides the curves."""

    bars: bool = True
    corrected: bool = False
    floor: bool = False
    fit: bool = False


def _stamp(simulated: Sequence[bool]) -> str:
    return "" if not any(simulated) else "SIMULATED" if all(simulated) else "PARTLY SIMULATED"


def _log(values: Sequence[float | None]) -> Floats:
    return np.array([math.log10(value) if value else np.nan for value in values], dtype=float)


def _shape(point: Point) -> str:
    if point.measures == "other" and point.label.startswith("close to"):
        return "diamond"
    return _SHAPES.get(point.measures, "spark")


def sigma_chart(runs: Sequence[tuple[str, Assessment]], layers: Layers, mask: Mask | None, ink: str) -> Chart:
    """σ(τ) of each (colour, assessment)."""
    series: list[Series] = []
    legend: list[tuple[Key, ...]] = []
    for colour, assessment in runs:
        for index, curve in enumerate(assessment.analysis.curves):
            if curve.points:
                dashes = _STAT_DASHES[index % len(_STAT_DASHES)]
                series += _curve_series(assessment, curve, colour, dashes, layers)
                legend.append(_curve_keys(assessment.record.name, curve, colour, dashes))
    stats = list(dict.fromkeys(stat for _, assessment in runs for stat in assessment.analysis.options.stats))
    markers = {mark.marker for line in series for mark in line.marks}
    for drawn, key in (
        (Marker("star") in markers, Key("corrected", ink, None, Marker("star"))),
        (any(line.dashes == DOTTED for line in series), Key("counter's floor", ink, DOTTED)),
        (
            any(not marker.filled for marker in markers),
            Key("limited by the counter", ink, None, Marker("circle", False)),
        ),
        (any(line.dashes == _LONG_DASHES for line in series), Key("fitted noise model", ink, _LONG_DASHES)),
    ):
        if drawn:
            legend.append((key,))
    if mask:
        x, y = np.log10(mask.limits).T
        corners = tuple(Mark(*corner, Marker("wedge")) for corner in zip(x, y, strict=True))
        series.append(Series(x, y, ink, (), 2.2, corners))
        legend.append((Key(f"limit on {STAT_NAMES[mask.stat]}", ink, (), Marker("wedge")),))
    stamp = _stamp([assessment.record.provenance.simulated for _, assessment in runs])
    return Chart(
        Scale("Averaging time τ (s)", True),
        Scale(_sigma_label(stats), True),
        tuple(series),
        tuple(legend),
        stamp,
    )


def _sigma_label(stats: Sequence[str]) -> str:
    in_seconds = ", ".join(STAT_NAMES[stat] for stat in stats if stat in TIME_STATS)
    if not in_seconds:
        return "σ(τ), fractional frequency"
    return f"{in_seconds} (s)" if TIME_STATS.issuperset(stats) else f"σ(τ), fractional; {in_seconds} in s"


def _curve_series(
    assessment: Assessment, curve: Curve, colour: str, dashes: Dashes, layers: Layers
) -> list[Series]:
    pairs = assessment.with_floors(curve)
    x = _log([point.tau_s for point in curve.points])
    spaced = np.unique(np.floor(x * _MARKS_PER_DECADE), return_index=True)[1]
    marks, stars = [], []
    for index in spaced if x.size > 60 else range(x.size):
        point, floor = pairs[index]
        if point.value <= 0:
            continue
        marker = Marker(_shape(point), not limited(point, floor))
        bar = [math.log10(end) if end and layers.bars else None for end in (point.low, point.high)]
        marks.append(Mark(x[index], math.log10(point.value), marker, *bar))
        if point.corrected and point.corrected != point.value:
            stars.append(Mark(x[index], math.log10(point.corrected), Marker("star")))
    series = [Series(x, _log([point.value for point in curve.points]), colour, dashes, marks=tuple(marks))]
    if layers.corrected and stars:
        series.append(
            Series(x, _log([point.corrected for point in curve.points]), colour, dashes, 0.8, tuple(stars))
        )
    if layers.floor and any(floor for _, floor in pairs):
        series.append(Series(x, _log([floor for _, floor in pairs]), colour, DOTTED))
    if layers.fit and (fitted := assessment.fitted.get(curve.stat)):
        series.append(Series(x, _log(fitted), colour, _LONG_DASHES, 0.8, sets_range=False))
    return series


def _curve_keys(name: str, curve: Curve, colour: str, dashes: Dashes) -> tuple[Key, ...]:
    asked = STAT_NAMES[curve.stat]
    name = name if len(name) <= 32 else f"{name[:20]}…{name[-11:]}"
    kinds = {_shape(point): point.label or asked for point in curve.points}
    if list(kinds.values()) == [asked]:
        return (Key(f"{name}: {asked}", colour, dashes, Marker(_shape(curve.points[0]))),)
    truths = (Key(label, colour, None, Marker(shape)) for shape, label in kinds.items())
    return (Key(f"{name}: {asked} formula, truly", colour, dashes), *truths)


@dataclass(frozen=True)
class TraceUnits:
    """How a trace chart's coordinates stand to seconds and to the quantity's unit."""

    seconds: float
    time_unit: str
    base: Decimal
    scale: float
    unit: str


def trace_chart(
    runs: Sequence[tuple[str, Trace]], span_s: Range, bins: int, units: TraceUnits | None = None
) -> tuple[Chart, TraceUnits]:
    """Each (colour, trace) over `span_s`, in `units` or else in those that suit what is in view."""
    outlines = [trace.outline(*span_s, bins) for _, trace in runs]
    units = units or _suitable_units([trace for _, trace in runs], [values for _, values in outlines], span_s)
    series = tuple(
        Series(
            times / units.seconds,
            (values + float(Decimal(trace.base) - units.base)) / units.scale,
            colour,
            (),
            1,
        )
        for (colour, trace), (times, values) in zip(runs, outlines, strict=True)
    )
    name = "Phase, summed" if any(trace.summed for _, trace in runs) else AXIS_NAMES[runs[0][1].quantity]
    y = Scale(f"{name} ({units.unit})" if units.unit else name, base=units.base)
    legend = tuple((Key(trace.record.name, colour, ()),) for colour, trace in runs)
    stamp = _stamp([trace.record.provenance.simulated for _, trace in runs])
    return Chart(Scale(f"Time from the start ({units.time_unit})"), y, series, legend, stamp), units


def _suitable_units(traces: Sequence[Trace], values: Sequence[Floats], span_s: Range) -> TraceUnits:
    seconds, time_unit = next(
        (size, name) for least, size, name in _TIME_UNITS if abs(span_s[1] - span_s[0]) >= least
    )
    if traces[0].quantity == "frequency":
        return TraceUnits(seconds, time_unit, Decimal(traces[0].base), 1.0, "Hz")
    largest = float(np.fmax.reduce(np.abs(np.concatenate(values)), initial=0.0))
    scale, prefix = si_prefix(largest)
    unit = QUANTITIES[traces[0].quantity][1]
    if (unit and prefix) or not 1e-300 < largest < math.inf or 1 <= largest < 1000:
        return TraceUnits(seconds, time_unit, Decimal(0), scale, prefix + unit)
    exponent = 3 * math.floor(math.log10(largest) / 3)
    return TraceUnits(
        seconds, time_unit, Decimal(0), 10.0**exponent, f"×{power_of_ten(exponent)} {unit}".strip()
    )
