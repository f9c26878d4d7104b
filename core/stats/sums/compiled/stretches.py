"""These functions give the sums of `terms` and `excursions` many times faster, over a list of stretches.

The caller applies the rules for gaps by its choice of stretches: no term reaches from one into the next.
Thousands of short stretches go to a kernel in one call, so gaps cost next to nothing.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import pairwise

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.arrays import Integers, ShareDone
from tauscope.core.stats.sums.compiled import kernels, long_stretch, ranges
from tauscope.core.stats.sums.compiled.jit import frozen
from tauscope.core.stats.sums.compiled.kernels import Kernel
from tauscope.core.stats.sums.compiled.threads import MOST_THREADS, TASK_TERMS, run_in_threads
from tauscope.core.theory.linear_filter import LinearFilter

LONG_FROM = 1 << 19
"""MVAR's sums of a stretch of so many points no longer fit the cache."""
STRIPS_FROM = 1 << 21
"""Plain differences need no working copy, so their stretch can be longer before cutting it up pays."""
DOUBLED_FROM = 1 << 13
"""MVAR's octaves of a stretch of so many points are quicker by doubling, though that takes more calls."""
_FEWEST_LONG_FACTORS = 3
"""Fewer long factors than this don't pay for copying the strips."""
_OCTAVES_PER_FACTOR = 2
"""One MVAR at any m costs about as much as so many octaves by doubling, and so does preparing for those."""
_DOUBLED_TOGETHER = 9
"""MTIE's doubling starts from m = 1 in each task, so a task takes at least so many lags."""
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
    kernel = _KERNELS[linear_filter.average, linear_filter.order]
    if linear_filter.average == "parabola":
        return _results(lags, _over_stretches(kernel, np.add, x, stretches, lags, report))
    if linear_filter.average == "plain":
        return _results(lags, _by_length(kernel, x, stretches, lags, report, STRIPS_FROM, _long_plain))
    sums, doubled = np.zeros((2, lags.size)), (lags & (lags - 1) == 0) & (lags <= x.size)
    doubled &= _OCTAVES_PER_FACTOR * (np.count_nonzero(doubled) - 1) >= _octaves(lags[doubled])
    if share := float(doubled.mean()):
        part = _part(report, share)
        sums[:, doubled] = _by_length(kernel, x, stretches, lags[doubled], part, DOUBLED_FROM, _long_modified)
    sums[:, ~doubled] = _over_stretches(
        kernel, np.add, x, stretches, lags[~doubled], _part(report, 1 - share)
    )
    return _results(lags, sums)


def excursions(
    x: Floats, slope: float, stretches: Integers, factors: Sequence[int], report: ShareDone
) -> Results:
    """Find the largest range of m + 1 points within one of the `stretches`, with `slope` a step added."""

    def by_doubling(x: Floats, pieces: Integers, lags: Integers, largest: Floats, counts: Integers) -> None:
        room = np.empty((2, 2, ranges.pass_points(int(lags[-1]))))
        ranges.by_doubling(x, float(slope), pieces, lags, largest, counts, room)

    def by_blocks(x: Floats, pieces: Integers, lags: Integers, largest: Floats, counts: Integers) -> None:
        ranges.by_blocks(x, float(slope), pieces, lags, largest, counts)

    x, lags = frozen(x), np.array(sorted(factors), np.int64)
    short, long = np.split(lags, [lags.searchsorted(ranges.LONGEST_DOUBLED, "right")])
    parts = [
        _over_stretches(
            kernel, np.maximum, x, stretches, each, _part(report, each.size / lags.size), together
        )
        for kernel, each, together in ((by_doubling, short, _DOUBLED_TOGETHER), (by_blocks, long, 1))
    ]
    return _results(lags, np.concatenate(parts, axis=1))


def _octaves(lags: Integers) -> int:
    return int(lags.max(initial=1)).bit_length()


def _lengths(stretches: Integers) -> Integers:
    return stretches[:, 1] - stretches[:, 0]


def _part(report: ShareDone, share: float) -> ShareDone:
    return lambda done: report(done * share)


