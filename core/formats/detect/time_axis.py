"""The column or columns that tell each row's time: how they are found, and turned into seconds."""

import math
import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Literal

import numpy as np

from tauscope.core.formats.detect.column import Column, are_whole_numbers, digits_of_unit, fraction_digits
from tauscope.core.formats.notices import Notices
from tauscope.core.formats.text import dates
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S, UNIX_EPOCH_MJD
from tauscope.core.record import Floats
from tauscope.core.robust import round_figure
from tauscope.core.units import SECONDS_IN, SECONDS_PER_DAY, TIME_UNITS_S

_Field = Literal["y", "mo", "d", "h", "mi", "s"]
Part = _Field | Literal["text", "number", "yymmdd", "hhmmss", "yyyymmddhhmmss", "mjd", "unix", "decimals"]

_MJD_OF_JD_ZERO = -2400000.5
_FIRST_JD = 2.44e6  # A Julian date in 1968.
_LAST_JD = 2.48e6  # In 2077.
_FIRST_DAY = 30000  # The earliest date, as an MJD or as a spreadsheet counts days.
LAST_DAY = 80000  # The latest.
FIRST_MJD = 40000  # In 1968.
_FIRST_UNNAMED_MJD = 50000  # In 1995. A smaller number of days may be a spreadsheet's recent date.
_LAST_UNIX_S = 3e9  # In 2065. A larger number of seconds may count from 1900 or 1904.
_LAST_SECONDS_DATE = 4.2e9  # Leaves room for seconds that count from 1900 or 1904.
_FIRST_YYYYMMDD = 19_700_000
_LAST_YYYYMMDD = 21_000_000
_PART_S = {"h": SECONDS_IN["h"], "mi": SECONDS_IN["min"], "s": 1}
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

_ROLLOVERS = (SECONDS_PER_DAY, 7 * SECONDS_PER_DAY, 2.0**32)  # Of a day, a GPS week and a 32-bit count.
_OVERSHOOT = 1.1  # A clock that rolls over is at most this many moduli high before it does.
_RESTART_SHARE = 0.02  # After it, the clock has advanced by at most this share of the modulus.
_JUMP_SHARE = 0.4  # The steps on either side are below this share of the modulus.
_FIRST_ROWS = 1000  # Enough to show the usual step.

_LEAST_VALID_SHARE = 0.9  # The share of a time column's values that must behave as times.
_ORDERED_IF_NAMED = 0.8  # A name makes up for more disorder.
_ORDERED_IF_DATED = 0.7  # So does a date's size, with even steps.
_FEWEST_STEPS_FOR_OUTLIER = 8  # Among this many steps, one more may go the wrong way.
_SAME_STEP = 0.1  # A step within this share of the usual one is even.
_LEAST_EVEN_SHARE = 0.55  # A column is even if more than this share of its steps are.
_EXACT_STEP = 1e-6  # Steps that differ by less than this share were counted out, and not measured.
_SHORTEST_STEP_S = 9e-7  # No counter logs much more than a reading every microsecond.
_SHORTEST_UNEVEN_STEP = 1e-5  # An unnamed column with smaller steps that vary is phase.
_SHORTEST_DATE_STEP = 1e-3  # A later column of a date's size with smaller steps is a frequency.
_SHORTEST_PARTS_STEP_S = 1e-4  # What follows a date and steps by less than this is phase, and not seconds.
_LEAST_REPEATS = 0.4  # The first part of a time, such as the day, stays the same in this share of the rows.
_MINUTE_JUMP = 39.5  # Written as hhmmss, a time jumps by 40 at the turn of a minute.
_ORDINARY_STEPS = 1.5  # A step below this many usual ones has missed no reading.
_LONGEST_DAY_STEP = 0.3  # Only a shorter step shows that days are counted.
_FEWEST_DAY_DECIMALS = 4  # Fewer decimals don't show that either.
_SURE_DAY_STEP = 9e-4  # As seconds of the day, a shorter step would be under a millisecond.
_ROUNDING_DIGITS = 1.5  # A round step in days is off by up to this many last digits.
_ROUND_MATCH = 0.01  # A round step in seconds is off by up to this share.


