"""Sums for every linear filter, by NumPy, transforms or compiled kernels, whichever is quickest.

Terms are in the series' unit of phase (τ times a mean frequency), and a term that touches a gap is NaN.
The NumPy sums go a block at a time, for any m and gaps, from where a sum left off. Each costs O(N) for one τ,
and needs memory for a few blocks only.
"""

import math
from collections import defaultdict
from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from tauscope.core.progress import Progress, Tick, scaled_tick, ticker
from tauscope.core.record import Floats, Integers
from tauscope.core.stats.sums import transforms
from tauscope.core.stats.sums.base import BLOCK, Measured, Sums, SumStore, blocks, worth_compiling
from tauscope.core.stats.sums.series import Series, shifted
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences

ALLAN_FILTER = plain_differences(order=1)
_FRESH_SUM_EVERY = 4
"""Window lengths after which PVAR's moving window is summed afresh, before rounding errors build up."""
_EFFORT_OF_A_MOVING_WINDOW = 5
"""NumPy's time for a term of MVAR or PVAR, over its time for a plain difference."""
_SHORTEST_AVERAGED_STRETCH = 50_000
"""Points between averaged gaps from which a stretch pays for starting the kernels."""


@dataclass(slots=True)
class _Tally:
    """Running sum of one filter at one m, over the terms that start before `position`."""

    position: int = 0
    count: int = 0
    total: float = 0.0
    """Sum of the squares of the terms."""
    origin: float = 0.0
    mean: float = 0.0
    """The terms' mean, if needed, counted from `origin` so that an offset costs no digits."""
    window: "_MovingSums | None" = None


@dataclass(frozen=True, slots=True)
class _MovingSums:
    """Sums over all but the last item of the moving window that starts at `position`."""

    position: int
    expires: float
    """Position from which the window is summed afresh."""
    base: float
    missing: int
    total: float
    moment: float


