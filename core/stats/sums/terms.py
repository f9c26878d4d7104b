"""The terms of every statistic, summed a block at a time: any m, any gaps, from wherever a sum left off.

Terms are in the series' unit of phase (τ times a mean frequency), and a term that touches a gap is NaN.
Each sum costs O(N) for one τ, and needs memory for a few blocks only.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass
from functools import partial
from itertools import pairwise

import numpy as np

from tauscope.core.record import Floats
from tauscope.core.stats.sums.series import Series, shifted
from tauscope.core.theory.linear_filter import OVERLAPPING_ALLAN, Definition

BLOCK = 1 << 14
Tick = Callable[[float], None]
"""Told how many more terms are done."""


@dataclass(slots=True)
class Tally:
    """One statistic at one τ, over the terms that start before `position`."""

    position: int = 0
    count: int = 0
    total: float = 0.0
    """The sum of squares, or the largest term."""
    origin: float = 0.0
    mean: float = 0.0
    """For a spread: the terms' mean, counted from `origin` so that an offset costs no digits."""
    window: "_Moving | None" = None


@dataclass(frozen=True, slots=True)
class _Moving:
    """Sums over all but the last item of the moving window that starts at `position`."""

    position: int
    expires: float
    """Where to sum the window afresh, before rounding errors can build up."""
    base: float
    missing: int
    total: float
    moment: float


