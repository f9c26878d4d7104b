"""These sums serve every linear filter. They hand a long record to the compiled kernels, gaps and all."""

import math
from collections.abc import Iterable, Sequence

import numpy as np

from tauscope.core.errors import Progress
from tauscope.core.record import Floats
from tauscope.core.stats.sums.base import Measured, Sums, SumStore, Tick, ticker, worth_compiling
from tauscope.core.stats.sums.series import Integers, Series
from tauscope.core.stats.sums.terms import ALLAN_FILTER, Tally, add_terms, reflected_terms
from tauscope.core.theory.linear_filter import LinearFilter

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
        self._catch_up(store.series, tallies, ticker(progress, self._terms_left(store.series, tallies)))
        return [self._deviation(m, tallies[m].total, tallies[m].count) for m in factors]

    @property
    def _has_kernel(self) -> bool:
        each = self._filter
        highest_order = 2 if each.average == "plain" else 1
        return each.overlapped and 0 < each.order <= highest_order and not each.about_mean

    def _tallies(self, store: SumStore, factors: Sequence[int]) -> dict[int, Tally]:
        return {m: store.kept((self._filter.at(m), m), Tally) for m in factors}

    def _terms_left(self, series: Series, tallies: dict[int, Tally]) -> int:
        return sum(self._filter.terms(m, series.points - tally.position) for m, tally in tallies.items())

    def _catch_up(self, series: Series, tallies: dict[int, Tally], tick: Tick) -> None:
        """Add the terms that are new to each tally."""
        # The kernels start from the beginning, which is quicker unless most of the terms are known.
        fresh = {
            m: tally for m, tally in tallies.items() if 2 * tally.position < self.terms(m, series.points)
        }
        if self._has_kernel and worth_compiling(series.points, self._terms_left(series, fresh)):
            if series.is_averaged:
                for start, stop in series.unbroken_stretches(_SHORTEST_AVERAGED_STRETCH).tolist():
                    self._add_stretch(series, fresh, range(start, stop), tick)
            else:
                self._sum_afresh(series, fresh, tick)
        for m, tally in tallies.items():
            if tally.position < (stop := series.points - self._filter.span(m)):
                add_terms(tally, series, self._filter.at(m), m, stop, tick)

    def _sum_afresh(self, series: Series, tallies: dict[int, Tally], tick: Tick) -> None:
        """Replace the tallies by the compiled sums of the whole series."""
        for linear_filter, factors in self._by_kernel(tallies).items():
            shortest = max(2, linear_filter.span(min(factors)))
            if series.is_phase and linear_filter.average == "plain":  # These terms step over gaps.
                stretches = series.stretches_between_jumps(shortest)
            else:
                stretches = series.unbroken_stretches(shortest)
            work = self._terms_left(series, {m: tallies[m] for m in factors})
            for m, (total, count) in _squares(
                series.x, stretches, linear_filter, factors, tick, work
            ).items():
                tally = tallies[m]
                tally.position, tally.count, tally.total = self.terms(m, series.points), count, total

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
        groups: dict[LinearFilter, list[int]] = {}
        for m in factors:
            each = self._filter.at(m) if self._filter.average == "parabola" else self._filter
            groups.setdefault(each, []).append(m)
        return groups

    def _deviation(self, m: int, total: float, count: int) -> Measured:
        divisor = self._filter.independent(count)
        if divisor < 1:
            return math.nan, count
        return math.sqrt(total / (divisor * self._filter.norm)) / m, count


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
        tick = ticker(progress, self._terms_left(series, inside) + work_at_ends)
        self._catch_up(series, inside, tick)
        ends = {m: Tally() for m in inside} | self._sum_ends(series, reflected, work_at_ends, tick)
        return [
            self._deviation(m, inside[m].total + ends[m].total, inside[m].count + ends[m].count)
            for m in factors
        ]

    def _sum_ends(self, series: Series, factors: Sequence[int], work: int, tick: Tick) -> dict[int, Tally]:
        if series.has_gaps or not worth_compiling(series.points, work):
            return {m: reflected_terms(series, m, tick) for m in factors}
        from tauscope.core.stats.sums.compiled import long_stretch

        sums = long_stretch.reflected_squares(series.x, factors, lambda share: tick(share * work))
        return {m: Tally(count=count, total=total) for m, (total, count) in sums.items()}
