"""The view of the dynamic ADEV: a map of one run, with time across and τ upwards."""

import math
from collections.abc import Iterator, Sequence

import numpy as np

from tauscope.core.analysis.spectra.dynamic import DynamicAdev, dynamic_adev
from tauscope.core.analysis.summaries import level_text
from tauscope.core.charts.chart import Chart, ColourMap, DataSeries, Key, Range, Scale
from tauscope.core.charts.look import (
    Choices,
    Look,
    Plotted,
    simulation_stamp,
)
from tauscope.core.notice import Notice
from tauscope.core.record import Floats
from tauscope.core.sections import Heading, Paragraph, Section, Table
from tauscope.core.units import format_duration, format_quantity
from tauscope.core.views.trace import unit_of_time
from tauscope.core.views.view import (
    ON,
    ClockView,
    Pointer,
    Worker,
    duration,
    notice_paragraphs,
    numbers,
    switch,
)

_RELATIVE_LIMITS = (math.log10(0.45), math.log10(5.5))
"""Least span of the colours, so that a steady run looks even and only a real change looks bright."""
_LEAST_DECADES = 0.7
_HALF_A_ROW = 0.15
"""Decades that a lone row of τ reaches to each side."""

WINDOW = duration(
    "dynamic_window",
    "Window",
    "The length of the sliding window, such as 10 min: by default up to a tenth of the run. "
    "A longer one reaches longer τ, and blurs time.",
    "Automatic",
    *("1 min", "10 min", "1 h", "6 h", "1 d"),
    flag="--dynamic-window",
    recomputes=True,
)
RELATIVE = switch(
    "dynamic_relative",
    "Against the usual",
    "Colour each cell by its ratio to the usual (median) value at its τ",
)


class DynamicView(ClockView[DynamicAdev]):
    key = "dynamic"
    title = "Dynamic"
    heading = "Dynamic ADEV"
    request_help = "add OADEV in a window that slides along the run"
    options = (WINDOW, RELATIVE)
    runs_drawn = "one"
    cost = "long"
    print_height_px = 160

    def new_worker(self) -> Worker[DynamicAdev]:
        return lambda snapshot, choices, progress: dynamic_adev(
            snapshot.record, snapshot.options, window_s=WINDOW.value(choices), progress=progress
        )

    def chart(self, runs: Sequence[Plotted[DynamicAdev]], look: Look) -> Chart:
        return _chart(runs[0].value, RELATIVE.value(look.choices), look.ink)

    def sentence(self, value: DynamicAdev, choices: Choices) -> str:
        return f"{value.summary} {value.explanation}" if (value.value > 0).any() else value.summary

    def caption(self, value: DynamicAdev) -> list[str]:
        return [value.summary, value.explanation, *value.notices]

    def notices(self, value: DynamicAdev) -> Sequence[Notice]:
        return value.notices

    def tip(self, runs: Sequence[Plotted[DynamicAdev]], look: Look, pointer: Pointer) -> str:
        found = runs[0].value
        cells = self.chart(runs, look).colour_map
        if cells is None or (cell := cells.cell_at(pointer.x, pointer.y)) is None:
            return ""
        row, column = cell
        lines = [f"{found.span_text(column)}, τ = {format_quantity(found.tau_s[row], 's')}"]
        if np.isnan(value := found.value[cell]):
            return f"{lines[0]}\nGaps leave too few terms."
        lines += [f"OADEV formula: {value:.3e}, from {found.n[cell]:,} terms", f"Truly: {found.labels[row]}"]
        if np.isfinite(found.low[cell]):
            level = level_text(found.confidence)
            lines.append(f"{level} interval: {found.low[cell]:.3e} to {found.high[cell]:.3e}")
        if usual := found.usual[row]:
            lines.append(f"{value / usual:.3g} times the usual {usual:.3e}")
        return "\n".join(lines)

    def text(self, value: DynamicAdev) -> Iterator[Section]:
        """Yield each τ's usual value and highest cell, since the map is too large for a terminal."""
        yield Heading(f"Dynamic ADEV, with {level_text(value.confidence)} intervals")
        if value.value.size:
            highest = np.arange(value.tau_s.size), np.nanargmax(value.value, axis=1)
            columns = {
                "τ (s)": [f"{tau_s:.8g}" for tau_s in value.tau_s],
                "usual": numbers(value.usual),
                "highest": numbers(value.value[highest]),
                "low": numbers(value.low[highest]),
                "high": numbers(value.high[highest]),
                "highest in": [value.span_text(column) for column in highest[1]],
                "really is": list(value.labels),
            }
            yield Table(columns, words=("highest in", "really is"))
        yield Paragraph(f"{value.summary} {value.explanation}")
        yield from notice_paragraphs(value.notices)

    def json(self, value: DynamicAdev) -> object:
        return value.as_json()

    def columns(self, value: DynamicAdev) -> dict[str, list[float]]:
        time_s, tau_s = np.meshgrid(value.time_s, value.tau_s)
        arrays = {
            "time_s": time_s,
            "tau_s": tau_s,
            "n": value.n,
            "value": value.value,
            "low": value.low,
            "high": value.high,
        }
        return {name: array.ravel().tolist() for name, array in arrays.items()}

    def printed_choices(self, value: DynamicAdev) -> list[Choices]:
        """Return the values, and then how they compare with the usual ones."""
        return [{}, {RELATIVE.name: ON}] if (value.value > 0).any() else []


DYNAMIC = DynamicView()


def _chart(found: DynamicAdev, relative: bool, ink: str) -> Chart:
    seconds, unit = unit_of_time(found.record.duration_s)
    x = Scale(f"Time from the start ({unit}), in windows of {format_duration(found.window_s)}")
    y = Scale("τ (s)", True)
    if not (found.value > 0).any():
        return Chart(x, y)
    shown = found.value / np.where(found.usual > 0, found.usual, np.nan)[:, None] if relative else found.value
    values = np.log10(np.maximum(shown, np.finfo(float).tiny))
    cells = ColourMap(
        _edges(found.time_s, found.window_s / 2) / seconds,
        _edges(np.log10(found.tau_s), _HALF_A_ROW),
        values,
        Scale("OADEV ÷ usual" if relative else "OADEV", True),
        _limits(values[shown > 0], relative),
    )
    # An invisible line stretches the axis over the whole run, as under the trace.
    whole_run = DataSeries(np.array([0, found.record.duration_s / seconds]), np.full(2, np.nan), ink, width=0)
    name = Key(found.record.name, ink, names_a_run=True)
    return Chart(x, y, (whole_run,), ((name,),), simulation_stamp([found.record]), colour_map=cells)


def _edges(centres: Floats, lone_reach: float) -> Floats:
    """Return the edges of cells that meet halfway between their centres."""
    if centres.size == 1:
        return np.array([centres[0] - lone_reach, centres[0] + lone_reach])
    padded = np.pad(centres, 1, "reflect", reflect_type="odd")
    return (padded[:-1] + padded[1:]) / 2


def _limits(values: Floats, relative: bool) -> Range:
    if relative:
        return _RELATIVE_LIMITS[0], float(values.max(initial=_RELATIVE_LIMITS[1]))
    low = float(values.min())
    high = float(values.max())
    lacking = max(0.0, _LEAST_DECADES - (high - low))
    if high - low > 1 and math.floor(high) == math.ceil(low):  # Such a scale would have only one number.
        return (math.floor(low), high) if low % 1 < -high % 1 else (low, math.ceil(high))
    return low - lacking / 2, high + lacking / 2
