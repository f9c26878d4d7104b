"""The sums of `filtered` and `excursions`, many times faster, by compiled kernels over a list of stretches.

The caller applies the rules for gaps by its choice of stretches: no term reaches from one into the next.
Thousands of short stretches go to a kernel in one call, so gaps cost next to nothing.

A stretch that is too long for the cache is cut to fit it, because the cost is in moving memory. Short τ share
a pass along the stretch. For the long τ that are multiples of ROW, it is read as rows of ROW points: a term
then stays in one column, and a strip of columns, copied out, is a short record of its own with shorter lags.

Each `tick` here is told of shares of the call's work, which add up to 1.
"""

from collections.abc import Callable, Sequence
from functools import partial
from itertools import chain, pairwise, starmap

import numpy as np

from tauscope.core.progress import Tick, scaled_tick
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums import kernels
from tauscope.core.stats.sums.base import blocks, exact_line
from tauscope.core.stats.sums.jit import MOST_THREADS, TASK_TERMS, read_only, run_in_threads
from tauscope.core.stats.sums.kernels import Kernel
from tauscope.core.theory.linear_filter import LinearFilter

LONG_FROM = 1 << 19
"""Points from which MVAR's sums of a stretch no longer fit the cache."""
STRIPS_FROM = 1 << 21
"""Points from which cutting up a stretch pays for plain differences, which need no working copy."""
DOUBLED_FROM = 1 << 13
"""Points from which MVAR's octaves of a stretch are quicker by doubling, though that takes more calls."""
ROW = 1 << 13
"""Lag from which a point no longer finds its partner in the cache, so that the sum goes by strips."""
WIDTH = 1 << 6
"""Columns in a strip: enough to fill whole cache lines, and few enough to stay in the cache."""
PASS_POINTS = 1 << 15
"""Points of which all MVAR's short octaves are taken while they are in the cache."""
REFLECTED_TASK_TERMS = TASK_TERMS // 16
"""Size of a task of reflected terms. They are few, so it is small, to give every thread some."""
LONGEST_DOUBLED = 1 << 16
"""Longest lag for MTIE's doubling, which is several times quicker but holds twice that lag in the cache."""
_SHORTEST_PASS = 1 << 11
"""Windows doubled at a time, unless the longest is so long that the overlap would show."""
_BATCH_WORK = 1 << 10
"""Points of work space for batches. With twice as many of the phase, they fit the fastest cache."""
_CACHE_LINE_BYTES = 64
_FLOAT_BYTES = 8
_CACHE_LINE = _CACHE_LINE_BYTES // _FLOAT_BYTES
_FEWEST_LONG_FACTORS = 3
"""Fewest long factors that pay for copying the strips."""
_OCTAVES_PER_FACTOR = 2
"""Octaves by doubling that cost as much as one MVAR at any m, or as preparing for the doubling."""
_DOUBLED_TOGETHER = 9
"""Fewest lags in a task of MTIE's doubling, which starts from m = 1 in each task."""
_KERNELS: dict[tuple[str, int], Kernel] = {
    ("plain", 1): kernels.add_allan_squares,
    ("plain", 2): kernels.add_hadamard_squares,
    ("staircase", 1): kernels.add_modified_squares,
    ("parabola", 1): kernels.add_parabolic_squares,
}

Results = dict[int, tuple[float, int]]
"""For each m, the sum of squares or the largest excursion, and the number of terms."""


def squares(
    x: Floats, stretches: Integers, linear_filter: LinearFilter, factors: Sequence[int], tick: Tick
) -> Results:
    """Sum the squared terms that lie within one of the `stretches`. Only a plain filter may meet a NaN."""
    x = read_only(x)
    lags = np.array(sorted(factors), np.int64)
    kernel = _KERNELS[linear_filter.average, linear_filter.order]
    if linear_filter.average == "parabola":
        return _results(lags, _over_stretches(kernel, np.add, x, stretches, lags, tick))
    if linear_filter.average == "plain":
        return _results(lags, _by_length(kernel, x, stretches, lags, tick))
    sums = np.zeros((2, lags.size))
    doubled = (lags & (lags - 1) == 0) & (lags <= x.size)
    doubled &= _OCTAVES_PER_FACTOR * (np.count_nonzero(doubled) - 1) >= _octaves(lags[doubled])
    if share := float(doubled.mean()):
        sums[:, doubled] = _by_length(kernel, x, stretches, lags[doubled], scaled_tick(tick, share))
    part = scaled_tick(tick, 1 - share)
    sums[:, ~doubled] = _over_stretches(kernel, np.add, x, stretches, lags[~doubled], part)
    return _results(lags, sums)


