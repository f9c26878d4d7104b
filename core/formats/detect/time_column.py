"""Finds the column or columns that tell the time, and turns them into seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.text import dates
from tauscope.core.formats.text.cells import Is
from tauscope.core.formats.text.dates import UNIX_EPOCH_MJD
from tauscope.core.notice import Notice, info
from tauscope.core.record import Floats
from tauscope.core.robust import round_figure
from tauscope.core.units import SECONDS_IN, SECONDS_PER_DAY, TIME_UNITS_S

Part = Literal["text", "number", "yymmdd", "hhmmss", "yyyymmddhhmmss", "y", "mo", "d", "h", "mi", "s", "mjd"]

_TEXT = (Is.STAMP, Is.DATE, Is.CLOCK)
_RANGES: dict[Part, tuple[float, float]] = {
    "y": (1970, 2100), "mo": (1, 12), "d": (1, 31), "h": (0, 24), "mi": (0, 59), "s": (0, 61),
    "mjd": (40000, 80000),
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


@dataclass(frozen=True)
class Clock:
    parts: tuple[tuple[Column, Part], ...]
    unit: str | None = "s"
    """Of a lone column of numbers: a key of `TIME_UNITS_S`, or None while it is unknown."""
    scale_s: float = 1.0
    epoch_s: float | None = None
    """For a lone column of numbers, the Unix time of its zero, where known."""

    @property
    def columns(self) -> list[Column]:
        return [column for column, _ in self.parts]

    @property
    def is_number(self) -> bool:
        return [part for _, part in self.parts] == ["number"]

    @property
    def step(self) -> float:
        """The usual step of a lone column of numbers, as written."""
        return usual_step(self.columns[0].values)

    @property
    def is_count(self) -> bool:
        """Whether it may as well number the rows as tell the time."""
        column = self.columns[0]
        counts = self.is_number and self.step == 1 and not column.decimals and self.unit is None
        return column.meaning.role == "index" or (counts and column.meaning.role != "time")

    @property
    def resolution_s(self) -> float:
        """The worth of the last digit written."""
        column, part = max(self.parts, key=lambda pair: (pair[0].holds is not Is.DATE, pair[0].index))
        if part != "text":
            written = [cell.text for cell in column.cells if cell.holds is Is.NUMBER]
            exponent = max((_exponent(text) for text in written[-50:]), default=0)
            return float(10.0 ** np.clip(exponent - column.decimals, -30, 30)) * self.scale_s
        forms = [dates.stamp_parts(cell.text) for cell in column.cells[:200]]
        if any("sec" in form for form in forms):
            return 10.0 ** -max(len(form.get("fraction", ())) for form in forms)
        return SECONDS_PER_DAY if column.holds is Is.DATE else 60.0

    def in_unit(self, unit: str) -> "Clock":
        """This lone column of numbers, counting `unit`s from the epoch that its size suggests."""
        typical = typical_value(self.columns[0].values) * TIME_UNITS_S[unit]
        epoch_s = 0.0 if 6e8 < typical < 3e9 and TIME_UNITS_S[unit] <= 1 else None
        if unit == "mjd" or (unit == "d" and 50000 < typical / SECONDS_PER_DAY < 80000):
            epoch_s = -UNIX_EPOCH_MJD * SECONDS_PER_DAY
        elif unit == "d" and 2.44e6 < typical / SECONDS_PER_DAY < 2.48e6:
            epoch_s = -(UNIX_EPOCH_MJD + 2400000.5) * SECONDS_PER_DAY
        return replace(self, unit=unit, scale_s=TIME_UNITS_S[unit], epoch_s=epoch_s)

    def seconds(self, read: Sequence[tuple[Floats, Floats]]) -> tuple[Floats, float | None, list[Notice]]:
        """Each row's time from what `scan` read of each part; the Unix time of their zero; and notices."""
        if self.is_number:
            # Seconds of the day, seconds of the GPS week, and a 32-bit count.
            times = rolled_over(read[0][0], (SECONDS_PER_DAY, 7 * SECONDS_PER_DAY, 2.0**32))
            return times if self.scale_s == 1 else times * self.scale_s, self.epoch_s, []
        date, seconds, days = np.zeros_like(read[0][0]), np.zeros_like(read[0][0]), None
        for (_, part), (value, of_day) in zip(self.parts, read, strict=True):
            if part == "text":
                date, seconds = date + value, seconds + of_day
            elif part == "mjd":
                days = value - UNIX_EPOCH_MJD
            elif part == "yyyymmddhhmmss":
                date, seconds = value // 1e6, _hhmmss(value % 1e6)
            elif part == "yymmdd":
                date = _yyyymmdd(value)
            elif part in ("y", "mo", "d"):
                date += value * {"y": 10000, "mo": 100, "d": 1}[part]
            else:
                seconds += (
                    _hhmmss(value)
                    if part == "hhmmss"
                    else value * {"h": SECONDS_IN["h"], "mi": SECONDS_IN["min"]}.get(part, 1)
                )
        if days is not None:
            return days * SECONDS_PER_DAY + seconds, 0.0, []
        if not date.any():
            column, part = self.parts[0]
            by_minutes = part == "text" and "hour" not in dates.stamp_parts(column.cells[0].text)
            return (
                rolled_over(seconds, (3600,) if by_minutes else (SECONDS_PER_DAY / 2, SECONDS_PER_DAY)),
                None,
                [],
            )
        first = self.columns[0] if self.columns[0].holds is not Is.CLOCK else self.columns[-1]
        text = next(cell.text for cell in first.cells if cell.holds is first.holds)
        if "doubt" not in dates.stamp_parts(text):
            return dates.unix_days(date) * SECONDS_PER_DAY + seconds, 0.0, []
        return _either_order(date, seconds, dotted="." in text[:3])


