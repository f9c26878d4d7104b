"""This module finds the column that holds the readings, or the two that hold them together."""

import re
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.read_plan import (
    LARGEST_FRACTION,
    LARGEST_PHASE_S,
    ReadPlan,
)
from tauscope.core.formats.detect.split_numbers import (
    NANO_DIGITS,
    are_whole_numbers,
    digits_of_unit,
    fraction_digits,
)
from tauscope.core.formats.detect.time_axis import advances, typical_value, usual_step
from tauscope.core.formats.detect.time_column import time_axis_at
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.notice import message, named_option, warning
from tauscope.core.record import Kind
from tauscope.core.units import UNITS
from tauscope.core.wording import quoted

_KIND_OF_UNIT: dict[str, Kind] = {"Hz": "frequency", "1": "fractional"}

_MOST_COLUMNS_LISTED = 12
# A time-stamping counter resolves 10 ns or better, and its edges are at least 1 µs apart.
_FEWEST_STAMP_DECIMALS, _SHORTEST_STAMP_STEP_S = 8, 1e-6
_LEAST_REGULAR_SHARE = 0.4  # So many steps between time stamps are equal, even with edges missing.
_SAME_STEP = 1e-3  # Steps that differ by less than this share are equal.
_NEARLY_ALL = 0.99  # A count or a date goes forward in so many of its steps.
_MOST_FLAG_VALUES, _LARGEST_FLAG = 4, 1000  # A status flag takes a few small whole values.


def find_column(columns: list[Column], wanted: int | str | None, option: str) -> Column:
    """Return the column with this number, name or part of a name. A refusal names `option`."""
    if isinstance(wanted, int):
        if wanted > len(columns):
            raise InputError(
                message("{} {}: the rows have only {}, counted from 1.", option, wanted, len(columns))
            )
        return columns[wanted - 1]
    key = str(wanted).strip().casefold()
    found = [column for column in columns if column.name.casefold() == key]
    found = found or [
        column for column in columns if re.sub(r"\s*[(\[].*", "", column.name.casefold()) == key
    ]
    found = found or [column for column in columns if key and key in column.name.casefold()]
    if len(found) == 1:
        return found[0]
    if not any(column.name for column in columns):
        raise InputError(
            message(
                "{} {}: the columns have no names, so give a number from 1 to {}.",
                option,
                wanted,
                len(columns),
            )
        )
    problem = "more than one column has" if found else "no column has"
    raise InputError(
        message(
            "{} {}: {} that name. Choose from {}.", option, wanted, problem, list_columns(found or columns)
        )
    )


def list_columns(columns: list[Column]) -> str:
    """List columns for a message, each with its name or else with one of its cells."""

    def entry(column: Column) -> str:
        return column.title if column.name else f"{column.title} {quoted(column.cells[-1].text, 24)}"

    return ", ".join(map(entry, columns[:_MOST_COLUMNS_LISTED])) + (
        " …" if len(columns) > _MOST_COLUMNS_LISTED else ""
    )


def looks_like_time_stamps(plan: ReadPlan, column: Column) -> bool:
    """Say whether a column has the many decimals and the even steps of time stamps."""
    values = plan.sample(column)
    step = usual_step(values)
    regular = (
        step >= _SHORTEST_STAMP_STEP_S
        and np.mean(np.abs(np.diff(values) / step - 1) < _SAME_STEP) > _LEAST_REGULAR_SHARE
    )
    return bool(
        column.decimals >= _FEWEST_STAMP_DECIMALS
        and regular
        and (column.unit or column.hint.unit) in (None, "s")
    )