def excursions(x: Floats, slope: float, stretches: Integers, factors: Sequence[int], tick: Tick) -> Results:
    """Find the largest range of m + 1 points within one of the `stretches`, with `slope` a step added."""

    def by_doubling(x: Floats, pieces: Integers, lags: Integers, largest: Floats, counts: Integers) -> None:
        longest = int(lags[-1])
        scratch = np.empty((2, 2, max(_SHORTEST_PASS, 2 * longest) + longest))
        kernels.ranges_by_doubling(x, float(slope), pieces, lags, largest, counts, scratch)

    by_blocks = partial(kernels.ranges_by_blocks, float(slope))
    x = read_only(x)
    lags = np.array(sorted(factors), np.int64)
    short, long = np.split(lags, [lags.searchsorted(LONGEST_DOUBLED, "right")])
    parts = []
    for kernel, each, together in ((by_doubling, short, _DOUBLED_TOGETHER), (by_blocks, long, 1)):
        part = scaled_tick(tick, each.size / lags.size)
        parts.append(_over_stretches(kernel, np.maximum, x, stretches, each, part, together))
    return _results(lags, np.concatenate(parts, axis=1))


def batch_squares(x: Floats, stretches: Integers, order: int, length: int, size: tuple[int, ...]) -> Floats:
    """Return the totals and counts of `batches`, with `size` octaves and batches of `length` points."""
    x = read_only(x)
    sums = np.zeros((size[1], 2, size[0]))
    starts, stops = np.ascontiguousarray(stretches.T)

    def work(batch: int) -> None:
        start = batch * length
        stop = (batch + 1) * length
        pieces = stretches[stops.searchsorted(start, "right") : starts.searchsorted(stop)][:, [0, 1, 1]]
        pieces[:, :2] = pieces[:, :2].clip(start, stop)
        totals, counts = sums[batch]
        kernels.OCTAVE_KERNELS[order](x, np.ascontiguousarray(pieces), totals, counts, np.empty(_BATCH_WORK))

    run_in_threads([partial(work, batch) for batch in range(size[1])])
    return sums.transpose(1, 2, 0)


def _octaves(lags: Integers) -> int:
    return int(lags.max(initial=1)).bit_length()


def _lengths(stretches: Integers) -> Integers:
    return stretches[:, 1] - stretches[:, 0]


def _results(lags: Integers, sums: Floats) -> Results:
    return {m: (total, int(count)) for m, total, count in zip(lags.tolist(), *sums.tolist(), strict=True)}


