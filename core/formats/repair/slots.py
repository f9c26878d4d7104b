"""This module puts rows into evenly spaced slots by their times, and finds τ0 in spite of jitter."""

import numpy as np

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.row_order import COARSE_STEPS, put_in_order
from tauscope.core.formats.repair.steps import MOST_SLOTS, count_in_bursts, single_step, surplus_rows
from tauscope.core.formats.repair.time_grid import (
    FEWEST_GAPS,
    Indices,
    TimeGrid,
    assign_slots,
    usual_forward_step,
)
from tauscope.core.formats.text.decoding import LineNumbers
from tauscope.core.notice import Notice, info, message, warning
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, round_figure, shortened, thinned
from tauscope.core.units import SECONDS_PER_DAY, format_quantity

_EVEN_STEPS = (0.6, 1.4)  # If every step lies between these, no reading is missing.
_NOTABLE_JITTER_STEPS = 0.02  # Less jitter than this is not worth a notice.
_BURST_PAUSE_STEPS = 20  # Regular pauses of this length mean that a buffer was stamped at once.
_LONGEST_COUNTED_STEPS = 5  # A longer gap is counted by the mean period, which is more exact than one step.

_MOST_BACKWARD_SHARE = 0.2  # If more of the steps go back, the column is no time.
_HOST_CLOCK_ERROR = 2e-4  # A host's clock may be off by this much from the one that paces the readings.
_BURST_JITTER, _PAUSE_SHARE, _PAUSE_SPREAD = 0.1, 0.8, 0.2
"""Within bursts the steps vary by this share. The pauses take this share of the time, and vary by this."""
_OFF_BEAT_STEPS = 0.25  # Steady times that go on so far from a slot were started afresh.
_FEWEST_DOUBLED, _REGULAR_SHARE, _SAME_DISTANCE = 3, 0.8, 0.05
"""Rounding doubles at least so many steps, and so many of those are equally far apart within this share."""
_NEARER = 0.3  # A given τ0 decides between two periods if it is so much nearer to one.
_CROWDED_STEPS, _CROWDED_SHARE = 0.1, 0.2  # An even log seldom has so many steps that are this short.
_DIGIT_STEPS = 0.9  # Times whose last digit is worth so much of a step may seem late for many rows.
_SLOT_EDGE = 0.49  # A delay of exactly half a step, as rounded times give, is no missed reading.
_SAME_STEP = 1.01  # Steps that are equal as written differ by less than this factor as floats.
_FLICKER_SHARE, _FEWEST_REPEATS, _REPEATS_PER_DOUBLED = 0.01, 2, 4
"""Times that only flicker about their last digit repeat in this share of rows, or no more than so often."""
_LONGEST_ROUNDED_STEPS = 2.5  # Rounding can double a step, but not treble it.
_DAY_DECIMALS, _SAME_DIGIT = range(4, 9), 1e-3  # Logs give days to so many decimals.
_JITTER_SIGMAS, _ROUNDING_DIGITS = 5, 1.5  # A stretch's length is in doubt by so much jitter and rounding.
_MOST_PERIOD_DOUBT = 0.05  # A period is never rounded by more than this share.
_EXACTLY, _NO_JITTER = 1e-9, 1e-7  # Below these shares of a step, differences are the rounding of floats.
_LONG_PERIOD_S = 100  # A round period that is longer may have three digits, as 960 s and 86400 s do.
_LATE_ROWS, _LATE_COARSE_ROWS = (
    (1, 2, 4),
    (1, 2, 4, 8, 16, 32),
)  # Late stamps catch up within the sum of these.
_MORE_THAN_A_DIGIT = 1.5  # A step of so many last digits is not one digit.

_IN_BURSTS = warning("The times come in bursts, so the rows were taken as evenly spaced.", option="--tau0")
_IGNORE_TIMES = message("{--time-column} none ignores the times")


