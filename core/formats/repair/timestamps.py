"""Phase from the time stamps of edges, on one channel or between two."""

import math
from dataclasses import dataclass, replace
from decimal import Decimal

import numpy as np
from numpy.typing import NDArray

from tauscope.core.formats.notices import LineNumbers, Notices, refusal
from tauscope.core.formats.repair.time_grid import (
    MOST_SLOTS,
    Indices,
    TimeGrid,
    assign_slots,
    put_in_order,
    usual_forward_step,
)
from tauscope.core.formats.text import exact_numbers
from tauscope.core.record import Floats
from tauscope.core.robust import round_figure, shortened, thinned
from tauscope.core.units import format_quantity

_OFF_NOMINAL = 1e-4  # A crystal is within 100 ppm of its round period or rate.
_OFF_LONG_FIGURE = 1e-6  # Figures of four digits lie close together, so a period must be this near to one.
_LAST_DIGITS = 1e-12  # A mean period is not known more finely than this share.
_SHORT_QUANTILE = 0.25  # Where the period is sought among the steps.
_FEWEST_STEPS = 4  # With fewer, that short step is taken untested.
_FIRST_STEPS = 1000  # A period is tested on this many steps.
_MULTIPLE_TOLERANCE = 0.1  # An edge fits a period if it is this near to a multiple of it.
_LEAST_FITTING_SHARE = 0.8  # A period fits if this share of the edges do.
_MOST_EDGES_A_PERIOD = 3.5  # With more, the period is wrong, and the edges are not extra.
_LONGEST_ROLLOVER_STEPS = 5  # The step across a rollover is no longer than this many usual ones.
_MOST_LAG_PERIODS = 1.5  # An edge that is further from any on the other channel says nothing of their lag.
_MISFIT_RATIO = 10  # The earlier of two edges is kept unless it fits this many times worse.
_TIE = 1e-9  # Misfits that differ by less are equal.
_SAME_STEP = 1e-3  # Steps that differ by less than this share are the same step.
_EDGE_TOLERANCE = 0.02  # An edge of the train comes within this share of a period of its time.
_LEAST_SINGLE_SHARE = 0.1  # With a smaller share of steps of one period, the period is wrong.
_LEAST_WHOLE_SHARE = 0.6  # Likewise, for steps of whole periods.
_TOO_CLOSE_PERIODS = 0.75  # Of two edges that are closer than this, one is extra.
_PAIRED_PERIODS = 0.25  # An edge's partner is within this of where the phase so far puts it.
_MOST_PASSES = 64  # Each pass halves a burst of extra edges, so these are enough for any burst.


@dataclass(frozen=True)
class Edges:
    """Time stamps of `high + low` seconds, each with the line and the row that it is from."""

    high: Floats
    low: Floats
    lines: LineNumbers
    rows: Indices

    def __getitem__(self, which: Indices | NDArray[np.bool_] | slice) -> "Edges":
        return Edges(self.high[which], self.low[which], self.lines[which], self.rows[which])


def phase_of_edges(edges: Edges, other: Edges | None, tau0_s: float | None) -> tuple[Floats, TimeGrid]:
    """Return x[n] = t[n] − t[0] − n·τ0 for each edge kept; with `other`, t[n] − its partner there."""
    notices = Notices()
    edges, period_s = _pulse_train(edges, tau0_s, notices)
    if other is None:
        phase = _phase_against_period(edges, period_s)
    else:
        other, _ = _pulse_train(other, period_s, notices)
        edges, phase = _phase_against_channel(edges, other, period_s, notices)
    counts = np.rint(np.diff(edges.high) / period_s)
    counts[back := counts < 1] = 2
    restarts = edges.lines[1:][back]
    text = "The time stamps start again at {}: the phase doesn't carry across that gap."
    notices.warn_at(restarts, text, code="time_stamps_restart")
    grid = TimeGrid(np.arange(phase.size), period_s=period_s, notices=notices, break_lines=restarts.tolist())
    assign_slots(grid, counts.clip(max=MOST_SLOTS).astype(np.intp), edges.lines, "or mend that line")
    return phase[grid.rows], replace(grid, rows=edges.rows[grid.rows])


def _pulse_train(edges: Edges, tau0_s: float | None, notices: Notices) -> tuple[Edges, float]:
    """Return the edges that belong to the pulse train, in order, and its period."""
    edges = _without_rollover(edges)
    order = put_in_order(edges.high, edges.low, edges.lines, 0.0)
    edges = edges[order.rows]
    notices += order.notices
    steps = np.diff(edges.high)
    step = usual_forward_step(steps)
    if not (period_s := tau0_s or _nominal_period(steps, step)):
        raise refusal("There are too few time stamps to show their period: give {--tau0}.")
    can_be_extra = step > period_s / _MOST_EDGES_A_PERIOD
    extra = _extra_edges(edges.high, period_s) if can_be_extra else np.zeros(edges.high.size, bool)
    multiples = thinned(np.diff(edges.high[~extra])) / period_s
    single = np.abs(multiples - 1) < _EDGE_TOLERANCE
    whole = np.abs(multiples - np.rint(multiples)) < _EDGE_TOLERANCE
    if multiples.size and (single.mean() < _LEAST_SINGLE_SHARE or whole.mean() < _LEAST_WHOLE_SHARE):
        raise refusal(
            "The time stamps don't come every {} (their median step is {}): check {--kind}, and "
            "give their period with {--tau0}.",
            format_quantity(period_s, "s"),
            format_quantity(step, "s"),
        )
    notices.skipped(edges.lines[extra], "extra edge", code="extra_edges")
    return edges[~extra], period_s