def choose_column(plan: ReadPlan) -> None:
    """Set the plan's column of readings, with a doubt if several could be it."""
    options, columns = plan.options, plan.layout.columns
    numeric = [column for column in columns if column.holds is CellKind.NUMBER and column is not plan.tags]
    if not numeric:
        raise InputError("The file has no column of readings.")
    beside = [column for column in numeric if column not in plan.time_columns]
    candidates = _candidates(plan, beside or numeric[-1:], numeric)
    plan.offers["column"] = {column.index + 1: column.label for column in candidates}
    if halves := _split_readings(plan):
        _join(plan, *halves)
        return
    if options.column is not None:
        plan.column = _named_column(plan, numeric, beside)
    else:
        plan.column = candidates[0]
        if len(candidates) > 1:
            plan.doubts["column"] = message("which column to read ({--column} {})", list_columns(candidates))
        elif len(beside) > 1:
            plan.notices.info(
                "The readings are from column {}; {--column} chooses another.", plan.column.title
            )
    _warn_of_unused_half(plan)
    if plan.column in plan.time_columns:
        _read_the_time_as_readings(plan)


def _named_column(plan: ReadPlan, numeric: list[Column], beside_the_time: list[Column]) -> Column:
    """Return the column that the user has named."""
    options, columns = plan.options, plan.layout.columns
    column = find_column(columns, options.column, named_option("--column"))
    # Whoever counts the columns of an indented file by eye misses the empty one.
    indented = columns[0].holds is CellKind.MISSING and options.kind != "timestamps"
    is_next = [one.index for one in beside_the_time] == [options.column]
    if indented and is_next and column in (columns[0], *plan.time_columns):
        column = beside_the_time[0]
        plan.notices.info(
            "Column 1 is empty, so the readings are from column {}.", column.title, option="--column"
        )
    if column.holds is not CellKind.NUMBER:
        others = list_columns(numeric)
        raise InputError(
            message("Column {} holds no readings: give {--column} one of {}.", column.title, others)
        )
    return column


def _read_the_time_as_readings(plan: ReadPlan) -> None:
    """Give up the time axis for the readings, which is right without a word only for time stamps."""
    column, plan.time_axis = plan.column, None
    if looks_like_time_stamps(plan, column) or plan.options.kind == "timestamps":
        return
    if plan.options.column is None and column.hint.role == "time":
        raise InputError(
            f"The only column of numbers, {column.title}, is the time: there are no readings beside it."
        )
    if len(plan.layout.columns) > 1:
        plan.notices.warn(
            "Column {} was read as the readings, but it looks like the time.", column.title, option="--column"
        )


def _split_readings(plan: ReadPlan) -> tuple[Column, Column] | None:
    """Return the two columns that `2+3` names, or that hold the seconds and the fraction of time stamps."""
    options, columns = plan.options, plan.layout.columns
    if named := re.fullmatch(r"([1-9][0-9]{0,3})\+([1-9][0-9]{0,3})", str(options.column)):
        whole, fraction = (find_column(columns, int(n), named_option("--column")) for n in named.groups())
        if whole is fraction or not are_whole_numbers(whole, fraction):
            raise InputError(message("{--column} {} takes two columns of whole numbers.", options.column))
        return whole, fraction
    if options.kind != "timestamps" or any(looks_like_time_stamps(plan, column) for column in columns):
        return None
    chosen = (
        None if options.column is None else find_column(columns, options.column, named_option("--column"))
    )
    pairs = [
        (whole, fraction)
        for whole, fraction in pairwise(columns)
        if chosen in (None, whole)
        and plan.tags not in (whole, fraction)
        and are_whole_numbers(whole, fraction)
        and advances(whole.values)
        and (np.nanmax(fraction.values) < 10**NANO_DIGITS or fraction_digits(whole, fraction))
    ]
    return max(pairs, key=lambda pair: len(pair[1].cells[-1].text), default=None)


