"""A window must lie between two gaps. This module finds those stretches, and cuts them into blocks."""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series

Integers = NDArray[np.int64]


class Stretches(NamedTuple):
    """Each stretch is so many points of the phase `x`, from its start on, with no step missing."""

    x: Floats
    starts: Integers
    lengths: Integers

    def longer_than(self, span: int, position: int = 0) -> "Stretches":
        """Return what lies from `position` on, without the stretches that hold no window of `span` steps."""
        starts = np.maximum(self.starts, position)
        lengths = self.starts + self.lengths - starts
        return Stretches(self.x, starts[lengths > span], lengths[lengths > span])

    def windows(self, span: int) -> int:
        """Count the windows of `span` steps."""
        return int((self.lengths[self.lengths > span] - span).sum())

    def in_blocks(self, span: int, most_windows: int) -> "Stretches":
        """Cut stretches that are longer than `span` into blocks, so that each window is in just one block."""
        windows = self.lengths - span
        counts = -(-windows // most_windows)
        owner = np.repeat(np.arange(counts.size), counts)
        place = np.arange(owner.size) - (np.cumsum(counts) - counts)[owner]
        first, after = (windows[owner] * each // counts[owner] for each in (place, place + 1))
        return Stretches(self.x, self.starts[owner] + first, after - first + span)

    def rows(self, chosen: range) -> tuple[Floats, Integers]:
        """Return the `chosen` stretches as rows, with their lengths. A short row repeats its last point."""
        starts, lengths = (each[chosen.start : chosen.stop] for each in (self.starts, self.lengths))
        along = np.minimum(np.arange(lengths.max()), lengths[:, None] - 1)
        return self.x.take(starts[:, None] + along), lengths

    def each(self) -> list[Floats]:
        """List the phase of each stretch."""
        return [self.x[start:][:length] for start, length in zip(self.starts, self.lengths, strict=True)]


def less_line(rows: Floats, lengths: Integers) -> Floats:
    """Take the line through its ends off each row, which spares digits, and put zeros after its end."""
    along, level = np.arange(rows.shape[1]), rows - rows[:, :1]
    level -= (level[np.arange(lengths.size), lengths - 1] / (lengths - 1))[:, None] * along
    shortest = int(lengths.min())
    level[:, shortest:][along[shortest:] >= lengths[:, None]] = 0.0
    return level


def between_gaps(series: Series) -> Stretches:
    """Return the stretches between the gaps and phase breaks of a series."""
    return _split(series.x, _missing_steps(series))


def across_short_gaps(series: Series, average: int) -> Stretches:
    """Fill in the gaps of a series whose gaps are averaged, and return the stretches between the rest.

    A missing frequency reading becomes the mean of those present among the `average` steps around it.
    Missing phase is already on the line across its gap. As for any average, half must be present.
    """
    missing, last = _missing_steps(series), series.points - 1
    begin = np.clip(missing - average // 2, 0, max(0, last - average))
    end = np.minimum(begin + average, last)
    means = series.phase_gained(begin, end) / (end - begin)
    unfilled = np.isnan(means)
    if series.is_phase:
        return _split(series.x, missing[unfilled | np.isnan(series.x[missing] + series.x[missing + 1])])
    filled = np.zeros(series.points)
    filled[missing[~unfilled] + 1] = means[~unfilled]
    return _split(series.x + np.cumsum(filled), missing[unfilled])


def _missing_steps(series: Series) -> Integers:
    """List the points whose step to the next is missing."""
    if series.breaks is None:
        return np.empty(0, np.int64)
    return np.flatnonzero(series.lost(range(series.points - 1), range(1, series.points)))


def _split(x: Floats, missing: Integers) -> Stretches:
    starts = np.concatenate([[0], missing + 1])
    return Stretches(x, starts, np.diff(starts, append=x.size)).longer_than(1)
