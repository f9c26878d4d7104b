"""This module leaves out the rows that hold no whole reading, marks the gaps, and lists what it did."""

import numpy as np

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.assemble.line_kinds import LineKind
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.assemble.torn_ends import torn_ends
from tauscope.core.formats.detect.header_facts import STABLE32_ZERO
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.text.cells import NO_READING
from tauscope.core.notice import Notice, info, message, warning

_TOLERATED_SPOILT_LINES = 10  # So many never make a file unreadable, however short it is.
_SPOILT_PER_TIMED_ROW = 4  # Times put each reading in its place, so a file with them may be mostly spoilt.
_MOST_LINES_NAMED = 50


def no_readings(plan: ReadPlan, name: str) -> InputError:
    """Return the refusal of a file that has nothing in the chosen column."""
    return InputError(f"{name} has no readings in column {plan.column.title}.")


def drop_unusable_rows(rows: Rows, plan: ReadPlan, name: str) -> list[Notice]:
    """Leave out torn ends and what lies past the promised count, and list every skipped line."""
    stated, spoilt = plan.stated, rows.others[LineKind.SPOILT]
    rows.keep(slice(stated.most_rows))
    spoilt_per_row = _SPOILT_PER_TIMED_ROW if plan.time_axis else 1
    if spoilt.size > max(_TOLERATED_SPOILT_LINES, rows.high.size * spoilt_per_row):
        raise InputError(
            message(
                "Most lines of {} are unlike its first rows ({}): split it where its form changes, "
                "or give {--separator}.",
                name,
                wording.lines(spoilt[:_MOST_LINES_NAMED]),
            )
        )
    if not rows.high.size:
        raise no_readings(plan, name)
    first_torn, last_torn = torn_ends(rows, plan)
    ends = ((first_torn, rows.lines[0]), (last_torn, rows.lines[-1]))
    notices = [warning("Line {} is torn, and was skipped.", line) for torn, line in ends if torn]
    # An empty cell before the first reading or after the last is no gap between readings.
    start, stop = (
        next((i for i, shape in enumerate(shapes) if shape), 0)
        for shapes in (rows.first_shapes, rows.last_shapes[::-1])
    )
    empty = np.r_[rows.lines[:start], rows.lines[rows.lines.size - stop :]]
    rows.keep(slice(max(start, int(first_torn)), rows.lines.size - max(stop, int(last_torn))))
    preamble = plan.layout.preamble[: plan.layout.stale]
    if stale := [number for number, line in enumerate(preamble, 1) if line.strip(" #")]:
        how_many = wording.count(len(stale), "stale line")
        notices.append(warning("Skipped {} before the counter's banner: {}.", how_many, wording.lines(stale)))
    if (skipped := np.r_[plan.layout.titles, empty, rows.others[LineKind.WORDS], spoilt].astype(int)).size:
        how_many = wording.count(skipped.size, "line")
        notices.append(warning("Skipped {} with no reading: {}.", how_many, wording.lines(skipped)))
    if stated.rows and stated.rows != rows.high.size and rows.whole:
        cut = ": the file is cut short" if rows.high.size < stated.rows else ""
        notices.append(
            warning("The header promises {} readings, and there are {}{}.", stated.rows, rows.high.size, cut)
        )
    return notices


def mark_gaps(rows: Rows, plan: ReadPlan) -> list[Notice]:
    """Turn the numbers that stand for no reading into NaN, and list all the rows that have none."""
    high = rows.high
    gaps = {
        "A gap stands for the missing reading at": np.isnan(high),
        "The counter's mark for no reading (9.9E37) is a gap:": (high > NO_READING) | (high < -NO_READING),
    }
    if plan.stated.zero_is_gap and high.size:
        gaps["In a Stable32 file exactly 0 is a gap:"] = zero = high == 0
        if plan.kind == "phase":
            zero[[0, -1]] = False
        tiny = np.abs(high) == STABLE32_ZERO
        high[tiny] = rows.low[tiny] = 0.0
    notices = []
    for words, absent in gaps.items():
        if absent.any():
            high[absent] = np.nan
            notices.append(info("{} {}.", words, wording.lines(rows.lines[absent])))
    return notices
