"""Sums of squared terms in about 20 batches along a run, at each octave of m.

A term starts at every half τ, which is nearly as good as at every reading. So all octaves together cost
three terms a reading. As a run grows, neighbouring batches are joined, and no term is summed again.
"""

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.base import BLOCK, blocks, worth_compiling
from tauscope.core.stats.sums.filtered import differences
from tauscope.core.stats.sums.series import Series

_MOST_BATCHES = 28  # Their length doubles as needed, so there are from 14 to 28.
_TAUS_IN_A_RUN = 40  # A batch is then about 2τ or longer, and hardly correlated with the next.


def stride(m: int) -> int:
    """Count the steps from the start of one term to that of the next, at an octave m."""
    return max(1, m // 2)


class BatchSums:
    """Running sums of Allan's (`order` 1) or Hadamard's (2) terms, with a row for each octave from m = 1."""

    def __init__(self, series: Series, order: int) -> None:
        self._series = series
        self._order = order
        self._length = 1
        self._positions: list[int] = []
        self._sums = np.zeros((2, 0, _MOST_BATCHES))

    def totals_and_counts(self) -> Floats:
        """Take in the new terms, and return the batches' sums of squares and their numbers of terms."""
        series = self._series
        while self._length * _MOST_BATCHES < series.points:
            joined = self._sums[..., ::2] + self._sums[..., 1::2]
            self._sums = np.concatenate([joined, np.zeros_like(joined)], axis=2)
            self._length *= 2
        octaves = (series.points // _TAUS_IN_A_RUN).bit_length()
        if more := octaves - len(self._positions):
            self._sums = np.pad(self._sums, ((0, 0), (0, more), (0, 0)))
            self._positions += [0] * more
        is_fresh = octaves and 2 * self._positions[0] < series.points
        if is_fresh and not series.is_averaged and worth_compiling(series.points, series.points):
            self._sum_afresh()
        for octave, position in enumerate(self._positions):
            if position + ((self._order + 1) << octave) < series.points:
                self._catch_up(octave)
        return self._sums

    def _sum_afresh(self) -> None:
        from tauscope.core.stats.sums.compiled import batch_squares

        series = self._series
        stretches = series.stretches_between_cuts(self._order + 2)
        self._sums = batch_squares(series.x, stretches, self._order, self._length, self._sums.shape[1:])
        self._positions = [len(self._starts(k, 0)) * stride(1 << k) for k in range(len(self._positions))]

    def _starts(self, octave: int, position: int) -> range:
        m = 1 << octave
        return range(position, self._series.points - (self._order + 1) * m, stride(m))

    def _catch_up(self, octave: int) -> None:
        for at in blocks(self._starts(octave, self._positions[octave]), BLOCK):
            squares = differences(self._series, 1 << octave, self._order, at) ** 2
            first = at.start // self._length
            last = at[-1] // self._length
            if first == last and not self._series.has_gaps:
                self._sums[0, octave, first] += squares.sum()
                self._sums[1, octave, first] += squares.size
            else:
                edges = np.maximum(0, np.arange(first, last + 1) * self._length - at.start) // at.step
                present = ~np.isnan(squares)
                both = [np.where(present, squares, 0.0), present]
                self._sums[:, octave, first : last + 1] += np.add.reduceat(both, edges, axis=1)
            self._positions[octave] = at[-1] + at.step