def _results(lags: Integers, sums: Floats) -> Results:
    return {m: (total, int(count)) for m, total, count in zip(lags.tolist(), *sums.tolist(), strict=True)}


def _over_stretches(
    kernel: Kernel,
    join: np.ufunc,
    x: Floats,
    stretches: Integers,
    lags: Integers,
    report: ShareDone,
    together: int = 1,
) -> Floats:
    """Return a row of totals and a row of counts. A task has some stretches, and `together` lags or more."""
    sums = np.zeros((2, lags.size))
    if not (len(stretches) and lags.size):
        return sums

    def work(group: Integers, chosen: slice) -> tuple[slice, Floats, Integers]:
        totals, counts = np.zeros(lags[chosen].size), np.zeros(lags[chosen].size, np.int64)
        kernel(x, np.ascontiguousarray(group[:, [0, 1, 1]]), lags[chosen], totals, counts)
        return chosen, totals, counts

    marks = np.linspace(stretches[0, 0], stretches[-1, 1], 2 * MOST_THREADS, endpoint=False, dtype=np.int64)
    tasks: list[Callable[[], tuple[slice, Floats, Integers]]] = []
    for first, stop in pairwise(sorted({*stretches[:, 0].searchsorted(marks).tolist(), len(stretches)})):
        group = stretches[first:stop]
        size = max(together, TASK_TERMS // max(1, int(group[-1, 1] - group[0, 0])))
        tasks += [partial(work, group, slice(k, k + size)) for k in range(0, lags.size, size)]
    for chosen, totals, counts in run_in_threads(tasks, report):
        sums[0, chosen] = join(sums[0, chosen], totals)
        sums[1, chosen] += counts
    return sums


def _by_length(
    kernel: Kernel,
    x: Floats,
    stretches: Integers,
    lags: Integers,
    report: ShareDone,
    long_from: int,
    sum_long: Callable[[Kernel, Floats, Integers, Integers, ShareDone], Floats],
) -> Floats:
    """Give the stretches of at least `long_from` points to `sum_long`, and the others to the kernel."""
    lengths = _lengths(stretches)
    if not (is_long := lengths >= long_from).any():
        return _over_stretches(kernel, np.add, x, stretches, lags, report)
    share = float(lengths[is_long].sum() / lengths.sum())
    sums = _over_stretches(kernel, np.add, x, stretches[~is_long], lags, _part(report, 1 - share))
    return sums + sum_long(kernel, x, stretches[is_long], lags, _part(report, share))


def _long_plain(kernel: Kernel, x: Floats, stretches: Integers, lags: Integers, report: ShareDone) -> Floats:
    sums, by_strips = np.zeros((2, lags.size)), lags % long_stretch.ROW == 0
    by_strips &= np.count_nonzero(by_strips) >= _FEWEST_LONG_FACTORS
    for start, stop in stretches.tolist():
        for work, chosen in ((long_stretch.plain_along, ~by_strips), (long_stretch.plain_across, by_strips)):
            if share := float(chosen.mean() * (stop - start) / _lengths(stretches).sum()):
                sums[:, chosen] += work(kernel, x[start:stop], lags[chosen], _part(report, share))
    return sums


def _long_modified(
    kernel: Kernel, x: Floats, stretches: Integers, lags: Integers, report: ShareDone
) -> Floats:
    lengths, totals = _lengths(stretches), np.zeros(_octaves(lags))
    if (fits := lengths < LONG_FROM).any():
        part = _part(report, float(lengths[fits].sum() / lengths.sum()))
        totals += long_stretch.modified_octaves_in_cache(x, stretches[fits], totals.size, part)
    for start, stop in stretches[~fits].tolist():
        part = _part(report, (stop - start) / int(lengths.sum()))
        totals += long_stretch.modified_octaves(x[start:stop], totals.size, part)
    counts = np.maximum(0, lengths[:, None] - 3 * lags + 1).sum(axis=0)
    return np.array([totals[np.log2(lags).round().astype(np.intp)] / lags**2, counts])
