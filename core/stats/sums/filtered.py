"""These sums serve every linear filter. They choose between NumPy, transforms and compiled kernels."""

import math
from collections import defaultdict
from collections.abc import Iterable, Sequence

import numpy as np

from tauscope.core.progress import Progress, Tick, ticker
from tauscope.core.record import Floats
from tauscope.core.stats.sums import transforms
from tauscope.core.stats.sums.arrays import Integers
from tauscope.core.stats.sums.base import Measured, Sums, SumStore, worth_compiling
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.sums.terms import (
    ALLAN_FILTER,
    Tally,
    add_terms,
    reflected_stretches,
    reflected_terms,
)
from tauscope.core.theory.linear_filter import LinearFilter

_EFFORT_OF_A_MOVING_WINDOW = 5
"""NumPy takes so many times longer over a term of MVAR or PVAR than over a plain difference."""
_SHORTEST_AVERAGED_STRETCH = 50_000
"""Where gaps are averaged, a stretch of so many points between them pays for starting the kernels."""


class FilterSums(Sums):
    """These sums give the root mean square of a linear filter's terms."""

    def __init__(self, linear_filter: LinearFilter) -> None:
        self._filter = linear_filter

    def terms(self, m: int, points: int) -> int:
        return self._filter.terms(m, points)

    def fewest_terms(self, m: int) -> int:
        return m if self._filter.overlapped or m == 1 else 2

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        tallies = self._tallies(store, factors)
        left = self._terms_left(store.series, tallies)
        self._catch_up(store.series, tallies, left, ticker(progress, sum(left.values())))
        return self._deviations(factors, tallies)

    @property
    def _has_kernel(self) -> bool:
        each = self._filter
        highest_order = 2 if each.average == "plain" else 1
        return each.overlapped and 0 < each.order <= highest_order and not each.about_mean

    def _tallies(self, store: SumStore, factors: Sequence[int]) -> dict[int, Tally]:
        kept: defaultdict[int, Tally] = store.kept((Tally, self._filter), lambda: defaultdict(Tally))
        return {m: kept[m] for m in factors}

    def _terms_left(self, series: Series, tallies: dict[int, Tally]) -> dict[int, int]:
        """Count the terms that are new to each tally that has any."""
        points, terms = series.points, self._filter.terms
        return {m: new for m, tally in tallies.items() if (new := terms(m, points - tally.position))}

    def _catch_up(self, series: Series, tallies: dict[int, Tally], left: dict[int, int], tick: Tick) -> None:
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
                add_terms(
                    tallies[m], series, self._filter.at(m), m, series.points - self._filter.span(m), tick
                )

    def _sum_by_transforms(
        self, series: Series, tallies: dict[int, Tally], fresh: dict[int, int], tick: Tick
    ) -> set[int]:
        """Replace the tallies that can be had all at once, and return their factors."""
        factors = np.array([m for m in fresh if m <= transforms.LONGEST], np.int64)
        if factors.size < transforms.FEWEST_FACTORS or not self._suits_transforms(series):
            return set()
        # It is not known beforehand which sums will keep their digits, so progress stands still meanwhile.
        work = series.x, self._filter, factors, lambda: tick(0)
        if series.has_gaps:
            totals, lost = transforms.squares_over_gaps(*work)
        else:
            totals, lost = transforms.squares(*work), np.zeros_like(factors)
        kept = ~np.isnan(totals)
        found = factors[kept].tolist()
        for m, total, fewer in zip(found, totals[kept].tolist(), lost[kept].tolist(), strict=True):
            tally = tallies[m]
            tally.position += fresh[m]
            tally.count, tally.total = tally.position - fewer, total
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
        self, series: Series, tallies: dict[int, Tally], fresh: dict[int, int], tick: Tick
    ) -> None:
        """Replace the tallies by the compiled sums of the whole series."""
        for linear_filter, factors in self._by_kernel(fresh).items():
            shortest, work = max(2, linear_filter.span(min(factors))), sum(fresh[m] for m in factors)
            if series.is_phase and linear_filter.average == "plain":  # These terms step over gaps.
                stretches = series.stretches_between_jumps(shortest)
            else:
                stretches = series.unbroken_stretches(shortest)
            found = _squares(series.x, stretches, linear_filter, factors, tick, work)
            for m, (total, count) in found.items():
                tally = tallies[m]
                tally.position += fresh[m]
                tally.count, tally.total = count, total

    def _add_stretch(self, series: Series, tallies: dict[int, Tally], stretch: range, tick: Tick) -> None:
        """Take the tallies that have not reached a long stretch with no gap up to it, and then through it."""
        waiting = [m for m, tally in tallies.items() if tally.position <= stretch.start]
        x, whole = series.x[stretch.start : stretch.stop], np.array([[0, len(stretch)]], np.int64)
        for linear_filter, factors in self._by_kernel(m for m in waiting if self.terms(m, x.size)).items():
            for m in factors:
                add_terms(tallies[m], series, self._filter.at(m), m, stretch.start, tick)
            work = sum(self.terms(m, x.size) for m in factors)
            for m, (total, count) in _squares(x, whole, linear_filter, factors, tick, work).items():
                tally = tallies[m]
                tally.position = stretch.start + count
                tally.count += count
                tally.total += total

    def _by_kernel(self, factors: Iterable[int]) -> dict[LinearFilter, list[int]]:
        """Group the factors by the filter that sums them. A parabola of one reading is not that reading."""
        rest = list(factors)
        if self._filter.average == "parabola" and 1 in rest:
            rest.remove(1)
            return {self._filter.at(1): [1]} | self._by_kernel(rest)
        return {self._filter: rest} if rest else {}

    def _deviations(self, factors: Sequence[int], tallies: dict[int, Tally]) -> list[Measured]:
        norm, independent, found = self._filter.norm, self._filter.independent, []
        for m in factors:
            tally = tallies[m]
            divisor = norm * independent(tally.count)
            found.append((math.sqrt(tally.total / divisor) / m if divisor > 0 else math.nan, tally.count))
        return found


