"""Placing of each row in a slot, by its time, its time stamp or its line, and the settling of τ0."""

import calendar
from dataclasses import dataclass
from datetime import datetime, timedelta

import numpy as np

from tauscope.core import wording
from tauscope.core.formats.assemble.rows import LineKind, Rows
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.detect.time_axis import TimeAxis
from tauscope.core.formats.notices import LineNumbers, Notices, refusal
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.slots import place_by_time
from tauscope.core.formats.repair.time_grid import TimeGrid, usual_forward_step
from tauscope.core.formats.repair.timestamps import Edges, phase_of_edges
from tauscope.core.notice import message
from tauscope.core.record import Floats
from tauscope.core.units import SECONDS_PER_DAY, format_quantity

SAME_PERIOD = 0.01  # Two times that differ by less than this share agree, since a host's clock is rough.
_LONGEST_TIME_S = 1e18  # A larger time is a misprint, and its differences could overflow.
_LATEST_START_S = 1e10  # A Unix time in the year 2286.

_HOUR_S = 3600
_LAST = -1
_LATEST_S = 1e11  # Python's dates end some thousands of years after this.
# Europe, North America, Australia and New Zealand change on these Sundays, each a month and a count in it.
_SUNDAYS = {
    _HOUR_S: {(3, _LAST), (3, 2), (10, 1), (9, _LAST)},
    -_HOUR_S: {(10, _LAST), (11, 1), (4, 1)},
}
_HOURS = range(1, 5)  # The clocks change when they show one of these hours.
_LEAST_TOLERANCE_S = 2  # A step across the change is an hour off the usual one, within half a step or this.
_MOST_TOLERANCE_S = 300  # The tolerance for long steps.
_LONGEST_SURE_STEP_S = 1200  # With longer steps, an hour forward may as well be a missed reading or two.


@dataclass
class Placing:
    """The slots of a record as a whole. Each row's own slot is kept with the rows."""

    tau0_s: float
    size: int
    breaks: tuple[int, ...]  # The slots that follow a gap of unknown length.
    start_utc_s: float | None = None
    start_elapsed_s: float | None = None

    def start_at(self, time_s: float, epoch_s: float | None) -> None:
        """Set the time of slot 0. `epoch_s` is as `TimeAxis.seconds` gives it."""
        if epoch_s is None:
            self.start_elapsed_s = float(time_s)
        elif 0 < time_s + epoch_s < _LATEST_START_S:
            self.start_utc_s = float(time_s + epoch_s)


def place_rows(rows: Rows, plan: ReadPlan, notices: Notices) -> Placing:
    """Give each row its slot, and then drop the rows that have no reading."""
    if plan.time_axis:
        placing = _place_by_time(rows, plan, plan.time_axis, notices)
    else:
        placing = _use_grid(rows, _grid_of_lines(rows, plan.tau0_s), notices)
    if (absent := np.isnan(rows.high)).any():
        rows.slots = np.arange(placing.size) if rows.slots is None else rows.slots
        rows.keep(~absent)
    return placing


def place_edges(rows: Rows, plan: ReadPlan, channels: list[int], notices: Notices) -> tuple[Floats, Placing]:
    """Return the phase that the time stamps give, on one channel or between two, and its placing."""
    rows.keep(~np.isnan(rows.high))
    edges = Edges(rows.high, rows.low, rows.lines, np.arange(rows.high.size))
    other = None
    if len(channels) > 1:
        edges, other = (edges[rows.of_channel(number)] for number in channels)
    phase, grid = phase_of_edges(edges, other, plan.options.tau0_s)
    timed = _times(rows, plan.time_axis, notices) if plan.time_axis else None
    placing = _use_grid(rows, grid, notices)
    if timed:  # A host's times give only the date, as the stamps are far better.
        placing.start_at(timed[0][grid.rows][0], timed[1])
    placing.start_at(rows.high[0], None)
    if plan.options.tau0_s is None:
        shown = format_quantity(placing.tau0_s, "s", 10)
        notices.info("τ0 is {}, from the time stamps.", shown, code="tau0_from_times", option="--tau0")
    return phase, placing


def _use_grid(rows: Rows, grid: TimeGrid, notices: Notices) -> Placing:
    rows.keep(grid.rows)
    rows.slots = grid.slots
    notices += grid.notices
    if grid.slots is None:
        return Placing(grid.period_s or 1.0, rows.high.size, ())
    if (broken := np.isin(rows.lines, grid.break_lines)).any():
        text = "The length of the gap before {} is not known, so no term of a statistic spans it."
        notices.info(text, wording.lines(rows.lines[broken]), code="gap_length_unknown")
    return Placing(grid.period_s or 1.0, int(grid.slots[-1]) + 1, tuple(grid.slots[broken].tolist()))


def _times(rows: Rows, time_axis: TimeAxis, notices: Notices) -> tuple[Floats, float | None]:
    """Return each row's time in seconds, and the Unix time of their zero."""
    times_s, epoch_s = time_axis.seconds(rows.time_parts, notices)
    rows.time_parts = []
    times_s = np.where(np.abs(times_s) < _LONGEST_TIME_S, times_s, np.nan)
    if time_axis.may_be_local and _undo_clock_changes(times_s, rows.lines, notices):
        epoch_s = np.nan  # The times are not UTC, and their zone is not known.
    return times_s, epoch_s


