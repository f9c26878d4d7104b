"""The period and the missed readings of a log, found from its times in spite of their jitter and rounding."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.formats.notices import LineNumbers, Notices, refusal
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.time_grid import (
    COARSE_STEPS,
    FEWEST_GAPS,
    MOST_SLOTS,
    Indices,
    TimeGrid,
    assign_slots,
    put_in_order,
    stretches_of,
    usual_forward_step,
)
from tauscope.core.notice import message, warning
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread, round_figure, shortened, thinned
from tauscope.core.units import SECONDS_PER_DAY, format_quantity

# Finding the step between neighbouring slots.
_SLOT_TOLERANCE = 0.1  # A time within this share of a step from a slot is in that slot.
_MULTIPLE_TOLERANCE = 0.15  # A step this near to a multiple of the single step is that multiple.
_LEAST_MULTIPLE_SHARE = 0.9  # The share of the steps that must be such multiples.
_SHORTER_STEP_SHARE = 0.6  # A step must be below this share of the median to be another step.
_SHORT_QUANTILE = 0.15  # Where a shorter step is sought among the steps.
_FEWEST_STEPS = 20  # Among fewer steps, no shorter one is sought.
_LEAST_SINGLE_SHARE = 0.1  # The share of the steps that must be that shorter step.
_FEWEST_HALF_STEPS = 4  # A stretch of this many shows the true step, and each whole step misses a reading.
_LONG_STEP_RATIO = 4  # A step this many times as long as another belongs to another rate.
_FEWEST_LONGER = 3  # A given τ0 that much longer than the median is a step if it occurs this often.

# Rows between slots, and rows in bursts.
_STEADY_SHARE = 0.8  # With a smaller share of single steps on the grid, times are too rough to pick rows by.
_FEWEST_SURPLUS = 2  # One row too many is likelier a clock that was nudged, and its reading is sound.
_MANY_REPEATED_TIMES = 5  # If this many rows repeat a time, they are of another type, and each is surplus.
_BURST_PAUSE_STEPS = 20  # Regular pauses of this length mean that a buffer was stamped at once.
_BURST_JITTER = 0.1  # Within bursts, the steps vary by this share.
_PAUSE_SHARE = 0.8  # The pauses take this share of the time.
_PAUSE_SPREAD = 0.2  # Regular pauses vary by less than this share.
_FEWEST_BURSTS = 3  # Fewer show no rate.
_BURST_STEP_SHARE = 0.8  # Within bursts, the rows are closer than this share of τ0.

# Rounded times, and the period.
_HOST_CLOCK_ERROR = 2e-4  # A host's clock may be off by this much from the one that paces the readings.
_FEWEST_DOUBLED = 3  # Rounding doubles at least this many steps.
_REGULAR_SHARE = 0.8  # The share of the doubled steps that rounding puts equally far apart.
_SAME_DISTANCE = 0.05  # Distances within this share are equal.
_NEARER_RATIO = 0.3  # A given τ0 decides between two periods if its distances from them are in this ratio.
_FEWEST_REPEATS = 2  # Times that only flicker about a digit repeat no more often than this.
_REPEATS_PER_DOUBLED = 4  # The same limit for each doubled step, where that allows more.
_LONGEST_ROUNDED_STEPS = 2.5  # Rounding can double a step, but not treble it.
_ONE_DIGIT_LIMIT = 1.5  # A step of this many last digits is more than one digit.
_DAY_DECIMALS = range(4, 9)  # Logs give days to this many decimals.
_SAME_DIGIT = 1e-3  # Last digits within this share are worth the same.
_JITTER_SIGMAS = 5  # The doubt in a stretch's length from jitter.
_ROUNDING_DIGITS = 1.5  # The doubt in it from rounding.
_MOST_PERIOD_DOUBT = 0.05  # A period is never rounded by more than this share.
_FLOAT_ROUNDING = 1e-9  # Periods within this share differ only by the rounding of floats.
_NO_JITTER = 1e-7  # Jitter below this share of a step is that rounding too.
_LONG_PERIOD_S = 100  # A round period that is longer may have three digits, as 960 s and 86400 s do.

# Counting the slots in each step.
_EVEN_STEPS = (0.6, 1.4)  # If every step lies between these shares of the usual one, no reading is missing.
_NOTABLE_JITTER_STEPS = 0.02  # Less jitter than this is not worth a notice.
_LONGEST_COUNTED_STEPS = 5  # A longer gap is counted by the mean period, which is more exact than one step.
_MOST_BACKWARD_SHARE = 0.2  # If more of the steps go back, the column is no time.
_OFF_GRID_STEPS = 0.25  # Steady times that go on this far from a slot were started afresh.
_COARSEST_SURE_PERIODS = 1.5  # Times with a larger last digit than this can't measure a gap.
_CROWDED_STEPS = 0.1  # A row this few steps after the last is crowded.
_CROWDED_SHARE = 0.2  # An even log seldom has this share of crowded rows.
_DIGIT_STEPS = 0.9  # Times whose last digit is worth this much of a step may seem late for many rows.
_SLOT_EDGE = 0.49  # A delay of exactly half a step, as rounded times give, is no missed reading.
_SAME_STEP = 1.01  # Steps that are equal as written differ by less than this factor as floats.
_REPEATED_SHARE = 0.01  # Where this share of the times repeat, rounding explains no longer step.
_LATE_ROWS = (1, 2, 4)  # Late stamps catch up within the sum of these.
_LATE_COARSE_ROWS = (1, 2, 4, 8, 16, 32)  # Coarse ones take longer.

_IN_BURSTS = warning(
    "The times come in bursts, so the rows were taken as evenly spaced.",
    code="times_in_bursts",
    option="--tau0",
)
_IGNORE_TIMES = message("{--time-column} none ignores the times")


def place_by_time(
    times: Floats, values: Floats, lines: LineNumbers, resolution_s: float, tau0_s: float | None
) -> TimeGrid:
    """Return the slots and the period for rows with these times. `tau0_s` is a hint for a case of doubt."""
    grid = put_in_order(times, values, lines, resolution_s)
    times = times[grid.rows]
    lines = lines[grid.rows]
    steps = np.diff(times)
    if not (median := usual_forward_step(steps)):
        return grid
    if np.count_nonzero(steps < 0) > 2 + _MOST_BACKWARD_SHARE * steps.size:
        raise refusal("The times are in no order: choose another {--time-column}, or none.")
    if tau0_s and (counts := _count_in_bursts(times, median, tau0_s)) is not None:
        grid.period_s = tau0_s
        grid.notices.append(_IN_BURSTS)
        assign_slots(grid, counts, lines, _IGNORE_TIMES)
        return grid
    resolution_s = max(min(resolution_s, median), 2 * float(np.spacing(np.abs(times[[0, -1]]).max())))
    timing = _Timing(steps, step := _single_step(steps, median, tau0_s), resolution_s)
    if not timing.is_coarse and (surplus := _surplus_rows(times, steps, step)).size:
        grid.notices.warn(
            "Skipped {} between those that are {} apart: {}. {--time-column} none keeps them.",
            wording.count(surplus.size, "reading"),
            format_quantity(step, "s"),
            wording.lines(lines[surplus]),
            code="surplus_rows",
        )
        grid.keep(kept := np.delete(np.arange(times.size), surplus))
        times = times[kept]
        lines = lines[kept]
        timing = _Timing(steps := np.diff(times), step, resolution_s)
    if _are_in_bursts(timing):
        if tau0_s is None:
            problem = "The times come in bursts, as when a logger stamps a buffer of readings at once"
            raise Ambiguous(message("{}: give {--tau0}.", problem), ("tau0_s",))
        grid.notices.append(_IN_BURSTS)
        return grid
    if steps.min() > _EVEN_STEPS[0] * step and steps.max() < _EVEN_STEPS[1] * step:
        grid.period_s = timing.period(float(times[-1] - times[0]), steps.size)
    else:
        assign_slots(grid, _count_slots(grid, timing, lines[1:], tau0_s), lines, _IGNORE_TIMES)
    if not timing.is_coarse and np.mean(thinned(steps) < _CROWDED_STEPS * step) > _CROWDED_SHARE:
        grid.notices.warn(
            "Many rows have nearly the time of the row before, so this may be no even record: "
            "check {--tau0} and {--channel}.",
            code="crowded_times",
        )
    if timing.jitter_s > _NOTABLE_JITTER_STEPS * step + resolution_s and grid.period_s:
        grid.notices.info(
            "The times are uneven: steps vary by {:.0f} % about their mean, {}. The readings are "
            "treated as evenly spaced.",
            100 * timing.jitter_s / step,
            format_quantity(grid.period_s, "s"),
            code="uneven_times",
        )
    return grid


@dataclass(frozen=True)
class _Timing:
    """The steps of a log's times, and what they show of its jitter and rounding."""

    steps: Floats  # From row to row, in seconds.
    step: float  # Between neighbouring slots.
    resolution_s: float  # The worth of the times' last digit.

    @cached_property
    def jitter_s(self) -> float:
        """The standard deviation of the steps that span one slot."""
        sample = thinned(self.steps)
        single = sample[np.abs(sample - self.step) < 0.5 * self.step]
        return float(single.std()) if single.size else self.step

    @property
    def is_coarse(self) -> bool:
        """Whether the rounding of the times can hide a missed reading."""
        return self.resolution_s >= COARSE_STEPS * self.step

    @property
    def is_one_digit(self) -> bool:
        """Whether the times step by their last digit."""
        return self.step < _ONE_DIGIT_LIMIT * self.resolution_s

    @property
    def _is_part_of_day(self) -> bool:
        """Whether the last digit is a day's fourth decimal or finer, at which no readings are paced."""
        return any(abs(self.resolution_s * 10**n / SECONDS_PER_DAY - 1) < _SAME_DIGIT for n in _DAY_DECIMALS)

    def is_only_rounded(self, tau0_s: float | None, notices: Notices) -> bool:
        """Return whether steps that are one digit longer come from rounding, and not from missed readings."""
        steps = self.steps
        step = self.step
        doubled = np.flatnonzero(np.abs(steps - 2 * step) < 0.5 * step)
        repeats = np.sum(steps == 0) > max(_FEWEST_REPEATS, _REPEATS_PER_DOUBLED * doubled.size)
        if repeats or self._is_part_of_day or not self.is_one_digit:
            return True
        mean = float(steps[np.abs(steps) < _LONGEST_ROUNDED_STEPS * step].mean())
        if tau0_s and abs(mean - tau0_s) < _NEARER_RATIO * abs(step - tau0_s):
            return True
        is_tau0 = tau0_s and abs(step - tau0_s) < _NEARER_RATIO * abs(mean - tau0_s)
        if is_tau0 or doubled.size < _FEWEST_DOUBLED:
            return False
        # Rounding doubles steps at regular places from the first row to the last, and missed readings don't.
        apart = np.diff(doubled)
        room = max(1.0, _SAME_DISTANCE * (usual := float(np.median(apart))))
        throughout = max(doubled[0], steps.size - doubled[-1]) <= usual + room
        if regular := bool(throughout and np.mean(np.abs(apart - usual) <= room) > _REGULAR_SHARE):
            text = (
                "The longer steps come regularly, and were taken as rounding. {--tau0} {:g} makes them gaps."
            )
            notices.info(text, step, code="long_steps_are_rounding")
        return regular

    def period(self, span_s: float, slots: float, stretches: int = 1) -> float:
        """Return the mean step of these slots, as the roundest figure that the times allow."""
        mean = span_s / slots
        is_exact = abs(mean - self.step) < _FLOAT_ROUNDING * mean < _NO_JITTER * self.resolution_s
        if is_exact and not self._is_part_of_day:  # Equal steps of few digits are as written.
            return shortened(mean, _FLOAT_ROUNDING * mean)
        doubt_s = (_JITTER_SIGMAS * self.jitter_s + _ROUNDING_DIGITS * self.resolution_s) * stretches**0.5
        tolerance = min(doubt_s / slots, _MOST_PERIOD_DOUBT * mean)
        stamped_by_host = self.jitter_s > _NO_JITTER * mean
        clock_error_s = _HOST_CLOCK_ERROR * mean if stamped_by_host else 0.0
        figure = round_figure(mean, tolerance + clock_error_s, 3 if mean > _LONG_PERIOD_S else 2)
        if figure := figure or round_figure(mean, tolerance, 3):
            return figure
        rate = round(1 / mean)
        if 0 < rate * tolerance < _MOST_PERIOD_DOUBT * mean and abs(1 / rate - mean) <= tolerance:
            return 1 / rate
        return shortened(mean, tolerance)

    def period_between_doubled(self) -> float | None:
        """Return the mean step from the first doubled one to the last. There the times are nearly exact."""
        doubled = np.flatnonzero(np.rint(self.steps / self.step) == 2)
        if doubled.size < _FEWEST_DOUBLED:
            return None
        between = self.steps[doubled[0] : doubled[-1]]
        mean = float(between.mean())
        tolerance = _ROUNDING_DIGITS * (mean - self.step) / between.size + _HOST_CLOCK_ERROR * mean
        return shortened(mean, tolerance)


