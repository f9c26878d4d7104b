"""This module counts how many slots each step of a log's times spans, which shows the missed readings."""

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.pace import Pace
from tauscope.core.formats.repair.row_order import put_in_order
from tauscope.core.formats.repair.steps import are_in_bursts, count_in_bursts, single_step, surplus_rows
from tauscope.core.formats.repair.time_grid import (
    MOST_SLOTS,
    Indices,
    TimeGrid,
    assign_slots,
    usual_forward_step,
)
from tauscope.core.formats.text.decoding import LineNumbers
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import message, warning
from tauscope.core.record import Floats
from tauscope.core.robust import thinned
from tauscope.core.units import format_quantity

_EVEN_STEPS = (0.6, 1.4)  # If every step lies between these shares of the usual one, no reading is missing.
_NOTABLE_JITTER_STEPS = 0.02  # Less jitter than this is not worth a notice.
_LONGEST_COUNTED_STEPS = 5  # A longer gap is counted by the mean period, which is more exact than one step.
_MOST_BACKWARD_SHARE = 0.2  # If more of the steps go back, the column is no time.
_OFF_BEAT_STEPS = 0.25  # Steady times that go on so far from a slot were started afresh.
_COARSEST_SURE_PERIODS = 1.5  # Times with a larger last digit than this can't measure a gap.
_CROWDED_STEPS, _CROWDED_SHARE = 0.1, 0.2  # An even log seldom has so many steps that are this short.
_DIGIT_STEPS = 0.9  # Times whose last digit is worth so much of a step may seem late for many rows.
_SLOT_EDGE = 0.49  # A delay of exactly half a step, as rounded times give, is no missed reading.
_SAME_STEP = 1.01  # Steps that are equal as written differ by less than this factor as floats.
_REPEATED_SHARE = 0.01  # Where this share of the times repeat, rounding explains no longer step.
_LATE_ROWS, _LATE_COARSE_ROWS = (1, 2, 4), (1, 2, 4, 8, 16, 32)
"""Late stamps catch up within the sum of these."""

_IN_BURSTS = warning("The times come in bursts, so the rows were taken as evenly spaced.", option="--tau0")
_IGNORE_TIMES = message("{--time-column} none ignores the times")


def place_by_time(
    times: Floats, values: Floats, lines: LineNumbers, resolution_s: float, tau0_s: float | None
) -> TimeGrid:
    """Return the slots and the period for rows with these times. `tau0_s` is a hint for a case of doubt."""
    grid = put_in_order(times, values, lines, resolution_s)
    times, lines = times[grid.rows], lines[grid.rows]
    steps = np.diff(times)
    if not (median := usual_forward_step(steps)):
        return grid
    if np.count_nonzero(steps < 0) > 2 + _MOST_BACKWARD_SHARE * steps.size:
        raise InputError(message("The times are in no order: choose another {--time-column}, or none."))
    if tau0_s and (counts := count_in_bursts(times, median, tau0_s)) is not None:
        grid.period_s = tau0_s
        grid.notices.append(_IN_BURSTS)
        assign_slots(grid, counts, lines, _IGNORE_TIMES)
        return grid
    resolution_s = max(min(resolution_s, median), 2 * float(np.spacing(np.abs(times[[0, -1]]).max())))
    pace = Pace(steps, step := single_step(steps, median, tau0_s), resolution_s)
    if not pace.is_coarse and (surplus := surplus_rows(times, steps, step)).size:
        grid.notices.warn(
            "Skipped {} between those that are {} apart: {}. {--time-column} none keeps them.",
            wording.count(surplus.size, "reading"),
            format_quantity(step, "s"),
            wording.lines(lines[surplus]),
        )
        grid.keep(kept := np.delete(np.arange(times.size), surplus))
        times, lines = times[kept], lines[kept]
        pace = Pace(steps := np.diff(times), step, resolution_s)
    if are_in_bursts(pace):
        if tau0_s is None:
            problem = "The times come in bursts, as when a logger stamps a buffer of readings at once"
            raise Ambiguous(message("{}: give {--tau0}.", problem), ("tau0_s",))
        grid.notices.append(_IN_BURSTS)
        return grid
    if steps.min() > _EVEN_STEPS[0] * step and steps.max() < _EVEN_STEPS[1] * step:
        grid.period_s = pace.period(float(times[-1] - times[0]), steps.size)
    else:
        assign_slots(grid, _count_slots(grid, pace, lines[1:], tau0_s), lines, _IGNORE_TIMES)
    if not pace.is_coarse and np.mean(thinned(steps) < _CROWDED_STEPS * step) > _CROWDED_SHARE:
        grid.notices.warn(
            "Many rows have nearly the time of the row before, so this may be no even record: "
            "check {--tau0} and {--channel}."
        )
    if pace.jitter_s > _NOTABLE_JITTER_STEPS * step + resolution_s and grid.period_s:
        grid.notices.info(
            "The times are uneven: steps vary by {:.0f} % about their mean, {}. The readings are "
            "treated as evenly spaced.",
            100 * pace.jitter_s / step,
            format_quantity(grid.period_s, "s"),
        )
    return grid