def _exponent(text: str) -> int:
    _, mark, exponent = text.lower().replace("d", "e").partition("e")
    return int(exponent) if mark else 0


def _hhmmss(value: Floats) -> Floats:
    return dates.clock_seconds(value // 10000, value // 100 % 100, value % 100)


def _yyyymmdd(value: Floats) -> Floats:
    return dates.full_year(value // 10000) * 10000 + value % 10000


def _either_order(
    date: Floats, seconds: Floats, *, dotted: bool
) -> tuple[Floats, float | None, list[Notice]]:
    """01/02/2024 is read in the order that makes real dates, and failing that the shorter log."""
    orders = {"day first": dates.unix_days(date, day_first=True), "month first": dates.unix_days(date)}
    costs = {
        name: (int(np.isnan(days).sum()), np.nansum(np.abs(np.diff(days)))) for name, days in orders.items()
    }
    order = min(costs, key=costs.__getitem__)
    times_s = orders[order] * SECONDS_PER_DAY + seconds
    if len({cost[0] for cost in costs.values()}) > 1 or np.array_equal(
        orders["day first"], orders["month first"]
    ):
        return times_s, 0.0, []
    if len(set(costs.values())) == 1 and not dotted:
        return times_s, None, []  # The steps are the same either way, and the start is unknown.
    return times_s, 0.0, [info("The dates were read {}.", order)]


def rolled_over(times: Floats, moduli: Sequence[float]) -> Floats:
    """`times` carried on past each place where they reach one of `moduli` and start again."""
    steps = np.diff(times)
    if not (back := np.flatnonzero(steps < 0)).size:
        return times
    beside = np.maximum(steps[np.maximum(back - 1, 0)], steps[np.minimum(back + 1, steps.size - 1)])
    carried = np.zeros_like(times)
    for modulus in moduli:
        after = steps[back] + modulus
        # A lone wild time falls too, but a leap comes before or after it.
        turns = (
            (after > 0)
            & (after < np.maximum(0.02 * modulus, 2 * usual_step(times[:1000])))
            & (beside < 0.4 * modulus)
        )
        carried[back[turns & (times[back] <= 1.1 * modulus)] + 1] = modulus
    return times + np.cumsum(carried)


def typical_value(values: Floats) -> float:
    present = values[~np.isnan(values)]
    return float(np.median(present)) if present.size else 0.0


def usual_step(values: Floats) -> float:
    """The median of the steps that are not zero; negative where the values fall."""
    steps = np.diff(values[~np.isnan(values)])
    return typical_value(steps[steps != 0])


def advances(values: Floats, share: float = 0.9) -> bool:
    """Whether at least about `share` of the changes in `values` go one way."""
    steps = np.diff(values[~np.isnan(values)])
    steps = steps[steps != 0]
    allowed = (1 - share) * steps.size + (steps.size > 7)
    return bool(steps.size) and min(np.sum(steps > 0), np.sum(steps < 0)) <= allowed


def clock_at(columns: Sequence[Column], index: int) -> Clock | None:
    """The clock that starts in this column, if it can be one."""
    column = columns[index]
    if column.holds in _TEXT:
        partner = {Is.DATE: Is.CLOCK, Is.CLOCK: Is.DATE}.get(column.holds)
        beside = [other for other in columns[max(0, index - 1) : index + 3] if other.holds is partner][:1]
        return Clock(tuple((one, "text") for one in sorted([column, *beside], key=lambda one: one.index)))
    if column.holds is not Is.NUMBER:
        return None
    for parts in _COMPOUNDS:
        pairs = tuple(zip(columns[index:], parts, strict=False))
        if len(pairs) == len(parts) and all(_can_be(*pair) for pair in pairs) and _ticks(Clock(pairs)):
            return Clock(pairs)
    clock = Clock(((column, "number"),), unit=None)
    unit = column.unit or column.meaning.unit
    unit = unit if unit in TIME_UNITS_S else _evident_unit(column)
    return clock.in_unit(unit) if unit else clock


def _can_be(column: Column, part: Part) -> bool:
    if column.holds is not (Is.CLOCK if part == "text" else Is.NUMBER) or column.unit:
        return False
    if part == "text":
        return True
    values = column.values[~np.isnan(column.values)]
    widths = {
        len(cell.text.replace(",", ".").partition(".")[0]) for cell in column.cells[1:20] or column.cells
    }
    if column.meaning.role == "reading" or (
        column.decimals and part in ("y", "mo", "d", "h", "mi", "mjd", "yymmdd")
    ):
        return False
    if part == "yymmdd":
        fits = ~np.isnan(dates.unix_days(_yyyymmdd(values))) & (values < 21e6) & (widths <= {6, 8})
    elif part == "hhmmss":
        fits = ~np.isnan(_hhmmss(values)) & (values >= 0) & (values < 240000) & (widths == {6})
    elif part == "yyyymmddhhmmss":
        fits = (
            ~np.isnan(dates.unix_days(values // 1e6) + _hhmmss(values % 1e6))
            & (values > 1.97e13)
            & (values < 2.1e13)
        )
    else:
        low, high = _RANGES.get(part, (0, SECONDS_PER_DAY))
        fits = (values >= low) & (values <= high)
    return bool(fits.size and fits.mean() > 0.9)


def _ticks(clock: Clock) -> bool:
    """Whether the parts, taken together, advance, and more often than their first part does."""
    if clock.parts[-1][1] == "text":
        return True
    times = clock.seconds([(column.values, column.values) for column in clock.columns])[0]
    first = clock.columns[0].values
    if clock.parts[0][1] == "hhmmss":
        # Alone, it is known only by a turn of the minute: a leap as written, and an ordinary step as a time.
        steps = np.diff(times)
        turns = (np.abs(np.diff(first) - steps) > 39) & (np.abs(steps) < 1.5 * usual_step(times))
        return bool(turns.any() and advances(times) and not np.isnan(times[~np.isnan(first)]).any())
    repeats = len(clock.parts) == 1 or np.mean(np.diff(first) == 0) > 0.4 if first.size > 1 else False
    return bool(repeats and advances(times) and abs(usual_step(times)) >= 1e-4)


def _evident_unit(column: Column) -> str | None:
    """The unit of a column whose size shows it to be a date."""
    typical, step = typical_value(column.values), abs(usual_step(column.values))
    if re.search("(?i)dat(e|um)", column.name) and 30000 < typical < 80000:  # As a spreadsheet counts days.
        return "d"
    if step < 0.3 and column.decimals >= 4 and (30000 < typical < 80000 or 2.44e6 < typical < 2.48e6):
        # Seconds of the day are of this size too. Which unit makes the step a round figure?
        step_s, rounding_s = step * SECONDS_PER_DAY, max(1.5, 1.5 * SECONDS_PER_DAY * 10.0**-column.decimals)
        in_seconds = round_figure(step, 0.01 * step, 1) or round_figure(step, 1e-9, 2)
        in_days = round_figure(step_s, rounding_s, 2) or abs(step_s - 300 * round(step_s / 300)) < rounding_s
        if step < 9e-4 or (in_days and not in_seconds):
            return "d"
    return next(
        (unit for unit in ("s", "ms", "us", "ns") if 6e8 < typical * TIME_UNITS_S[unit] < 4.2e9), None
    )


def _share_in_order(column: Column) -> float:
    """Less is asked of a column whose name, or whose mostly equal steps, show it to be the time."""
    steps = np.diff(column.values)
    even = steps.size > 3 and np.mean(np.abs(steps / (usual_step(column.values) or 1) - 1) < 0.1) > 0.55
    return 0.7 if even and _evident_unit(column) else 0.8 if column.meaning.role else 0.9


def find_clock(columns: Sequence[Column]) -> Clock | None:
    """The likeliest clock among `columns`: a date, a column named so, or a first column that advances."""
    ranked: list[tuple[int, int, Clock]] = []
    leading = True
    for column in columns:
        role, clock = column.meaning.role, clock_at(columns, column.index)
        if clock is None:
            continue
        if not clock.is_number:
            ranked.append((1 if clock.resolution_s < 1 else 3, column.index, clock))
        elif role in ("time", "index", None) and advances(column.values, _share_in_order(column)):
            evident = _evident_unit(column) is not None and (leading or abs(clock.step) >= 1e-3)
            if role or evident or (leading and abs(clock.step) >= 1e-5):
                like_phase = abs(clock.step) * clock.scale_s < 1e-6
                rank = 6 if like_phase else 5 if clock.is_count else 2 if clock.unit else 4
                ranked.append((rank, column.index, clock))
        else:
            leading = False
    return min(ranked, key=lambda entry: entry[:2])[2] if ranked else None