def _count_slots(grid: TimeGrid, timing: _Timing, lines: LineNumbers, tau0_s: float | None) -> Indices:
    """Return how many slots each step spans, and set the grid's period. Each step ends at one of `lines`."""
    steps = timing.steps
    back = steps < -max(2 * timing.step, timing.resolution_s)
    rounded = timing.is_coarse and timing.is_only_rounded(tau0_s, grid.notices)
    if rounded:
        counts = _count_rounded(timing, back, grid.notices)
        surplus = 0
    else:
        counts, surplus = _count_by_delay(timing, back, lines, grid.notices)
    short = ~back & (counts <= (1 if rounded else _LONGEST_COUNTED_STEPS))
    if steps[short].sum() <= 0:
        short = steps > 0
    slots = max(1.0, float(counts[short].sum()) - surplus)
    stretches = 1 + int(np.count_nonzero(~short))
    grid.period_s = timing.period(float(steps[short].sum()), slots, stretches)
    if rounded and timing.is_one_digit and short.all() and steps.min() > 0:
        grid.period_s = timing.period_between_doubled() or grid.period_s
    counts[~short] = np.rint(steps[~short] / grid.period_s).clip(1)
    off_grid = np.abs(steps / grid.period_s - counts) > _OFF_GRID_STEPS
    steady = timing.jitter_s < _NOTABLE_JITTER_STEPS * timing.step and not rounded
    too_coarse = timing.resolution_s > _COARSEST_SURE_PERIODS * grid.period_s
    unsure = (counts > 1) & ((off_grid & steady) | too_coarse)
    grid.break_lines = lines[back | unsure].tolist()
    counts[back] = 2
    grid.notices.warn_at(lines[back], "The time goes back at {}: a gap was put there.", code="time_goes_back")
    return np.nan_to_num(counts).clip(1, MOST_SLOTS).astype(np.intp)