def place_by_time(
    times: Floats, values: Floats, lines: LineNumbers, resolution_s: float, tau0_s: float | None
) -> TimeGrid:
    """Return the slots and the period for rows with these times. `tau0_s` is a hint for a case of doubt."""
    grid = put_in_order(times, values, lines, resolution_s)
    times, lines = times[grid.rows], lines[grid.rows]
    steps = np.diff(times)
    if not (step := usual_forward_step(steps)):
        return grid
    if np.count_nonzero(steps < 0) > 2 + _MOST_BACKWARD_SHARE * steps.size:
        raise InputError(message("The times are in no order: choose another {--time-column}, or none."))
    resolution_s = max(min(resolution_s, step), 2 * float(np.spacing(np.abs(times[[0, -1]]).max())))
    if tau0_s and (counts := count_in_bursts(times, step, tau0_s)) is not None:
        grid.period_s = tau0_s
        grid.notices.append(_IN_BURSTS)
        assign_slots(grid, counts, lines, _IGNORE_TIMES)
        return grid
    step = single_step(steps, step, tau0_s)
    if resolution_s < COARSE_STEPS * step and (surplus := surplus_rows(times, steps, step)).size:
        grid.notices.append(
            warning(
                "Skipped {} between those that are {} apart: {}. {--time-column} none keeps them.",
                wording.count(surplus.size, "reading"),
                format_quantity(step, "s"),
                wording.lines(lines[surplus]),
            )
        )
        grid.rows = np.delete(np.arange(times.size) if isinstance(grid.rows, slice) else grid.rows, surplus)
        times, lines = np.delete(times, surplus), np.delete(lines, surplus)
        steps = np.diff(times)
    jitter_s = _jitter(thinned(steps), step)
    if _in_bursts(steps, step, jitter_s, resolution_s):
        if tau0_s is None:
            problem = "The times come in bursts, as when a logger stamps a buffer of readings at once"
            raise Ambiguous(message("{}: give {--tau0}.", problem), ("tau0_s",))
        grid.notices.append(_IN_BURSTS)
        return grid
    if steps.min() > _EVEN_STEPS[0] * step and steps.max() < _EVEN_STEPS[1] * step:
        grid.period_s = _period(float(times[-1] - times[0]), steps.size, 1, step, jitter_s, resolution_s)
    else:
        rounded = resolution_s > COARSE_STEPS * step and _only_rounded(
            steps, step, resolution_s, tau0_s, grid.notices
        )
        counts = _count_slots(grid, steps, step, jitter_s, resolution_s, lines, rounded=rounded)
        assign_slots(grid, counts, lines, _IGNORE_TIMES)
    if (
        resolution_s < COARSE_STEPS * step
        and np.mean(thinned(steps) < _CROWDED_STEPS * step) > _CROWDED_SHARE
    ):
        grid.notices.append(
            warning(
                "Many rows have nearly the time of the row before, so this may be no even record: "
                "check {--tau0} and {--channel}."
            )
        )
    if jitter_s > _NOTABLE_JITTER_STEPS * step + resolution_s and grid.period_s:
        grid.notices.append(
            info(
                "The times are uneven: steps vary by {:.0f} % about their mean, {}. The readings are "
                "treated as evenly spaced.",
                100 * jitter_s / step,
                format_quantity(grid.period_s, "s"),
            )
        )
    return grid


def _jitter(steps: Floats, step: float) -> float:
    """Return the standard deviation of the steps that span one slot."""
    single = steps[np.abs(steps - step) < 0.5 * step]
    return float(single.std()) if single.size else step


def _in_bursts(steps: Floats, step: float, jitter_s: float, resolution_s: float) -> bool:
    """Say whether most of the time passes in long, regular pauses between bursts of rows."""
    if jitter_s < _BURST_JITTER * step and resolution_s < COARSE_STEPS * step:
        return False
    pauses = steps[steps > _BURST_PAUSE_STEPS * step]
    centre, spread = centre_and_spread(pauses)
    return bool(
        pauses.size >= FEWEST_GAPS
        and pauses.sum() > _PAUSE_SHARE * np.abs(steps).sum()
        and spread < _PAUSE_SPREAD * centre
    )


def _count_slots(
    grid: TimeGrid,
    steps: Floats,
    step: float,
    jitter_s: float,
    resolution_s: float,
    lines: LineNumbers,
    *,
    rounded: bool,
) -> Indices:
    """Return how many slots each step spans, and set the grid's period."""
    back, surplus = steps < -max(2 * step, resolution_s), 0
    if rounded:
        single = ~back & (
            steps
            <= step * _SAME_STEP
            + (
                resolution_s
                if step > _MORE_THAN_A_DIGIT * resolution_s or np.mean(steps == 0) < _FLICKER_SHARE
                else 0
            )
        )
        counts = np.where(single | back, 1, np.rint(steps / steps[single].mean()))
        grid.notices.append(
            warning(
                "The times are rounded to {}, too coarsely to show every missed reading.",
                format_quantity(resolution_s, "s"),
            )
        )
    else:
        # A late time stamp is followed by early ones, while a missed reading delays all that follow.
        delay = np.r_[0, np.cumsum(np.where(back, 0, steps / step - 1))]
        # One early stamp alone is no sign of either.
        np.maximum(delay[1:-1], np.minimum(delay[:-2], delay[2:]), out=delay[1:-1])
        for reach in _LATE_COARSE_ROWS if resolution_s > _DIGIT_STEPS * step else _LATE_ROWS:
            np.minimum(delay[:-reach], delay[reach:].copy(), out=delay[:-reach])
        counts = 1 + np.floor(np.diff(delay) + _SLOT_EDGE).clip(0)
        if (early := np.diff(delay) < -0.5).any():
            surplus = int(np.rint(-np.diff(delay)[early]).sum())  # These must not shorten the period.
            where = wording.lines(lines[1:][early])
            grid.notices.append(
                warning("Some readings come less than half a step apart, and each has a slot: {}.", where)
            )
    short = ~back & (counts <= (1 if rounded else _LONGEST_COUNTED_STEPS))
    if not short.any() or steps[short].sum() <= 0:
        short = steps > 0
    stretches = 1 + int(np.count_nonzero(~short))
    grid.period_s = _period(
        float(steps[short].sum()),
        max(1.0, float(counts[short].sum()) - surplus),
        stretches,
        step,
        jitter_s,
        resolution_s,
    )
    if rounded and step < _MORE_THAN_A_DIGIT * resolution_s and short.all() and steps.min() > 0:
        grid.period_s = _period_between_doubled(steps, step) or grid.period_s
    counts[~short] = np.rint(steps[~short] / grid.period_s).clip(1)
    off_beat = np.abs(steps / grid.period_s - counts) > _OFF_BEAT_STEPS
    steady = jitter_s < _NOTABLE_JITTER_STEPS * step and not rounded
    unsure = (counts > 1) & ((off_beat & steady) | (resolution_s > _MORE_THAN_A_DIGIT * grid.period_s))
    grid.break_lines = lines[1:][back | unsure].tolist()
    if back.any():
        counts[back] = 2
        grid.notices.append(
            warning("The time goes back at {}: a gap was put there.", wording.lines(lines[1:][back]))
        )
    return np.nan_to_num(counts).clip(1, MOST_SLOTS).astype(np.intp)


