"""This module settles where τ0 comes from, and the unit of a time column."""

import math
from dataclasses import replace

import numpy as np

from tauscope.core.formats.detect.guesses.reading_column import (
    list_columns,
)
from tauscope.core.formats.detect.read_plan import (
    ReadPlan,
)
from tauscope.core.formats.detect.time_axis import FIRST_MJD, LAST_DAY, TimeAxis, typical_value
from tauscope.core.notice import info, message
from tauscope.core.robust import centre_and_spread, round_figure
from tauscope.core.units import (
    TIME_UNITS_S,
    format_quantity,
)

_STEP_MATCH = 0.2  # A time column's step, in its true unit, is within this share of τ0.
_SMALLEST_MS_STEP = 50  # A larger step is likelier to be in milliseconds, unless it is whole minutes.
_USUAL_MINUTES = (1, 2, 3, 4, 5, 10, 15, 20, 30, 60)
_USUAL_PRINT_MINUTES = (1, 2)  # A counter that prints its readings is seldom slower.
_USUAL_STEPS_S = (1, 2, 5, 10, 30, 60, 100)
_USUAL_DAY_STEPS = (0.5, 1, 5, 10)
_MS_IN_SECOND, _USUAL_MS_STEP, _MILLISECOND_DECIMALS = 1000, 100, 3
_LONGEST_ODD_STEP = 0.01  # A longer step of hours or days is no usual number of seconds.
_ROUND_STEP_MATCH, _ODD_STEP_MATCH = 0.01, 2e-3  # A step this near to a round figure is that figure.
_MOST_TIME_JITTER = 1e-3  # An unnamed column whose steps vary by more than this share may be phase.


def choose_interval(plan: ReadPlan) -> None:
    """Settle where τ0 comes from: the user, the header or the times."""
    options, time_axis = plan.options, plan.time_axis
    plan.tau0_s = options.tau0_s or plan.stated.tau0_s
    if plan.kind == "timestamps":
        return
    if (
        time_axis
        and not time_axis.is_number
        and all(one.texts[0] == one.texts[-1] for one in time_axis.columns)
    ):
        time_axis = plan.time_axis = None
    if time_axis and time_axis.is_number:
        plan.time_axis = time_axis = _settle_time_unit(plan, time_axis) if time_axis.step else None
    if time_axis is None and plan.tau0_s is None:
        plan.doubts["tau0_s"] = message("the time from one reading to the next ({--tau0})")
        plan.tau0_s = options.gate_s or plan.stated.gate_s or 1.0
    elif time_axis is None and options.tau0_s is None:
        plan.notices.info(
            "τ0 is {}, as the file says.", format_quantity(plan.tau0_s or 0, "s", 10), option="--tau0"
        )


def _settle_time_unit(plan: ReadPlan, time_axis: TimeAxis) -> TimeAxis | None:
    """Settle the unit of a lone column of numbers. Return None if it turns out not to be the time."""
    if unit := plan.options.time_unit or (
        None if time_axis.unit or time_axis.is_count else plan.stated.time_unit
    ):
        return time_axis.in_unit(unit)
    if time_axis.unit and not time_axis.is_count:
        return time_axis
    if plan.tau0_s:
        return _unit_from_tau0(plan, time_axis, plan.tau0_s)
    return _guess_time_unit(plan, time_axis)


def _unit_from_tau0(plan: ReadPlan, time_axis: TimeAxis, tau0_s: float) -> TimeAxis | None:
    """Scale a column of numbers so that it steps by τ0. Return None if it turns out not to be the time."""
    column, step = time_axis.columns[0], abs(time_axis.step)
    unit = min(TIME_UNITS_S, key=lambda name: abs(math.log(TIME_UNITS_S[name] * step / tau0_s)))
    if abs(TIME_UNITS_S[unit] * step / tau0_s - 1) < _STEP_MATCH and not time_axis.is_count:
        return time_axis.in_unit(unit)
    if not (plan.options.tau0_s or time_axis.is_count):
        plan.doubts["tau0_s"] = message(
            "whether τ0 is the header's {} ({--tau0}) or the step of column {}, {:g} ({--time-unit})",
            format_quantity(tau0_s, "s"),
            column.title,
            step,
        )
    _, jitter = centre_and_spread(np.diff(column.present))
    unlike_time = jitter > _MOST_TIME_JITTER * step and not (column.hint.role or plan.options.time_column)
    if unlike_time and plan.options.column is None:
        both = list_columns([column, plan.column])
        plan.doubts.setdefault("column", message("which column to read ({--column} {})", both))
    elif unlike_time and column.decimals and not tau0_s / 2 < step < 2 * tau0_s:
        plan.notices.warn(
            "Column {} doesn't step by τ0, and was not taken as the time.",
            column.title,
            option="--time-column",
        )
        return None
    elif not time_axis.is_count:
        plan.notices.info(
            "Column {} was taken as the time, with a step of {:g} for each τ0.",
            column.title,
            step,
            option="--time-column",
        )
    return replace(time_axis, unit=None, scale_s=tau0_s / step)


def _guess_time_unit(plan: ReadPlan, time_axis: TimeAxis) -> TimeAxis:
    """Guess the unit of a column of numbers from its step and its size, with a doubt if another is likely."""
    column, step = time_axis.columns[0], abs(time_axis.step)
    typical = typical_value(column.values)
    from_zero = abs(np.nanmin(column.values)) <= step and np.ptp(np.diff(column.values[:10])) == 0
    minutes = _USUAL_PRINT_MINUTES if plan.is_printed else _USUAL_MINUTES
    whole_minutes = any(abs(step - 60 * n) <= 1 for n in minutes)
    maybe_days = FIRST_MJD < typical < LAST_DAY and (
        step in _USUAL_DAY_STEPS or (step < 1 and column.decimals > _MILLISECOND_DECIMALS)
    )
    long_unit = _hours_or_days(step)
    unit = "ms" if step >= _SMALLEST_MS_STEP and not whole_minutes else "s"
    if time_axis.is_count:
        plan.doubts["tau0_s"] = message(
            "the time from one reading to the next ({--tau0}), as column {} only counts", column.title
        )
    elif (
        maybe_days
        or long_unit
        or (
            unit == "ms"
            and not plan.is_printed
            and not (from_zero and step < _MS_IN_SECOND and step != _USUAL_MS_STEP)
        )
    ):
        plan.doubts["time_unit"] = message(
            "the unit of column {}, which steps by {:g} ({--time-unit} or {--tau0})", column.title, step
        )
        unit = "mjd" if maybe_days else long_unit or unit
    else:
        unit = unit if plan.is_printed else "s"
        plan.guess(
            "time_unit",
            info("Column {} was taken as the time in {}; {--time-unit} changes that.", column.title, unit),
        )
    return time_axis.in_unit(unit)


def _hours_or_days(step: float) -> str | None:
    """Return `h` or `d` if an odd step, such as 0.00027778, is a usual number of seconds in that unit."""
    if step >= _LONGEST_ODD_STEP or round_figure(step, _ROUND_STEP_MATCH * step, 1):
        return None
    for unit in ("h", "d"):
        if (
            round_figure(step * TIME_UNITS_S[unit], _ODD_STEP_MATCH * step * TIME_UNITS_S[unit], 1)
            in _USUAL_STEPS_S
        ):
            return unit
    return None