def _count_rounded(timing: _Timing, back: NDArray[np.bool_], notices: Notices) -> Floats:
    """Count a step as one slot wherever rounding can explain its length."""
    repeats = timing.is_one_digit and np.mean(timing.steps == 0) >= _REPEATED_SHARE
    single = ~back & (timing.steps <= timing.step * _SAME_STEP + (0 if repeats else timing.resolution_s))
    text = "The times are rounded to {}, too coarsely to show every missed reading."
    notices.warn(text, format_quantity(timing.resolution_s, "s"), code="coarse_times")
    return np.where(single | back, 1, np.rint(timing.steps / timing.steps[single].mean()))


def _count_by_delay(
    timing: _Timing, back: NDArray[np.bool_], lines: LineNumbers, notices: Notices
) -> tuple[Floats, int]:
    """Return each step's slots, and how many readings came too early and must not shorten the period."""
    # A late time stamp is followed by early ones, while a missed reading delays all that follow.
    delay = np.r_[0, np.cumsum(np.where(back, 0, timing.steps / timing.step - 1))]
    # One early stamp alone is no sign of either.
    np.maximum(delay[1:-1], np.minimum(delay[:-2], delay[2:]), out=delay[1:-1])
    for reach in _LATE_COARSE_ROWS if timing.resolution_s > _DIGIT_STEPS * timing.step else _LATE_ROWS:
        np.minimum(delay[:-reach], delay[reach:].copy(), out=delay[:-reach])
    early = (growth := np.diff(delay)) < -0.5
    text = "Some readings come less than half a step apart, and each has a slot: {}."
    notices.warn_at(lines[early], text, code="early_readings")
    return 1 + np.floor(growth + _SLOT_EDGE).clip(0), int(np.rint(-growth[early]).sum())


