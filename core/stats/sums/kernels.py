"""Compiled kernels: sums of squared terms, largest ranges, and the intake of many readings into a series.

Most take a list of pieces of `x`, and rising lags. A piece is a row of three positions: its terms start
from the first up to the second, and lie before the third. The kernels that move a window take whole
stretches, so they ignore the second. Each adds its result for a lag to what the arrays hold.
A range is that of m + 1 points, with `slope` a step added, and ignores those that are missing.
The intake gives exactly what NumPy's does.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from numpy import uintp
from numpy.typing import NDArray

from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums.jit import MOST_THREADS, compiled, read_only, run_in_threads

Kernel = Callable[[Floats, Integers, Integers, Floats, Integers], None]
"""Kernel that takes the phase, pieces of it and lags, and adds to the totals and the counts."""

_TERMS_IN_L1 = 1024
"""Terms whose points stay in the fastest cache while one lag after another uses them."""
_FRESH_SUM_EVERY = 4
"""Window lengths after which PVAR's moving window is summed afresh, before rounding errors build up."""
_SEARCH_STEP = 64
"""Points that a search for the end of a stretch skips at a time, until it has passed a gap."""


@compiled(reorder=False)
def _second_difference(a: float, b: float, c: float) -> float:
    return (a - 2.0 * b) + c


@compiled(reorder=False)
def _third_difference(a: float, b: float, c: float, d: float) -> float:
    return (d - a) - 3.0 * (c - b)


@compiled(reorder=True)
def _added(total: float, count: int, term: float) -> tuple[float, int]:
    """Add a term's square and count it, unless it is NaN. With no branch, gaps cost no time."""
    is_present = term == term
    kept = term if is_present else 0.0
    return total + kept * kept, count + is_present


@compiled(reorder=False)
def _difference(x: Floats, at: uintp, lag: uintp, order: int) -> float:
    if order == 1:
        return _second_difference(x[at], x[at + lag], x[at + uintp(2) * lag])
    return _third_difference(x[at], x[at + lag], x[at + uintp(2) * lag], x[at + uintp(3) * lag])


def _plain_kernel(order: int) -> Kernel:
    """Make the kernel for Allan's or Hadamard's terms. The compiler takes `order` as a constant."""

    @compiled(reorder=True)
    def add_plain_squares(
        x: Floats, pieces: Integers, lags: Integers, totals: Floats, counts: Integers
    ) -> None:
        """Add the squared terms that are not NaN, at all lags while some points are in the cache.

        Skipping NaN takes half as long again, so it is done only once a sum has met one.
        """
        near_gaps = False
        for start, stop, end in pieces:
            for first in range(start, stop, _TERMS_IN_L1):
                last = min(first + _TERMS_IN_L1, stop)
                k = 0
                while k < lags.size and first + (order + 1) * lags[k] < end:
                    reach = (order + 1) * lags[k]
                    lag = uintp(lags[k])
                    twice = uintp(2) * uintp(lags[k])
                    a = uintp(first)
                    size = min(last, end - reach) - first
                    # Loads set the pace, and the next octave uses two of the same points.
                    paired = k + 1 < lags.size and lags[k + 1] == 2 * lags[k] and last + 2 * reach <= end
                    total = next_total = 0.0
                    count = next_count = size
                    if paired and not near_gaps:
                        for i in range(uintp(size)):
                            total += _difference(x, a + i, lag, order) ** 2
                            next_total += _difference(x, a + i, twice, order) ** 2
                    elif not near_gaps:
                        for i in range(uintp(size)):
                            total += _difference(x, a + i, lag, order) ** 2
                    if near_gaps or np.isnan(total + next_total):
                        total = next_total = 0.0
                        count = next_count = 0
                        if paired:
                            for i in range(uintp(size)):
                                total, count = _added(total, count, _difference(x, a + i, lag, order))
                                term = _difference(x, a + i, twice, order)
                                next_total, next_count = _added(next_total, next_count, term)
                        else:
                            for i in range(uintp(size)):
                                total, count = _added(total, count, _difference(x, a + i, lag, order))
                        near_gaps = count < size
                    totals[k] += total
                    counts[k] += count
                    k += 1
                    if paired:
                        totals[k] += next_total
                        counts[k] += next_count
                        k += 1

    return add_plain_squares


add_allan_squares = _plain_kernel(order=1)
add_hadamard_squares = _plain_kernel(order=2)


