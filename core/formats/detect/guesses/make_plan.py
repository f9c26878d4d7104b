"""This module settles what to read: by the user's options, then the file's words, then its numbers."""

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.guesses.channels import (
    choose_channel,
    choose_sort_of_line,
    is_filled_in_turn,
    tag_column,
)
from tauscope.core.formats.detect.guesses.interval import choose_interval
from tauscope.core.formats.detect.guesses.kind_and_unit import choose_kind, choose_unit
from tauscope.core.formats.detect.guesses.reading_column import (
    choose_column,
    find_column,
)
from tauscope.core.formats.detect.header_facts import HeaderFacts
from tauscope.core.formats.detect.layout import Layout
from tauscope.core.formats.detect.read_plan import (
    ReadPlan,
)
from tauscope.core.formats.detect.time_column import find_time_axis, time_axis_at
from tauscope.core.formats.options import NONE, ReadOptions
from tauscope.core.formats.text.notices import Notices
from tauscope.core.notice import message, named_option
from tauscope.core.units import (
    format_quantity,
)


def make_plan(layout: Layout, stated: HeaderFacts, options: ReadOptions) -> ReadPlan:
    """Choose the columns, the kind, the unit, the channel and τ0. What stays open goes into the doubts."""
    columns = layout.columns
    plan = ReadPlan(
        layout, stated, options, columns[0], doubts=dict(layout.doubts), notices=Notices(stated.notices)
    )
    plan.nominal_hz = options.nominal_hz or stated.nominal_hz
    if options.time_column not in (None, NONE):
        chosen = find_column(columns, options.time_column, named_option("--time-column"))
        if (time_axis := time_axis_at(columns, chosen.index)) is None:
            raise InputError(
                message("Column {} holds no times: choose another with {--time-column}.", chosen.title)
            )
        plan.time_axis = time_axis
    else:
        plan.time_axis = find_time_axis(columns)
    choose_sort_of_line(plan)
    plan.tags = tag_column(plan)
    choose_column(plan)
    if options.time_column == NONE:
        plan.time_axis = None
    plan.in_turn = is_filled_in_turn(plan)
    choose_kind(plan)
    choose_unit(plan)
    if plan.nominal_hz and options.nominal_hz is None:
        plan.notices.info(
            "The nominal frequency is {}, as the file says.",
            format_quantity(plan.nominal_hz, "Hz", 15),
            option="--nominal",
        )
    choose_channel(plan)
    choose_interval(plan)
    return plan
