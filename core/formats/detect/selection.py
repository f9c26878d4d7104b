"""Selection of one record among a file's: the column of its readings, and the channel of its rows."""

import re
from collections import Counter
from dataclasses import replace
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import (
    NANO_DIGITS,
    Column,
    are_whole_numbers,
    digits_of_unit,
    fraction_digits,
)
from tauscope.core.formats.detect.read_plan import (
    LARGEST_FRACTION,
    LARGEST_PHASE_S,
    MOST_TAGS_LISTED,
    ReadPlan,
    tag_name,
)
from tauscope.core.formats.detect.time_axis import advances, time_axis_at, typical_value, usual_step
from tauscope.core.formats.notices import refusal
from tauscope.core.formats.options import NONE
from tauscope.core.formats.text.cells import CellKind
from tauscope.core.notice import message, named_option
from tauscope.core.record import Kind
from tauscope.core.units import UNITS
from tauscope.core.wording import quoted

_KIND_OF_UNIT: dict[str, Kind] = {"Hz": "frequency", "1": "fractional"}
_MOST_COLUMNS_LISTED = 12
_FEWEST_STAMP_DECIMALS = 8  # A time-stamping counter resolves 10 ns or better.
_SHORTEST_STAMP_STEP_S = 1e-6  # Its edges are at least this far apart.
_LEAST_REGULAR_SHARE = 0.4  # The share of equal steps between time stamps, even with edges missing.
_SAME_STEP = 1e-3  # Steps that differ by less than this share are equal.
_FORWARD_SHARE = 0.99  # A count or a date goes forward in this share of its steps.
_MOST_FLAG_VALUES = 4  # A status flag takes few values.
_LARGEST_FLAG = 1000  # Its values are small whole numbers.

_TAG = re.compile(
    r"(?i)(?:ch(?:an(?:nel)?)?[ _]?)?[a-h]|ch(?:an(?:nel)?)?[ _]?[0-9]"
    r"|(?:[0-9]{1,3}\.){3}[0-9]{1,3}|(?:[0-9a-f]{0,4}:){3,7}[0-9a-f]{1,4}"  # Network addresses.
)
_TURN = re.compile(r"([1-9][0-9]?)/([1-9][0-9]?)")
_MOST_CHANNELS = 16  # A column with more different values than this is no tag, whatever its name.
_LARGEST_CHANNEL_NUMBER = 99
_LEAST_TAG_SHARE = 0.9  # A few damaged lines don't stop a column from being tags.
_LEAST_CHANGING_SHARE = 0.7  # A status seldom changes. A tag that changes this often names channels.
_FEWEST_CHANGES = 6  # With fewer, the rows are stretches of one record, and not records side by side.
_ONE_IN_RARE_TAG = 50  # A tag that is rarer than one row in this many comes from damaged lines.
_SOURCE_SEPARATION = 10  # Readings of two sources differ by this many times the step between readings of one.
MOST_UNTAGGED = 8  # The most channels that are sought in rows with no tag.
_FEWEST_ROUNDS = 5  # Each such channel must come this often.
_UNTAGGED_SEPARATION = 50  # As `_SOURCE_SEPARATION`, where no tag supports the guess.
_LEAST_EMPTY_SHARE = 0.3  # A column that is empty more seldom than this has only gaps.


def find_column(columns: list[Column], wanted: int | str | None, option: str = "--column") -> Column:
    """Return the column with this number, name or part of a name. A refusal names `option`."""
    asked = message("{} {}", named_option(option), wanted)
    if isinstance(wanted, int):
        if wanted > len(columns):
            raise refusal("{}: the rows have only {}, counted from 1.", asked, len(columns))
        return columns[wanted - 1]
    key = str(wanted).strip().casefold()
    found = [column for column in columns if column.name.casefold() == key]
    found = found or [one for one in columns if re.sub(r"\s*[(\[].*", "", one.name.casefold()) == key]
    found = found or [column for column in columns if key and key in column.name.casefold()]
    if len(found) == 1:
        return found[0]
    if not any(column.name for column in columns):
        raise refusal("{}: the columns have no names, so give a number from 1 to {}.", asked, len(columns))
    problem = "more than one column has" if found else "no column has"
    raise refusal("{}: {} that name. Choose from {}.", asked, problem, list_columns(found or columns))


