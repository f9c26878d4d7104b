"""These sums serve every linear filter. They hand the long stretches with no gap to the compiled kernels."""

import math
from collections.abc import Sequence

from tauscope.core.errors import Progress
from tauscope.core.stats.sums.base import Measured, Sums, SumStore, Tick, ticker
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.sums.terms import ALLAN_FILTER, Tally, add_terms, reflected_terms
from tauscope.core.theory.linear_filter import LinearFilter

COMPILED_FROM = 400_000
"""A shorter series is summed in less time than the compiled kernels take to load."""
_SHORTEST_STRETCH_SHARE = 8
"""A stretch between gaps pays for starting the kernels' threads if it has `COMPILED_FROM` ÷ this points."""


class FilterSums(Sums):
    """These sums give the root mean square of a linear filter's terms."""

    def __init__(self, linear_filter: LinearFilter) -> None:
        self._filter = linear_filter

    def terms(self, m: int, points: int) -> int:
        return self._filter.terms(m, points)

    def fewest_terms(self, m: int) -> int:
        return m if self._filter.overlapped or m == 1 else 2

    def reveals_gaps(self, points: int) -> bool:
        return self._is_compiled(points)

    def measure(self, store: SumStore, factors: Sequence[int], progress: Progress | None) -> list[Measured]:
        tallies = self._tallies(store, factors)
        self._catch_up(store.series, tallies, ticker(progress, self._terms_left(store.series, tallies)))
        return [self._deviation(m, tallies[m].total, tallies[m].count) for m in factors]

    def _is_compiled(self, points: int) -> bool:
        has_kernel = self._filter.overlapped and self._filter.order > 0 and self._filter.average != "parabola"
        return has_kernel and not self._filter.about_mean and points >= COMPILED_FROM

    def _tallies(self, store: SumStore, factors: Sequence[int]) -> dict[int, Tally]:
        return {m: store.kept((self._filter.at(m), m), Tally) for m in factors}

    def _terms_left(self, series: Series, tallies: dict[int, Tally]) -> int:
        return sum(self._filter.terms(m, series.points - tally.position) for m, tally in tallies.items())

    def _catch_up(self, series: Series, tallies: dict[int, Tally], tick: Tick) -> None:
        """Add the terms that are new to each tally."""
        if self._is_compiled(series.points):
            for stretch in series.unbroken_stretches(COMPILED_FROM // _SHORTEST_STRETCH_SHARE):
                self._add_stretch(series, tallies, stretch, tick)
        for m, tally in tallies.items():
            add_terms(tally, series, self._filter.at(m), m, series.points - self._filter.span(m), tick)

    def _add_stretch(self, series: Series, tallies: dict[int, Tally], stretch: range, tick: Tick) -> None:
        """Take the tallies that have not reached a long stretch with no gap up to it, and then through it."""
        waiting = (m for m, tally in tallies.items() if tally.position <= stretch.start)
        counts = {m: count for m in waiting if (count := self._filter.terms(m, len(stretch)))}
        if not counts:
            return
        from tauscope.core.stats.sums.compiled import long_stretch

        for m in counts:
            add_terms(tallies[m], series, self._filter.at(m), m, stretch.start, tick)
        x, work = series.x[stretch.start : stretch.stop], sum(counts.values())
        for m, total in long_stretch.squares(
            x, self._filter, list(counts), lambda share: tick(share * work)
        ).items():
            tally = tallies[m]
            tally.position = stretch.start + counts[m]
            tally.count += counts[m]
            tally.total += total

    def _deviation(self, m: int, total: float, count: int) -> Measured:
        divisor = self._filter.independent(count)
        if divisor < 1:
            return math.nan, count
        return math.sqrt(total / (divisor * self._filter.norm)) / m, count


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
        if not factors or series.breaks is not None or not self._is_compiled(series.points):
            return {m: reflected_terms(series, m, tick) for m in factors}
        from tauscope.core.stats.sums.compiled import long_stretch

        sums = long_stretch.reflected_squares(series.x, factors, lambda share: tick(share * work))
        return {m: Tally(count=count, total=total) for m, (total, count) in sums.items()}