def _octave_kernel(order: int) -> Callable[[Floats, Integers, Floats, Floats, Floats], None]:
    """Make the kernel for `batches`. The compiler takes `order` as a constant."""

    @compiled(reorder=True)
    def add_octave_squares(x: Floats, pieces: Integers, totals: Floats, counts: Floats, work: Floats) -> None:
        """Add the squared terms that are not NaN at each octave, of those that start at a multiple of τ/2.

        Only a loop over neighbours is vectorised, so the points of a longer τ are first copied into `work`.
        """
        reach = 2 * (order + 1)
        size = 2 * (work.size - reach)
        for start, stop, end in pieces:
            for first in range(start, stop, size):
                for k in range(totals.size):
                    last = min(first + size, stop, end - (order + 1 << k))
                    if last <= first:
                        break
                    total = 0.0
                    count = 0
                    lag = uintp(min(k + 1, 2))
                    if k < 2:
                        for i in range(uintp(last - first)):
                            total, count = _added(total, count, _difference(x, uintp(first) + i, lag, order))
                    else:
                        before = -(-first >> k - 1)
                        terms = -(-last >> k - 1) - before
                        for i in range(uintp(terms + reach if terms else 0)):
                            work[i] = x[uintp(before) + i << uintp(k - 1)]
                        for i in range(uintp(terms)):
                            total, count = _added(total, count, _difference(work, uintp(i), lag, order))
                    totals[k] += total
                    counts[k] += count

    return add_octave_squares


OCTAVE_KERNELS = {order: _octave_kernel(order) for order in (1, 2)}


@compiled(reorder=False)
def add_modified_squares(
    x: Floats, pieces: Integers, lags: Integers, totals: Floats, counts: Integers
) -> None:
    """Add MVAR's squared terms, each from a sum of m second differences that moves along."""
    for start, _, end in pieces:
        for k in range(lags.size):
            m = lags[k]
            count = end - start - 3 * m + 1
            if count < 1:
                break
            a = uintp(start)
            b = uintp(start + m)
            c = uintp(start + 2 * m)
            d = uintp(start + 3 * m)
            term = 0.0
            for i in range(uintp(m)):
                term += _second_difference(x[a + i], x[b + i], x[c + i])
            total = term * term
            for i in range(uintp(count - 1)):
                term += _third_difference(x[a + i], x[b + i], x[c + i], x[d + i])
                total += term * term
            totals[k] += total / (float(m) * m)
            counts[k] += count


@compiled(reorder=False)
def add_parabolic_squares(
    x: Floats, pieces: Integers, lags: Integers, totals: Floats, counts: Integers
) -> None:
    """Add PVAR's squared terms, from the sum and the moment of m first differences that move along.

    The weights sum to zero, so the first difference of each fresh sum is taken off all, to spare digits.
    """
    for start, _, piece_end in pieces:
        end = min(piece_end, x.size - 1)  # The last point is left spare.
        for k in range(lags.size):
            m = lags[k]
            total = 0.0
            stop = end - 2 * m + 1
            middle = (m - 1) / 2
            fresh_every = max(_TERMS_IN_L1, _FRESH_SUM_EVERY * m)
            if stop <= start:
                break
            for first in range(start, stop, fresh_every):
                a = uintp(first)
                b = uintp(first + m)
                c = uintp(first + 2 * m)
                base = x[b] - x[a]
                window = moment = 0.0
                weight = -middle
                for i in range(uintp(m)):
                    item = (x[b + i] - x[a + i]) - base
                    window += item
                    moment += weight * item
                    weight += 1.0
                total += moment * moment
                for i in range(uintp(min(fresh_every, stop - first) - 1)):
                    leaving = (x[b + i] - x[a + i]) - base
                    entering = (x[c + i] - x[b + i]) - base
                    window += entering - leaving
                    moment += (middle + 1.0) * entering + (middle * leaving - window)
                    total += moment * moment
            totals[k] += total * (12 / (float(m) * m)) ** 2
            counts[k] += stop - start


@compiled(reorder=False)
def copy_strip(x: Floats, column: int, width: int, row: int, strip: Floats) -> int:
    """Copy `width` columns of `x`, read as rows of `row` points, into `strip`. Return how many points."""
    size = 0
    for first in range(column, x.size, row):
        count = min(width, x.size - first)
        for i in range(uintp(count)):
            strip[uintp(size) + i] = x[uintp(first) + i]
        size += count
    return size


@compiled(reorder=False)
def copy_less_line(x: Floats, start: int, origin: float, slope: float, out: Floats) -> int:
    """Copy `x` from `start`, less a straight line, into `out`. Return how many points."""
    size = min(out.size, x.size - start)
    level = origin + slope * start
    for i in range(uintp(size)):
        out[i] = x[uintp(start) + i] - (level + slope * np.int32(i))  # Only 32 bits convert in a vector.
    return size