def list_columns(columns: list[Column]) -> str:
    """List columns for a message, each with its name or else with one of its cells."""
    entries = (
        column.title if column.name else f"{column.title} {quoted(column.cells[-1].text, 24)}"
        for column in columns[:_MOST_COLUMNS_LISTED]
    )
    return ", ".join(entries) + (" …" if len(columns) > _MOST_COLUMNS_LISTED else "")


def looks_like_time_stamps(plan: ReadPlan, column: Column) -> bool:
    """Return whether a column has the many decimals and the even steps of time stamps."""
    values = plan.sample(column)
    step = usual_step(values)
    return bool(
        step >= _SHORTEST_STAMP_STEP_S
        and np.mean(np.abs(np.diff(values) / step - 1) < _SAME_STEP) > _LEAST_REGULAR_SHARE
        and column.decimals >= _FEWEST_STAMP_DECIMALS
        and (column.unit or column.hint.unit) in (None, "s")
    )


def choose_column(plan: ReadPlan) -> None:
    """Set the plan's column of readings, with a doubt if several could be it."""
    numeric = [one for one in plan.layout.columns if one.holds is CellKind.NUMBER and one is not plan.tags]
    if not numeric:
        raise InputError("The file has no column of readings.")
    beside = [column for column in numeric if column not in plan.time_columns]
    candidates = _candidates(plan, beside or numeric[-1:], numeric)
    plan.offers["column"] = {column.index + 1: column.label for column in candidates}
    if halves := _split_readings(plan):
        _join(plan, *halves)
        return
    if plan.options.column is not None:
        plan.column = _named_column(plan, numeric, beside)
    else:
        plan.column = candidates[0]
        if len(candidates) > 1:
            plan.ask("column", "which column to read ({--column} {})", list_columns(candidates))
        elif len(beside) > 1:
            text = "The readings are from column {}; {--column} chooses another."
            plan.notices.info(text, plan.column.title, code="column_chosen")
    _warn_of_unused_half(plan)
    if plan.column in plan.time_columns:
        _use_time_column_as_readings(plan)


def _named_column(plan: ReadPlan, numeric: list[Column], beside_the_time: list[Column]) -> Column:
    """Return the column that the user has named."""
    options = plan.options
    columns = plan.layout.columns
    column = find_column(columns, options.column)
    # Whoever counts the columns of an indented file by eye misses the empty one.
    indented = columns[0].holds is CellKind.MISSING and options.kind != "timestamps"
    is_next = [one.index for one in beside_the_time] == [options.column]
    if indented and is_next and column in (columns[0], *plan.time_columns):
        column = beside_the_time[0]
        text = "Column 1 is empty, so the readings are from column {}."
        plan.notices.info(text, column.title, code="first_column_empty", option="--column")
    if column.holds is not CellKind.NUMBER:
        others = list_columns(numeric)
        raise refusal("Column {} holds no readings: give {--column} one of {}.", column.title, others)
    return column


def _use_time_column_as_readings(plan: ReadPlan) -> None:
    """Give up the time axis for the readings. Only time stamps need no warning of that."""
    column = plan.column
    plan.time_axis = None
    if looks_like_time_stamps(plan, column) or plan.options.kind == "timestamps":
        return
    if plan.options.column is None and column.hint.role == "time":
        raise refusal(
            "The only column of numbers, {}, is the time: there are no readings beside it.", column.title
        )
    if len(plan.layout.columns) > 1:
        text = "Column {} was read as the readings, but it looks like the time."
        plan.notices.warn(text, column.title, code="readings_look_like_time", option="--column")