class FilterSums(Sums):
    """Root mean square of a linear filter's terms."""

    def __init__(self, linear_filter: LinearFilter) -> None:
        self._filter = linear_filter
        has_order = 0 < linear_filter.order <= (2 if linear_filter.average == "plain" else 1)
        self._has_kernel = has_order and linear_filter.overlapped and not linear_filter.about_mean

    def terms(self, m: int, points: int) -> int:
        return self._filter.terms(m, points)

    def fewest_terms(self, m: int) -> int:
        return m if self._filter.overlapped or m == 1 else 2

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        tallies = self._tallies(store, factors)
        left = self._terms_left(store.series, tallies)
        self._catch_up(store.series, tallies, left, ticker(progress, sum(left.values())))
        return self._deviations(factors, tallies)

    def _tallies(self, store: SumStore, factors: Sequence[int]) -> dict[int, _Tally]:
        kept: defaultdict[int, _Tally] = store.kept((_Tally, self._filter), lambda: defaultdict(_Tally))
        return {m: kept[m] for m in factors}

    def _terms_left(self, series: Series, tallies: dict[int, _Tally]) -> dict[int, int]:
        """Count the terms that are new to each tally that has any."""
        left = {m: self._filter.terms(m, series.points - tally.position) for m, tally in tallies.items()}
        return {m: new for m, new in left.items() if new}

    def _catch_up(self, series: Series, tallies: dict[int, _Tally], left: dict[int, int], tick: Tick) -> None:
        """Add the terms that are `left`, each by the quickest way that there is for them."""
        # The quick ways start from the beginning, which pays unless most of the terms are known.
        fresh = {m: new for m, new in left.items() if new > tallies[m].position} if self._has_kernel else {}
        done = self._sum_by_transforms(series, tallies, fresh, tick)
        fresh = {m: new for m, new in fresh.items() if m not in done}
        effort = 1 if self._filter.average == "plain" else _EFFORT_OF_A_MOVING_WINDOW
        if worth_compiling(series.points, effort * sum(fresh.values())):
            if series.is_averaged:
                for start, stop in series.unbroken_stretches(_SHORTEST_AVERAGED_STRETCH).tolist():
                    self._add_stretch(series, {m: tallies[m] for m in fresh}, range(start, stop), tick)
            else:
                self._sum_by_kernels(series, tallies, fresh, tick)
                done.update(fresh)
        for m in left:
            if m not in done:
                stop = series.points - self._filter.span(m)
                _add_terms(tallies[m], series, self._filter.at(m), m, stop, tick)

    def _sum_by_transforms(
        self, series: Series, tallies: dict[int, _Tally], fresh: dict[int, int], tick: Tick
    ) -> set[int]:
        """Replace the tallies that can be had all at once, and return their factors."""
        factors = np.array([m for m in fresh if m <= transforms.LONGEST], np.int64)
        if factors.size < transforms.FEWEST_FACTORS or not self._suits_transforms(series):
            return set()
        # It is not known beforehand which sums will keep their digits, so progress stands still meanwhile.
        if series.has_gaps:
            totals, lost = transforms.squares_over_gaps(series.x, self._filter, factors, tick)
        else:
            totals = transforms.squares(series.x, self._filter, factors, tick)
            lost = np.zeros_like(factors)
        kept = ~np.isnan(totals)
        found = factors[kept].tolist()
        for m, total, fewer in zip(found, totals[kept].tolist(), lost[kept].tolist(), strict=True):
            tally = tallies[m]
            tally.position += fresh[m]
            tally.count = tally.position - fewer
            tally.total = total
        tick(sum(fresh[m] for m in found))
        return set(found)

    def _suits_transforms(self, series: Series) -> bool:
        if not series.has_gaps:
            return self._filter.average != "parabola"
        steps_over_gaps = series.is_phase and self._filter.average == "plain"
        if not steps_over_gaps or series.is_averaged or series.jumps:
            return False
        return int(np.isnan(series.x).sum()) <= transforms.MOST_MISSING * series.points

    def _sum_by_kernels(
        self, series: Series, tallies: dict[int, _Tally], fresh: dict[int, int], tick: Tick
    ) -> None:
        """Replace the tallies by the compiled sums of the whole series."""
        for linear_filter, factors in self._by_kernel(fresh).items():
            shortest = max(2, linear_filter.span(min(factors)))
            work = sum(fresh[m] for m in factors)
            if series.is_phase and linear_filter.average == "plain":  # These terms step over gaps.
                stretches = series.stretches_between_jumps(shortest)
            else:
                stretches = series.unbroken_stretches(shortest)
            found = _squares(series.x, stretches, linear_filter, factors, tick, work)
            for m, (total, count) in found.items():
                tallies[m].position += fresh[m]
                tallies[m].count = count
                tallies[m].total = total

    def _add_stretch(self, series: Series, tallies: dict[int, _Tally], stretch: range, tick: Tick) -> None:
        """Take the tallies that have not reached a long stretch with no gap up to it, and then through it."""
        waiting = [m for m, tally in tallies.items() if tally.position <= stretch.start]
        x = series.x[stretch.start : stretch.stop]
        whole = np.array([[0, len(stretch)]], np.int64)
        for linear_filter, factors in self._by_kernel(m for m in waiting if self.terms(m, x.size)).items():
            for m in factors:
                _add_terms(tallies[m], series, self._filter.at(m), m, stretch.start, tick)
            work = sum(self.terms(m, x.size) for m in factors)
            for m, (total, count) in _squares(x, whole, linear_filter, factors, tick, work).items():
                tallies[m].position = stretch.start + count
                tallies[m].count += count
                tallies[m].total += total

    def _by_kernel(self, factors: Iterable[int]) -> dict[LinearFilter, list[int]]:
        """Group the factors by the filter that sums them. A parabola of one reading is not that reading."""
        rest = list(factors)
        if self._filter.average == "parabola" and 1 in rest:
            rest.remove(1)
            return {self._filter.at(1): [1]} | self._by_kernel(rest)
        return {self._filter: rest} if rest else {}

    def _deviations(self, factors: Sequence[int], tallies: dict[int, _Tally]) -> list[Measured]:
        norm = self._filter.norm
        found = []
        for m in factors:
            tally = tallies[m]
            divisor = norm * self._filter.independent(tally.count)
            found.append((math.sqrt(tally.total / divisor) / m if divisor > 0 else math.nan, tally.count))
        return found


def _squares(
    x: Floats, stretches: Integers, linear_filter: LinearFilter, factors: Sequence[int], tick: Tick, work: int
) -> dict[int, tuple[float, int]]:
    from tauscope.core.stats.sums.compiled import squares

    return squares(x, stretches, linear_filter, factors, scaled_tick(tick, work))