@dataclass(frozen=True)
class TimeAxis:
    """The columns that together tell each row's time, with the part that each one holds."""

    parts: tuple[tuple[Column, Part], ...]
    unit: str | None = "s"  # Of a lone column of numbers: a key of `TIME_UNITS_S`, or None while unknown.
    scale_s: float = 1.0
    epoch_s: float | None = None  # The Unix time of that column's zero, where known.

    @property
    def columns(self) -> list[Column]:
        return [column for column, _ in self.parts]

    @property
    def is_number(self) -> bool:
        """Whether this is a lone column of plain numbers, and no form of date."""
        return [part for _, part in self.parts] == ["number"]

    @property
    def may_be_local(self) -> bool:
        """Whether these are calendar dates that name no time zone."""
        texts = [text for column in self.columns for text in (column.name, column.cells[0].text)]
        zoned = any(
            "sign" in dates.stamp_parts(text) or re.search(r"(?i:utc|gmt)|[0-9]Z", text) for text in texts
        )
        return self.parts[0][1] not in ("number", "mjd", "unix") and not zoned

    @property
    def step(self) -> float:
        """The usual step of a lone column of numbers, as written."""
        return usual_step(self.columns[0].values)

    @property
    def is_count(self) -> bool:
        """Whether the column may as well number the rows as tell the time."""
        column = self.columns[0]
        counts = self.is_number and self.step == 1 and not column.decimals and self.unit is None
        return column.hint.role == "index" or (counts and column.hint.role != "time")

    @property
    def resolution_s(self) -> float:
        """The worth of the last digit written."""
        column, part = max(self.parts, key=lambda pair: (pair[0].holds is not CellKind.DATE, pair[0].index))
        if part != "text":
            exponent = max(map(_exponent, column.number_texts[-50:]), default=0)
            return float(10.0 ** np.clip(exponent - column.decimals, -30, 30)) * self.scale_s
        forms = [dates.stamp_parts(cell.text) for cell in column.cells[:200]]
        if any("sec" in form for form in forms):
            return 10.0 ** -max(len(form.get("fraction", ())) for form in forms)
        return SECONDS_PER_DAY if column.holds is CellKind.DATE else 60.0

    def in_unit(self, unit: str) -> "TimeAxis":
        """Return this lone column of numbers, counting `unit`s from the epoch that its size suggests."""
        typical = typical_value(self.columns[0].values) * TIME_UNITS_S[unit]
        epoch_s = 0.0 if EARLIEST_UNIX_S < typical < _LAST_UNIX_S and TIME_UNITS_S[unit] <= 1 else None
        if unit == "mjd" or (unit == "d" and _FIRST_UNNAMED_MJD < typical / SECONDS_PER_DAY < LAST_DAY):
            epoch_s = -UNIX_EPOCH_MJD * SECONDS_PER_DAY
        elif unit == "d" and _FIRST_JD < typical / SECONDS_PER_DAY < _LAST_JD:
            epoch_s = (_MJD_OF_JD_ZERO - UNIX_EPOCH_MJD) * SECONDS_PER_DAY
        return replace(self, unit=unit, scale_s=TIME_UNITS_S[unit], epoch_s=epoch_s)

    def seconds(self, read: Sequence[tuple[Floats, Floats]], notices: Notices) -> tuple[Floats, float | None]:
        """Return each row's time from what was read of each part, and the Unix time of their zero.

        The Unix time is None if the times are no dates, and NaN if they are dates that leave it in doubt.
        """
        if self.is_number:
            times = _rolled_over(read[0][0], _ROLLOVERS)
            return times if self.scale_s == 1 else times * self.scale_s, self.epoch_s
        date = np.zeros_like(read[0][0])
        seconds = np.zeros_like(read[0][0])
        days = None
        for (_, part), (value, of_day) in zip(self.parts, read, strict=True):
            if part == "text":
                date = date + value
                seconds = seconds + of_day
            elif part == "mjd":
                days = value - UNIX_EPOCH_MJD
            elif part == "unix":
                days, seconds = np.divmod(value, SECONDS_PER_DAY)
            elif part == "decimals":
                seconds += value * self.scale_s
            elif part == "yyyymmddhhmmss":
                date = value // 1e6
                seconds = _seconds_of_hhmmss(value % 1e6)
            elif part == "yymmdd":
                date = _with_full_year(value)
            elif part in ("y", "mo", "d"):
                date += value * {"y": 10000, "mo": 100, "d": 1}[part]
            elif part == "hhmmss":
                seconds += _seconds_of_hhmmss(value)
            else:
                seconds += value * _PART_S.get(part, 1)
        if days is not None:
            return days * SECONDS_PER_DAY + seconds, 0.0
        if not date.any():
            column, part = self.parts[0]
            by_minutes = part == "text" and "hour" not in dates.stamp_parts(column.cells[0].text)
            moduli = (3600,) if by_minutes else (SECONDS_PER_DAY / 2, SECONDS_PER_DAY)
            return _rolled_over(seconds, moduli), None
        first = self.columns[0] if self.columns[0].holds is not CellKind.TIME_OF_DAY else self.columns[-1]
        text = next(cell.text for cell in first.cells if cell.holds is first.holds)
        if "doubt" not in dates.stamp_parts(text):
            return dates.unix_days(date) * SECONDS_PER_DAY + seconds, 0.0
        return _either_order(date, seconds, notices, dotted="." in text[:3])