def _period_between_doubled(steps: Floats, step: float) -> float | None:
    """Return the mean step from the first doubled one to the last. There a rounded time is nearly exact."""
    doubled = np.flatnonzero(np.rint(steps / step) == 2)
    if doubled.size < _FEWEST_DOUBLED:
        return None
    between = steps[doubled[0] : doubled[-1]]
    mean = float(between.mean())
    return shortened(mean, _ROUNDING_DIGITS * (mean - step) / between.size + _HOST_CLOCK_ERROR * mean)


def _only_rounded(
    steps: Floats, step: float, resolution_s: float, tau0_s: float | None, notices: list[Notice]
) -> bool:
    """Say whether steps that are one digit longer come from rounding, and not from missed readings."""
    doubled = np.flatnonzero(np.abs(steps - 2 * step) < 0.5 * step)
    if (
        step > _MORE_THAN_A_DIGIT * resolution_s
        or _is_part_of_day(resolution_s)
        or np.sum(steps == 0) > max(_FEWEST_REPEATS, _REPEATS_PER_DOUBLED * doubled.size)
    ):
        return True
    mean = float(steps[np.abs(steps) < _LONGEST_ROUNDED_STEPS * step].mean())
    if tau0_s and abs(mean - tau0_s) < _NEARER * abs(step - tau0_s):
        return True
    if doubled.size < _FEWEST_DOUBLED or (tau0_s and abs(step - tau0_s) < _NEARER * abs(mean - tau0_s)):
        return False
    # Rounding doubles steps at regular places from the first row to the last, and missed readings don't.
    apart = np.diff(doubled)
    room = max(1.0, _SAME_DISTANCE * (usual := float(np.median(apart))))
    throughout = max(doubled[0], steps.size - doubled[-1]) <= usual + room
    if regular := bool(throughout and np.mean(np.abs(apart - usual) <= room) > _REGULAR_SHARE):
        notices.append(
            info(
                "The longer steps come regularly, and were taken as rounding. {--tau0} {:g} makes them gaps.",
                step,
            )
        )
    return regular


def _is_part_of_day(resolution_s: float) -> bool:
    """Say whether the last digit is a day's fourth decimal or a later one, which paces no readings."""
    return any(
        abs(resolution_s * 10**decimals / SECONDS_PER_DAY - 1) < _SAME_DIGIT for decimals in _DAY_DECIMALS
    )


def _period(
    span_s: float, slots: float, stretches: int, step: float, jitter_s: float, resolution_s: float
) -> float:
    """Return the mean step, as the roundest figure that the times allow."""
    mean = span_s / slots
    # Equal steps of few digits are as written.
    if abs(mean - step) < _EXACTLY * mean < _NO_JITTER * resolution_s and not _is_part_of_day(resolution_s):
        return shortened(mean, _EXACTLY * mean)
    doubt_s = (_JITTER_SIGMAS * jitter_s + _ROUNDING_DIGITS * resolution_s) * stretches**0.5
    tolerance = min(doubt_s / slots, _MOST_PERIOD_DOUBT * mean)
    stamped_by_host = jitter_s > _NO_JITTER * mean
    clock_error_s = _HOST_CLOCK_ERROR * mean if stamped_by_host else 0.0
    figure = round_figure(mean, tolerance + clock_error_s, 3 if mean > _LONG_PERIOD_S else 2)
    if figure := figure or round_figure(mean, tolerance, 3):
        return figure
    rate = round(1 / mean)
    return (
        1 / rate
        if 0 < rate * tolerance < _MOST_PERIOD_DOUBT * mean and abs(1 / rate - mean) <= tolerance
        else shortened(mean, tolerance)
    )
