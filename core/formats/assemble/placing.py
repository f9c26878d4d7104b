"""This module gives each row its slot, by its time, its time stamp or its line, and settles τ0."""

from dataclasses import dataclass

import numpy as np

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.assemble.line_kinds import LineKind
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.detect.time_axis import TimeAxis
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.repair.daylight_saving import undo_clock_changes
from tauscope.core.formats.repair.slots import place_by_time
from tauscope.core.formats.repair.time_grid import TimeGrid
from tauscope.core.formats.repair.timestamps import Edges, phase_of_edges
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import message
from tauscope.core.record import Floats
from tauscope.core.units import SECONDS_PER_DAY, format_quantity

SAME_PERIOD = 0.01
"""Two times that differ by less than this share agree, since a host's clock is rough."""
_LONGEST_TIME_S = 1e18  # A larger time is a misprint, and its differences could overflow.
_LATEST_START_S = 1e10  # This Unix time is in the year 2286.


@dataclass
class Placing:
    """A placing describes all the slots of a record. Each row's own slot is kept with the rows."""

    tau0_s: float
    size: int
    breaks: tuple[int, ...]
    """Before each of these slots is a gap whose length is not known."""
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
    edges, other = Edges(rows.high, rows.low, rows.lines, np.arange(rows.high.size)), None
    if len(channels) > 1:
        edges, other = (edges[rows.of_channel(number)] for number in channels)
    phase, grid = phase_of_edges(edges, other, plan.options.tau0_s)
    timed = _times(rows, plan.time_axis, notices) if plan.time_axis else None
    placing = _use_grid(rows, grid, notices)
    if timed:  # A host's times give only the date, as the stamps are far better.
        placing.start_at(timed[0][grid.rows][0], timed[1])
    placing.start_at(rows.high[0], None)
    if plan.options.tau0_s is None:
        notices.info(
            "τ0 is {}, from the time stamps.", format_quantity(placing.tau0_s, "s", 10), option="--tau0"
        )
    return phase, placing


def _use_grid(rows: Rows, grid: TimeGrid, notices: Notices) -> Placing:
    rows.keep(grid.rows)
    rows.slots = grid.slots
    notices += grid.notices
    if grid.slots is None:
        return Placing(grid.period_s or 1.0, rows.high.size, ())
    if (broken := np.isin(rows.lines, grid.break_lines)).any():
        where = wording.lines(rows.lines[broken])
        notices.info(
            "The length of the gap before {} is not known, so no term of a statistic spans it.", where
        )
    return Placing(grid.period_s or 1.0, int(grid.slots[-1]) + 1, tuple(grid.slots[broken].tolist()))


def _times(rows: Rows, time_axis: TimeAxis, notices: Notices) -> tuple[Floats, float | None]:
    """Return each row's time in seconds, and the Unix time of their zero."""
    times_s, epoch_s = time_axis.seconds(rows.time_parts, notices)
    rows.time_parts, times_s = [], np.where(np.abs(times_s) < _LONGEST_TIME_S, times_s, np.nan)
    if time_axis.may_be_local and undo_clock_changes(times_s, rows.lines, notices):
        epoch_s = np.nan  # The times are not UTC, and their zone is not known.
    return times_s, epoch_s


def _place_by_time(rows: Rows, plan: ReadPlan, time_axis: TimeAxis, notices: Notices) -> Placing:
    times_s, epoch_s = _times(rows, time_axis, notices)
    grid = place_by_time(times_s, rows.high, rows.lines, time_axis.resolution_s, plan.tau0_s)
    if not (times_s := times_s[grid.rows]).size:
        raise InputError(
            message("The times in {} can't be read: {--time-column} none ignores them.", rows.file_name)
        )
    placing = _use_grid(rows, grid, notices)
    placing.start_at(times_s[0], epoch_s)
    rows.times_s = times_s - times_s[0]
    given, found = plan.tau0_s, grid.period_s
    shown = format_quantity(found or 0, "s", 10)
    if given and found and abs(found / given - 1) > SAME_PERIOD:
        placing.tau0_s = plan.options.tau0_s or found
        used = message("{--tau0} was used") if plan.options.tau0_s else "the times were believed"
        expected = format_quantity(given, "s", 10)
        notices.warn("The times step by {}, not by {}: {}.", shown, expected, used, option="--tau0")
    elif given:
        placing.tau0_s = given
    elif found:
        what, column = "days" if time_axis.scale_s == SECONDS_PER_DAY else "times", time_axis.columns[-1]
        notices.info("τ0 is {}, from the {} in column {}.", shown, what, column.title, option="--tau0")
    else:
        raise Ambiguous(message("The times in {} don't advance: give {--tau0}.", rows.file_name), ("tau0_s",))
    return placing


def _grid_of_lines(rows: Rows, tau0_s: float | None) -> TimeGrid:
    """Place rows that have no times. A spoilt line between readings stands for a missing one."""
    lines, others, grid = rows.lines, rows.others, TimeGrid(slice(None), period_s=tau0_s)
    blank = others[LineKind.BLANK][others[LineKind.BLANK] < lines[-1]]
    if blank.size < lines.size // 2:
        grid.notices.warn_at(blank, "A blank line is not taken for a missing reading, as NaN would be: {}.")
    holes = np.union1d(others[LineKind.SPOILT], others[LineKind.RESTART])
    if (holes := holes[(holes > lines[0]) & (holes < lines[-1])]).size:
        grid.notices.warn_at(holes, "A gap stands for what is unreadable at {}.")
        grid.slots = np.arange(lines.size) + np.searchsorted(holes, lines)
        grid.break_lines = lines[
            np.searchsorted(lines, np.intersect1d(holes, others[LineKind.RESTART]))
        ].tolist()
    return grid
