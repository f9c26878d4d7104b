"""This module finds what tells a file's rows apart where they are from several channels or sources."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.read_plan import MOST_TAGS_LISTED, ReadPlan, tag_name
from tauscope.core.formats.options import NONE
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.notice import info, message, warning

_TAG = re.compile(
    r"(?i)(?:ch(?:an(?:nel)?)?[ _]?)?[a-h]|ch(?:an(?:nel)?)?[ _]?[0-9]"
    r"|(?:[0-9]{1,3}\.){3}[0-9]{1,3}|(?:[0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4}"  # These are network addresses.
)
_TURN = re.compile(r"([1-9][0-9]?)/([1-9][0-9]?)")

_MOST_CHANNELS = 16  # A column with more different values than this is no tag, whatever its name.
_LARGEST_CHANNEL_NUMBER = 99
_LEAST_TAG_SHARE = 0.9  # A few damaged lines don't stop a column from being tags.
_LEAST_CHANGING_SHARE = 0.7  # A status seldom changes. A tag that changes in so many rows names channels.
_FEWEST_CHANGES = 6  # With fewer, the rows are stretches of one record, and not records side by side.
_ONE_IN_RARE_TAG = 50  # A tag that is rarer than one row in so many comes from damaged lines.
_APART = 10  # Readings of two sources differ by so many times the step from one to the next of the same.
MOST_UNTAGGED, _FEWEST_ROUNDS, _UNTAGGED_APART = 8, 5, 50
"""With no tag, up to so many channels are sought, over at least so many rounds, and must be so far apart."""
_LEAST_EMPTY_SHARE = 0.3  # A column that is empty more seldom than this has only gaps.


def tag_column(plan: ReadPlan) -> Column | None:
    """Return the column that says which channel or source a row is from, if there is one."""
    columns, wanted = plan.layout.columns, plan.options.channel
    if wanted == NONE or len(columns) < 2:
        return None
    numbers = [
        column for column in columns if column.holds is CellKind.NUMBER and column not in plan.time_columns
    ]
    words = [column for column in columns if column.holds is CellKind.TEXT]
    small = [column for column in numbers if len(numbers) > 1 and _may_number_channels(column)]
    named = [one for one in columns if one.hint.role == "tag" and len(set(one.texts)) <= _MOST_CHANNELS]
    found = [
        *sorted([*named, *filter(_look_like_tags, words)], key=lambda column: column.index),
        *(one for one in (*words, *small) if _parts_readings(one, numbers)),
        *filter(_go_round, small),
    ]
    if wanted:  # Any column will do that has the tag which the user names.
        holding = (
            one for one in (*found, *words, *small) if tag_name(wanted) in map(tag_name, set(one.texts))
        )
        return next(holding, None) or next(iter(found), None)
    return next(iter(found), None)


def _may_number_channels(column: Column) -> bool:
    whole = all(text.isdigit() for text in set(column.texts))
    return whole and column.hint.role is None and bool(column.values.max() <= _LARGEST_CHANNEL_NUMBER)


def _look_like_tags(column: Column) -> bool:
    texts = column.texts
    alternates = (
        sum(a != b for a, b in pairwise(texts)) > _LEAST_CHANGING_SHARE * len(texts) > 2 * len(set(texts))
    )
    return alternates or sum(bool(_TAG.fullmatch(text)) for text in texts) > _LEAST_TAG_SHARE * len(texts)


def _go_round(column: Column) -> bool:
    """Say whether a few numbers come round in the same order, again and again."""
    values, size = column.values, len(set(column.texts))
    enough = 1 < size <= MOST_UNTAGGED and values.size >= _FEWEST_ROUNDS * size
    return enough and bool(np.mean(values[size:] == values[:-size]) > _LEAST_TAG_SHARE)


def _parts_readings(column: Column, numbers: list[Column]) -> bool:
    """Say whether some column's numbers leap wherever this column changes, and keep steady for each tag."""
    names, tags = np.unique(column.texts, return_inverse=True)
    changes = np.diff(tags) != 0
    if names.size > _MOST_CHANNELS or changes.sum() < max(_FEWEST_CHANGES, tags.size // _ONE_IN_RARE_TAG):
        return False
    order = np.argsort(tags, kind="stable")
    for values in (other.values for other in numbers if other is not column):
        across = np.abs(np.diff(values))[changes]
        within = np.abs(np.diff(values[order]))[np.diff(tags[order]) == 0]
        if within.size and np.median(across) > _APART * np.median(within) > 0:
            return True
    return False


def is_filled_in_turn(plan: ReadPlan) -> bool:
    """Say whether the rows that leave the readings' column empty belong to other columns."""
    empty = np.isnan(plan.column.values)
    others = [
        ~np.isnan(column.values)
        for column in plan.layout.columns
        if column.holds is CellKind.NUMBER and column not in (plan.column, plan.tags, *plan.time_columns)
    ]
    # With no times to show the gaps, only a column that takes turns with this one counts.
    if not plan.time_columns:
        others = [filled for filled in others if not (filled & ~empty).any()]
    if empty.mean() < _LEAST_EMPTY_SHARE or not others:
        return False
    return bool(np.any(others, axis=0)[empty].mean() > _LEAST_TAG_SHARE)


def choose_sort_of_line(plan: ReadPlan) -> None:
    """Ask which sort of line is wanted, if there are several. The word that chooses it is then a tag."""
    words, options = plan.layout.sort_words, plan.options
    offered: dict[int | str, str] = {tag_name(word): f"lines with {word}" for word in words}
    if not offered:
        return
    plan.offers["channel"] = offered
    which = message("which sort of line to read ({--channel} {})", " or ".join(words[:MOST_TAGS_LISTED]))
    if options.channel is None and options.column is None:
        plan.doubts["channel"], plan.options = which, replace(options, channel=tag_name(words[0]))
    elif tag_name(options.channel or "") not in offered:
        plan.guess("channel", warning("Only the commonest sort of line was read: say {}.", which))


def choose_channel(plan: ReadPlan) -> None:
    """Settle which of the rows are read."""
    wanted = plan.options.channel
    if plan.tags is None:
        _choose_turn(plan, wanted)
        return
    counts = Counter(map(tag_name, plan.tags.texts))
    names = sorted(name for name, rows in counts.items() if rows > counts.total() // _ONE_IN_RARE_TAG)
    names = names or sorted(counts)
    plan.offers.setdefault("channel", {name: f"channel {name}" for name in names})
    plan.channel = wanted or names[0]
    if wanted or len(names) < 2:
        return
    if plan.kind == "timestamps" and (len(names) == 2 or names[:2] == ["A", "B"]):
        plan.channel = "-".join(names[:2])
        notice = info("Channel {} minus channel {}; {--channel} {} reads one alone.", *names[:2], names[0])
        plan.guess("channel", notice)
    else:
        plan.doubts["channel"] = message(
            "which channel or source to read ({--channel} {}; or none, if column {} names no such thing)",
            " or ".join(names[:MOST_TAGS_LISTED]),
            plan.tags.title,
        )


def _choose_turn(plan: ReadPlan, wanted: str | None) -> None:
    """Channels may take turns in one column with no tag. `2/3` is then the second row of every three."""
    if size := _channels_in_turn(plan):
        turns = range(1, size + 1)
        plan.offers.setdefault("channel", {f"{n}/{size}": f"row {n} of every {size}" for n in turns})
    if wanted is None and size:
        plan.guess(
            "channel",
            warning(
                "The readings look like {} channels in turn: {--channel} 1/{} reads the first alone.",
                size,
                size,
            ),
        )
    if wanted in (None, NONE):
        return
    if not (turn := _TURN.fullmatch(wanted or "")) or int(turn[1]) > int(turn[2]):
        words = " or ".join(plan.layout.sort_words[:MOST_TAGS_LISTED])
        problem = (
            f"give {words}"
            if words
            else message("the rows have no channel tags; {--column} chooses a column")
        )
        raise InputError(message("{--channel} {}: {}.", wanted, problem))
    plan.turn = int(turn[1]), int(turn[2])


def _channels_in_turn(plan: ReadPlan) -> int | None:
    """Return n if each reading is far nearer to the nth after it than to the next."""
    values = plan.column.present
    for size in range(2, min(MOST_UNTAGGED, values.size // _FEWEST_ROUNDS) + 1):
        own_steps = np.abs(values[size:] - values[:-size])
        # An exact pattern was made up, and is meant as written.
        if np.median(np.abs(np.diff(values))) > _UNTAGGED_APART * own_steps.mean() > 0:
            return size
    return None
