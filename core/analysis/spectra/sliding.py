"""The sums of squared second differences in sliding windows cost one pass over the run for each τ."""

import math

import numpy as np

from tauscope.core.analysis.spectra.stretches import Indices
from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series, shifted

_MOST_COLUMNS, _COLUMNS_IN_A_RUN, _COLUMNS_IN_A_WINDOW = 600, 100, 8
"""Windows are close enough to give a run and a window so many columns, unless that exceeds the first."""
_CHUNK = 1 << 16
"""So many terms are worked out at a time, which fit the cache."""


def window_starts(points: int, width: int) -> Indices:
    """Return the first point of each window of `width` points. The last window ends with the run."""
    last = points - width
    if last < 0:
        return np.empty(0, np.int64)
    wanted = min(width // _COLUMNS_IN_A_WINDOW, points // _COLUMNS_IN_A_RUN)
    return np.append(np.arange(0, last, max(1, wanted, math.ceil(last / _MOST_COLUMNS))), last)


def cell_sums(series: Series, m: int, starts: Indices, width: int) -> tuple[Floats, Indices]:
    """Return each window's sum of (x[i+2m] − 2x[i+m] + x[i])², and the number of terms that gaps leave.

    The terms are summed once, between each edge of a window and the next, and a cell adds a bounded number of
    those pieces. A difference of two running totals would lose every digit after one wild reading.
    """
    stops, terms = starts + width - 2 * m, series.points - 2 * m
    edges = np.unique(np.concatenate([starts, stops, np.arange(0, terms, _CHUNK)]))
    squares, counts = np.zeros(edges.size), np.append(np.diff(edges), 0)
    for first in range(0, terms, _CHUNK):
        at = range(first, min(first + _CHUNK, terms))
        middle = shifted(at, m)
        second = series.phase_gained(middle, shifted(at, 2 * m)) - series.phase_gained(at, middle)
        pieces = slice(*edges.searchsorted([at.start, at.stop]))
        if series.breaks is not None and (spoiled := np.isnan(second)).any():
            counts[pieces] -= np.add.reduceat(spoiled, edges[pieces] - first, dtype=np.int64)
            second[spoiled] = 0.0
        squares[pieces] = np.add.reduceat(second * second, edges[pieces] - first)
    bounds = edges.searchsorted(np.column_stack([starts, stops]).ravel())
    return np.add.reduceat(squares, bounds)[::2], np.add.reduceat(counts, bounds)[::2]