def _count_slots(grid: TimeGrid, pace: Pace, lines: LineNumbers, tau0_s: float | None) -> Indices:
    """Return how many slots each step spans, and set the grid's period. Each step ends at one of `lines`."""
    steps = pace.steps
    back = steps < -max(2 * pace.step, pace.resolution_s)
    rounded = pace.is_coarse and pace.is_only_rounded(tau0_s, grid.notices)
    if rounded:
        counts, surplus = _count_rounded(pace, back, grid.notices), 0
    else:
        counts, surplus = _count_by_delay(pace, back, lines, grid.notices)
    short = ~back & (counts <= (1 if rounded else _LONGEST_COUNTED_STEPS))
    if steps[short].sum() <= 0:
        short = steps > 0
    slots, stretches = max(1.0, float(counts[short].sum()) - surplus), 1 + int(np.count_nonzero(~short))
    grid.period_s = pace.period(float(steps[short].sum()), slots, stretches)
    if rounded and pace.is_one_digit and short.all() and steps.min() > 0:
        grid.period_s = pace.period_between_doubled() or grid.period_s
    counts[~short] = np.rint(steps[~short] / grid.period_s).clip(1)
    off_beat = np.abs(steps / grid.period_s - counts) > _OFF_BEAT_STEPS
    steady = pace.jitter_s < _NOTABLE_JITTER_STEPS * pace.step and not rounded
    unsure = (counts > 1) & (
        (off_beat & steady) | (pace.resolution_s > _COARSEST_SURE_PERIODS * grid.period_s)
    )
    grid.break_lines = lines[back | unsure].tolist()
    counts[back] = 2
    grid.notices.warn_at(lines[back], "The time goes back at {}: a gap was put there.")
    return np.nan_to_num(counts).clip(1, MOST_SLOTS).astype(np.intp)


def _count_rounded(pace: Pace, back: NDArray[np.bool_], notices: Notices) -> Floats:
    """Count a step as one slot wherever rounding can explain its length."""
    repeats = pace.is_one_digit and np.mean(pace.steps == 0) >= _REPEATED_SHARE
    single = ~back & (pace.steps <= pace.step * _SAME_STEP + (0 if repeats else pace.resolution_s))
    digit = format_quantity(pace.resolution_s, "s")
    notices.warn("The times are rounded to {}, too coarsely to show every missed reading.", digit)
    return np.where(single | back, 1, np.rint(pace.steps / pace.steps[single].mean()))


def _count_by_delay(
    pace: Pace, back: NDArray[np.bool_], lines: LineNumbers, notices: Notices
) -> tuple[Floats, int]:
    """Return each step's slots, and how many readings came too early and must not shorten the period."""
    # A late time stamp is followed by early ones, while a missed reading delays all that follow.
    delay = np.r_[0, np.cumsum(np.where(back, 0, pace.steps / pace.step - 1))]
    # One early stamp alone is no sign of either.
    np.maximum(delay[1:-1], np.minimum(delay[:-2], delay[2:]), out=delay[1:-1])
    for reach in _LATE_COARSE_ROWS if pace.resolution_s > _DIGIT_STEPS * pace.step else _LATE_ROWS:
        np.minimum(delay[:-reach], delay[reach:].copy(), out=delay[:-reach])
    early = (growth := np.diff(delay)) < -0.5
    notices.warn_at(lines[early], "Some readings come less than half a step apart, and each has a slot: {}.")
    return 1 + np.floor(growth + _SLOT_EDGE).clip(0), int(np.rint(-growth[early]).sum())
