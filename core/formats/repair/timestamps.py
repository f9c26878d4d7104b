"""Phase from the time stamps of edges, with missing and extra edges, on one channel or between two."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.repair.time_grid import Grid, Indices, fill, in_order, usual
from tauscope.core.formats.text import exact_numbers
from tauscope.core.formats.text.decoding import Lines
from tauscope.core.notice import Notice, message, warning
from tauscope.core.record import Floats
from tauscope.core.robust import round_figure, shortened, thinned
from tauscope.core.units import format_quantity


@dataclass(frozen=True)
class Edges:
    """Time stamps, each `high + low` seconds, and the rows that they are from."""

    high: Floats
    low: Floats
    lines: Lines
    rows: Indices

    def __getitem__(self, which: Indices | np.typing.NDArray[np.bool_] | slice) -> "Edges":
        return Edges(self.high[which], self.low[which], self.lines[which], self.rows[which])


def phase_of_edges(edges: Edges, other: Edges | None, tau0_s: float | None) -> tuple[Floats, Grid]:
    """x[n] = t[n] − t[0] − n·τ0 for each edge that is kept; or, with `other`, t[n] − the nearest of those."""
    notices: list[Notice] = []
    edges, period_s = _regular(edges, tau0_s, notices)
    if other is None:
        phase = _against_period(edges, period_s)
    else:
        edges, phase = _against_other(edges, _regular(other, period_s, notices)[0], period_s, notices)
    counts = np.rint(np.diff(edges.high) / period_s)
    if (back := counts < 1).any():
        counts[back] = 2
        where = wording.lines(edges.lines[1:][back])
        notices.append(
            warning("The time stamps start again at {}: the phase doesn't carry across that gap.", where)
        )
    grid = Grid(np.arange(phase.size), period_s=period_s, notices=notices)
    fill(grid, counts.clip(max=1e15).astype(np.intp), edges.lines, "or mend that line")
    return phase[grid.rows], replace(grid, rows=edges.rows[grid.rows])


def _regular(edges: Edges, tau0_s: float | None, notices: list[Notice]) -> tuple[Edges, float]:
    """The edges that belong to the pulse train, in order; and its period."""
    edges = _carried_on(edges)
    order = in_order(edges.high, edges.low, edges.lines, 0.0)
    edges = edges[order.rows]
    notices += order.notices
    steps = np.diff(edges.high)
    step = usual(steps)
    if not (period_s := tau0_s or _nominal_period(steps, step)):
        raise InputError(message("There are too few time stamps to show their period: give {--tau0}."))
    extra = _extra(edges.high, period_s) if step > period_s / 3.5 else np.zeros(edges.high.size, bool)
    multiples = thinned(np.diff(edges.high[~extra])) / period_s
    single, whole = np.abs(multiples - 1) < 0.02, np.abs(multiples - np.rint(multiples)) < 0.02
    if multiples.size and (single.mean() < 0.1 or whole.mean() < 0.6):
        raise InputError(
            message(
                "The time stamps don't come every {} (their median step is {}): check {--kind}, and "
                "give their period with {--tau0}.",
                format_quantity(period_s, "s"),
                format_quantity(step, "s"),
            )
        )
    if extra.any():
        notices.append(
            warning(
                "Skipped {}: {}.",
                wording.count(int(extra.sum()), "extra edge"),
                wording.lines(edges.lines[extra]),
            )
        )
    return edges[~extra], period_s


def _carried_on(edges: Edges) -> Edges:
    """A counter may print only the last few digits of the seconds."""
    steps = np.diff(edges.high)
    if not (back := steps < 0).any() or (top := edges.high.max()) <= 1:
        return edges
    modulus = 10.0 ** math.ceil(math.log10(top))
    back &= steps + modulus < min(5 * usual(steps), modulus / 2)
    turns = modulus * np.r_[0, np.cumsum(back)]
    high = turns + edges.high
    return replace(edges, high=high, low=edges.low + (edges.high - (high - turns)))


def _nominal_period(steps: Floats, step: float) -> float:
    """The mean single step, or the round period or round rate that is within 100 ppm of it."""
    if not step:
        return 0.0
    sample = thinned(steps)
    shortest = float(np.quantile(sample[sample > 0], 0.25, method="lower")) if np.any(sample > 0) else step
    # Short steps are the period where edges are missing, but not where nearly all keep to the long one.
    turns = np.r_[0, np.cumsum(steps[:1000])] / step
    long_fits = np.mean(np.abs(turns - np.rint(turns)) < 0.1) > 0.8
    if (abs(step / shortest - round(step / shortest, 0)) < 1e-3 and not long_fits) or steps.size < 4:
        step = shortest
    mean = (
        float(steps[np.abs(steps - step) <= 1e-3 * step].mean())
        if np.any(np.abs(steps - step) <= 1e-3 * step)
        else step
    )
    rate = round_figure(1 / mean, 1e-4 / mean, 2)
    return round_figure(mean, 1e-4 * mean, 3) or (1 / rate if rate else shortened(mean, 1e-12 * mean))


def _extra(times: Floats, period_s: float) -> np.typing.NDArray[np.bool_]:
    """Of two edges that are too close, the one that fits its neighbours worse; in doubt, the later."""
    extra = np.zeros(times.size, bool)
    for _ in range(64):
        kept = np.flatnonzero(~extra)
        steps = np.diff(times[kept])
        close = np.flatnonzero(np.abs(steps) < 0.75 * period_s)
        if not close.size:
            break
        # In a train of close edges, take every other pair, so that no edge is in two.
        starts = np.maximum.accumulate(np.where(np.diff(close, prepend=-2) > 1, close, 0))
        close = close[(close - starts) % 2 == 0]
        around = close[:, None] + np.array([-4, -3, -2, -1, 2, 3, 4, 5])
        neighbours = times[kept[around.clip(0, kept.size - 1)]]
        misfits = []
        for edge in (close, close + 1):
            turns = (neighbours - times[kept[edge]][:, None]) / period_s
            misfit = np.where((around < 0) | (around >= kept.size), np.inf, np.abs(turns - np.rint(turns)))
            misfits.append(np.sort(misfit, axis=1)[:, 1])
        extra[kept[close + (misfits[0] <= 10 * misfits[1] + 1e-9)]] = True
    return extra


def _against_period(edges: Edges, period_s: float) -> Floats:
    turns = np.r_[0, np.cumsum(np.rint(np.diff(edges.high) / period_s))]
    rate = 1 / period_s
    exact = 1 / Decimal(round(rate)) if rate > 1 and 1 / round(rate) == period_s else Decimal(repr(period_s))
    period_high, period_low = exact_numbers.as_pair(exact)
    due, due_low = exact_numbers.product(turns, period_high)
    elapsed = edges.high - edges.high[0]
    taken = edges.high - elapsed
    elapsed_low = (edges.high - (elapsed + taken)) + (taken - edges.high[0])
    return np.asarray(
        (elapsed - due) + (elapsed_low + (edges.low - edges.low[0]) - due_low - turns * period_low)
    )


def _against_other(
    edges: Edges, other: Edges, period_s: float, notices: list[Notice]
) -> tuple[Edges, Floats]:
    """Each edge's partner is the one that continues the phase, so the difference may grow past a period."""
    if np.any(np.diff(edges.high) < 0) or np.any(np.diff(other.high) < 0):
        raise InputError(
            message("The time stamps start again within the file: split it there, or read one {--channel}.")
        )

    def nearest(times: Floats) -> Indices:
        return np.searchsorted((other.high[1:] + other.high[:-1]) / 2, times)

    turns = (edges.high - other.high[nearest(edges.high)]) / period_s
    near = np.abs(turns) < 1.5
    if not near.any():
        raise InputError(
            message("The two channels have no time stamps near each other: read one {--channel}.")
        )
    lag = np.interp(edges.high, edges.high[near], np.unwrap(turns[near] - np.rint(turns[near]), period=1))
    partners = other[nearest(edges.high - lag * period_s)]
    phase = (edges.high - partners.high) + (edges.low - partners.low)
    paired = np.abs(phase / period_s - lag) < 0.25
    if not paired.all():
        alone = edges.lines[~paired]
        notices.append(
            warning(
                "Skipped {} with none on the other channel: {}.",
                wording.count(alone.size, "edge"),
                wording.lines(alone),
            )
        )
    return edges[paired], phase[paired]