def _without_rollover(edges: Edges) -> Edges:
    """Undo the rollover of a counter that prints only the last few digits of the seconds."""
    steps = np.diff(edges.high)
    if not (back := steps < 0).any() or (top := edges.high.max()) <= 1:
        return edges
    modulus = 10.0 ** math.ceil(math.log10(top))
    back &= steps + modulus < min(_LONGEST_ROLLOVER_STEPS * usual_forward_step(steps), modulus / 2)
    turns = modulus * np.r_[0, np.cumsum(back)]
    high = turns + edges.high
    return replace(edges, high=high, low=edges.low + (edges.high - (high - turns)))


def _nominal_period(steps: Floats, step: float) -> float:
    """Return the mean single step, or the round period or round rate that is within 100 ppm of it."""
    if not step:
        return 0.0
    sample = thinned(steps)
    forward = sample[sample > 0]
    shortest = float(np.quantile(forward, _SHORT_QUANTILE, method="lower")) if forward.size else step
    # Short steps are the period where edges are missing, but not where nearly all keep to the long one.
    turns = np.r_[0, np.cumsum(steps[:_FIRST_STEPS])] / step
    long_fits = np.mean(np.abs(turns - np.rint(turns)) < _MULTIPLE_TOLERANCE) > _LEAST_FITTING_SHARE
    is_multiple = abs(step / shortest - round(step / shortest, 0)) < _SAME_STEP
    if (is_multiple and not long_fits) or steps.size < _FEWEST_STEPS:
        step = shortest
    single = steps[np.abs(steps - step) <= _SAME_STEP * step]
    mean = float(single.mean()) if single.size else step
    rate = round_figure(1 / mean, _OFF_NOMINAL / mean, 2)
    period = round_figure(mean, _OFF_NOMINAL * mean, 3) or (1 / rate if rate else None)
    return period or round_figure(mean, _OFF_LONG_FIGURE * mean, 4) or shortened(mean, _LAST_DIGITS * mean)


def _extra_edges(times: Floats, period_s: float) -> NDArray[np.bool_]:
    """Of two edges that are too close, mark the one that fits its neighbours worse; in doubt, the later."""
    extra = np.zeros(times.size, bool)
    for _ in range(_MOST_PASSES):
        kept = np.flatnonzero(~extra)
        steps = np.diff(times[kept])
        close = np.flatnonzero(np.abs(steps) < _TOO_CLOSE_PERIODS * period_s)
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
        earlier_fits = misfits[0] <= _MISFIT_RATIO * misfits[1] + _TIE
        extra[kept[np.where(earlier_fits, close + 1, close)]] = True
    return extra


def _phase_against_period(edges: Edges, period_s: float) -> Floats:
    """Return t[n] − t[0] − n·τ0, worked out in pairs of floats so that no digit is lost."""
    turns = np.r_[0, np.cumsum(np.rint(np.diff(edges.high) / period_s))]
    rate = 1 / period_s
    exact = 1 / Decimal(round(rate)) if rate > 1 and 1 / round(rate) == period_s else Decimal(repr(period_s))
    period_high, period_low = exact_numbers.as_pair(exact)
    due, due_low = exact_numbers.product(turns, period_high)
    elapsed = edges.high - edges.high[0]
    taken = edges.high - elapsed
    elapsed_low = (edges.high - (elapsed + taken)) + (taken - edges.high[0])
    rest = elapsed_low + (edges.low - edges.low[0]) - due_low - turns * period_low
    return np.asarray((elapsed - due) + rest)


def _phase_against_channel(
    edges: Edges, other: Edges, period_s: float, notices: Notices
) -> tuple[Edges, Floats]:
    """Subtract from each edge the partner that continues the phase, which may so grow past a period."""
    if np.any(np.diff(edges.high) < 0) or np.any(np.diff(other.high) < 0):
        raise refusal("The time stamps start again within the file: split it there, or read one {--channel}.")

    def nearest(times: Floats) -> Indices:
        return np.searchsorted((other.high[1:] + other.high[:-1]) / 2, times)

    turns = (edges.high - other.high[nearest(edges.high)]) / period_s
    near = np.abs(turns) < _MOST_LAG_PERIODS
    if not near.any():
        raise refusal("The two channels have no time stamps near each other: read one {--channel}.")
    lag = np.interp(edges.high, edges.high[near], np.unwrap(turns[near] - np.rint(turns[near]), period=1))
    partners = other[nearest(edges.high - lag * period_s)]
    phase = (edges.high - partners.high) + (edges.low - partners.low)
    paired = np.abs(phase / period_s - lag) < _PAIRED_PERIODS
    notices.skipped(edges.lines[~paired], "edge", "with none on the other channel", code="unpaired_edges")
    return edges[paired], phase[paired]
