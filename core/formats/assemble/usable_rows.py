"""Removal of the rows of other channels and of those with no whole reading, and marking of gaps.

A log that was started or stopped in the middle of a line has a torn reading there, which still parses.
"""

import re
from itertools import compress

import numpy as np
from numpy.typing import NDArray

from tauscope.core import wording
from tauscope.core.formats.assemble.rows import LineKind, Rows
from tauscope.core.formats.detect.header_facts import STABLE32_ZERO
from tauscope.core.formats.detect.read_plan import MOST_TAGS_LISTED, ReadPlan, tag_name
from tauscope.core.formats.notices import Notices, refusal
from tauscope.core.formats.text.cells import NO_READING, CellKind
from tauscope.core.record import Floats
from tauscope.core.robust import centre_and_spread

_TOLERATED_UNREADABLE = 10  # No file is refused for as few bad lines as these, however short it is.
_UNREADABLE_PER_TIMED_ROW = 4  # Times put each reading in its place, so with them most lines may be bad.
_MOST_LINES_NAMED = 50

_COMPARED_ROWS = 50  # An end is compared with about this many readings next to it.
_OUTLIER_SIGMAS = 8  # Noise alone practically never makes so large a step.
_ROWS_FOR_ANY_WIDTH = 100  # Enough longer readings to show a fixed width.
_ROWS_FOR_ONE_WIDTH = 30  # Fewer do if all are equally long.
_FEWEST_ROWS = 3  # Fewer don't show what is usual.
_PADDING_ROWS = 200  # Enough to show whether trailing zeros are written out.
_LONGEST_FIRST_STEPS = 20  # A first time stamp within this many steps of the next is whole; edges are missed.
_LEAST_TORN_CHANGE = 0.4  # Without its first digit a number is at most half of what it was, or far more.
_MOST_DROPPED_ZEROS = 4  # A number that is shorter by more digits than these has lost more than zeros.


def drop_unusable_rows(rows: Rows, plan: ReadPlan, notices: Notices) -> None:
    """Leave out torn ends and what lies past the promised count, and list every skipped line."""
    stated = plan.stated
    unreadable = rows.others[LineKind.UNREADABLE]
    per_row = _UNREADABLE_PER_TIMED_ROW if plan.time_axis else 1
    if unreadable.size > max(_TOLERATED_UNREADABLE, rows.high[: stated.most_rows].size * per_row):
        raise refusal(
            "Most lines of {} are unlike its first rows ({}): split it where its form changes, "
            "or give {--separator}.",
            rows.file_name,
            wording.lines(unreadable[:_MOST_LINES_NAMED]),
        )
    rows.keep(slice(stated.most_rows))
    first_torn, last_torn = _torn_ends(rows, plan)
    for line in compress(rows.lines[[0, -1]], (first_torn, last_torn)):
        notices.warn("Line {} is torn, and was skipped.", line, code="torn_line")
    # An empty cell before the first reading or after the last is no gap between readings.
    start = next((i for i, shape in enumerate(rows.first_shapes) if shape), 0)
    stop = next((i for i, shape in enumerate(reversed(rows.last_shapes)) if shape), 0)
    empty = np.r_[rows.lines[:start], rows.lines[rows.lines.size - stop :]]
    rows.keep(slice(max(start, int(first_torn)), rows.lines.size - max(stop, int(last_torn))))
    preamble = plan.layout.preamble[: plan.layout.stale]
    stale = [number for number, line in enumerate(preamble, 1) if line.strip(" #")]
    notices.skipped(stale, "stale line", "before the counter's banner", code="stale_lines")
    without_reading = np.r_[plan.layout.titles, empty, rows.others[LineKind.TEXT], unreadable]
    notices.skipped(without_reading.astype(int), "line", "with no reading", code="lines_skipped")
    if stated.rows and stated.rows != rows.high.size and rows.whole:
        cut = ": the file is cut short" if rows.high.size < stated.rows else ""
        text = "The header promises {} readings, and there are {}{}."
        notices.warn(text, stated.rows, rows.high.size, cut, code="count_differs_from_header")


def keep_channels(rows: Rows, plan: ReadPlan, notices: Notices) -> list[int]:
    """Keep only the rows of the chosen channel, or of both in `A-B`. Return the numbers of their tags."""
    if plan.turn:  # A spoilt line took a turn too.
        places = np.arange(rows.lines.size) + np.searchsorted(rows.others[LineKind.UNREADABLE], rows.lines)
        rows.keep(places % plan.turn[1] == plan.turn[0] - 1)
    if not plan.channel:
        return []
    is_pair = plan.kind == "timestamps" and tag_name(plan.channel) not in rows.tag_names
    names = plan.channel.split("-", 1) if is_pair else [plan.channel]
    if unknown := [name for name in names if tag_name(name) not in rows.tag_names]:
        found = ", ".join(sorted(rows.tag_names)[:MOST_TAGS_LISTED])
        raise refusal("{} has no channel {}: give {--channel} one of {}.", rows.file_name, unknown[0], found)
    if others := sorted(set(rows.tag_names) - set(map(tag_name, names))):
        # A user who has chosen no channel may not know of them, and is warned.
        say = notices.info if plan.options.channel else notices.warn
        tags = ", ".join(others[:MOST_TAGS_LISTED])
        say("Rows tagged {} were not read; {--channel} chooses.", tags, code="other_channels")
    numbers = [rows.tag_names.index(tag_name(name)) for name in names]
    rows.keep(rows.of_channel(*numbers))
    return numbers


