"""Largest excursion of the phase inside a moving window (MTIE), found a block at a time.

An excursion is the range of the points that are present. Where the phase is cut, by an unknown step or a
missing frequency reading, each side of the cut has its own. So the result never falls as m grows.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field

import numpy as np

from tauscope.core.progress import Progress, Tick, scaled_tick, ticker
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.base import BLOCK, Measured, Sums, SumStore, blocks, worth_compiling
from tauscope.core.stats.sums.series import Series, shifted

_BLOCKS_IN_A_WINDOW = 8
"""Most blocks in a window. Each block scans a whole window, so blocks grow with m to keep one τ O(N)."""
_STRETCH_BLOCK = 1 << 16
"""Points searched for stretches at a time. There are many small calls for each block, so it is large."""


@dataclass
class _Peak:
    """The largest excursion so far at one m, over the windows that start before `position`."""

    position: int = 0
    count: int = 0
    """Windows whose ends are known against each other, so that they show the whole of τ."""
    largest: float = 0.0


@dataclass
class _Stretches:
    """The ranges of the whole stretches between cuts, before `position`. A longer window may hold one."""

    position: int = 0
    start: int = 0
    """First point of the last stretch, which may still grow. `low` and `high` are its extremes so far."""
    low: float = math.nan
    high: float = math.nan
    lengths: Integers = field(default_factory=lambda: np.zeros(1, np.int64))
    ranges: Floats = field(default_factory=lambda: np.zeros(1))
    """The largest range in a finished stretch of up to each of `lengths` points. Both rise."""

    def largest(self, m: int) -> float:
        """Return the largest range of a stretch that is too short for a window of m steps."""
        last = self.high - self.low if self.position - self.start <= m else math.nan
        return float(np.fmax(self.ranges[self.lengths.searchsorted(m, "right") - 1], last))

    def catch_up(self, series: Series) -> None:
        for at in blocks(range(self.position, series.points), _STRETCH_BLOCK):
            steps = range(max(1, at.start), at.stop)
            cuts = steps.start + np.flatnonzero(series.is_cut(shifted(steps, -1), steps))
            # The last stretch goes on into this block, so its extremes stand before the points.
            phase = np.concatenate([[self.low, self.high], series.true_phase(at.start, at.stop)])
            edges = np.concatenate([[0], cuts - at.start + 2])
            lows = np.fmin.reduceat(phase, edges)
            highs = np.fmax.reduceat(phase, edges)
            if cuts.size:
                self._add(np.diff(cuts, prepend=self.start), (highs - lows)[:-1])
                self.start = int(cuts[-1])
            self.low = float(lows[-1])
            self.high = float(highs[-1])
            self.position = at.stop

    def _add(self, lengths: Integers, ranges: Floats) -> None:
        larger = ranges > self.ranges[self.lengths.searchsorted(lengths, "right") - 1]
        lengths = np.concatenate([self.lengths, lengths[larger]])
        order = lengths.argsort(kind="stable")
        rising = np.maximum.accumulate(np.concatenate([self.ranges, ranges[larger]])[order])
        self.ranges, firsts = np.unique(rising, return_index=True)
        self.lengths = lengths[order][firsts]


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
        if worth_compiling(series.points, work):
            _search_afresh(fresh, series, scaled_tick(tick, work))
        for m, peak in peaks.items():
            _catch_up(peak, series, m, tick)
        largest = {m: peak.largest for m, peak in peaks.items()}
        if series.has_cuts:
            stretches = store.kept(_Stretches, _Stretches)
            stretches.catch_up(series)
            largest = {m: max(each, stretches.largest(m)) for m, each in largest.items()}
        return [(largest[m] / m if peaks[m].count else math.nan, peaks[m].count) for m in factors]


def _search_afresh(peaks: dict[int, _Peak], series: Series, tick: Tick) -> None:
    """Replace the peaks by those that the compiled kernel finds in the whole series."""
    from tauscope.core.stats.sums.compiled import excursions

    stretches = series.stretches_between_cuts(min(peaks) + 1)
    slope = series.reference + series.offset
    missing = np.flatnonzero(np.isnan(series.x)) if series.is_phase and series.has_gaps else None
    for m, (largest, count) in excursions(series.x, slope, stretches, list(peaks), tick).items():
        if series.is_averaged:
            count = sum(_count(series, m, at) for at in blocks(range(series.points - m), BLOCK))
        elif missing is not None:
            count -= _lacking_an_end(series.x, missing, stretches, m)
        peaks[m].position = series.points - m
        peaks[m].count = count
        peaks[m].largest = largest


def _lacking_an_end(x: Floats, missing: Integers, stretches: Integers, m: int) -> int:
    """Count the windows within the stretches that start or end on one of the `missing` points."""
    lacking = 0
    for start, stop in stretches[stretches[:, 1] - stretches[:, 0] > m].tolist():
        first, last, first_end, last_end = missing.searchsorted([start, stop - m, start + m, stop]).tolist()
        both = int(np.count_nonzero(np.isnan(x[m:].take(missing[first:last]))))
        lacking += last - first + last_end - first_end - both
    return lacking


def _count(series: Series, m: int, at: range) -> int:
    """Count the windows that start `at` these points, and whose ends are known against each other."""
    if not series.has_gaps:
        return len(at)
    return int(np.count_nonzero(~np.isnan(series.phase_gained(at, shifted(at, m)))))


def _catch_up(peak: _Peak, series: Series, m: int, tick: Tick) -> None:
    """Look at the windows that are new. The peak stays valid if `tick` raises."""
    for at in blocks(range(peak.position, series.points - m), max(BLOCK, m // _BLOCKS_IN_A_WINDOW)):
        shared = at[-1], at.start + m - 1  # Every window of the block holds these points.
        if not (series.has_cuts and shared[0] < shared[1] and series.is_cut(*shared)):
            peak.largest = float(np.fmax.reduce(_excursions(series, m, at), initial=peak.largest))
            peak.count += _count(series, m, at)
        peak.position = at.stop
        tick(len(at))


def _excursions(series: Series, m: int, at: range) -> Floats:
    """Return the range of the phase over each m + 1 points, or NaN if they are cut or all missing."""
    if m <= len(at):
        phase = series.true_phase(at.start, at.stop + m)
        highest, lowest = (_moving_extreme(extreme, phase, m + 1) for extreme in (np.fmax, np.fmin))
    else:  # Each window of this block is the end of `head`, all of the middle, and the start of `tail`.
        head = series.true_phase(at.start, at.stop)
        tail = series.true_phase(at.start + m, at.stop + m)
        pieces = (series.true_phase(p.start, p.stop) for p in blocks(range(at.stop, at.start + m), BLOCK))
        middle = np.array([(np.fmin.reduce(piece), np.fmax.reduce(piece)) for piece in pieces]).ravel()
        highest, lowest = (
            extreme(
                _growing_extreme(extreme, middle, head[::-1])[::-1], _growing_extreme(extreme, middle, tail)
            )
            for extreme in (np.fmax, np.fmin)
        )
    terms = highest - lowest
    if series.has_cuts:
        terms[series.is_cut(at, shifted(at, m))] = np.nan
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
