"""This module finds the column that holds the readings, and the one that holds the channel tags."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.read_plan import (
    LARGEST_FRACTION,
    LARGEST_PHASE_S,
    ReadPlan,
)
from tauscope.core.formats.detect.time_column import advances, time_axis_at, typical_value, usual_step
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.notice import info, message, named_option, warning
from tauscope.core.record import Floats, Kind
from tauscope.core.units import UNITS
from tauscope.core.wording import quoted

_TAG = re.compile(r"(?i)(?:ch(?:an(?:nel)?)?[ _]?)?[a-h]|ch(?:an(?:nel)?)?[ _]?[0-9]")
_KIND_OF_UNIT: dict[str, Kind] = {"Hz": "frequency", "1": "fractional"}

_MOST_CHANNELS = 16  # A column with more different values than this is no tag, whatever its name.
_MOST_COLUMNS_LISTED = 12
# A time-stamping counter resolves 10 ns or better, and its edges are at least 1 µs apart.
_FEWEST_STAMP_DECIMALS, _SHORTEST_STAMP_STEP_S = 8, 1e-6
_LEAST_REGULAR_SHARE = 0.4  # So many steps between time stamps are equal, even with edges missing.
_MOST_FLAG_VALUES, _LARGEST_FLAG = 4, 1000  # A status flag takes a few small whole values.


def tag_column(columns: list[Column]) -> Column | None:
    """Return the column that says which channel a row is from, if there is one."""
    for column in columns if len(columns) > 1 else ():
        texts = [cell.text for cell in column.cells]
        if column.hint.role == "tag" and len(set(texts)) <= _MOST_CHANNELS:
            return column
        if column.holds is CellKind.TEXT:
            alternates = sum(a != b for a, b in pairwise(texts)) > 0.7 * len(texts) > 2 * len(set(texts))
            if alternates or sum(bool(_TAG.fullmatch(text)) for text in texts) > 0.9 * len(texts):
                return column
    return None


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


def one_channel_values(plan: ReadPlan, column: Column) -> Floats:
    """Return the sample's numbers in `column` that carry the commonest tag."""
    values = column.values
    if plan.tags:
        tags = np.array([cell.text for cell in plan.tags.cells])
        values = values[tags == Counter(tags.tolist()).most_common(1)[0][0]]
    return values[~np.isnan(values)]


def looks_like_time_stamps(plan: ReadPlan, column: Column) -> bool:
    """Say whether a column has the many decimals and the even steps of time stamps."""
    values = one_channel_values(plan, column)
    step = usual_step(values)
    regular = (
        step >= _SHORTEST_STAMP_STEP_S
        and np.mean(np.abs(np.diff(values) / step - 1) < 1e-3) > _LEAST_REGULAR_SHARE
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
    timed = plan.time_axis.columns if plan.time_axis else []
    if not numeric:
        raise InputError("The file has no column of readings.")
    candidates = _candidates(
        plan, [column for column in numeric if column not in timed] or numeric[-1:], numeric
    )
    plan.offers["column"] = {column.index + 1: column.label for column in candidates}
    if options.column is not None:
        plan.column = find_column(columns, options.column, named_option("--column"))
        # Whoever counts the columns of an indented file by eye misses the empty one.
        indented = columns[0].holds is CellKind.MISSING and options.kind != "timestamps"
        beside = [column for column in numeric if column not in timed]
        is_next = [column.index for column in beside] == [options.column]
        if indented and is_next and plan.column in (columns[0], *timed):
            plan.column = beside[0]
            plan.notices.append(
                info(
                    "Column 1 is empty, so the readings are from column {}.",
                    plan.column.title,
                    option="--column",
                )
            )
        if plan.column.holds is not CellKind.NUMBER:
            raise InputError(
                message(
                    "Column {} holds no readings: give {--column} one of {}.",
                    plan.column.title,
                    list_columns(numeric),
                )
            )
    else:
        plan.column = candidates[0]
        if len(candidates) > 1 and plan.stated.form != "TimeLab":
            plan.doubts["column"] = message("which column to read ({--column} {})", list_columns(candidates))
        elif len(numeric) - sum(column in numeric for column in timed) > 1:
            plan.notices.append(
                info("The readings are from column {}; {--column} chooses another.", plan.column.title)
            )
    if plan.column in timed:
        plan.time_axis = None
        if looks_like_time_stamps(plan, plan.column) or options.kind == "timestamps":
            return
        if options.column is None and plan.column.hint.role == "time":
            raise InputError(
                f"The only column of numbers, {plan.column.title}, is the time: "
                "there are no readings beside it."
            )
        if len(columns) > 1:
            plan.notices.append(
                warning(
                    "Column {} was read as the readings, but it looks like the time.",
                    plan.column.title,
                    option="--column",
                )
            )


def _candidates(plan: ReadPlan, columns: list[Column], numeric: list[Column]) -> list[Column]:
    """Narrow `columns` by each test in turn that leaves any, and put the likeliest first."""
    options = plan.options
    kind = options.kind or (kind_of_unit(options.unit) if options.unit else plan.stated.kind)
    stamps = [column for column in numeric if looks_like_time_stamps(plan, column)]
    if kind == "timestamps" or (plan.tags and stamps and kind is None and numeric[-1] in stamps):
        rising = (
            stamps or [column for column in numeric if advances(one_channel_values(plan, column))] or columns
        )
        return [max(reversed(rising), key=lambda column: column.decimals)]

    def is_bookkeeping(column: Column) -> bool:
        values = column.values[~np.isnan(column.values)]
        flag = (
            not column.decimals
            and np.unique(values).size <= _MOST_FLAG_VALUES
            and np.abs(values).max(initial=0) < _LARGEST_FLAG
        )
        counts = not column.decimals and usual_step(values) == 1 and advances(values, 0.99)
        dated = (
            time_axis := time_axis_at(plan.layout.columns, column.index)
        ) and time_axis.epoch_s is not None
        role = column.hint.role
        return role != "reading" and bool(role or flag or counts or (dated and advances(values, 0.99)))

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