def _single_step(steps: Floats, median: float, tau0_s: float | None) -> float:
    """Return the step between neighbouring slots, which is not the median where most readings are missed."""
    if tau0_s and tau0_s >= _LONG_STEP_RATIO * median and _near(steps, tau0_s).sum() >= _FEWEST_LONGER:
        return tau0_s
    sample = thinned(steps)
    sample = sample[sample > 0]
    short = float(np.quantile(sample, _SHORT_QUANTILE)) if sample.size >= _FEWEST_STEPS else None
    if short and median >= _LONG_STEP_RATIO * short and _near(sample, median).mean() >= 0.5:
        short = None  # Most rows keep to one long step, so the short ones are a faster stretch.
    for step, least_share in ((tau0_s, 0.0), (short, _LEAST_SINGLE_SHARE)):
        if step and step < _SHORTER_STEP_SHARE * median:
            multiples = sample / step
            whole = (np.abs(multiples - np.rint(multiples)) < _MULTIPLE_TOLERANCE) & (multiples > 0.5)
            single = whole & (np.rint(multiples) == 1)
            if whole.mean() > _LEAST_MULTIPLE_SHARE and single.mean() > least_share:
                return step
    if steps.min() < _SHORTER_STEP_SHARE * median:
        for start, _ in stretches_of(_near(steps, median / 2), _FEWEST_HALF_STEPS):
            is_catching_up = start and steps[start - 1] >= (1 + _MULTIPLE_TOLERANCE) * median
            if not is_catching_up:
                return median / 2
    return median


