"""A stretch that is too long for the cache is cut to fit it, because the cost is in moving memory.

Short τ share a pass along the stretch. For the long τ that are multiples of ROW, it is read as rows of ROW
points: a term then stays in one column, and a strip of columns, copied out, is a short record of its own
with shorter lags.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, starmap

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.arrays import Integers, ShareDone, exact_line
from tauscope.core.stats.sums.compiled import kernels
from tauscope.core.stats.sums.compiled.jit import frozen
from tauscope.core.stats.sums.compiled.kernels import Kernel
from tauscope.core.stats.sums.compiled.threads import MOST_THREADS, TASK_TERMS, run_in_threads

ROW = 1 << 13
"""A lag of so many points no longer finds its partner in the cache, so longer ones go by strips."""
WIDTH = 1 << 6
"""A strip has so many columns: enough to fill whole cache lines, and few enough to stay in the cache."""
PASS_POINTS = 1 << 15
"""MVAR's short octaves are all taken of so many points while those are in the cache."""
REFLECTED_TASK_TERMS = TASK_TERMS // 16
"""Reflected terms are few, so their tasks are smaller, to give every thread some."""
_CACHE_LINE_BYTES = 64
_FLOAT_BYTES = 8
_CACHE_LINE = _CACHE_LINE_BYTES // _FLOAT_BYTES


def _add_up(
    work: Callable[[range], Floats], whole: range, terms: int, report: ShareDone, share: float
) -> Floats:
    """Sum `work` over parts of `whole`, which holds about `terms` terms."""
    size = max(1, len(whole) // max(MOST_THREADS, terms // TASK_TERMS))
    tasks = [partial(work, whole[start : start + size]) for start in range(0, len(whole), size)]
    return np.asarray(np.sum(run_in_threads(tasks, report, share), axis=0))


def _to_cache_line(array: Floats) -> int:
    """Find the first index that starts a cache line. From there no vector load straddles two."""
    return -array.ctypes.data % _CACHE_LINE_BYTES // _FLOAT_BYTES


def _aligned(size: int) -> Floats:
    store = np.empty(size + _CACHE_LINE)
    return store[_to_cache_line(store) :][:size]


def plain_along(kernel: Kernel, x: Floats, lags: Integers, report: ShareDone) -> Floats:
    """Return a row of totals and a row of counts, for any lags."""

    def along(starts: range) -> Floats:
        return _whole_sums(kernel, x, starts, lags)

    aligned = min(_to_cache_line(x), x.size)
    rest = _add_up(along, range(aligned, x.size, _CACHE_LINE), x.size * lags.size, report, 1.0)
    return along(range(aligned)) + rest


def plain_across(kernel: Kernel, x: Floats, lags: Integers, report: ShareDone) -> Floats:
    """Return a row of totals and a row of counts, for lags that are multiples of ROW."""

    def across(columns: range) -> Floats:
        sums, strip = np.zeros((2, lags.size)), _aligned((x.size // ROW + 1) * WIDTH)
        for column in columns:
            size = kernels.copy_strip(x, column, WIDTH, ROW, strip)
            sums += _whole_sums(kernel, frozen(strip[:size]), range(size), lags // ROW * WIDTH)
        return sums

    return _add_up(across, range(0, ROW, WIDTH), x.size * lags.size, report, 1.0)


def _whole_sums(kernel: Kernel, x: Floats, starts: range, lags: Integers) -> Floats:
    totals, counts = np.zeros(lags.size), np.zeros(lags.size, np.int64)
    kernel(x, np.array([[starts.start, starts.stop, x.size]], np.int64), lags, totals, counts)
    return np.array([totals, counts])


def modified_octaves(x: Floats, octaves: int, report: ShareDone) -> Floats:
    """Return Σ (m × term)² for m = 1, 2, 4, …. A line is taken off first, or the sums would lose digits."""
    origin, slope = exact_line(x)
    short = min(octaves, ROW.bit_length() - 1)
    marks = np.empty(x.size // WIDTH + 1)

    def along(starts: range) -> Floats:
        totals = np.zeros(short)
        sums, spare = (_aligned(PASS_POINTS + (3 << short - 1)) for _ in range(2))
        for start in starts:
            size = kernels.copy_less_line(x, start, origin, slope, sums)
            kept = kernels.add_modified_octaves(sums, spare, size, PASS_POINTS, 1, totals)[:PASS_POINTS:WIDTH]
            marks[start // WIDTH :][: kept.size] = kept
        return totals

    def across(columns: range) -> Floats:
        totals = np.zeros(octaves - short)
        sums, spare = (_aligned((x.size // ROW + 1) * WIDTH) for _ in range(2))
        for column in columns:
            size = kernels.copy_strip_of_sums(x, column, WIDTH, ROW, slope, marks, sums)
            kernels.add_modified_octaves(sums, spare, size, size, WIDTH, totals)
        return totals

    totals = _add_up(along, range(0, x.size, PASS_POINTS), x.size * short, report, short / octaves)
    if long := octaves - short:
        rest = _add_up(across, range(0, ROW, WIDTH), x.size * long, report, long / octaves)
        totals = np.concatenate([totals, rest])
    return totals


def modified_octaves_in_cache(x: Floats, stretches: Integers, octaves: int, report: ShareDone) -> Floats:
    """Return what `modified_octaves` does, summed over stretches that each fit the cache."""

    def work(group: range) -> Floats:
        totals, chosen = np.zeros(octaves), stretches[group.start : group.stop].tolist()
        sums, spare = (_aligned(max(stop - start for start, stop in chosen)) for _ in range(2))
        for start, stop in chosen:
            size = kernels.copy_less_line(x[start:stop], 0, *exact_line(x[start:stop]), sums)
            kernels.add_modified_octaves(sums, spare, size, size, 1, totals)
        return totals

    return _add_up(work, range(len(stretches)), x.size * octaves, report, 1.0)


def reflected_squares(
    x: Floats, stretches: Sequence[tuple[int, range, range | None, range | None]], report: ShareDone
) -> dict[int, tuple[float, int]]:
    """Return the sum and the number of TOTVAR's terms that reach past an end of `x`, for each m.

    Each of the `stretches` has an m, the centres of some terms, and their mirrored points at either end.
    """
    x = frozen(x)

    def rising(points: range) -> Floats:
        return x[points[-1] : points[0] + 1]

    def work(m: int, at: range, before: range | None, after: range | None) -> float:
        centres = x[at.start : at.stop]
        if before and after:
            return kernels.squares_past_both_ends(x[0], rising(before), centres, rising(after), x[-1])
        if before:
            return kernels.squares_past_one_end(x[0], rising(before), centres, x[at.start + m : at.stop + m])
        return kernels.squares_past_one_end(
            x[-1], rising(after or at), centres, x[at.start - m : at.stop - m]
        )

    sums = {m: (0.0, 0) for m, *_ in stretches}
    size = max(1, len(stretches) * REFLECTED_TASK_TERMS // max(1, sum(len(each[1]) for each in stretches)))
    groups = (starmap(work, stretches[at : at + size]) for at in range(0, len(stretches), size))
    tasks: list[Callable[[], list[float]]] = [partial(list, group) for group in groups]
    results = chain.from_iterable(run_in_threads(tasks, report))
    for (m, at, _, _), total in zip(stretches, results, strict=True):
        sums[m] = sums[m][0] + total, sums[m][1] + len(at)
    return sums