def _split_readings(plan: ReadPlan) -> tuple[Column, Column] | None:
    """Return the two columns that `2+3` names, or that hold the seconds and the fraction of time stamps."""
    options = plan.options
    columns = plan.layout.columns
    if named := re.fullmatch(r"([1-9][0-9]{0,3})\+([1-9][0-9]{0,3})", str(options.column)):
        whole, fraction = (find_column(columns, int(n)) for n in named.groups())
        if whole is fraction or not are_whole_numbers(whole, fraction):
            raise refusal("{--column} {} takes two columns of whole numbers.", options.column)
        return whole, fraction
    if options.kind != "timestamps" or any(looks_like_time_stamps(plan, column) for column in columns):
        return None
    chosen = None if options.column is None else find_column(columns, options.column)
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
            text = "the unit of column {}, which goes with the seconds in column {} ({--unit} ns or us)"
            plan.ask("unit", text, fraction.title, whole.title)
        digits = digits or max(width, NANO_DIGITS)
    if width > (digits := digits or width):
        raise refusal("Column {} has too many digits for its unit: check {--unit}.", fraction.title)
    plan.column = whole
    plan.fraction = (fraction, digits)
    plan.offers["column"] = {whole.index + 1: whole.label}
    if whole in plan.time_columns or fraction in plan.time_columns:
        plan.time_axis = None
    text = "Column {} was read as {} decimals of column {}."
    plan.notices.info(text, fraction.title, digits, whole.title, code="columns_joined", option="--column")