def _near(steps: Floats, step: float) -> NDArray[np.bool_]:
    return np.abs(steps - step) < _SLOT_TOLERANCE * step


def _surplus_rows(times: Floats, steps: Floats, step: float) -> Indices:
    """Return the rows between the slots, where readings came faster for a stretch of an even log."""
    surplus: list[int] = []
    sample = thinned(steps)
    singles = np.sum(np.rint(sample / step) == 1)
    if steps.min() > step / 2 or _near(sample, step).sum() < _STEADY_SHARE * singles:
        return np.array(surplus, np.intp)
    counts = np.rint(steps / step)
    off_grid = (np.abs(steps / step - counts) > _SLOT_TOLERANCE) | (counts < 1)
    fewest = 1 if np.count_nonzero(steps == 0) >= _MANY_REPEATED_TIMES else _FEWEST_SURPLUS
    for first, last in stretches_of(off_grid, fewest):
        # Late stamps crowd together too, but a long step beside them makes room for them.
        before = max(0, first - 1)
        after = min(last + 1, steps.size)
        room = round((times[after] - times[before]) / step)
        if after - before - room < fewest or steps[before:after].min() < 0:
            continue
        places = (times[first : last + 1] - times[first or last]) / step
        misfits = np.abs(places - np.rint(places))
        if first and last < steps.size:  # The even log goes on from the last of these rows.
            misfits[-1] = 0
        order = np.argsort(misfits, kind="stable")
        best = order[np.unique(np.rint(places[order]), return_index=True)[1]]
        surplus += (first + np.setdiff1d(order, best[misfits[best] < _SLOT_TOLERANCE])).tolist()
    return np.array(surplus, np.intp)


def _are_in_bursts(timing: _Timing) -> bool:
    """Return whether most of the time passes in long, regular pauses between bursts of rows."""
    if timing.jitter_s < _BURST_JITTER * timing.step and not timing.is_coarse:
        return False
    pauses = timing.steps[timing.steps > _BURST_PAUSE_STEPS * timing.step]
    centre, spread = centre_and_spread(pauses)
    most_of_the_time = pauses.sum() > _PAUSE_SHARE * np.abs(timing.steps).sum()
    return bool(pauses.size >= FEWEST_GAPS and most_of_the_time and spread < _PAUSE_SPREAD * centre)


def _count_in_bursts(times: Floats, median: float, tau0_s: float) -> Indices | None:
    """Return how many slots each step spans, if the rows were stamped in bursts at the mean rate of τ0."""
    if median > _BURST_STEP_SHARE * tau0_s:
        return None
    pauses = np.flatnonzero(np.diff(times) > (1 + _SLOT_TOLERANCE) * tau0_s)
    firsts = np.r_[0, pauses + 1]
    lasts = np.r_[pauses, times.size - 1]
    sizes = lasts - firsts + 1
    between_firsts = np.diff(times[firsts])
    if firsts.size < _FEWEST_BURSTS:
        return None
    if abs(np.median(between_firsts / sizes[:-1]) / tau0_s - 1) > _MULTIPLE_TOLERANCE:
        return None
    # A logger stamps a buffer at its start or at its end. Only a delay that both show is a loss.
    missed = np.minimum(between_firsts / tau0_s - sizes[:-1], np.diff(times[lasts]) / tau0_s - sizes[1:])
    lost = np.where(missed > np.median(sizes) / 2, np.rint(missed).clip(max=MOST_SLOTS), 0)
    counts = np.ones(times.size - 1, np.intp)
    counts[pauses] += lost.astype(np.intp)
    return counts
