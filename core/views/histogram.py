"""The view of a trace's values as a histogram."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tauscope.core.charts.chart import Chart, DataSeries, Scale
from tauscope.core.charts.look import (
    Look,
    Plotted,
    simulation_stamp,
)
from tauscope.core.record import Floats
from tauscope.core.views.shown_trace import ShownTrace, TraceWorker
from tauscope.core.views.trace import ReadingsView, averaging_text, share_an_axis, suitable_unit, value_scale
from tauscope.core.views.view import (
    Worker,
)

_FEWEST_BINS = 8
_MOST_BINS = 100
_FENCE = 5
"""Reach of the bins beyond the quartiles, in interquartile ranges: 7 σ for Gaussian noise."""
_LEVELS_SAMPLED = 5000
"""Number of values from which the size of the last digit is judged."""


@dataclass(frozen=True, eq=False)
class Histogram:
    shown: ShownTrace
    edges: Floats
    """Counted from the trace's base, like its values."""
    counts: Floats
    outside: int
    """Number of values so far out that bins for them would squeeze all the others into one."""


class HistogramView(ReadingsView[Histogram]):
    key = "histogram"
    title = "Histogram"
    print_height_px = 130

    def new_worker(self) -> Worker[Histogram]:
        tracer = TraceWorker()
        return lambda snapshot, choices, progress: histogram_of(tracer(snapshot, choices, progress))

    def chart(self, runs: Sequence[Plotted[Histogram]], look: Look) -> Chart:
        runs = [run for run in runs if share_an_axis(run.value.shown, runs[-1].value.shown)]
        first = runs[0].value.shown
        unit = suitable_unit(first.trace, [run.value.edges for run in runs])
        series = tuple(
            DataSeries(
                np.repeat(unit.coordinates(run.value.shown.trace, run.value.edges), 2),
                np.pad(np.repeat(run.value.counts, 2), 1),
                look.colour(run),
            )
            for run in runs
        )
        scale = value_scale(first, unit)
        labels = [scale.label, averaging_text(first)]
        if outside := sum(run.value.outside for run in runs):
            labels.append(f"{outside:,} further out, not shown")
        return Chart(
            Scale(", ".join(filter(None, labels)), base=scale.base),
            Scale("Count"),
            series,
            tuple((look.run_key(run, run.value.shown.trace.record.name),) for run in runs),
            simulation_stamp(run.value.shown.trace.record for run in runs),
        )


HISTOGRAM = HistogramView()


def histogram_of(shown: ShownTrace | None) -> Histogram | None:
    values = shown.trace.values() if shown else np.empty(0)
    values = values[np.isfinite(values)]
    if shown is None or not values.size:
        return None
    lower, upper = np.percentile(values, [25, 75])
    reach = _FENCE * (upper - lower) or math.inf
    near = values[(values >= lower - reach) & (values <= upper + reach)]
    counts, edges = np.histogram(near, _bin_edges(near))
    return Histogram(shown, edges, counts.astype(float), values.size - near.size)


def _bin_edges(values: Floats) -> Floats:
    """Make each bin a whole number of the counter's last digits wide, or the histogram would be a comb."""
    low = float(values.min())
    high = float(values.max())
    if low == high:
        half = abs(low) * 1e-9 or 0.5
        return np.array([low - half, low + half])
    width = (high - low) / min(max(2 * values.size ** (1 / 3), _FEWEST_BINS), _MOST_BINS)  # Rice's rule.
    steps = np.diff(np.unique(values[:: 1 + values.size // _LEVELS_SAMPLED]))
    steps = steps[steps > 1e-6 * width]  # Smaller ones are rounding errors of the same reading.
    digit = float(steps.min()) if steps.size else width
    width = digit * max(1, round(width / digit))
    return low - digit / 2 + width * np.arange(math.floor((high - low + digit / 2) / width) + 2)