@compiled(reorder=False)
def copy_strip_of_sums(
    x: Floats, column: int, width: int, row: int, slope: float, marks: Floats, strip: Floats
) -> int:
    """Copy a strip of the sums of `row` points, less a line. `marks` holds every `width`-th such sum."""
    size = 0
    rise = slope * row
    for first in range(column, x.size - row + 1, row):
        count = min(width, x.size - row + 1 - first)
        total = marks[first // width]
        strip[size] = total
        for i in range(uintp(count - 1)):
            total += (x[uintp(first + row) + i] - x[uintp(first) + i]) - rise
            strip[uintp(size + 1) + i] = total
        size += count
    return size


@compiled(reorder=True)
def add_modified_octaves(
    sums: Floats, spare: Floats, size: int, terms: int, lag: int, totals: Floats
) -> Floats:
    """Add MVAR's squared terms at one octave after another: a sum of 2m points is two sums of m.

    It takes at most `terms` terms an octave, and returns the sums that the next octave would use.
    """
    for k in range(totals.size):
        count = max(0, min(terms, size - 2 * lag))
        b = uintp(lag)
        c = uintp(2 * lag)
        total = 0.0
        for i in range(uintp(count)):
            total += _second_difference(sums[i], sums[b + i], sums[c + i]) ** 2
            spare[i] = sums[i] + sums[b + i]
        size = max(0, size - lag)
        for i in range(uintp(count), uintp(size)):
            spare[i] = sums[i] + sums[b + i]
        totals[k] += total
        sums, spare = spare, sums
        lag *= 2
    return sums[:size]


@compiled(reorder=False)
def _reflected_term(
    end: float, mirrored: float, centre: float, other: float, other_end: float, sign: float
) -> float:
    return (sign * (other - other_end) + (other_end - centre)) - ((centre - end) + (mirrored - end))


@compiled(reorder=True)
def squares_past_one_end(end: float, mirrored: Floats, centres: Floats, others: Floats) -> float:
    """Sum TOTVAR's squared terms that reach past one `end`. The `mirrored` points run backwards."""
    total = 0.0
    last = uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected_term(end, mirrored[last - i], centres[i], others[i], centres[i], 1.0) ** 2
    return total


@compiled(reorder=True)
def squares_past_both_ends(
    end: float, mirrored: Floats, centres: Floats, others: Floats, other_end: float
) -> float:
    """Sum the squared terms that reach past both ends, so that `others` are mirrored too."""
    total = 0.0
    last = uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected_term(end, mirrored[i], centres[last - i], others[i], other_end, -1.0) ** 2
    return total


@compiled(reorder=False)
def _lesser(a: float, b: float) -> float:
    return a if a < b else b  # Unlike `min`, this is one instruction. If `a` is NaN, it gives `b`.


@compiled(reorder=False)
def _greater(a: float, b: float) -> float:
    return a if a > b else b


@compiled(reorder=False)
def _double(extremes: Floats, doubled: Floats, size: int, width: int) -> None:
    """Join the lows and highs of neighbouring windows of `width` points, among `size` points."""
    lows = extremes[0]  # Indexed, since unpacking the rows stops numba from vectorising the loops.
    highs = extremes[1]
    new_lows = doubled[0]
    new_highs = doubled[1]
    b = uintp(width)
    for i in range(uintp(size - 2 * width + 1)):
        new_lows[i] = _lesser(lows[i], lows[b + i])
    for i in range(uintp(size - 2 * width + 1)):
        new_highs[i] = _greater(highs[i], highs[b + i])


@compiled(reorder=False)
def _widest(extremes: Floats, step: int, spreads: Floats) -> float:
    """Return the largest range of two windows that start `step` apart. `spreads` is work space."""
    lows = extremes[0]
    highs = extremes[1]
    b = uintp(step)
    for i in range(uintp(spreads.size)):
        spreads[i] = _greater(highs[i], highs[b + i]) - _lesser(lows[i], lows[b + i])
    # Positive floats are in the order of their bits, and only integers' maxima are vectorised.
    bits = spreads.view(np.int64)
    most = 0
    for i in range(uintp(bits.size)):
        most = max(most, bits[i])
    bits[0] = most
    return spreads[0]  # type: ignore[no-any-return]


@compiled(reorder=False)
def ranges_by_doubling(
    x: Floats, slope: float, pieces: Integers, lags: Integers, largest: Floats, counts: Integers, work: Floats
) -> None:
    """Keep the extremes of windows that double in length. Any other window is two of those that overlap.

    `work` holds the lows and highs, twice over, of the points of one pass.
    """
    windows = work.shape[2] - lags[-1]
    for start, _, end in pieces:
        for first in range(start, end, windows):
            size = min(work.shape[2], end - first)
            width = 1
            current = 0
            for i in range(uintp(size)):
                point = x[uintp(first) + i] + slope * np.int32(i)
                work[0, 0, i] = _lesser(point, np.inf)
                work[0, 1, i] = _greater(point, -np.inf)
            for k in range(lags.size):
                count = min(windows, size - lags[k])
                if count < 1:
                    break
                while 2 * width <= lags[k]:
                    _double(work[current], work[1 - current], size, width)
                    current = 1 - current
                    width *= 2
                widest = _widest(work[current], lags[k] + 1 - width, work[1 - current, 0, :count])
                largest[k] = _greater(largest[k], widest)
                counts[k] += count


@compiled(reorder=False)
def ranges_by_blocks(
    slope: float, x: Floats, pieces: Integers, lags: Integers, largest: Floats, counts: Integers
) -> None:
    """Find the most that two points at most m apart differ by, with no working memory.

    A stretch is cut into blocks of m. Two such points are in one block, or else the later is no further
    into its block than the earlier is into the one before. So one pass backwards finds every pair.
    """
    for start, _, end in pieces:
        for k in range(lags.size):
            m = lags[k]
            rise = fall = 0.0
            if end - start <= m:
                break
            for first in range(start, end, m):
                size = min(m, end - first)
                paired = max(0, min(m, end - first - m))
                a = uintp(first)
                b = uintp(first + m)
                low = np.inf
                high = -np.inf
                place = float(size)
                for i in range(size - 1, paired - 1, -1):
                    place -= 1.0
                    point = x[a + uintp(i)] + slope * place
                    low = _lesser(point, low)
                    high = _greater(point, high)
                most = -np.inf
                least = np.inf
                for i in range(paired - 1, -1, -1):
                    place -= 1.0
                    point = x[a + uintp(i)] + slope * place
                    later = x[b + uintp(i)] + slope * place
                    low = _lesser(point, low)
                    high = _greater(point, high)
                    most = _greater(later - low, most)
                    least = _lesser(later - high, least)
                rise = _greater(rise, _greater(high - low, most + slope * m))
                fall = _greater(fall, -least - slope * m)
            largest[k] = _greater(largest[k], _greater(rise, fall))
            counts[k] += end - start - m


def survey(values: Floats, largest: float) -> tuple[int, int]:
    """Count the values that are missing, and those whose size is over `largest`, on all cores."""
    parts = np.array_split(read_only(values), MOST_THREADS)
    missing, too_large = np.sum(run_in_threads([partial(_survey, part, largest) for part in parts]), axis=0)
    return int(missing), int(too_large)


@compiled(reorder=False)
def _survey(values: Floats, largest: float) -> tuple[int, int]:
    missing = too_large = 0
    for i in range(uintp(values.size)):
        missing += values[i] != values[i]
        too_large += abs(values[i]) > largest
    return missing, too_large


@compiled(reorder=False)
def integrate(readings: Floats, reference: float, total: float, out: Floats) -> None:
    """Write the running sum of the readings that are present, less `reference`, going on from `total`."""
    for i in range(uintp(out.size)):
        step = readings[i] - reference
        total += step if step == step else 0.0
        out[i] = total


@compiled(reorder=False)
def count_missing(before: Floats, after: Floats, count: int, out: NDArray[np.int32]) -> None:
    """Write the running count of the steps that lack either end, going on from `count`."""
    for i in range(uintp(out.size)):
        count += (before[i] != before[i]) | (after[i] != after[i])
        out[i] = count


@compiled(reorder=False)
def list_stretches(breaks: NDArray[np.int32], shortest: int, out: NDArray[np.int64]) -> int:
    """Write the start and stop of each level stretch of `breaks` that is long enough. Return how many."""
    found = start = 0
    while start < breaks.size:
        level = breaks[uintp(start)]
        stop = start + 1
        while stop + _SEARCH_STEP < breaks.size and breaks[uintp(stop + _SEARCH_STEP)] == level:
            stop += _SEARCH_STEP
        while stop < breaks.size and breaks[uintp(stop)] == level:
            stop += 1
        if stop - start >= shortest:
            out[found, 0] = start
            out[found, 1] = stop
            found += 1
        start = stop
    return found
