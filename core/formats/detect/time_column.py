"""This module finds the column or columns that tell the time."""

import math
import re
from collections.abc import Sequence
from enum import IntEnum

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.split_numbers import are_whole_numbers, digits_of_unit, fraction_digits
from tauscope.core.formats.detect.time_axis import (
    FIRST_DAY,
    FIRST_JD,
    FIRST_MJD,
    LAST_DAY,
    LAST_JD,
    LAST_UNIX_S,
    LEAST_TIMELY_SHARE,
    Part,
    TimeAxis,
    advances,
    seconds_of_hhmmss,
    typical_value,
    usual_step,
    with_full_year,
)
from tauscope.core.formats.text import dates
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S
from tauscope.core.formats.text.notices import Notices
from tauscope.core.robust import round_figure
from tauscope.core.units import SECONDS_PER_DAY, TIME_UNITS_S

_TEXT = (CellKind.STAMP, CellKind.DATE, CellKind.TIME_OF_DAY)
_RANGES: dict[Part, tuple[float, float]] = {
    "y": (1970, 2100), "mo": (1, 12), "d": (1, 31), "h": (0, 24), "mi": (0, 59), "s": (0, 61),
    "mjd": (FIRST_MJD, LAST_DAY),
}  # fmt: skip
_COMPOUNDS: tuple[tuple[Part, ...], ...] = (
    ("y", "mo", "d", "h", "mi", "s"),
    ("yymmdd", "text"),
    ("yymmdd", "hhmmss"),
    ("yyyymmddhhmmss",),
    ("mjd", "text"),
    ("mjd", "hhmmss"),
    ("mjd", "number"),
    ("hhmmss",),
)
_LAST_SECONDS_DATE = 4.2e9  # This leaves room for seconds that count from 1900 or 1904.
_FIRST_YYYYMMDD, _LAST_YYYYMMDD = 19_700_000, 21_000_000
_MOST_IF_NAMED, _MOST_IF_DATED = 0.8, 0.7  # A name or a date's size makes up for more disorder.
_SAME_STEP, _MOSTLY_EVEN = 0.1, 0.55  # Steps are even if this close to the usual one, in so many rows.
_EXACTLY = 1e-6  # Steps that differ by less than this share were counted out, and not measured.
_SHORTEST_STEP_S = 9e-7  # No counter logs much more than a reading every microsecond.
_SHORTEST_UNEVEN_STEP = 1e-5  # An unnamed column with smaller steps that vary is phase.
_SHORTEST_DATE_STEP = 1e-3  # A later column of a date's size with smaller steps is a frequency.
_SHORTEST_PARTS_STEP_S = 1e-4  # What follows a date and steps by less than this is phase, and not seconds.
_LEAST_REPEATS = 0.4  # The first part of a time, such as the day, stays the same in so many rows.
_MINUTE_LEAP = 39.5  # Written as hhmmss, a time leaps by 40 at the turn of a minute.
_LONGEST_DAY_STEP, _FEWEST_DAY_DECIMALS = 0.3, 4  # Only such steps and decimals show that days are counted.
_SURE_DAY_STEP = 9e-4  # As seconds of the day, a shorter step would be under a millisecond.
_ROUNDING_DIGITS, _ROUND_MATCH = 1.5, 0.01  # A round step is off by so many last digits, or by this share.
_NANOSECOND, _FIVE_MINUTES_S = 1e-9, 300
_ORDINARY_STEPS = 1.5  # A step below so many usual ones has missed no reading.


class _Rank(IntEnum):
    """Where several columns could tell the time, the one of the lowest rank is taken."""

    FINE_DATE = 1
    NUMBER_WITH_UNIT = 2
    COARSE_DATE = 3
    BARE_NUMBER = 4
    COUNT = 5
    LIKE_PHASE = 6