def _squares(
    x: Floats, stretches: Integers, linear_filter: LinearFilter, factors: Sequence[int], tick: Tick, work: int
) -> dict[int, tuple[float, int]]:
    from tauscope.core.stats.sums.compiled.stretches import squares

    return squares(x, stretches, linear_filter, factors, lambda share: tick(share * work))


class ReflectedSums(FilterSums):
    """These sums take Allan's overlapping terms, and also those that reach into the record's reflections.

    The far end moves as a run grows, so the reflected terms are summed afresh each time.
    """

    def __init__(self) -> None:
        super().__init__(ALLAN_FILTER)

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        series, inside = store.series, self._tallies(store, factors)
        reflected = [m for m in inside if 1 < m < series.points]
        work_at_ends = sum(min(2 * m, series.points) for m in reflected)
        left = self._terms_left(series, inside)
        tick = ticker(progress, sum(left.values()) + work_at_ends)
        self._catch_up(series, inside, left, tick)
        both = {
            m: Tally(count=inside[m].count + ends.count, total=inside[m].total + ends.total)
            for m, ends in self._sum_ends(series, reflected, work_at_ends, tick).items()
        }
        return self._deviations(factors, inside | both)

    def _sum_ends(self, series: Series, factors: Sequence[int], work: int, tick: Tick) -> dict[int, Tally]:
        if series.has_gaps or not worth_compiling(series.points, work):
            return {m: reflected_terms(series, m, tick) for m in factors}
        from tauscope.core.stats.sums.compiled import long_stretch

        size = long_stretch.REFLECTED_TASK_TERMS
        stretches = [(m, *each) for m in factors for each in reflected_stretches(series.points, m, size)]
        sums = long_stretch.reflected_squares(series.x, stretches, lambda share: tick(share * work))
        return {m: Tally(count=count, total=total) for m, (total, count) in sums.items()}