def _place_by_time(rows: Rows, plan: ReadPlan, time_axis: TimeAxis, notices: Notices) -> Placing:
    times_s, epoch_s = _times(rows, time_axis, notices)
    grid = place_by_time(times_s, rows.high, rows.lines, time_axis.resolution_s, plan.tau0_s)
    if not (times_s := times_s[grid.rows]).size:
        raise refusal("The times in {} can't be read: {--time-column} none ignores them.", rows.file_name)
    placing = _use_grid(rows, grid, notices)
    placing.start_at(times_s[0], epoch_s)
    rows.times_s = times_s - times_s[0]
    given = plan.tau0_s
    found = grid.period_s
    shown = format_quantity(found or 0, "s", 10)
    if given and found and abs(found / given - 1) > SAME_PERIOD:
        placing.tau0_s = plan.options.tau0_s or found
        used = message("{--tau0} was used") if plan.options.tau0_s else "the times were believed"
        expected = format_quantity(given, "s", 10)
        text = "The times step by {}, not by {}: {}."
        notices.warn(text, shown, expected, used, code="tau0_differs_from_times", option="--tau0")
    elif given:
        placing.tau0_s = given
    elif found:
        what = "days" if time_axis.scale_s == SECONDS_PER_DAY else "times"
        text = "τ0 is {}, from the {} in column {}."
        notices.info(text, shown, what, time_axis.columns[-1].title, code="tau0_from_times", option="--tau0")
    else:
        raise Ambiguous(message("The times in {} don't advance: give {--tau0}.", rows.file_name), ("tau0_s",))
    return placing


def _grid_of_lines(rows: Rows, tau0_s: float | None) -> TimeGrid:
    """Place rows that have no times. An unreadable line between readings stands for a missing one."""
    lines = rows.lines
    others = rows.others
    grid = TimeGrid(slice(None), period_s=tau0_s)
    blank = others[LineKind.BLANK][others[LineKind.BLANK] < lines[-1]]
    if blank.size < lines.size // 2:
        text = "A blank line is not taken for a missing reading, as NaN would be: {}."
        grid.notices.warn_at(blank, text, code="blank_lines")
    holes = np.union1d(others[LineKind.UNREADABLE], others[LineKind.RESTART])
    if (holes := holes[(holes > lines[0]) & (holes < lines[-1])]).size:
        grid.notices.warn_at(holes, "A gap stands for what is unreadable at {}.", code="unreadable_lines")
        grid.slots = np.arange(lines.size) + np.searchsorted(holes, lines)
        restarts = np.intersect1d(holes, others[LineKind.RESTART])
        grid.break_lines = lines[np.searchsorted(lines, restarts)].tolist()
    return grid


def _undo_clock_changes(times_s: Floats, lines: LineNumbers, notices: Notices) -> bool:
    """Undo daylight saving in local times, in place, as the readings went on. Return whether it occurred."""
    steps = np.diff(times_s)
    step = usual_forward_step(steps)
    if not 0 < step <= _HOUR_S + _MOST_TOLERANCE_S:
        return False
    tolerance_s = min(max(step / 2, _LEAST_TOLERANCE_S), _MOST_TOLERANCE_S)
    changes = {}
    for at in np.flatnonzero(np.abs(np.abs(steps - step) - _HOUR_S) < tolerance_s).tolist():
        change_s = _HOUR_S if steps[at] > step else -_HOUR_S
        whole_hour_s = (times_s[at] + step + tolerance_s) // _HOUR_S * _HOUR_S
        if whole_hour_s < times_s[at] or not _is_time_of_change(whole_hour_s, change_s):
            continue
        where = wording.lines([lines[at + 1]])
        if change_s > 0 and step > _LONGEST_SURE_STEP_S:
            text = "The gap before {} may be only the start of daylight saving time."
            notices.warn(text, where, code="daylight_saving_possible")
            continue
        notices.warn(
            "The clock goes {} an hour at {}, as local time does for daylight saving. The readings were "
            "taken to go on unbroken.",
            "forward" if change_s > 0 else "back",
            where,
            code="daylight_saving",
        )
        changes[at + 1] = change_s
    if changes:
        shifts_s = np.zeros_like(times_s)
        shifts_s[list(changes)] = list(changes.values())
        times_s -= np.cumsum(shifts_s)
    return bool(changes)


def _is_time_of_change(local_s: float, change_s: int) -> bool:
    when = datetime(1970, 1, 1) + timedelta(seconds=min(max(local_s, 0), _LATEST_S))
    is_last = when.day + 7 > calendar.monthrange(when.year, when.month)[1]
    counts = {(when.day + 6) // 7, *([_LAST] if is_last else [])}
    on_the_day = any((when.month, count) in _SUNDAYS[change_s] for count in counts)
    return when.weekday() == calendar.SUNDAY and on_the_day and when.hour in _HOURS
