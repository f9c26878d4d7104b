"""These functions give the sums of `terms` and `excursions` many times faster, over a list of stretches.

The caller applies the rules for gaps by its choice of stretches: no term reaches from one into the next.
Thousands of short stretches go to a kernel in one call, so gaps cost next to nothing.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.compiled import kernels, long_stretch
from tauscope.core.stats.sums.compiled.jit import frozen
from tauscope.core.stats.sums.compiled.long_stretch import ROW, Kernel
from tauscope.core.stats.sums.compiled.threads import MOST_THREADS, TASK_TERMS, ShareDone, run_in_threads
from tauscope.core.stats.sums.series import Integers
from tauscope.core.theory.linear_filter import LinearFilter

LONG_FROM = 1 << 19
"""A stretch of so many points no longer fits the cache, and pays for threads of its own."""
_FEWEST_LONG_FACTORS = 3
"""Fewer long factors than this don't pay for copying the strips."""
_OCTAVES_PER_FACTOR = 2
"""One MVAR at any m costs about as much as so many octaves by doubling, and so does preparing for those."""
_KERNELS: dict[tuple[str, int], Kernel] = {
    ("plain", 1): kernels.add_allan_squares,
    ("plain", 2): kernels.add_hadamard_squares,
    ("staircase", 1): kernels.add_modified_squares,
    ("parabola", 1): kernels.add_parabolic_squares,
}

Results = dict[int, tuple[float, int]]
"""Each m has its sum of squares, or its largest excursion, and its number of terms."""


def squares(
    x: Floats, stretches: Integers, linear_filter: LinearFilter, factors: Sequence[int], report: ShareDone
) -> Results:
    """Sum the squared terms that lie within one of the `stretches`. Only a plain filter may meet a NaN."""
    x, lags = frozen(x), np.array(sorted(factors), np.int64)
    kernel, lengths = _KERNELS[linear_filter.average, linear_filter.order], _lengths(stretches)
    is_long = (lengths >= LONG_FROM) & (linear_filter.average != "parabola")
    points = max(1, int(lengths.sum()))
    short = stretches[~is_long] if is_long.any() else stretches
    sums = _over_stretches(kernel, np.add, x, short, lags, _part(report, 1 - lengths[is_long].sum() / points))
    for start, stop in stretches[is_long].tolist():
        work = _long_plain if linear_filter.average == "plain" else _long_modified
        sums += work(kernel, x[start:stop], lags, _part(report, (stop - start) / points))
    return _results(lags, sums)


def excursions(
    x: Floats, slope: float, stretches: Integers, factors: Sequence[int], report: ShareDone
) -> Results:
    """Find the largest range of m + 1 points within one of the `stretches`, with `slope` a step added."""

    def kernel(x: Floats, pieces: Integers, lags: Integers, largest: Floats, counts: Integers) -> None:
        kernels.find_excursions(x, float(slope), pieces, lags, largest, counts)

    lags = np.array(sorted(factors), np.int64)
    return _results(lags, _over_stretches(kernel, np.maximum, frozen(x), stretches, lags, report))


def _lengths(stretches: Integers) -> Integers:
    return stretches[:, 1] - stretches[:, 0]


def _part(report: ShareDone, share: float) -> ShareDone:
    return lambda done: report(done * share)


def _results(lags: Integers, sums: Floats) -> Results:
    return {m: (total, int(count)) for m, total, count in zip(lags.tolist(), *sums.tolist(), strict=True)}


def _over_stretches(
    kernel: Kernel, join: np.ufunc, x: Floats, stretches: Integers, lags: Integers, report: ShareDone
) -> Floats:
    """Return a row of totals and a row of counts. A task has some of the stretches and some of the lags."""
    sums = np.zeros((2, lags.size))
    if not len(stretches):
        return sums

    def work(group: Integers, chosen: slice) -> tuple[slice, Floats, Integers]:
        totals, counts = np.zeros(lags[chosen].size), np.zeros(lags[chosen].size, np.int64)
        kernel(x, np.ascontiguousarray(group[:, [0, 1, 1]]), lags[chosen], totals, counts)
        return chosen, totals, counts

    marks = np.linspace(stretches[0, 0], stretches[-1, 1], 2 * MOST_THREADS, endpoint=False, dtype=np.int64)
    tasks: list[Callable[[], tuple[slice, Floats, Integers]]] = []
    for first, stop in pairwise(sorted({*stretches[:, 0].searchsorted(marks).tolist(), len(stretches)})):
        group = stretches[first:stop]
        size = max(1, TASK_TERMS // max(1, int(group[-1, 1] - group[0, 0])))
        tasks += [partial(work, group, slice(k, k + size)) for k in range(0, lags.size, size)]
    for chosen, totals, counts in run_in_threads(tasks, report):
        sums[0, chosen] = join(sums[0, chosen], totals)
        sums[1, chosen] += counts
    return sums


def _long_plain(kernel: Kernel, x: Floats, lags: Integers, report: ShareDone) -> Floats:
    sums, by_strips = np.zeros((2, lags.size)), lags % ROW == 0
    by_strips &= np.count_nonzero(by_strips) >= _FEWEST_LONG_FACTORS
    for work, chosen in ((long_stretch.plain_along, ~by_strips), (long_stretch.plain_across, by_strips)):
        if chosen.any():
            sums[:, chosen] = work(kernel, x, lags[chosen], _part(report, float(chosen.mean())))
    return sums


def _long_modified(kernel: Kernel, x: Floats, lags: Integers, report: ShareDone) -> Floats:
    sums, doubled = np.zeros((2, lags.size)), (lags & (lags - 1) == 0) & (lags <= x.size // 3)
    octaves = int(lags[doubled].max(initial=1)).bit_length()
    doubled &= _OCTAVES_PER_FACTOR * (np.count_nonzero(doubled) - 1) >= octaves
    share, whole = float(doubled.mean()), np.array([[0, x.size]], np.int64)
    if share:
        totals, m = long_stretch.modified_octaves(x, octaves, _part(report, share)), lags[doubled]
        sums[:, doubled] = totals[np.log2(m).round().astype(int)] / m**2, x.size - 3 * m + 1
    sums[:, ~doubled] = _over_stretches(kernel, np.add, x, whole, lags[~doubled], _part(report, 1 - share))
    return sums