def add_terms(tally: Tally, series: Series, definition: Definition, m: int, stop: int, tick: Tick) -> None:
    """Adds the terms that start from `tally.position` up to `stop`. It stays valid if `tick` raises."""
    size = max(BLOCK, m // 8) if definition.reduction == "peak" else BLOCK
    # A plain difference of phase readings steps over a gap. Every other term needs all that it spans.
    steps_over = series.is_phase and definition.average == "plain" and definition.reduction != "peak"
    for at in _blocks(range(tally.position, stop, definition.stride(m)), size):
        if steps_over or not series.is_broken(at[-1], at.start + definition.span(m) - 1):
            _reduce(tally, series, definition, _terms(tally, series, definition, m, at))
        tally.position = at[-1] + at.step
        tick(len(at))


def _terms(tally: Tally, series: Series, definition: Definition, m: int, at: range) -> Floats:
    if definition.reduction == "peak":
        return _excursions(series, m, at)
    if definition.average != "plain":
        terms, tally.window = _moving_terms(series, definition, m, at, tally.window)
        return terms
    terms = _differences(series, m, definition.order, at)
    if definition.order == 0 and definition.reduction == "squares":
        terms += m * (series.reference + series.offset)
    return terms


def _blocks(whole: range, size: int = BLOCK) -> Iterator[range]:
    return (whole[start : start + size] for start in range(0, len(whole), size))


def _dot(a: Floats, b: Floats) -> float:
    return float(np.einsum("i,i", a, b))  # np.dot would wake BLAS's threads, which cost more than they give.


def _reduce(tally: Tally, series: Series, definition: Definition, terms: Floats) -> None:
    if series.breaks is not None and (spoiled := np.isnan(terms)).any():
        terms = terms[~spoiled]
    if not terms.size:
        return
    count = tally.count + terms.size
    if definition.reduction == "peak":
        tally.total = max(tally.total, float(terms.max()))
    elif definition.reduction == "spread":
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


def _pair(items: Callable[[range], Floats], at: range, lag: int) -> tuple[Floats, Floats]:
    """The items at `at`, and those `lag` later, worked out once where they overlap."""
    offset = lag // at.step
    if offset >= len(at):
        return items(at), items(shifted(at, lag))
    both = items(range(at.start, at.stop + lag, at.step))
    return both[: len(at)], both[offset:]


def _differences(series: Series, m: int, order: int, at: range) -> Floats:
    """x[i+m] − x[i] for order 0, x[i+2m] − 2x[i+m] + x[i] for Allan's, and so on."""
    if order == 0:
        return series.advance(at, shifted(at, m))
    earlier, later = _pair(partial(_differences, series, m, order - 1), at, m)
    return later - earlier


def _moving_terms(
    series: Series, definition: Definition, m: int, at: range, window: _Moving | None
) -> tuple[Floats, _Moving]:
    """MVAR's or PVAR's terms, as sums over a window of m items that moves by one item a term.

    MVAR: (1/m) Σ_k (x[i+k+2m] − 2x[i+k+m] + x[i+k]). PVAR: (12/m²) Σ_k (k − (m−1)/2)(x[i+k+m] − x[i+k]).
    """
    parabola = definition.average == "parabola"
    items = partial(_differences, series, m, 0 if parabola else 1)
    if window is None or window.position != at.start or at.start >= window.expires:
        window = _sum_window(items, m, at, parabola)
    leaving, entering = _pair(items, at, m - 1)
    if parabola:
        leaving, entering = leaving - window.base, entering - window.base
    missing, spoiled = 0, None
    if series.breaks is not None:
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
    return terms, _Moving(at.stop, window.expires, window.base, missing, float(totals[-1]), moment)


def _running(steps: Floats, start: float) -> Floats:
    steps[0] += start
    return np.cumsum(steps, out=steps)


def _sum_window(items: Callable[[range], Floats], m: int, at: range, parabola: bool) -> _Moving:
    base, missing, total, moment = 0.0, 0, 0.0, 0.0
    if parabola:  # Its weights sum to zero, so the frequency offset can go, with the digits that it takes.
        sample = items(at)
        base = float(np.nan_to_num(sample[np.isnan(sample).argmin()]))
    for block in _blocks(range(at.start, at.start + m - 1)):
        values = items(block) - base
        absent = np.isnan(values)
        values[absent] = 0.0
        missing += int(np.count_nonzero(absent))
        total += float(values.sum())
        if parabola:
            moment += _dot(values, np.arange(block.start, block.stop, dtype=float) - (at.start + (m - 1) / 2))
    expires = at.start + max(BLOCK, 4 * m) if parabola else np.inf
    return _Moving(at.start, expires, base, missing, total, moment)


def _excursions(series: Series, m: int, at: range) -> Floats:
    """MTIE's terms: the range of the phase over each m + 1 points."""
    if m <= len(at):
        phase = series.true_phase(at.start, at.stop + m)
        highest, lowest = (_sliding(extreme, phase, m + 1) for extreme in (np.maximum, np.minimum))
    else:  # Each window of this block is the end of `head`, all of the middle, and the start of `tail`.
        head, tail = series.true_phase(at.start, at.stop), series.true_phase(at.start + m, at.stop + m)
        pieces = (series.true_phase(p.start, p.stop) for p in _blocks(range(at.stop, at.start + m)))
        middle = np.array([(piece.min(), piece.max()) for piece in pieces]).ravel()
        highest, lowest = (
            extreme(_outward(extreme, middle, head[::-1])[::-1], _outward(extreme, middle, tail))
            for extreme in (np.maximum, np.minimum)
        )
    terms = highest - lowest
    if series.breaks is not None:
        terms[series.spoiled(at, shifted(at, m))] = np.nan
    return terms


def _outward(extreme: np.ufunc, middle: Floats, side: Floats) -> Floats:
    """The extreme of `middle` and ever more of `side`. The scan is slow, and most sides don't need it."""
    bound = extreme.reduce(middle)
    if extreme.reduce(side, initial=bound) == bound:
        return np.broadcast_to(bound, side.shape)
    return np.asarray(extreme(extreme.accumulate(side), bound))


def _sliding(extreme: np.ufunc, values: Floats, width: int) -> Floats:
    """The extreme of each `width` values, from windows that double. The block size bounds the passes."""
    covered = 1
    while covered < width:
        step = min(covered, width - covered)
        values = extreme(values[:-step], values[step:])
        covered += step
    return values


def reflected_stretches(points: int, m: int, size: int) -> Iterator[tuple[range, range | None, range | None]]:
    """Blocks of the centres of TOTVAR's terms that reach past an end, with the points mirrored at each."""
    last = points - 1
    for start, stop in pairwise(sorted({1, last, *(min(max(cut, 1), last) for cut in (m, points - m))})):
        if start < m or start + m > last:
            for at in _blocks(range(start, stop), size):
                before = range(m - at.start, m - at.stop, -1)
                after = shifted(before, 2 * (last - m))
                yield at, before if start < m else None, after if start + m > last else None


def reflected_terms(series: Series, m: int, tick: Tick) -> Tally:
    """TOTVAR's extra terms: x*[i−m] − 2x[i] + x*[i+m], where x*[−j] = 2x[0] − x[j], and so at the end."""
    tally, last, advance = Tally(), series.points - 1, series.advance
    for at, before, after in reflected_stretches(series.points, m, BLOCK):
        earlier = advance(0, at) + advance(0, before) if before else advance(shifted(at, -m), at)
        later = advance(at, last) + advance(after, last) if after else advance(at, shifted(at, m))
        _reduce(tally, series, OVERLAPPING_ALLAN, later - earlier)
        tick(len(at))
    return tally