def _exponent(text: str) -> int:
    _, mark, exponent = text.lower().replace("d", "e").partition("e")
    return int(exponent) if mark else 0


def _seconds_of_hhmmss(value: Floats) -> Floats:
    """Return the seconds from midnight of numbers such as 120000.25, or NaN for an impossible one."""
    return dates.clock_seconds(value // 10000, value // 100 % 100, value % 100)


def _with_full_year(value: Floats) -> Floats:
    """Turn numbers such as 240301 into 20240301."""
    return dates.full_year(value // 10000) * 10000 + value % 10000


def _either_order(date: Floats, seconds: Floats, notices: Notices, *, dotted: bool) -> tuple[Floats, float]:
    """Read dates such as 01/02/2024 in the order that makes real dates, and failing that the shorter log."""
    orders = {"day first": dates.unix_days(date, day_first=True), "month first": dates.unix_days(date)}
    costs = {name: (int(np.isnan(d).sum()), np.nansum(np.abs(np.diff(d)))) for name, d in orders.items()}
    order = min(costs, key=costs.__getitem__)
    times_s = orders[order] * SECONDS_PER_DAY + seconds
    are_equal = np.array_equal(orders["day first"], orders["month first"])
    if are_equal or len({cost[0] for cost in costs.values()}) > 1:
        return times_s, 0.0
    if len(set(costs.values())) == 1 and not dotted:
        return times_s, np.nan  # The steps are the same either way, and the start is unknown.
    notices.info("The dates were read {}.", order, code="date_order_guessed")
    return times_s, 0.0


def _rolled_over(times: Floats, moduli: Sequence[float]) -> Floats:
    """Return `times` carried on past each place where they reach one of `moduli` and start again."""
    steps = np.diff(times)
    if not (back := np.flatnonzero(steps < 0)).size:
        return times
    beside = np.maximum(steps[np.maximum(back - 1, 0)], steps[np.minimum(back + 1, steps.size - 1)])
    carried = np.zeros_like(times)
    usual = usual_step(times[:_FIRST_ROWS])
    for modulus in moduli:
        after = steps[back] + modulus
        turns = (after > 0) & (after < np.maximum(_RESTART_SHARE * modulus, 2 * usual))
        turns &= beside < _JUMP_SHARE * modulus  # A lone wild time falls too, but has a jump on one side.
        carried[back[turns & (times[back] <= _OVERSHOOT * modulus)] + 1] = modulus
    return times + np.cumsum(carried)


def typical_value(values: Floats) -> float:
    """Return the median of the values that are present, or 0 if there are none."""
    present = values[~np.isnan(values)]
    return float(np.median(present)) if present.size else 0.0


def usual_step(values: Floats) -> float:
    """Return the median of the steps that are not zero. It is negative where the values fall."""
    steps = np.diff(values[~np.isnan(values)])
    return typical_value(steps[steps != 0])


def advances(values: Floats, share: float = _LEAST_VALID_SHARE) -> bool:
    """Return whether at least about `share` of the changes in `values` go one way."""
    steps = np.diff(values[~np.isnan(values)])
    steps = steps[steps != 0]
    allowed = (1 - share) * steps.size
    if steps.size >= _FEWEST_STEPS_FOR_OUTLIER:
        allowed += 1
    return bool(steps.size) and min(np.sum(steps > 0), np.sum(steps < 0)) <= allowed


class _Rank(IntEnum):
    """Preference among columns that could tell the time. The lowest rank is taken."""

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
        fits = len(pairs) == len(parts) and all(_can_be(*pair) for pair in pairs)
        if fits and _parts_advance(TimeAxis(pairs)):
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
    if not (digits and EARLIEST_UNIX_S < typical_value(whole.values) < _LAST_UNIX_S):
        return None
    return TimeAxis(((whole, "unix"), (fraction, "decimals")), scale_s=10.0**-digits)


def _can_be(column: Column, part: Part) -> bool:
    """Return whether nearly all of a column's values fit this part of a date or a time."""
    if column.holds is not (CellKind.TIME_OF_DAY if part == "text" else CellKind.NUMBER) or column.unit:
        return False
    if part == "text":
        return True
    values = column.present
    first_cells = column.cells[1:20] or column.cells
    widths = {len(cell.text.replace(",", ".").partition(".")[0]) for cell in first_cells}
    must_be_whole = part in ("y", "mo", "d", "h", "mi", "mjd", "yymmdd")
    if column.hint.role == "reading" or (column.decimals and must_be_whole):
        return False
    if part == "yymmdd":
        is_date = ~np.isnan(dates.unix_days(_with_full_year(values)))
        fits = is_date & (values < _LAST_YYYYMMDD) & (widths <= {6, 8})
    elif part == "hhmmss":
        fits = ~np.isnan(_seconds_of_hhmmss(values)) & (values >= 0) & (values < 240000) & (widths == {6})
    elif part == "yyyymmddhhmmss":
        date = values // 1e6
        is_date = ~np.isnan(dates.unix_days(date) + _seconds_of_hhmmss(values % 1e6))
        fits = is_date & (date > _FIRST_YYYYMMDD) & (date < _LAST_YYYYMMDD)
    else:
        low, high = _RANGES.get(part, (0, SECONDS_PER_DAY))
        fits = (values >= low) & (values <= high)
    return bool(fits.size and fits.mean() > _LEAST_VALID_SHARE)


def _parts_advance(time_axis: TimeAxis) -> bool:
    """Return whether the parts advance when taken together, and more often than their first part does."""
    if time_axis.parts[-1][1] == "text":
        return True
    times = time_axis.seconds([(column.values, column.values) for column in time_axis.columns], Notices())[0]
    first = time_axis.columns[0].values
    if time_axis.parts[0][1] == "hhmmss":
        # Alone, it is known only by a turn of the minute: a jump as written, and an ordinary step as a time.
        steps = np.diff(times)
        turns = np.abs(np.diff(first) - steps) >= _MINUTE_JUMP
        turns &= np.abs(steps) < _ORDINARY_STEPS * usual_step(times)
        return bool(turns.any() and advances(times) and not np.isnan(times[~np.isnan(first)]).any())
    repeats = first.size > 1 and (len(time_axis.parts) == 1 or np.mean(np.diff(first) == 0) > _LEAST_REPEATS)
    return bool(repeats and advances(times) and abs(usual_step(times)) >= _SHORTEST_PARTS_STEP_S)


def _evident_unit(column: Column) -> str | None:
    """Return the unit of a column whose size shows it to be a date."""
    typical = typical_value(column.values)
    step = abs(usual_step(column.values))
    if re.search("(?i)dat(e|um)", column.name) and _FIRST_DAY < typical < LAST_DAY:
        return "d"
    has_size_of_date = _FIRST_DAY < typical < LAST_DAY or _FIRST_JD < typical < _LAST_JD
    if has_size_of_date and step < _LONGEST_DAY_STEP and column.decimals >= _FEWEST_DAY_DECIMALS:
        # Seconds of the day are of this size too. Which unit makes the step a round figure?
        step_s = step * SECONDS_PER_DAY
        rounding_s = _ROUNDING_DIGITS * max(1.0, SECONDS_PER_DAY * 10.0**-column.decimals)
        in_seconds = round_figure(step, _ROUND_MATCH * step, 1) or round_figure(step, 1e-9, 2)
        in_days = round_figure(step_s, rounding_s, 2) or abs(math.remainder(step_s, 5 * 60)) < rounding_s
        if step < _SURE_DAY_STEP or (in_days and not in_seconds):
            return "d"
    for unit in ("s", "ms", "us", "ns"):
        if EARLIEST_UNIX_S < typical * TIME_UNITS_S[unit] < _LAST_SECONDS_DATE:
            return unit
    return None


def _share_in_order(column: Column) -> float:
    """Return the share of its steps that must go one way for a column to be the time."""
    steps = np.diff(column.values) / (usual_step(column.values) or 1)
    if (
        steps.size > 3
        and np.mean(np.abs(steps - 1) < _SAME_STEP) > _LEAST_EVEN_SHARE
        and _evident_unit(column)
    ):
        return _ORDERED_IF_DATED
    return _ORDERED_IF_NAMED if column.hint.role else _LEAST_VALID_SHARE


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
    found: list[TimeAxis] = []
    leading = True
    for column in columns:
        role = column.hint.role
        time_axis = time_axis_at(columns, column.index)
        if time_axis is None:
            continue
        if not time_axis.is_number:
            found.append(time_axis)
        elif role in ("time", "index", None) and advances(column.values, _share_in_order(column)):
            step = abs(time_axis.step)
            evident = _evident_unit(column) is not None and (leading or step >= _SHORTEST_DATE_STEP)
            even = np.ptp(np.diff(column.values)) < _EXACT_STEP * step
            if role or evident or (leading and step >= (_SHORTEST_STEP_S if even else _SHORTEST_UNEVEN_STEP)):
                found.append(time_axis)
        else:
            leading = False
    return min(found, key=_rank, default=None)