def _warn_of_unused_half(plan: ReadPlan) -> None:
    for whole, fraction in pairwise(plan.layout.columns):
        if plan.column in (whole, fraction) and fraction_digits(whole, fraction):
            pair = (whole.index + 1, fraction.index + 1)
            plan.guessed.add("column")
            plan.notices.warn(
                "Columns {} and {} look like one number and its decimals: {--column} {}+{} joins them, "
                "and so does {--kind} timestamps.",
                *pair,
                *pair,
                code="columns_look_split",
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
        is_small = np.abs(values).max(initial=0) < _LARGEST_FLAG
        is_flag = not column.decimals and is_small and np.unique(values).size <= _MOST_FLAG_VALUES
        counts = not column.decimals and usual_step(values) == 1 and advances(values, _FORWARD_SHARE)
        time_axis = time_axis_at(plan.layout.columns, column.index)
        dated = time_axis and time_axis.epoch_s is not None and advances(values, _FORWARD_SHARE)
        return column.hint.role != "reading" and bool(column.hint.role or is_flag or counts or dated)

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


def tag_column(plan: ReadPlan) -> Column | None:
    """Return the column that says which channel or source a row is from, if there is one."""
    columns = plan.layout.columns
    wanted = plan.options.channel
    if wanted == NONE or len(columns) < 2:
        return None
    numbers = [one for one in columns if one.holds is CellKind.NUMBER and one not in plan.time_columns]
    words = [column for column in columns if column.holds is CellKind.TEXT]
    small = [column for column in numbers if len(numbers) > 1 and _may_number_channels(column)]
    named = [one for one in columns if one.hint.role == "tag" and len(set(one.texts)) <= _MOST_CHANNELS]
    found = [
        *sorted([*named, *filter(_look_like_tags, words)], key=lambda column: column.index),
        *(one for one in (*words, *small) if _separates_readings(one, numbers)),
        *filter(_repeats_in_order, small),
    ]
    if wanted:  # Any column will do that has the tag which the user names.
        tag = tag_name(wanted)
        found = [one for one in (*found, *words, *small) if tag in map(tag_name, set(one.texts))] or found
    return next(iter(found), None)


def _may_number_channels(column: Column) -> bool:
    whole = all(text.isdigit() for text in set(column.texts))
    return whole and column.hint.role is None and bool(column.values.max() <= _LARGEST_CHANNEL_NUMBER)


def _look_like_tags(column: Column) -> bool:
    texts = column.texts
    changes = sum(a != b for a, b in pairwise(texts))
    alternates = changes > _LEAST_CHANGING_SHARE * len(texts) > 2 * len(set(texts))
    return alternates or sum(bool(_TAG.fullmatch(text)) for text in texts) > _LEAST_TAG_SHARE * len(texts)


def _repeats_in_order(column: Column) -> bool:
    """Return whether a few numbers come round in the same order, again and again."""
    values = column.values
    size = len(set(column.texts))
    enough = 1 < size <= MOST_UNTAGGED and values.size >= _FEWEST_ROUNDS * size
    return enough and bool(np.mean(values[size:] == values[:-size]) > _LEAST_TAG_SHARE)


def _separates_readings(column: Column, numbers: list[Column]) -> bool:
    """Return whether some column's numbers jump wherever this column changes, and are steady for each tag."""
    names, tags = np.unique(column.texts, return_inverse=True)
    changes = np.diff(tags) != 0
    if names.size > _MOST_CHANNELS or changes.sum() < max(_FEWEST_CHANGES, tags.size // _ONE_IN_RARE_TAG):
        return False
    order = np.argsort(tags, kind="stable")
    for values in (other.values for other in numbers if other is not column):
        across = np.abs(np.diff(values))[changes]
        within = np.abs(np.diff(values[order]))[np.diff(tags[order]) == 0]
        if within.size and np.median(across) > _SOURCE_SEPARATION * np.median(within) > 0:
            return True
    return False


def is_filled_in_turn(plan: ReadPlan) -> bool:
    """Return whether the rows that leave the readings' column empty belong to other columns."""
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


def choose_line_type(plan: ReadPlan) -> None:
    """Ask which type of line is wanted, if there are several. The word that chooses it is then a tag."""
    words = plan.layout.type_words
    options = plan.options
    offered: dict[int | str, str] = {tag_name(word): f"lines with {word}" for word in words}
    if not offered:
        return
    plan.offers["channel"] = offered
    which = message("which sort of line to read ({--channel} {})", " or ".join(words[:MOST_TAGS_LISTED]))
    if options.channel is None and options.column is None:
        plan.doubts["channel"] = which
        plan.options = replace(options, channel=tag_name(words[0]))
    elif tag_name(options.channel or "") not in offered:
        plan.guessed.add("channel")
        plan.notices.warn(
            "Only the commonest sort of line was read: say {}.", which, code="line_type_guessed"
        )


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
        plan.guessed.add("channel")
        text = "Channel {} minus channel {}; {--channel} {} reads one alone."
        plan.notices.info(text, *names[:2], names[0], code="channel_difference")
    else:
        text = "which channel or source to read ({--channel} {}; or none, if column {} names no such thing)"
        plan.ask("channel", text, " or ".join(names[:MOST_TAGS_LISTED]), plan.tags.title)


def _choose_turn(plan: ReadPlan, wanted: str | None) -> None:
    """Choose among channels that take turns in one column with no tag. `2/3` is every third row from 2."""
    if size := _channels_in_turn(plan):
        turns = range(1, size + 1)
        plan.offers.setdefault("channel", {f"{n}/{size}": f"row {n} of every {size}" for n in turns})
    if wanted is None and size:
        plan.guessed.add("channel")
        text = "The readings look like {} channels in turn: {--channel} 1/{} reads the first alone."
        plan.notices.warn(text, size, size, code="channels_interleaved")
    if wanted in (None, NONE):
        return
    if not (turn := _TURN.fullmatch(wanted or "")) or int(turn[1]) > int(turn[2]):
        if words := " or ".join(plan.layout.type_words[:MOST_TAGS_LISTED]):
            raise refusal("{--channel} {}: give {}.", wanted, words)
        raise refusal("{--channel} {}: the rows have no channel tags; {--column} chooses a column.", wanted)
    plan.turn = (int(turn[1]), int(turn[2]))


def _channels_in_turn(plan: ReadPlan) -> int | None:
    """Return n if each reading is far nearer to the nth after it than to the next."""
    values = plan.column.present
    for size in range(2, min(MOST_UNTAGGED, values.size // _FEWEST_ROUNDS) + 1):
        own_steps = np.abs(values[size:] - values[:-size])
        # An exact pattern was made up, and is meant as written.
        if np.median(np.abs(np.diff(values))) > _UNTAGGED_SEPARATION * own_steps.mean() > 0:
            return size
    return None