def time_axis_at(columns: Sequence[Column], index: int) -> TimeAxis | None:
    """Return the time axis that starts in this column, if one can."""
    column = columns[index]
    if column.holds in _TEXT:
        partner = {CellKind.DATE: CellKind.TIME_OF_DAY, CellKind.TIME_OF_DAY: CellKind.DATE}.get(column.holds)
        beside = [other for other in columns[max(0, index - 1) : index + 3] if other.holds is partner][:1]
        return TimeAxis(tuple((one, "text") for one in sorted([column, *beside], key=lambda one: one.index)))
    if column.holds is not CellKind.NUMBER:
        return None
    if split := _seconds_and_decimals(columns, index):
        return split
    for parts in _COMPOUNDS:
        pairs = tuple(zip(columns[index:], parts, strict=False))
        if (
            len(pairs) == len(parts)
            and all(_can_be(*pair) for pair in pairs)
            and _parts_advance(TimeAxis(pairs))
        ):
            return TimeAxis(pairs)
    time_axis = TimeAxis(((column, "number"),), unit=None)
    unit = column.unit or column.hint.unit
    unit = unit if unit in TIME_UNITS_S else _evident_unit(column)
    return time_axis.in_unit(unit) if unit else time_axis


def _seconds_and_decimals(columns: Sequence[Column], index: int) -> TimeAxis | None:
    """Return Unix seconds with their nanoseconds or the like, where a column is left for the readings."""
    numbers = [column for column in columns if column.holds is CellKind.NUMBER]
    if len(numbers) < 3 or index + 1 == len(columns) or not are_whole_numbers(*columns[index : index + 2]):
        return None
    whole, fraction = columns[index : index + 2]
    named = digits_of_unit(fraction.hint.unit) if fraction.hint.role in (None, "time") else None
    digits = named or fraction_digits(whole, fraction)
    if not (digits and EARLIEST_UNIX_S < typical_value(whole.values) < LAST_UNIX_S):
        return None
    return TimeAxis(((whole, "unix"), (fraction, "decimals")), scale_s=10.0**-digits)


