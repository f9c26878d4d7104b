"""Sums over all the windows between a record's gaps, by FFT, a batch of blocks at a time.

The FFT multiplies points, where the definitions subtract them first, and that costs digits. So a block
holds only a few windows' length, and loses its own straight line. Without that, a drifting random walk of
2e5 points has no digit left.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from tauscope.core.progress import Progress, Tick, ticker
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.base import Measured, Sums, SumStore, blocks
from tauscope.core.stats.sums.series import Series

Spectra = NDArray[np.complex128]
BlockSum = Callable[[Floats, Integers, Tick], float]
"""Function from rows of phase and their lengths to the sum of the variances of all their windows."""

SPANS_IN_A_BLOCK = 6
"""Spans within which a block's windows start. More would lose digits, and fewer would cost time."""
BATCH_POINTS = 1 << 15
"""Points in the blocks that are transformed together, which still fit the cache."""
_FAST_LENGTHS = (16, 18, 20, 24, 25, 27, 30, 32)
"""Lengths that give a quick FFT, when multiplied by a power of two."""


class Stretches(NamedTuple):
    """Stretches of the phase `x` with no step missing, each given by its start and its number of points."""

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
    along = np.arange(rows.shape[1])
    level = rows - rows[:, :1]
    level -= (level[np.arange(lengths.size), lengths - 1] / (lengths - 1))[:, None] * along
    shortest = int(lengths.min())
    level[:, shortest:][along[shortest:] >= lengths[:, None]] = 0.0
    return level


def _across_short_gaps(series: Series, average: int) -> Stretches:
    """Fill in the gaps of a series whose gaps are averaged, and return the stretches between the rest.

    A missing frequency reading becomes the mean of those present among the `average` steps around it.
    Missing phase is already on the line across its gap. As for any average, half must be present.
    """
    missing = _missing_steps(series)
    last = series.points - 1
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
    return np.flatnonzero(series.lost(range(series.points - 1), range(1, series.points)))


def _split(x: Floats, missing: Integers) -> Stretches:
    starts = np.concatenate([[0], missing + 1])
    return Stretches(x, starts, np.diff(starts, append=x.size)).longer_than(1)


@dataclass(slots=True)
class WindowTally:
    """Sum of the variances of the `count` windows that start before `position`."""

    position: int = 0
    count: int = 0
    total: float = 0.0

    @property
    def measured(self) -> Measured:
        """The deviation and its number of windows. Rounding can leave a zero total just negative."""
        return math.sqrt(max(0.0, self.total) / self.count) if self.count else math.nan, self.count


class WindowSums(Sums):
    """Sums whose term is the variance of one whole window. A window with a gap in it is left out."""

    averaging_steps = 0
    """Steps over which a gap is averaged, if the user has asked for that. With 0 it is m."""

    @abstractmethod
    def span(self, m: int) -> int:
        """Count the steps from a window's first phase point to its last."""

    @abstractmethod
    def block_sum(self, m: int, longest: int) -> BlockSum:
        """Prepare the sum at the factor m, for blocks of at most `longest` points."""

    @abstractmethod
    def lag_weights(self, m: int) -> tuple[Floats, Floats]:
        """Return the weights for `FormulaBias.lag_weights`."""

    def stretches(self, series: Series, averaging_steps: int) -> Stretches:
        """Return the stretches between the gaps and phase breaks, once any averaged gaps are filled."""
        if series.is_averaged:
            return _across_short_gaps(series, averaging_steps)
        return _split(series.x, _missing_steps(series))

    def terms(self, m: int, points: int) -> int:
        return max(0, points - self.span(m))

    def fewest_terms(self, m: int) -> int:
        return 1

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        series = store.series
        # What fills a gap depends on later readings, so averaged gaps leave no sum to go on from.
        tallies = {
            m: WindowTally() if series.is_averaged else store.kept((self, m), WindowTally) for m in factors
        }
        left = {m: self.terms(m, series.points - tally.position) for m, tally in tallies.items()}
        # A window takes time by its length as well, so the work is counted in points.
        work = {m: windows + self.span(m) for m, windows in left.items() if windows}
        tick = ticker(progress, sum(work.values()))
        unfilled = _split(series.x, _missing_steps(series))
        for m, points in work.items():
            stretches = self.stretches(series, self.averaging_steps or m) if series.is_averaged else unfilled
            self.catch_up(tallies[m], stretches, m, tick, points)
        return [tallies[m].measured for m in factors]

    def catch_up(self, tally: WindowTally, stretches: Stretches, m: int, tick: Tick, work: float) -> None:
        """Add the new windows, and tell `tick` of `work` in all. The tally stays valid if that raises."""
        span = self.span(m)
        new = stretches.longer_than(span, tally.position).in_blocks(span, SPANS_IN_A_BLOCK * span)
        if not new.starts.size:
            tick(work)
            return
        longest = int(new.lengths.max())
        block_sum = self.block_sum(m, longest)
        for batch in blocks(range(new.starts.size), max(1, BATCH_POINTS // longest)):
            rows, lengths = new.rows(batch)
            tally.total += block_sum(rows, lengths, tick)
            tally.count += int((lengths - span).sum())
            tally.position = int(new.starts[batch[-1]] + lengths[-1]) - span
            tick(work * len(batch) / new.starts.size)


class Transform:
    """Real FFT for taking sums of products of rows as sums over their spectra, by Parseval's theorem."""

    def __init__(self, points: int) -> None:
        """Choose a length at which nothing within `points` wraps round."""
        unit = 2 << max(0, points.bit_length() - _FAST_LENGTHS[0].bit_length() - 1)
        self.size = unit * next(length for length in _FAST_LENGTHS if unit * length >= points)
        if points < 2 * _FAST_LENGTHS[0]:
            self.size = points + points % 2

    def __call__(self, rows: Floats) -> Spectra:
        """Return the spectrum of each row."""
        from scipy import fft  # Slow to import, and most analyses never need it.

        return np.asarray(fft.rfft(rows, self.size))

    def back(self, spectra: Spectra) -> Floats:
        """Return the rows that have these spectra."""
        from scipy import fft

        return np.asarray(fft.irfft(spectra, self.size))

    def weights(self, taps: Floats) -> Spectra:
        """Return the weights with which `dot(A, B, …)` is Σ a[p]·b[q]·taps[p − q]."""
        weights = self(taps * (2 / self.size))
        weights[[0, -1]] /= 2
        return weights

    def even_weights(self, taps: Floats) -> Floats:
        """Return the weights with which `dot(A, B, …)` is Σ a[p]·b[q]·taps[|p − q|]."""
        return 2 * self.weights(np.concatenate([taps[:1] / 2, taps[1:]])).real


def dot(first: Spectra, second: Spectra, weights: Spectra | Floats) -> float:
    """Sum the products of two sets of rows, from their spectra and the `weights` of a `Transform`."""
    # np.dot would wake BLAS's threads, which cost more than they give.
    return float(np.einsum("ij,ij->", first.view(np.float64), (second * weights).view(np.float64)))
