"""The histogram of a trace's values."""

import math
from dataclasses import dataclass

import numpy as np

from tauscope.core.record import Floats
from tauscope.gui.state.shown_trace import ShownTrace

_FEWEST_BINS, _MOST_BINS = 8, 100
_FENCE = 5
"""The bins reach so many interquartile ranges beyond the quartiles, which is 7 σ for Gaussian noise."""
_LEVELS_SAMPLED = 5000
"""The size of the last digit is judged from so many values."""


@dataclass(frozen=True, eq=False)
class Histogram:
    shown: ShownTrace
    edges: Floats
    """They are counted from the trace's base, like its values."""
    counts: Floats
    outside: int
    """So many values lie so far out that bins for them would squeeze all the others into one."""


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
    """Each bin holds a whole number of the counter's last digits, or the histogram would be a comb."""
    low, high = float(values.min()), float(values.max())
    if low == high:
        half = abs(low) * 1e-9 or 0.5
        return np.array([low - half, low + half])
    width = (high - low) / min(max(2 * values.size ** (1 / 3), _FEWEST_BINS), _MOST_BINS)  # Rice's rule.
    steps = np.diff(np.unique(values[:: 1 + values.size // _LEVELS_SAMPLED]))
    steps = steps[steps > 1e-6 * width]  # Smaller ones are rounding errors of the same reading.
    digit = float(steps.min()) if steps.size else width
    width = digit * max(1, round(width / digit))
    return low - digit / 2 + width * np.arange(math.floor((high - low + digit / 2) / width) + 2)
