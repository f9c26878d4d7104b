"""Largest excursion of the phase inside a moving window (MTIE), found a block at a time."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from tauscope.core.progress import Progress, Tick, scaled_tick, ticker
from tauscope.core.record import Floats
from tauscope.core.stats.sums.base import BLOCK, Measured, Sums, SumStore, blocks, worth_compiling
from tauscope.core.stats.sums.series import Series, shifted

_BLOCKS_IN_A_WINDOW = 8
"""Most blocks in a window. Each block scans a whole window, so blocks grow with m to keep one τ O(N)."""


@dataclass
class _Peak:
    """The largest excursion so far at one m, over the `count` windows that start before `position`."""

    position: int = 0
    count: int = 0
    largest: float = 0.0


class ExcursionSums(Sums):
    """The largest range of the phase over m + 1 points."""

    def terms(self, m: int, points: int) -> int:
        return max(0, points - m)

    def fewest_terms(self, m: int) -> int:
        return 1

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        series = store.series
        peaks = {m: store.kept((_Peak, m), _Peak) for m in factors}
        tick = ticker(progress, sum(self.terms(m, series.points - peaks[m].position) for m in peaks))
        # The kernel starts from the beginning, which is quicker unless most of the windows are known.
        fresh = {m: peak for m, peak in peaks.items() if 2 * peak.position < self.terms(m, series.points)}
        work = sum(self.terms(m, series.points - peak.position) for m, peak in fresh.items())
        if not series.is_averaged and worth_compiling(series.points, work):
            _search_afresh(fresh, series, scaled_tick(tick, work))
        for m, peak in peaks.items():
            _catch_up(peak, series, m, tick)
        return [(peaks[m].largest / m if peaks[m].count else math.nan, peaks[m].count) for m in factors]


def _search_afresh(peaks: dict[int, _Peak], series: Series, tick: Tick) -> None:
    """Replace the peaks by those that the compiled kernel finds in the whole series."""
    from tauscope.core.stats.sums.compiled import excursions

    stretches = series.unbroken_stretches(min(peaks) + 1)
    slope = series.reference + series.offset
    for m, (largest, count) in excursions(series.x, slope, stretches, list(peaks), tick).items():
        peaks[m].position = series.points - m
        peaks[m].count = count
        peaks[m].largest = largest


def _catch_up(peak: _Peak, series: Series, m: int, tick: Tick) -> None:
    """Look at the windows that are new. The peak stays valid if `tick` raises."""
    for at in blocks(range(peak.position, series.points - m), max(BLOCK, m // _BLOCKS_IN_A_WINDOW)):
        if not series.is_broken(at[-1], at.start + m - 1):
            terms = _excursions(series, m, at)
            if series.has_gaps:
                terms = terms[~np.isnan(terms)]
            peak.largest = float(terms.max(initial=peak.largest))
            peak.count += terms.size
        peak.position = at.stop
        tick(len(at))


def _excursions(series: Series, m: int, at: range) -> Floats:
    """Return the range of the phase over each m + 1 points."""
    if m <= len(at):
        phase = series.true_phase(at.start, at.stop + m)
        highest, lowest = (_moving_extreme(extreme, phase, m + 1) for extreme in (np.maximum, np.minimum))
    else:  # Each window of this block is the end of `head`, all of the middle, and the start of `tail`.
        head = series.true_phase(at.start, at.stop)
        tail = series.true_phase(at.start + m, at.stop + m)
        pieces = (series.true_phase(p.start, p.stop) for p in blocks(range(at.stop, at.start + m), BLOCK))
        middle = np.array([(piece.min(), piece.max()) for piece in pieces]).ravel()
        highest, lowest = (
            extreme(
                _growing_extreme(extreme, middle, head[::-1])[::-1], _growing_extreme(extreme, middle, tail)
            )
            for extreme in (np.maximum, np.minimum)
        )
    terms = highest - lowest
    if series.has_gaps:
        terms[series.spoiled(at, shifted(at, m))] = np.nan
    return terms


def _growing_extreme(extreme: np.ufunc, middle: Floats, side: Floats) -> Floats:
    """Return the extreme of `middle` and ever more of `side`. Most sides don't need the slow scan."""
    bound = extreme.reduce(middle)
    if extreme.reduce(side, initial=bound) == bound:
        return np.broadcast_to(bound, side.shape)
    return np.asarray(extreme(extreme.accumulate(side), bound))


def _moving_extreme(extreme: np.ufunc, values: Floats, width: int) -> Floats:
    """Return the extreme of each `width` values, from windows that double in a few passes."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values = extreme(values[:-step], values[step:])
        covered += step
    return values