def _join(plan: ReadPlan, whole: Column, fraction: Column) -> None:
    """Read two columns as one number. For time stamps, the user's unit is that of the second column."""
    width = max(len(cell.text) for cell in fraction.cells)
    digits = digits_of_unit(fraction.hint.unit) or fraction_digits(whole, fraction)
    if plan.options.kind == "timestamps":
        digits = digits_of_unit(plan.options.unit) or digits or (width if width == NANO_DIGITS else None)
        plan.options = replace(plan.options, unit=None)
        if digits is None:
            plan.doubts["unit"] = message(
                "the unit of column {}, which goes with the seconds in column {} ({--unit} ns or us)",
                fraction.title,
                whole.title,
            )
        digits = digits or max(width, NANO_DIGITS)
    if width > (digits := digits or width):
        raise InputError(
            message("Column {} has too many digits for its unit: check {--unit}.", fraction.title)
        )
    plan.column, plan.fraction = whole, (fraction, digits)
    plan.offers["column"] = {whole.index + 1: whole.label}
    if whole in plan.time_columns or fraction in plan.time_columns:
        plan.time_axis = None
    plan.notices.info(
        "Column {} was read as {} decimals of column {}.",
        fraction.title,
        digits,
        whole.title,
        option="--column",
    )


def _warn_of_unused_half(plan: ReadPlan) -> None:
    for whole, fraction in pairwise(plan.layout.columns):
        if plan.column in (whole, fraction) and fraction_digits(whole, fraction):
            first, second = whole.index + 1, fraction.index + 1
            plan.guess(
                "column",
                warning(
                    "Columns {} and {} look like one number and its decimals: {--column} {}+{} joins them, "
                    "and so does {--kind} timestamps.",
                    *(first, second, first, second),
                ),
            )


def _candidates(plan: ReadPlan, columns: list[Column], numeric: list[Column]) -> list[Column]:
    """Narrow `columns` by each test in turn that leaves any, and put the likeliest first."""
    options = plan.options
    kind = options.kind or (kind_of_unit(options.unit) if options.unit else plan.stated.kind)
    stamps = [column for column in numeric if looks_like_time_stamps(plan, column)]
    if kind == "timestamps" or (plan.tags and stamps and kind is None and numeric[-1] in stamps):
        rising = stamps or [column for column in numeric if advances(plan.sample(column))] or columns
        return [max(reversed(rising), key=lambda column: column.decimals)]

    def is_bookkeeping(column: Column) -> bool:
        values = column.present
        flag = (
            not column.decimals
            and np.unique(values).size <= _MOST_FLAG_VALUES
            and np.abs(values).max(initial=0) < _LARGEST_FLAG
        )
        counts = not column.decimals and usual_step(values) == 1 and advances(values, _NEARLY_ALL)
        dated = (
            time_axis := time_axis_at(plan.layout.columns, column.index)
        ) and time_axis.epoch_s is not None
        role = column.hint.role
        return role != "reading" and bool(role or flag or counts or (dated and advances(values, _NEARLY_ALL)))

    def is_plausible(column: Column) -> bool:
        size = typical_value(np.abs(column.values))
        if column.unit or column.hint.unit or options.unit or plan.stated.unit or kind is None:
            return True
        if kind == "frequency":
            return abs(size / plan.nominal_hz - 1) < LARGEST_FRACTION if plan.nominal_hz else size > 0
        return size < (LARGEST_PHASE_S if kind == "phase" else LARGEST_FRACTION)

    readings = [column for column in columns if not is_bookkeeping(column)]
    if not readings and stamps:
        return stamps[-1:]
    columns = readings or [column for column in columns if column.hint.role != "other"] or columns
    if kind:
        columns = [column for column in columns if stated_kind(column) == kind] or columns
    columns = [column for column in columns if is_plausible(column)] or columns
    return sorted(columns, key=lambda column: stated_kind(column) is None)


def kind_of_unit(name: str) -> Kind:
    """Return the kind of reading that a unit suggests."""
    return _KIND_OF_UNIT.get(UNITS[name].base, "phase")


def stated_kind(column: Column) -> Kind | None:
    """Return the kind of reading that a column's name or unit suggests, if any."""
    unit = column.unit or column.hint.unit
    return column.hint.kind or (kind_of_unit(unit) if unit in UNITS and unit else None)
