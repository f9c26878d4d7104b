"""The sum over all the windows of a record is taken by FFT, a batch of blocks at a time.

The FFT multiplies points, where the definitions subtract them first, and that costs digits. So a block
holds only a few windows' length, and loses its own straight line. Without that, a drifting random walk of
2e5 points has no digit left.
"""

import math
from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from tauscope.core.progress import Progress, Tick, ticker
from tauscope.core.record import Floats
from tauscope.core.stats.sums.base import Measured, Sums, SumStore, blocks
from tauscope.core.stats.sums.long_tau.stretches import Integers, Stretches, across_short_gaps, between_gaps

Spectra = NDArray[np.complex128]
BlockSum = Callable[[Floats, Integers, Tick], float]
"""Given rows of phase and their lengths, this adds up the variances of all the windows in them."""

SPANS_IN_A_BLOCK = 6
"""A block's windows start within so many spans. More would lose digits, and fewer would cost time."""
BATCH_POINTS = 1 << 15
"""Blocks with so many points in all are transformed together, which still fits the cache."""
_FAST_LENGTHS = (16, 18, 20, 24, 25, 27, 30, 32)
"""An FFT is quick if its length is one of these times a power of two."""


@dataclass(slots=True)
class WindowTally:
    """A tally adds up the variances of the `count` windows that start before `position`."""

    position: int = 0
    count: int = 0
    total: float = 0.0

    @property
    def measured(self) -> Measured:
        """This is the deviation with its number of windows. Rounding can leave a zero total just negative."""
        return math.sqrt(max(0.0, self.total) / self.count) if self.count else math.nan, self.count


class WindowSums(Sums):
    """A term is the variance that one whole window gives. A window with a gap in it is left out."""

    @abstractmethod
    def span(self, m: int) -> int:
        """Count the steps from a window's first phase point to its last."""

    @abstractmethod
    def block_sum(self, m: int, longest: int) -> BlockSum:
        """Prepare the sum at the factor m, for blocks of at most `longest` points."""

    def filled_from(self, m: int) -> int:
        """Say over how many steps a gap is averaged, if the user has asked for that."""
        return m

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
        tick, unfilled = ticker(progress, sum(work.values())), between_gaps(series)
        for m, points in work.items():
            stretches = across_short_gaps(series, self.filled_from(m)) if series.is_averaged else unfilled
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
    """It takes sums of products of rows as sums over their spectra, by Parseval's theorem."""

    def __init__(self, points: int) -> None:
        """The rows get so much padding that nothing within `points` wraps round."""
        unit = 2 << max(0, points.bit_length() - _FAST_LENGTHS[0].bit_length() - 1)
        self.size = unit * next(length for length in _FAST_LENGTHS if unit * length >= points)
        if points < 2 * _FAST_LENGTHS[0]:
            self.size = points + points % 2

    def __call__(self, rows: Floats) -> Spectra:
        """Return the spectrum of each row."""
        from scipy import fft  # This is slow to import, and most analyses never need it.

        return np.asarray(fft.rfft(rows, self.size))

    def back(self, spectra: Spectra) -> Floats:
        """Return the rows that have these spectra."""
        from scipy import fft

        return np.asarray(fft.irfft(spectra, self.size))

    def weights(self, taps: Floats) -> Spectra:
        """Return the weights with which `weighted(A, B, …)` is Σ a[p]·b[q]·taps[p − q]."""
        weights = self(taps * (2 / self.size))
        weights[[0, -1]] /= 2
        return weights

    def even_weights(self, taps: Floats) -> Floats:
        """Return the weights with which `weighted(A, B, …)` is Σ a[p]·b[q]·taps[|p − q|]."""
        return 2 * self.weights(np.concatenate([taps[:1] / 2, taps[1:]])).real


def weighted(first: Spectra, second: Spectra, weights: Spectra | Floats) -> float:
    """Sum the products of two sets of rows, from their spectra and the `weights` of a `Transform`."""
    # np.dot would wake BLAS's threads, which cost more than they give.
    return float(np.einsum("ij,ij->", first.view(np.float64), (second * weights).view(np.float64)))
