"""These kernels work out the statistics' terms.

Most take a list of pieces of `x`, and rising lags. A piece is a row of three positions: its terms start
from the first up to the second, and lie before the third. The kernels that move a window take whole
stretches only, so they ignore the second. Each adds its result for a lag to what the arrays hold.
"""

from collections.abc import Callable

import numpy as np
from numpy import uintp

from tauscope.core.record import Floats
from tauscope.core.stats.sums.arrays import Integers
from tauscope.core.stats.sums.compiled.jit import compiled

Kernel = Callable[[Floats, Integers, Integers, Floats, Integers], None]
"""A kernel takes the phase, pieces of it and lags, and adds to the totals and the counts."""

_TERMS_IN_L1 = 1024
"""The points of so many terms stay in the fastest cache while one lag after another uses them."""
_WINDOWS_TO_A_SUM = 4
"""PVAR's moving window is summed afresh after so many of its lengths, before rounding errors build up."""


@compiled(reorder=False)
def _second_difference(a: float, b: float, c: float) -> float:
    return (a - 2.0 * b) + c


@compiled(reorder=False)
def _third_difference(a: float, b: float, c: float, d: float) -> float:
    return (d - a) - 3.0 * (c - b)


@compiled(reorder=True)
def _added(total: float, count: int, term: float) -> tuple[float, int]:
    """Add a term's square and count it, unless it is NaN. This has no branch, so gaps cost no time."""
    is_present = term == term
    kept = term if is_present else 0.0
    return total + kept * kept, count + is_present


@compiled(reorder=False)
def _difference(x: Floats, at: uintp, lag: uintp, order: int) -> float:
    a, b, c = x[at], x[at + lag], x[at + uintp(2) * lag]
    return _second_difference(a, b, c) if order == 1 else _third_difference(a, b, c, x[at + uintp(3) * lag])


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
        for piece in range(len(pieces)):
            start, stop, end = pieces[piece, 0], pieces[piece, 1], pieces[piece, 2]
            for first in range(start, stop, _TERMS_IN_L1):
                last, k = min(first + _TERMS_IN_L1, stop), 0
                while k < lags.size and first + (order + 1) * lags[k] < end:
                    reach, lag, twice = (order + 1) * lags[k], uintp(lags[k]), uintp(2) * uintp(lags[k])
                    a, size = uintp(first), min(last, end - reach) - first
                    # Loads set the pace, and the next octave uses two of the same points.
                    paired = k + 1 < lags.size and lags[k + 1] == 2 * lags[k] and last + 2 * reach <= end
                    total, next_total, count, next_count = 0.0, 0.0, size, size
                    if paired and not near_gaps:
                        for i in range(uintp(size)):
                            total += _difference(x, a + i, lag, order) ** 2
                            next_total += _difference(x, a + i, twice, order) ** 2
                    elif not near_gaps:
                        for i in range(uintp(size)):
                            total += _difference(x, a + i, lag, order) ** 2
                    if near_gaps or np.isnan(total + next_total):
                        total, next_total, count, next_count = 0.0, 0.0, 0, 0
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


add_allan_squares, add_hadamard_squares = _plain_kernel(order=1), _plain_kernel(order=2)


@compiled(reorder=False)
def add_modified_squares(
    x: Floats, pieces: Integers, lags: Integers, totals: Floats, counts: Integers
) -> None:
    """Add MVAR's squared terms, each from a sum of m second differences that moves along."""
    for piece in range(len(pieces)):
        start, end = pieces[piece, 0], pieces[piece, 2]
        for k in range(lags.size):
            m = lags[k]
            count = end - start - 3 * m + 1
            if count < 1:
                break
            a, b, c, d = uintp(start), uintp(start + m), uintp(start + 2 * m), uintp(start + 3 * m)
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
    for piece in range(len(pieces)):
        start, end = pieces[piece, 0], min(pieces[piece, 2], x.size - 1)  # The last point is left spare.
        for k in range(lags.size):
            m, total = lags[k], 0.0
            stop, middle, fresh_every = end - 2 * m + 1, (m - 1) / 2, max(_TERMS_IN_L1, _WINDOWS_TO_A_SUM * m)
            if stop <= start:
                break
            for first in range(start, stop, fresh_every):
                a, b, c = uintp(first), uintp(first + m), uintp(first + 2 * m)
                base, window, moment, weight = x[b] - x[a], 0.0, 0.0, -middle
                for i in range(uintp(m)):
                    item = (x[b + i] - x[a + i]) - base
                    window, moment, weight = window + item, moment + weight * item, weight + 1.0
                total += moment * moment
                for i in range(uintp(min(fresh_every, stop - first) - 1)):
                    leaving, entering = (x[b + i] - x[a + i]) - base, (x[c + i] - x[b + i]) - base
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
    size, level = min(out.size, x.size - start), origin + slope * start
    for i in range(uintp(size)):
        out[i] = x[uintp(start) + i] - (level + slope * np.int32(i))  # Only 32 bits convert in a vector.
    return size


@compiled(reorder=False)
def copy_strip_of_sums(
    x: Floats, column: int, width: int, row: int, slope: float, marks: Floats, strip: Floats
) -> int:
    """Copy a strip of the sums of `row` points, less a line. `marks` holds every `width`-th such sum."""
    size, rise = 0, slope * row
    for first in range(column, x.size - row + 1, row):
        count, total = min(width, x.size - row + 1 - first), marks[first // width]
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
        count, b, c, total = max(0, min(terms, size - 2 * lag)), uintp(lag), uintp(2 * lag), 0.0
        for i in range(uintp(count)):
            total += _second_difference(sums[i], sums[b + i], sums[c + i]) ** 2
            spare[i] = sums[i] + sums[b + i]
        size = max(0, size - lag)
        for i in range(uintp(count), uintp(size)):
            spare[i] = sums[i] + sums[b + i]
        totals[k] += total
        sums, spare, lag = spare, sums, 2 * lag
    return sums[:size]


@compiled(reorder=False)
def _reflected_term(
    end: float, mirrored: float, centre: float, other: float, other_end: float, sign: float
) -> float:
    return (sign * (other - other_end) + (other_end - centre)) - ((centre - end) + (mirrored - end))


@compiled(reorder=True)
def squares_past_one_end(end: float, mirrored: Floats, centres: Floats, others: Floats) -> float:
    """Sum TOTVAR's squared terms that reach past one `end`. The `mirrored` points run backwards."""
    total, last = 0.0, uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected_term(end, mirrored[last - i], centres[i], others[i], centres[i], 1.0) ** 2
    return total


@compiled(reorder=True)
def squares_past_both_ends(
    end: float, mirrored: Floats, centres: Floats, others: Floats, other_end: float
) -> float:
    """Sum the squared terms that reach past both ends, so that `others` are mirrored too."""
    total, last = 0.0, uintp(centres.size - 1)
    for i in range(uintp(centres.size)):
        total += _reflected_term(end, mirrored[i], centres[last - i], others[i], other_end, -1.0) ** 2
    return total
