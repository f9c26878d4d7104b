"""A linear filter's terms are summed a block at a time, for any m and gaps, from where a sum left off.

Terms are in the series' unit of phase (τ times a mean frequency), and a term that touches a gap is NaN.
Each sum costs O(N) for one τ, and needs memory for a few blocks only.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from tauscope.core.progress import Tick
from tauscope.core.record import Floats
from tauscope.core.stats.sums.base import BLOCK, blocks
from tauscope.core.stats.sums.series import Series, shifted
from tauscope.core.theory.linear_filter import LinearFilter, plain_differences

ALLAN_FILTER = plain_differences(order=1)
_FRESH_SUM_EVERY = 4
"""PVAR's moving window is summed afresh after so many of its lengths, before rounding errors build up."""


@dataclass(slots=True)
class Tally:
    """A tally sums one filter at one m, over the terms that start before `position`."""

    position: int = 0
    count: int = 0
    total: float = 0.0
    """This is the sum of the squares of the terms."""
    origin: float = 0.0
    mean: float = 0.0
    """The terms' mean, if needed, counts from `origin`, so that an offset costs no digits."""
    window: "_MovingSums | None" = None


@dataclass(frozen=True, slots=True)
class _MovingSums:
    """These are the sums over all but the last item of the moving window that starts at `position`."""

    position: int
    expires: float
    """From this position on, the window is summed afresh."""
    base: float
    missing: int
    total: float
    moment: float


def add_terms(
    tally: Tally, series: Series, linear_filter: LinearFilter, m: int, stop: int, tick: Tick
) -> None:
    """Add the terms that start from `tally.position` up to `stop`. The tally stays valid if `tick` raises."""
    # A plain difference of phase readings steps over a gap. Every other term needs all that it spans.
    steps_over = series.is_phase and linear_filter.average == "plain"
    for at in blocks(range(tally.position, stop, linear_filter.stride(m)), BLOCK):
        if steps_over or not series.is_broken(at[-1], at.start + linear_filter.span(m) - 1):
            _add_squares(tally, series, linear_filter, _terms(tally, series, linear_filter, m, at))
        tally.position = at[-1] + at.step
        tick(len(at))


def _terms(tally: Tally, series: Series, linear_filter: LinearFilter, m: int, at: range) -> Floats:
    if linear_filter.average != "plain":
        terms, tally.window = _moving_terms(series, linear_filter, m, at, tally.window)
        return terms
    terms = _differences(series, m, linear_filter.order, at)
    if linear_filter.order == 0 and not linear_filter.about_mean:  # Only here does the offset not cancel.
        terms += m * (series.reference + series.offset)
    return terms


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))  # np.dot would wake BLAS's threads, which cost more than they give.


def _add_squares(tally: Tally, series: Series, linear_filter: LinearFilter, terms: Floats) -> None:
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
        terms, step = terms - mean, mean - tally.mean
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


def _differences(series: Series, m: int, order: int, at: range) -> Floats:
    """Return x[i+m] − x[i] for order 0, x[i+2m] − 2x[i+m] + x[i] for Allan's, and so on."""
    if order == 0:
        return series.phase_gained(at, shifted(at, m))
    earlier, later = _with_lagged(partial(_differences, series, m, order - 1), at, m)
    return later - earlier


def _moving_terms(
    series: Series, linear_filter: LinearFilter, m: int, at: range, window: _MovingSums | None
) -> tuple[Floats, _MovingSums]:
    """Return MVAR's or PVAR's terms, as sums over a window of m items that moves by one item a term.

    MVAR: (1/m) Σ_k (x[i+k+2m] − 2x[i+k+m] + x[i+k]). PVAR: (12/m²) Σ_k (k − (m−1)/2)(x[i+k+m] − x[i+k]).
    """
    parabola = linear_filter.average == "parabola"
    items = partial(_differences, series, m, 0 if parabola else 1)
    if window is None or window.position != at.start or at.start >= window.expires:
        window = _sum_window(items, m, at, parabola)
    leaving, entering = _with_lagged(items, at, m - 1)
    if parabola:
        leaving, entering = leaving - window.base, entering - window.base
    missing, spoiled = 0, None
    if series.has_gaps:
        left, entered = np.isnan(leaving), np.isnan(entering)
        counts = window.missing + np.cumsum(entered.view(np.int8) - left.view(np.int8))
        missing, spoiled = int(counts[-1]), counts + left > 0
        leaving, entering = np.where(left, 0.0, leaving), np.where(entered, 0.0, entering)
    totals = _running(entering - leaving, window.total)
    moment = 0.0
    if parabola:
        middle = (m - 1) / 2
        moments = _running(middle * (entering + leaving) - totals, window.moment)
        terms, moment = (moments + totals - middle * leaving) * (12 / m**2), float(moments[-1])
    else:
        terms = (totals + leaving) * (1 / m)
    if spoiled is not None:
        terms[spoiled] = np.nan
    return terms, _MovingSums(at.stop, window.expires, window.base, missing, float(totals[-1]), moment)


def _running(steps: Floats, start: float) -> Floats:
    steps[0] += start
    return np.cumsum(steps, out=steps)


def _sum_window(items: Callable[[range], Floats], m: int, at: range, parabola: bool) -> _MovingSums:
    base, missing, total, moment = 0.0, 0, 0.0, 0.0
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


def reflected_stretches(points: int, m: int, size: int) -> Iterator[tuple[range, range | None, range | None]]:
    """Yield blocks of the centres of TOTVAR's terms that reach past an end, with the mirrored points."""
    last = points - 1
    for start, stop in pairwise(sorted({1, last, *(min(max(cut, 1), last) for cut in (m, points - m))})):
        if start < m or start + m > last:
            for at in blocks(range(start, stop), size):
                before = range(m - at.start, m - at.stop, -1)
                after = shifted(before, 2 * (last - m))
                yield at, before if start < m else None, after if start + m > last else None


def reflected_terms(series: Series, m: int, tick: Tick) -> Tally:
    """Sum TOTVAR's extra terms x*[i−m] − 2x[i] + x*[i+m], where x*[−j] = 2x[0] − x[j], at both ends."""
    tally, last, gained = Tally(), series.points - 1, series.phase_gained
    for at, before, after in reflected_stretches(series.points, m, BLOCK):
        earlier = gained(0, at) + gained(0, before) if before else gained(shifted(at, -m), at)
        later = gained(at, last) + gained(after, last) if after else gained(at, shifted(at, m))
        _add_squares(tally, series, ALLAN_FILTER, later - earlier)
        tick(len(at))
    return tally
