"""A time axis is the column or columns that tell each row's time. This module turns them into seconds."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.text import dates
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S, UNIX_EPOCH_MJD
from tauscope.core.formats.text.notices import Notices
from tauscope.core.record import Floats
from tauscope.core.units import SECONDS_IN, SECONDS_PER_DAY, TIME_UNITS_S

Part = Literal[
    "text",
    "number",
    "yymmdd",
    "hhmmss",
    "yyyymmddhhmmss",
    "y",
    "mo",
    "d",
    "h",
    "mi",
    "s",
    "mjd",
    "unix",
    "decimals",
]

_MJD_OF_JD_ZERO = -2400000.5
FIRST_JD, LAST_JD = 2.44e6, 2.48e6  # These Julian dates are in 1968 and 2077.
FIRST_DAY, LAST_DAY = 30000, 80000  # A date lies between these, as an MJD or as a spreadsheet counts days.
FIRST_MJD = 40000  # This is in 1968.
_FIRST_UNNAMED_MJD = 50000  # This is in 1995. A smaller number of days may be a spreadsheet's recent date.
LAST_UNIX_S = 3e9  # This is in 2065. A larger number of seconds may count from 1900 or 1904.
_ROLLOVERS = (SECONDS_PER_DAY, 7 * SECONDS_PER_DAY, 2.0**32)
"""Seconds of the day, seconds of the GPS week and a 32-bit count start again at these."""
_PART_S = {"h": SECONDS_IN["h"], "mi": SECONDS_IN["min"], "s": 1}
LEAST_TIMELY_SHARE = 0.9  # So many of a time column's values behave as times.
# A clock that starts again is at most this far past its end, this far into its next turn, and has not leapt.
_OVERSHOOT, _TURN_SHARE, _LEAP_SHARE = 1.1, 0.02, 0.4
_FIRST_ROWS = 1000  # So many rows show the usual step.
_FEWEST_STEPS_TO_FORGIVE = 8  # Among so many steps, one more may go the wrong way.


@dataclass(frozen=True)
class TimeAxis:
    """A time axis is the columns that together tell each row's time, with the part that each one holds."""

    parts: tuple[tuple[Column, Part], ...]
    unit: str | None = "s"
    """A lone column of numbers has this unit, a key of `TIME_UNITS_S`. It is None while unknown."""
    scale_s: float = 1.0
    epoch_s: float | None = None
    """The zero of a lone column of numbers is at this Unix time, where that is known."""

    @property
    def columns(self) -> list[Column]:
        return [column for column, _ in self.parts]

    @property
    def is_number(self) -> bool:
        """This is True for a lone column of plain numbers, and False for any form of date."""
        return [part for _, part in self.parts] == ["number"]

    @property
    def may_be_local(self) -> bool:
        """This is True for a calendar's dates that name no time zone."""
        texts = [text for column in self.columns for text in (column.name, column.cells[0].text)]
        zoned = any(
            "sign" in dates.stamp_parts(text) or re.search(r"(?i:utc|gmt)|[0-9]Z", text) for text in texts
        )
        return self.parts[0][1] not in ("number", "mjd", "unix") and not zoned

    @property
    def step(self) -> float:
        """This is the usual step of a lone column of numbers, as written."""
        return usual_step(self.columns[0].values)

    @property
    def is_count(self) -> bool:
        """This is True if the column may as well number the rows as tell the time."""
        column = self.columns[0]
        counts = self.is_number and self.step == 1 and not column.decimals and self.unit is None
        return column.hint.role == "index" or (counts and column.hint.role != "time")

    @property
    def resolution_s(self) -> float:
        """The last digit written is worth so many seconds."""
        column, part = max(self.parts, key=lambda pair: (pair[0].holds is not CellKind.DATE, pair[0].index))
        if part != "text":
            written = column.number_texts
            exponent = max((_exponent(text) for text in written[-50:]), default=0)
            return float(10.0 ** np.clip(exponent - column.decimals, -30, 30)) * self.scale_s
        forms = [dates.stamp_parts(cell.text) for cell in column.cells[:200]]
        if any("sec" in form for form in forms):
            return 10.0 ** -max(len(form.get("fraction", ())) for form in forms)
        return SECONDS_PER_DAY if column.holds is CellKind.DATE else 60.0

    def in_unit(self, unit: str) -> "TimeAxis":
        """Return this lone column of numbers, counting `unit`s from the epoch that its size suggests."""
        typical = typical_value(self.columns[0].values) * TIME_UNITS_S[unit]
        epoch_s = 0.0 if EARLIEST_UNIX_S < typical < LAST_UNIX_S and TIME_UNITS_S[unit] <= 1 else None
        if unit == "mjd" or (unit == "d" and _FIRST_UNNAMED_MJD < typical / SECONDS_PER_DAY < LAST_DAY):
            epoch_s = -UNIX_EPOCH_MJD * SECONDS_PER_DAY
        elif unit == "d" and FIRST_JD < typical / SECONDS_PER_DAY < LAST_JD:
            epoch_s = (_MJD_OF_JD_ZERO - UNIX_EPOCH_MJD) * SECONDS_PER_DAY
        return replace(self, unit=unit, scale_s=TIME_UNITS_S[unit], epoch_s=epoch_s)

    def seconds(self, read: Sequence[tuple[Floats, Floats]], notices: Notices) -> tuple[Floats, float | None]:
        """Return each row's time from what was read of each part, and the Unix time of their zero.

        The Unix time is None if the times are no dates, and NaN if they are dates that leave it in doubt.
        """
        if self.is_number:
            times = rolled_over(read[0][0], _ROLLOVERS)
            return times if self.scale_s == 1 else times * self.scale_s, self.epoch_s
        date, seconds, days = np.zeros_like(read[0][0]), np.zeros_like(read[0][0]), None
        for (_, part), (value, of_day) in zip(self.parts, read, strict=True):
            if part == "text":
                date, seconds = date + value, seconds + of_day
            elif part == "mjd":
                days = value - UNIX_EPOCH_MJD
            elif part == "unix":
                days, seconds = np.divmod(value, SECONDS_PER_DAY)
            elif part == "decimals":
                seconds += value * self.scale_s
            elif part == "yyyymmddhhmmss":
                date, seconds = value // 1e6, seconds_of_hhmmss(value % 1e6)
            elif part == "yymmdd":
                date = with_full_year(value)
            elif part in ("y", "mo", "d"):
                date += value * {"y": 10000, "mo": 100, "d": 1}[part]
            elif part == "hhmmss":
                seconds += seconds_of_hhmmss(value)
            else:
                seconds += value * _PART_S.get(part, 1)
        if days is not None:
            return days * SECONDS_PER_DAY + seconds, 0.0
        if not date.any():
            column, part = self.parts[0]
            by_minutes = part == "text" and "hour" not in dates.stamp_parts(column.cells[0].text)
            return rolled_over(
                seconds, (3600,) if by_minutes else (SECONDS_PER_DAY / 2, SECONDS_PER_DAY)
            ), None
        first = self.columns[0] if self.columns[0].holds is not CellKind.TIME_OF_DAY else self.columns[-1]
        text = next(cell.text for cell in first.cells if cell.holds is first.holds)
        if "doubt" not in dates.stamp_parts(text):
            return dates.unix_days(date) * SECONDS_PER_DAY + seconds, 0.0
        return _either_order(date, seconds, notices, dotted="." in text[:3])