def _over_stretches(
    kernel: Kernel,
    join: np.ufunc,
    x: Floats,
    stretches: Integers,
    lags: Integers,
    tick: Tick,
    together: int = 1,
) -> Floats:
    """Return a row of totals and a row of counts. A task has some stretches, and `together` lags or more."""
    sums = np.zeros((2, lags.size))
    if not (len(stretches) and lags.size):
        return sums

    def work(group: Integers, chosen: slice) -> tuple[slice, Floats, Integers]:
        totals = np.zeros(lags[chosen].size)
        counts = np.zeros(lags[chosen].size, np.int64)
        kernel(x, np.ascontiguousarray(group[:, [0, 1, 1]]), lags[chosen], totals, counts)
        return chosen, totals, counts

    marks = np.linspace(stretches[0, 0], stretches[-1, 1], 2 * MOST_THREADS, endpoint=False, dtype=np.int64)
    tasks: list[Callable[[], tuple[slice, Floats, Integers]]] = []
    for first, stop in pairwise(sorted({*stretches[:, 0].searchsorted(marks).tolist(), len(stretches)})):
        group = stretches[first:stop]
        size = max(together, TASK_TERMS // max(1, int(group[-1, 1] - group[0, 0])))
        tasks += [partial(work, group, slice(k, k + size)) for k in range(0, lags.size, size)]
    for chosen, totals, counts in run_in_threads(tasks, tick):
        sums[0, chosen] = join(sums[0, chosen], totals)
        sums[1, chosen] += counts
    return sums


def _by_length(kernel: Kernel, x: Floats, stretches: Integers, lags: Integers, tick: Tick) -> Floats:
    """Give the short stretches to the kernel, and the long ones to the way that is quicker for them."""
    is_modified = kernel is kernels.add_modified_squares
    sum_long = _long_modified if is_modified else partial(_long_plain, kernel)
    lengths = _lengths(stretches)
    if not (is_long := lengths >= (DOUBLED_FROM if is_modified else STRIPS_FROM)).any():
        return _over_stretches(kernel, np.add, x, stretches, lags, tick)
    share = float(lengths[is_long].sum() / lengths.sum())
    sums = _over_stretches(kernel, np.add, x, stretches[~is_long], lags, scaled_tick(tick, 1 - share))
    return sums + sum_long(x, stretches[is_long], lags, scaled_tick(tick, share))


def _long_plain(kernel: Kernel, x: Floats, stretches: Integers, lags: Integers, tick: Tick) -> Floats:
    sums = np.zeros((2, lags.size))
    by_strips = lags % ROW == 0
    by_strips &= np.count_nonzero(by_strips) >= _FEWEST_LONG_FACTORS
    for start, stop in stretches.tolist():
        for work, chosen in ((_plain_along, ~by_strips), (_plain_across, by_strips)):
            if share := float(chosen.mean() * (stop - start) / _lengths(stretches).sum()):
                sums[:, chosen] += work(kernel, x[start:stop], lags[chosen], scaled_tick(tick, share))
    return sums


def _long_modified(x: Floats, stretches: Integers, lags: Integers, tick: Tick) -> Floats:
    lengths = _lengths(stretches)
    totals = np.zeros(_octaves(lags))
    if (fits := lengths < LONG_FROM).any():
        part = scaled_tick(tick, float(lengths[fits].sum() / lengths.sum()))
        totals += _modified_octaves_in_cache(x, stretches[fits], totals.size, part)
    for start, stop in stretches[~fits].tolist():
        part = scaled_tick(tick, (stop - start) / int(lengths.sum()))
        totals += _modified_octaves(x[start:stop], totals.size, part)
    counts = np.maximum(0, lengths[:, None] - 3 * lags + 1).sum(axis=0)
    return np.array([totals[np.log2(lags).round().astype(np.intp)] / lags**2, counts])


def _add_up(work: Callable[[range], Floats], whole: range, terms: int, tick: Tick) -> Floats:
    """Sum `work` over parts of `whole`, which holds about `terms` terms."""
    size = max(1, len(whole) // max(MOST_THREADS, terms // TASK_TERMS))
    tasks = [partial(work, part) for part in blocks(whole, size)]
    return np.asarray(np.sum(run_in_threads(tasks, tick), axis=0))


def _to_cache_line(array: Floats) -> int:
    """Find the first index that starts a cache line. From there no vector load straddles two."""
    return -array.ctypes.data % _CACHE_LINE_BYTES // _FLOAT_BYTES


def _aligned(size: int) -> Floats:
    store = np.empty(size + _CACHE_LINE)
    return store[_to_cache_line(store) :][:size]


def _plain_along(kernel: Kernel, x: Floats, lags: Integers, tick: Tick) -> Floats:
    """Return a row of totals and a row of counts, for any lags."""
    along = partial(_whole_sums, kernel, x, lags=lags)
    aligned = min(_to_cache_line(x), x.size)
    rest = _add_up(along, range(aligned, x.size, _CACHE_LINE), x.size * lags.size, tick)
    return along(range(aligned)) + rest


def _plain_across(kernel: Kernel, x: Floats, lags: Integers, tick: Tick) -> Floats:
    """Return a row of totals and a row of counts, for lags that are multiples of ROW."""

    def across(columns: range) -> Floats:
        sums = np.zeros((2, lags.size))
        strip = _aligned((x.size // ROW + 1) * WIDTH)
        for column in columns:
            size = kernels.copy_strip(x, column, WIDTH, ROW, strip)
            sums += _whole_sums(kernel, read_only(strip[:size]), range(size), lags // ROW * WIDTH)
        return sums

    return _add_up(across, range(0, ROW, WIDTH), x.size * lags.size, tick)


def _whole_sums(kernel: Kernel, x: Floats, starts: range, lags: Integers) -> Floats:
    totals = np.zeros(lags.size)
    counts = np.zeros(lags.size, np.int64)
    kernel(x, np.array([[starts.start, starts.stop, x.size]], np.int64), lags, totals, counts)
    return np.array([totals, counts])


def _modified_octaves(x: Floats, octaves: int, tick: Tick) -> Floats:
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

    totals = _add_up(along, range(0, x.size, PASS_POINTS), x.size * short, scaled_tick(tick, short / octaves))
    if long := octaves - short:
        rest = _add_up(across, range(0, ROW, WIDTH), x.size * long, scaled_tick(tick, long / octaves))
        totals = np.concatenate([totals, rest])
    return totals


def _modified_octaves_in_cache(x: Floats, stretches: Integers, octaves: int, tick: Tick) -> Floats:
    """Return what `_modified_octaves` does, summed over stretches that each fit the cache."""

    def work(group: range) -> Floats:
        totals = np.zeros(octaves)
        chosen = stretches[group.start : group.stop].tolist()
        sums, spare = (_aligned(max(stop - start for start, stop in chosen)) for _ in range(2))
        for start, stop in chosen:
            size = kernels.copy_less_line(x[start:stop], 0, *exact_line(x[start:stop]), sums)
            kernels.add_modified_octaves(sums, spare, size, size, 1, totals)
        return totals

    return _add_up(work, range(len(stretches)), x.size * octaves, tick)


def reflected_squares(
    x: Floats, stretches: Sequence[tuple[int, range, range | None, range | None]], tick: Tick
) -> Results:
    """Return the sum and the number of TOTVAR's terms that reach past an end of `x`, for each m.

    Each of the `stretches` has an m, the centres of some terms, and their mirrored points at either end.
    """
    x = read_only(x)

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
    results = chain.from_iterable(run_in_threads(tasks, tick))
    for (m, at, _, _), total in zip(stretches, results, strict=True):
        sums[m] = sums[m][0] + total, sums[m][1] + len(at)
    return sums