def _can_be(column: Column, part: Part) -> bool:
    """Say whether nearly all of a column's values fit this part of a date or a time."""
    if column.holds is not (CellKind.TIME_OF_DAY if part == "text" else CellKind.NUMBER) or column.unit:
        return False
    if part == "text":
        return True
    values = column.present
    widths = {
        len(cell.text.replace(",", ".").partition(".")[0]) for cell in column.cells[1:20] or column.cells
    }
    if column.hint.role == "reading" or (
        column.decimals and part in ("y", "mo", "d", "h", "mi", "mjd", "yymmdd")
    ):
        return False
    if part == "yymmdd":
        fits = (
            ~np.isnan(dates.unix_days(with_full_year(values)))
            & (values < _LAST_YYYYMMDD)
            & (widths <= {6, 8})
        )
    elif part == "hhmmss":
        fits = ~np.isnan(seconds_of_hhmmss(values)) & (values >= 0) & (values < 240000) & (widths == {6})
    elif part == "yyyymmddhhmmss":
        fits = (
            ~np.isnan(dates.unix_days(values // 1e6) + seconds_of_hhmmss(values % 1e6))
            & (values // 1e6 > _FIRST_YYYYMMDD)
            & (values // 1e6 < _LAST_YYYYMMDD)
        )
    else:
        low, high = _RANGES.get(part, (0, SECONDS_PER_DAY))
        fits = (values >= low) & (values <= high)
    return bool(fits.size and fits.mean() > LEAST_TIMELY_SHARE)


def _parts_advance(time_axis: TimeAxis) -> bool:
    """Say whether the parts advance when taken together, and more often than their first part does."""
    if time_axis.parts[-1][1] == "text":
        return True
    times = time_axis.seconds([(column.values, column.values) for column in time_axis.columns], Notices())[0]
    first = time_axis.columns[0].values
    if time_axis.parts[0][1] == "hhmmss":
        # Alone, it is known only by a turn of the minute: a leap as written, and an ordinary step as a time.
        steps = np.diff(times)
        turns = (np.abs(np.diff(first) - steps) >= _MINUTE_LEAP) & (
            np.abs(steps) < _ORDINARY_STEPS * usual_step(times)
        )
        return bool(turns.any() and advances(times) and not np.isnan(times[~np.isnan(first)]).any())
    repeats = (
        len(time_axis.parts) == 1 or np.mean(np.diff(first) == 0) > _LEAST_REPEATS
        if first.size > 1
        else False
    )
    return bool(repeats and advances(times) and abs(usual_step(times)) >= _SHORTEST_PARTS_STEP_S)


def _evident_unit(column: Column) -> str | None:
    """Return the unit of a column whose size shows it to be a date."""
    typical, step = typical_value(column.values), abs(usual_step(column.values))
    if re.search("(?i)dat(e|um)", column.name) and FIRST_DAY < typical < LAST_DAY:
        return "d"
    if (
        step < _LONGEST_DAY_STEP
        and column.decimals >= _FEWEST_DAY_DECIMALS
        and (FIRST_DAY < typical < LAST_DAY or FIRST_JD < typical < LAST_JD)
    ):
        # Seconds of the day are of this size too. Which unit makes the step a round figure?
        step_s = step * SECONDS_PER_DAY
        rounding_s = _ROUNDING_DIGITS * max(1.0, SECONDS_PER_DAY * 10.0**-column.decimals)
        in_seconds = round_figure(step, _ROUND_MATCH * step, 1) or round_figure(step, _NANOSECOND, 2)
        in_days = (
            round_figure(step_s, rounding_s, 2) or abs(math.remainder(step_s, _FIVE_MINUTES_S)) < rounding_s
        )
        if step < _SURE_DAY_STEP or (in_days and not in_seconds):
            return "d"
    return next(
        (
            unit
            for unit in ("s", "ms", "us", "ns")
            if EARLIEST_UNIX_S < typical * TIME_UNITS_S[unit] < _LAST_SECONDS_DATE
        ),
        None,
    )


def _share_in_order(column: Column) -> float:
    """Return the share of its steps that must go one way for a column to be the time.

    Less is asked of a column whose name, or whose mostly equal steps, show it to be the time.
    """
    steps = np.diff(column.values)
    even = (
        steps.size > 3
        and np.mean(np.abs(steps / (usual_step(column.values) or 1) - 1) < _SAME_STEP) > _MOSTLY_EVEN
    )
    return (
        _MOST_IF_DATED
        if even and _evident_unit(column)
        else _MOST_IF_NAMED
        if column.hint.role
        else LEAST_TIMELY_SHARE
    )


def _rank(time_axis: TimeAxis) -> _Rank:
    if not time_axis.is_number:
        return _Rank.FINE_DATE if time_axis.resolution_s < 1 else _Rank.COARSE_DATE
    if abs(time_axis.step) * time_axis.scale_s < _SHORTEST_STEP_S:
        return _Rank.LIKE_PHASE
    if time_axis.is_count:
        return _Rank.COUNT
    return _Rank.NUMBER_WITH_UNIT if time_axis.unit else _Rank.BARE_NUMBER


def find_time_axis(columns: Sequence[Column]) -> TimeAxis | None:
    """Return the likeliest time axis: a date, a column named as a time, or a first column that advances."""
    ranked: list[tuple[int, int, TimeAxis]] = []
    leading = True
    for column in columns:
        role, time_axis = column.hint.role, time_axis_at(columns, column.index)
        if time_axis is None:
            continue
        if not time_axis.is_number:
            ranked.append((_rank(time_axis), column.index, time_axis))
        elif role in ("time", "index", None) and advances(column.values, _share_in_order(column)):
            evident = _evident_unit(column) is not None and (
                leading or abs(time_axis.step) >= _SHORTEST_DATE_STEP
            )
            even = np.ptp(np.diff(column.values)) < _EXACTLY * abs(time_axis.step)
            shortest = _SHORTEST_STEP_S if even else _SHORTEST_UNEVEN_STEP
            if role or evident or (leading and abs(time_axis.step) >= shortest):
                ranked.append((_rank(time_axis), column.index, time_axis))
        else:
            leading = False
    return min(ranked, key=lambda entry: entry[:2])[2] if ranked else None