def _exponent(text: str) -> int:
    _, mark, exponent = text.lower().replace("d", "e").partition("e")
    return int(exponent) if mark else 0


def seconds_of_hhmmss(value: Floats) -> Floats:
    """Return the seconds from midnight of numbers such as 120000.25, or NaN for an impossible one."""
    return dates.clock_seconds(value // 10000, value // 100 % 100, value % 100)


def with_full_year(value: Floats) -> Floats:
    """Turn numbers such as 240301 into 20240301."""
    return dates.full_year(value // 10000) * 10000 + value % 10000


def _either_order(date: Floats, seconds: Floats, notices: Notices, *, dotted: bool) -> tuple[Floats, float]:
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
        return times_s, 0.0
    if len(set(costs.values())) == 1 and not dotted:
        return times_s, np.nan  # The steps are the same either way, and the start is unknown.
    notices.info("The dates were read {}.", order)
    return times_s, 0.0


def rolled_over(times: Floats, moduli: Sequence[float]) -> Floats:
    """Return `times` carried on past each place where they reach one of `moduli` and start again."""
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
            & (after < np.maximum(_TURN_SHARE * modulus, 2 * usual_step(times[:_FIRST_ROWS])))
            & (beside < _LEAP_SHARE * modulus)
        )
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


def advances(values: Floats, share: float = LEAST_TIMELY_SHARE) -> bool:
    """Say whether at least about `share` of the changes in `values` go one way."""
    steps = np.diff(values[~np.isnan(values)])
    steps = steps[steps != 0]
    allowed = (1 - share) * steps.size
    if steps.size >= _FEWEST_STEPS_TO_FORGIVE:
        allowed += 1
    return bool(steps.size) and min(np.sum(steps > 0), np.sum(steps < 0)) <= allowed