def mark_gaps(rows: Rows, plan: ReadPlan, notices: Notices) -> None:
    """Turn the numbers that stand for no reading into NaN, and list all the rows that have none."""
    high = rows.high

    def mark(absent: NDArray[np.bool_], template: str, *, code: str) -> None:
        if absent.any():
            high[absent] = np.nan
            notices.info(template, wording.lines(rows.lines[absent]), code=code)

    mark(np.isnan(high), "A gap stands for the missing reading at {}.", code="empty_readings")
    overflowed = (high > NO_READING) | (high < -NO_READING)
    mark(overflowed, "The counter's mark for no reading (9.9E37) is a gap: {}.", code="no_reading_marks")
    if plan.stated.zero_is_gap:
        zero = high == 0
        if plan.kind == "phase":
            zero[[0, -1]] = False
        tiny = np.abs(high) == STABLE32_ZERO
        high[tiny] = rows.low[tiny] = 0.0
        mark(zero, "In a Stable32 file exactly 0 is a gap: {}.", code="stable32_zero_gaps")


def _torn_ends(rows: Rows, plan: ReadPlan) -> tuple[bool, bool]:
    """Return whether the first reading has lost its beginning, and whether the last has lost its end."""
    filled = [column for column in plan.layout.columns if column.holds is not CellKind.MISSING]
    first = [shape.lstrip("+-") for shape in rows.first_shapes if shape]
    last = [shape.lstrip("+-") for shape in rows.last_shapes if shape]
    if min(len(first), len(last)) < _FEWEST_ROWS:
        return False, False
    opens = plan.column is filled[0] and rows.lines[0] == len(plan.layout.preamble) + 1
    closes = plan.column is filled[-1] and rows.open_ended and bool(rows.last_shapes[-1])
    # A header that counts the rows was written with them: the first is whole, and the last if all are there.
    opens = opens and not plan.stated.rows
    closes = closes and plan.stated.rows != rows.high.size and not plan.column.unit
    return (
        opens and _lost_its_start(first, rows.high[:_COMPARED_ROWS], plan),
        closes and _lost_its_end(last, rows.high[:-_COMPARED_ROWS:-1], plan),
    )


def _lost_its_start(shapes: list[str], values: Floats, plan: ReadPlan) -> bool:
    """Return whether the first shape is only the end of the others, and its value is an outlier."""
    shape, *others = shapes
    if shape in others or not any(other.endswith(shape) for other in others):
        return False
    if values[0] == 0 and plan.kind != "frequency" and len(shape) <= len("0.0"):
        return False  # Phase often counts from plain 0.
    longest_step = _LONGEST_FIRST_STEPS * (values[3:5].max(initial=0) - values[1])
    if plan.kind == "timestamps" and 0 < values[1] - values[0] < longest_step:
        return False
    return _is_outlier(values) and not abs(values[0] - values[1]) < _LEAST_TORN_CHANGE * abs(values[1])


def _lost_its_end(shapes: list[str], values: Floats, plan: ReadPlan) -> bool:
    """Return whether the last shape is only the start of the others. `values` run backward from the last."""
    *others, shape = shapes
    tail, *tails = (len(re.sub(r"^[^.,]*", "", one)) for one in (shape, *others))
    wholes = [other for other in others if other.startswith(shape) and other != shape]
    has_exponent = any("e" in other.lower() for other in wholes)
    if not wholes or shape in others or (has_exponent and values[0] == 0):
        return False
    # A logger that drops trailing zeros writes a number or two that are a little short, too.
    pads = any(re.search(r"[.,][0-9]+0$", cell.text) for cell in plan.column.cells[:_PADDING_ROWS])
    is_one_width = len(set(tails)) == 1 and (pads or len(others) > _ROWS_FOR_ONE_WIDTH)
    fixed = is_one_width or len(others) > _ROWS_FOR_ANY_WIDTH
    lost = min(tails) - tail
    if lost > 0 and (fixed or (lost > _MOST_DROPPED_ZEROS and len(others) > _FEWEST_ROWS)):
        return True
    # Lost decimals change a number by less than the last digit that is left.
    last_digit = 10.0 ** (plan.unit.exponent + 1 - tail)
    could_be_cut = has_exponent or not tail or abs(values[0] - values[1]) < 2 * last_digit
    return _is_outlier(values) and bool(could_be_cut)


def _is_outlier(values: Floats) -> bool:
    """Return whether the first of `values` is far from where the rest lead."""
    steps = np.diff(values)
    rest = steps[1:][np.isfinite(steps[1:])]
    if not rest.size:
        return False
    centre, spread = centre_and_spread(rest)
    return bool(abs(steps[0] - centre) > _OUTLIER_SIGMAS * max(spread, float(np.abs(rest - centre).mean())))
