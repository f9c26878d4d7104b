"""This module leaves out the rows of other channels and those with no whole reading, and marks gaps."""

import numpy as np

from tauscope.core import wording
from tauscope.core.errors import InputError
from tauscope.core.formats.assemble.line_kinds import LineKind
from tauscope.core.formats.assemble.rows import Rows
from tauscope.core.formats.assemble.torn_ends import torn_ends
from tauscope.core.formats.detect.header_facts import STABLE32_ZERO
from tauscope.core.formats.detect.read_plan import MOST_TAGS_LISTED, ReadPlan, tag_name
from tauscope.core.formats.text.cells import NO_READING
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import message, warning

_TOLERATED_SPOILT_LINES = 10  # So many never make a file unreadable, however short it is.
_SPOILT_PER_TIMED_ROW = 4  # Times put each reading in its place, so a file with them may be mostly spoilt.
_MOST_LINES_NAMED = 50


def drop_unusable_rows(rows: Rows, plan: ReadPlan, notices: Notices) -> None:
    """Leave out torn ends and what lies past the promised count, and list every skipped line."""
    stated, spoilt = plan.stated, rows.others[LineKind.SPOILT]
    spoilt_per_row = _SPOILT_PER_TIMED_ROW if plan.time_axis else 1
    if spoilt.size > max(_TOLERATED_SPOILT_LINES, rows.high[: stated.most_rows].size * spoilt_per_row):
        raise InputError(
            message(
                "Most lines of {} are unlike its first rows ({}): split it where its form changes, "
                "or give {--separator}.",
                rows.file_name,
                wording.lines(spoilt[:_MOST_LINES_NAMED]),
            )
        )
    rows.keep(slice(stated.most_rows))
    first_torn, last_torn = torn_ends(rows, plan)
    ends = ((first_torn, rows.lines[0]), (last_torn, rows.lines[-1]))
    notices += [warning("Line {} is torn, and was skipped.", line) for torn, line in ends if torn]
    # An empty cell before the first reading or after the last is no gap between readings.
    start, stop = (
        next((i for i, shape in enumerate(shapes) if shape), 0)
        for shapes in (rows.first_shapes, rows.last_shapes[::-1])
    )
    empty = np.r_[rows.lines[:start], rows.lines[rows.lines.size - stop :]]
    rows.keep(slice(max(start, int(first_torn)), rows.lines.size - max(stop, int(last_torn))))
    preamble = plan.layout.preamble[: plan.layout.stale]
    stale = [number for number, line in enumerate(preamble, 1) if line.strip(" #")]
    notices.skipped(stale, "stale line", "before the counter's banner")
    wordy = np.r_[plan.layout.titles, empty, rows.others[LineKind.WORDS], spoilt]
    notices.skipped(wordy.astype(int), "line", "with no reading")
    if stated.rows and stated.rows != rows.high.size and rows.whole:
        cut = ": the file is cut short" if rows.high.size < stated.rows else ""
        notices.warn("The header promises {} readings, and there are {}{}.", stated.rows, rows.high.size, cut)


def keep_channels(rows: Rows, plan: ReadPlan, notices: Notices) -> list[int]:
    """Keep only the rows of the chosen channel, or of both in `A-B`. Return the numbers of their tags."""
    if plan.turn:  # A spoilt line took a turn too.
        places = np.arange(rows.lines.size) + np.searchsorted(rows.others[LineKind.SPOILT], rows.lines)
        rows.keep(places % plan.turn[1] == plan.turn[0] - 1)
    if not plan.channel:
        return []
    is_pair = plan.kind == "timestamps" and tag_name(plan.channel) not in rows.tag_names
    names = plan.channel.split("-", 1) if is_pair else [plan.channel]
    if unknown := [name for name in names if tag_name(name) not in rows.tag_names]:
        found = ", ".join(sorted(rows.tag_names)[:MOST_TAGS_LISTED])
        raise InputError(
            message("{} has no channel {}: give {--channel} one of {}.", rows.file_name, unknown[0], found)
        )
    if others := sorted(set(rows.tag_names) - set(map(tag_name, names))):
        # A user who has chosen no channel may not know of them, and is warned.
        say = notices.info if plan.options.channel else notices.warn
        say("Rows tagged {} were not read; {--channel} chooses.", ", ".join(others[:MOST_TAGS_LISTED]))
    numbers = [rows.tag_names.index(tag_name(name)) for name in names]
    rows.keep(rows.of_channel(*numbers))
    return numbers


def mark_gaps(rows: Rows, plan: ReadPlan, notices: Notices) -> None:
    """Turn the numbers that stand for no reading into NaN, and list all the rows that have none."""
    high = rows.high
    gaps = {
        "A gap stands for the missing reading at": np.isnan(high),
        "The counter's mark for no reading (9.9E37) is a gap:": (high > NO_READING) | (high < -NO_READING),
    }
    if plan.stated.zero_is_gap:
        gaps["In a Stable32 file exactly 0 is a gap:"] = zero = high == 0
        if plan.kind == "phase":
            zero[[0, -1]] = False
        tiny = np.abs(high) == STABLE32_ZERO
        high[tiny] = rows.low[tiny] = 0.0
    for words, absent in gaps.items():
        if absent.any():
            high[absent] = np.nan
            notices.info("{} {}.", words, wording.lines(rows.lines[absent]))
