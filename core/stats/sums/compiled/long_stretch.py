"""These functions give the sums of `terms` many times faster, for long stretches with no gap.

The cost is in moving memory, so the work is cut to fit the cache. Short τ share a pass along the record.
For the long τ that are multiples of ROW, the record is read as rows of ROW points: a term then stays in
one column, and a strip of columns, copied out, is a short record of its own with shorter lags.
"""

import math
import os
from collections.abc import Callable, Sequence
from concurrent.futures import ThreadPoolExecutor
from functools import partial
from typing import TypeVar

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.compiled import kernels
from tauscope.core.stats.sums.terms import reflected_stretches
from tauscope.core.theory.linear_filter import LinearFilter

ROW = 1 << 13
"""A lag of so many points no longer finds its partner in the cache, so longer ones go by strips."""
WIDTH = 1 << 6
"""A strip has so many columns: enough to fill whole cache lines, and few enough to stay in the cache."""
PASS_POINTS = 1 << 15
"""MVAR's short octaves are all taken of so many points while those are in the cache."""
TASK_TERMS = 1 << 24
"""About so many terms lie between two chances to report progress or to stop."""
_REFLECTED_TASK_TERMS = TASK_TERMS // 16
"""Reflected terms are few, so their tasks are smaller, to give every thread some."""
_MOST_THREADS = 8
"""Memory sets the pace, so more threads would gain nothing."""
_FEWEST_LONG_FACTORS = 3
"""Fewer long factors than this don't pay for copying the strips."""
_OCTAVES_PER_FACTOR = 4
"""One MVAR at any m costs about as much as so many octaves by doubling, and so does preparing for those."""
_CACHE_LINE_BYTES = 64
_FLOAT_BYTES = 8
_CACHE_LINE = _CACHE_LINE_BYTES // _FLOAT_BYTES

_Result = TypeVar("_Result")
ShareDone = Callable[[float], None]
"""This callback is told the further share of the work that is done."""


def _run_in_threads(tasks: Sequence[Callable[[], _Result]], report: ShareDone, share: float) -> list[_Result]:
    """Return the tasks' results in order. The threads have ended by the time that this returns or raises."""
    cores = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
    pool, results = ThreadPoolExecutor(min(cores, _MOST_THREADS), "sums"), []
    try:
        for future in [pool.submit(task) for task in tasks]:
            results.append(future.result())
            report(share / len(tasks))
    finally:
        pool.shutdown(cancel_futures=True)
    return results


def _add_up(
    work: Callable[[range], Floats], whole: range, terms: int, report: ShareDone, share: float
) -> Floats:
    """Sum `work` over parts of `whole`, which holds about `terms` terms."""
    size = max(1, len(whole) // max(_MOST_THREADS, terms // TASK_TERMS))
    tasks = [partial(work, whole[start : start + size]) for start in range(0, len(whole), size)]
    return np.asarray(np.sum(_run_in_threads(tasks, report, share), axis=0))


def _to_cache_line(array: Floats) -> int:
    """Find the first index that starts a cache line. From there no vector load straddles two."""
    return -array.ctypes.data % _CACHE_LINE_BYTES // _FLOAT_BYTES


def _aligned(size: int) -> Floats:
    store = np.empty(size + _CACHE_LINE)
    return store[_to_cache_line(store) :][:size]


def _frozen(array: Floats) -> Floats:
    """Return a read-only view, as a record's values are, so that one compiled version serves all."""
    view = array.view()
    view.flags.writeable = False
    return view


def squares(
    x: Floats, linear_filter: LinearFilter, factors: Sequence[int], report: ShareDone
) -> dict[int, float]:
    """Sum all the squared terms in `x` for each m, which must have at least one."""
    x = _frozen(x)
    if linear_filter.average == "plain":
        return _plain(x, linear_filter.order, factors, report)
    octaves = [m for m in factors if m & (m - 1) == 0]
    if _OCTAVES_PER_FACTOR * (len(octaves) - 1) < max(octaves, default=1).bit_length():
        octaves = []
    others = sorted(set(factors) - set(octaves))
    singly = _run_in_threads(
        [partial(kernels.modified_squares, x, m) for m in others], report, len(others) / len(factors)
    )
    totals = dict(zip(others, singly, strict=True))
    if octaves:
        doubled = _modified_octaves(x, max(octaves).bit_length(), report, len(octaves) / len(factors))
        totals |= {m: float(doubled[m.bit_length() - 1]) for m in octaves}
    return {m: total / m**2 for m, total in totals.items()}


def _plain(x: Floats, order: int, factors: Sequence[int], report: ShareDone) -> dict[int, float]:
    long = [m for m in factors if m % ROW == 0]
    long = long if len(long) >= _FEWEST_LONG_FACTORS else []
    short = sorted(set(factors) - set(long))
    lags, strip_lags = np.array(short, np.int64), np.array(long, np.int64) // ROW * WIDTH

    def along(starts: range) -> Floats:
        totals = np.zeros(len(short))
        kernels.add_plain_squares(x, starts.start, starts.stop, lags, order, totals)
        return totals

    def across(columns: range) -> Floats:
        totals, strip = np.zeros(len(long)), _aligned((x.size // ROW + 1) * WIDTH)
        for column in columns:
            size = kernels.copy_strip(x, column, WIDTH, ROW, strip)
            kernels.add_plain_squares(_frozen(strip[:size]), 0, size, strip_lags, order, totals)
        return totals

    totals: dict[int, float] = {}
    aligned = _to_cache_line(x)
    for work, whole, ms in (
        (along, range(aligned, x.size, _CACHE_LINE), short),
        (across, range(0, ROW, WIDTH), long),
    ):
        if ms:
            total = _add_up(work, whole, x.size * len(ms), report, len(ms) / len(factors))
            totals |= dict(zip(ms, total + along(range(aligned)) if work is along else total, strict=True))
    return totals


def _exact_line(x: Floats) -> tuple[float, float]:
    """Return the line through the ends of `x`, rounded so that every point on it is exactly a float."""
    grid = math.ulp(4 * max(abs(x[0]), abs(x[-1])))
    return float(x[0] // grid * grid), float((x[-1] - x[0]) / x.size // grid * grid)


def _modified_octaves(x: Floats, octaves: int, report: ShareDone, share: float) -> Floats:
    """Return Σ (m × term)² for m = 1, 2, 4, …. A line is taken off first, or the sums would lose digits."""
    origin, slope = _exact_line(x)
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

    totals = _add_up(along, range(0, x.size, PASS_POINTS), x.size * short, report, share * short / octaves)
    if long := octaves - short:
        rest = _add_up(across, range(0, ROW, WIDTH), x.size * long, report, share * long / octaves)
        totals = np.concatenate([totals, rest])
    return totals


def reflected_squares(x: Floats, factors: Sequence[int], report: ShareDone) -> dict[int, tuple[float, int]]:
    """Return the sum and the number of TOTVAR's terms that reach past an end of `x`, for each m."""
    x = _frozen(x)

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

    stretches = [
        (m, *each) for m in factors for each in reflected_stretches(x.size, m, _REFLECTED_TASK_TERMS)
    ]
    sums = dict.fromkeys(factors, (0.0, 0))
    results = _run_in_threads([partial(work, *stretch) for stretch in stretches], report, 1.0)
    for (m, at, _, _), total in zip(stretches, results, strict=True):
        sums[m] = sums[m][0] + total, sums[m][1] + len(at)
    return sums
