"""The bare values of the statistics, for a whole series or kept up to date as it grows."""

import math
from collections.abc import Sequence

import numpy as np
from numpy.typing import ArrayLike

from tauscope.core.errors import InputError, Progress
from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series
from tauscope.core.stats.sums.terms import Tally, Tick, add_terms, reflected_terms
from tauscope.core.theory.linear_filter import Definition, definition_of, unit_factor

COMPILED_FROM = 400_000
"""The fewest points that are worth loading the compiled kernels for."""


def deviation(stat: str, phase_s: ArrayLike, tau0_s: float, factors: ArrayLike) -> Floats:
    """The statistic `stat` of evenly spaced phase at each τ = factor × `tau0_s`.

    NaN in `phase_s` is a gap, and a term that uses a missing point is left out. The result is NaN where
    no term is left. The formulas are those of docs/statistics.md.
    """
    definition_of(stat)
    if not (math.isfinite(tau0_s) and tau0_s > 0):
        raise InputError(f"τ0 must be a positive number of seconds, not {tau0_s:g}.")
    phase, ms = _column(phase_s, "phase"), _column(factors, "averaging factors")
    if not np.all(np.isfinite(ms) & (ms >= 1) & (ms == np.floor(ms))):
        raise InputError("Averaging factors must be whole numbers from 1 up.")
    whole = [int(m) for m in ms]
    found = _measure_on_trust(stat, phase, whole)
    if found is None:
        series = Series(is_phase=True)
        series.extend(phase)
        found = Sums(series).measure(stat, whole)
    return np.array(
        [y / tau0_s * unit_factor(stat, m * tau0_s) for m, (y, _) in zip(whole, found, strict=True)]
    )


def _measure_on_trust(stat: str, phase: Floats, factors: list[int]) -> list[tuple[float, int]] | None:
    """The compiled sums are so quick that looking for gaps first would show. A gap shows in them anyway."""
    if phase.size < COMPILED_FROM or not _is_compiled(definition_of(stat)):
        return None
    if not np.isfinite(phase[[0, -1]]).all():
        return None
    with np.errstate(all="ignore"):
        found = Sums(Series.unbroken(phase)).measure(stat, factors)
    return found if all(math.isfinite(value) or not terms for value, terms in found) else None


def _is_compiled(definition: Definition) -> bool:
    return definition.overlapped and definition.order > 0 and definition.average != "parabola"


def _column(values: ArrayLike, name: str) -> Floats:
    try:
        array = np.ascontiguousarray(values, dtype=np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"The {name} must be numbers: {error}") from error
    if array.ndim != 1:
        raise InputError(f"The {name} must be one column, not an array of shape {array.shape}.")
    return array


class Sums:
    """The running sums of one series. Measuring again costs only the terms that are new."""

    def __init__(self, series: Series) -> None:
        self.series = series
        self._tallies: dict[tuple[Definition, int], Tally] = {}

    def measure(
        self, stat: str, factors: Sequence[int], progress: Progress | None = None
    ) -> list[tuple[float, int]]:
        """For each m, the deviation in the series' unit a step (NaN if it has none) and its terms."""
        definition, points = definition_of(stat), self.series.points
        tallies = {m: self._tallies.setdefault((definition.at(m), m), Tally()) for m in factors}
        reflected = [m for m in tallies if stat == "totdev" and 1 < m < points]
        work = sum(definition.terms(m, points - tally.position) for m, tally in tallies.items())
        tick = _ticker(progress, work + sum(min(2 * m, points) for m in reflected))
        if _is_compiled(definition) and points >= COMPILED_FROM:
            for run in self.series.clean_runs(COMPILED_FROM // 8):
                self._add_run(definition, tallies, run, tick)
        for m, tally in tallies.items():
            add_terms(tally, self.series, definition.at(m), m, points - definition.span(m), tick)
        ends = self._reflect(reflected, tick)
        return [_finish(definition, m, tallies[m], ends.get(m)) for m in factors]

    def _add_run(self, definition: Definition, tallies: dict[int, Tally], run: range, tick: Tick) -> None:
        """Takes the sums that have not reached a long run with no gap up to it, and then through it."""
        counts = {
            m: definition.terms(m, len(run)) for m, tally in tallies.items() if tally.position <= run.start
        }
        factors, work = [m for m, count in counts.items() if count], sum(counts.values())
        if not factors:
            return
        from tauscope.core.stats.sums import fast  # Loads numba, which takes longer than a short record.

        for m in factors:
            add_terms(tallies[m], self.series, definition.at(m), m, run.start, tick)
        x = self.series.x[run.start : run.stop]
        for m, total in fast.squares(x, definition, factors, lambda share: tick(share * work)).items():
            tally = tallies[m]
            tally.position = run.start + counts[m]
            tally.count += counts[m]
            tally.total += total

    def _reflect(self, factors: Sequence[int], tick: Tick) -> dict[int, Tally]:
        series = self.series
        if not factors or series.breaks is not None or series.points < COMPILED_FROM:
            return {m: reflected_terms(series, m, tick) for m in factors}
        from tauscope.core.stats.sums import fast

        work = sum(min(2 * m, series.points) for m in factors)
        sums = fast.reflected_squares(series.x, factors, lambda share: tick(share * work))
        return {m: Tally(count=count, total=total) for m, (total, count) in sums.items()}


def _ticker(progress: Progress | None, work: int) -> Tick:
    done = 0.0

    def tick(terms: float) -> None:
        nonlocal done
        done += terms
        if progress is not None:
            progress(min(1.0, done / max(work, 1)))

    return tick


def _finish(definition: Definition, m: int, tally: Tally, ends: Tally | None) -> tuple[float, int]:
    count, total = tally.count, tally.total
    if ends is not None:
        count, total = count + ends.count, total + ends.total
    divisor = count - (definition.reduction == "spread")
    if divisor < 1:
        return math.nan, count
    if definition.reduction == "peak":
        return total / m, count
    return math.sqrt(total / (divisor * definition.norm)) / m, count