class ReflectedSums(FilterSums):
    """TOTVAR's sums: Allan's overlapping terms, and those that reach into the record's reflections.

    The far end moves as a run grows, so the reflected terms are summed afresh each time.
    """

    def __init__(self) -> None:
        super().__init__(ALLAN_FILTER)

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        series = store.series
        inside = self._tallies(store, factors)
        reflected = [m for m in inside if 1 < m < series.points]
        work_at_ends = sum(min(2 * m, series.points) for m in reflected)
        left = self._terms_left(series, inside)
        tick = ticker(progress, sum(left.values()) + work_at_ends)
        self._catch_up(series, inside, left, tick)
        both = {
            m: _Tally(count=inside[m].count + ends.count, total=inside[m].total + ends.total)
            for m, ends in self._sum_ends(series, reflected, work_at_ends, tick).items()
        }
        return self._deviations(factors, inside | both)

    def _sum_ends(self, series: Series, factors: Sequence[int], work: int, tick: Tick) -> dict[int, _Tally]:
        if series.has_gaps or not worth_compiling(series.points, work):
            return {m: _reflected_terms(series, m, tick) for m in factors}
        from tauscope.core.stats.sums import compiled

        size = compiled.REFLECTED_TASK_TERMS
        stretches = [(m, *each) for m in factors for each in _reflected_blocks(series.points, m, size)]
        sums = compiled.reflected_squares(series.x, stretches, scaled_tick(tick, work))
        return {m: _Tally(count=count, total=total) for m, (total, count) in sums.items()}


def _add_terms(
    tally: _Tally, series: Series, linear_filter: LinearFilter, m: int, stop: int, tick: Tick
) -> None:
    """Add the terms that start from `tally.position` up to `stop`. The tally stays valid if `tick` raises."""
    # A plain difference of phase readings steps over a gap. Every other term needs all that it spans.
    steps_over = series.is_phase and linear_filter.average == "plain"
    for at in blocks(range(tally.position, stop, linear_filter.stride(m)), BLOCK):
        if steps_over or not series.is_broken(at[-1], at.start + linear_filter.span(m) - 1):
            _add_squares(tally, series, linear_filter, _terms(tally, series, linear_filter, m, at))
        tally.position = at[-1] + at.step
        tick(len(at))


def _terms(tally: _Tally, series: Series, linear_filter: LinearFilter, m: int, at: range) -> Floats:
    if linear_filter.average != "plain":
        terms, tally.window = _moving_terms(series, linear_filter, m, at, tally.window)
        return terms
    terms = differences(series, m, linear_filter.order, at)
    if linear_filter.order == 0 and not linear_filter.about_mean:  # Only here does the offset not cancel.
        terms += m * (series.reference + series.offset)
    return terms


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))  # np.dot would wake BLAS's threads, which cost more than they give.


def _add_squares(tally: _Tally, series: Series, linear_filter: LinearFilter, terms: Floats) -> None:
    if series.has_gaps and (spoiled := np.isnan(terms)).any():
        terms = terms[~spoiled]
    if not terms.size:
        return
    count = tally.count + terms.size
    if linear_filter.about_mean:
        if not tally.count:
            tally.origin = float(terms[0])
        terms = terms - tally.origin
        mean = float(terms.mean())
        terms = terms - mean
        step = mean - tally.mean
        tally.total += _dot(terms, terms) + step**2 * tally.count * terms.size / count
        tally.mean += step * terms.size / count
    else:
        tally.total += _dot(terms, terms)
    tally.count = count


def _with_lagged(items: Callable[[range], Floats], at: range, lag: int) -> tuple[Floats, Floats]:
    """Return the items at `at` and those `lag` later, worked out once where they overlap."""
    offset = lag // at.step
    if offset >= len(at):
        return items(at), items(shifted(at, lag))
    both = items(range(at.start, at.stop + lag, at.step))
    return both[: len(at)], both[offset:]


def differences(series: Series, m: int, order: int, at: range) -> Floats:
    """Return x[i+m] − x[i] for order 0, x[i+2m] − 2x[i+m] + x[i] for Allan's, and so on."""
    if order == 0:
        return series.phase_gained(at, shifted(at, m))
    earlier, later = _with_lagged(partial(differences, series, m, order - 1), at, m)
    return later - earlier


def _moving_terms(
    series: Series, linear_filter: LinearFilter, m: int, at: range, window: _MovingSums | None
) -> tuple[Floats, _MovingSums]:
    """Return MVAR's or PVAR's terms, as sums over a window of m items that moves by one item a term.

    MVAR: (1/m) Σ_k (x[i+k+2m] − 2x[i+k+m] + x[i+k]). PVAR: (12/m²) Σ_k (k − (m−1)/2)(x[i+k+m] − x[i+k]).
    """
    parabola = linear_filter.average == "parabola"
    items = partial(differences, series, m, 0 if parabola else 1)
    if window is None or window.position != at.start or at.start >= window.expires:
        window = _sum_window(items, m, at, parabola)
    leaving, entering = _with_lagged(items, at, m - 1)
    if parabola:
        leaving = leaving - window.base
        entering = entering - window.base
    missing = 0
    spoiled = None
    if series.has_gaps:
        left = np.isnan(leaving)
        entered = np.isnan(entering)
        counts = window.missing + np.cumsum(entered.view(np.int8) - left.view(np.int8))
        missing = int(counts[-1])
        spoiled = counts + left > 0
        leaving = np.where(left, 0.0, leaving)
        entering = np.where(entered, 0.0, entering)
    totals = _running(entering - leaving, window.total)
    moment = 0.0
    if parabola:
        middle = (m - 1) / 2
        moments = _running(middle * (entering + leaving) - totals, window.moment)
        terms = (moments + totals - middle * leaving) * (12 / m**2)
        moment = float(moments[-1])
    else:
        terms = (totals + leaving) * (1 / m)
    if spoiled is not None:
        terms[spoiled] = np.nan
    return terms, _MovingSums(at.stop, window.expires, window.base, missing, float(totals[-1]), moment)


def _running(steps: Floats, start: float) -> Floats:
    steps[0] += start
    return np.cumsum(steps, out=steps)


def _sum_window(items: Callable[[range], Floats], m: int, at: range, parabola: bool) -> _MovingSums:
    base = total = moment = 0.0
    missing = 0
    if parabola:  # Its weights sum to zero, so the frequency offset can go, with the digits that it takes.
        sample = items(at)
        base = float(np.nan_to_num(sample[np.isnan(sample).argmin()]))
    for block in blocks(range(at.start, at.start + m - 1), BLOCK):
        values = items(block) - base
        absent = np.isnan(values)
        values[absent] = 0.0
        missing += int(np.count_nonzero(absent))
        total += float(values.sum())
        if parabola:
            moment += _dot(values, np.arange(block.start, block.stop, dtype=float) - (at.start + (m - 1) / 2))
    expires = at.start + max(BLOCK, _FRESH_SUM_EVERY * m) if parabola else np.inf
    return _MovingSums(at.start, expires, base, missing, total, moment)


def _reflected_blocks(points: int, m: int, size: int) -> Iterator[tuple[range, range | None, range | None]]:
    """Yield blocks of the centres of TOTVAR's terms that reach past an end, with the mirrored points."""
    last = points - 1
    for start, stop in pairwise(sorted({1, last, *(min(max(cut, 1), last) for cut in (m, points - m))})):
        if start < m or start + m > last:
            for at in blocks(range(start, stop), size):
                before = range(m - at.start, m - at.stop, -1)
                after = shifted(before, 2 * (last - m))
                yield at, before if start < m else None, after if start + m > last else None


def _reflected_terms(series: Series, m: int, tick: Tick) -> _Tally:
    """Sum TOTVAR's extra terms x*[i−m] − 2x[i] + x*[i+m], where x*[−j] = 2x[0] − x[j], at both ends."""
    tally = _Tally()
    last = series.points - 1
    gained = series.phase_gained
    for at, before, after in _reflected_blocks(series.points, m, BLOCK):
        earlier = gained(0, at) + gained(0, before) if before else gained(shifted(at, -m), at)
        later = gained(at, last) + gained(after, last) if after else gained(at, shifted(at, m))
        _add_squares(tally, series, ALLAN_FILTER, later - earlier)
        tick(len(at))
    return tally
