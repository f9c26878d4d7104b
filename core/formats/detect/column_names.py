"""This module finds the columns' names above the rows, and tells them from titles and remarks."""

import csv
import re
from itertools import pairwise

import numpy as np

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.vocabulary import NameHint, name_hint
from tauscope.core.formats.text.cells import LABELLED, LONGEST_ROW, CellKind, is_comment
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S
from tauscope.core.units import unit_name

_COMMENT_LEAD = re.compile(r"(?i)^[ \"]*[#%;!/*]+ *(?:(?:columns?|fields?|format)(?: are)?:? +)?")
_WORD_WITH_UNIT = re.compile(r"\"[^\"]*\"|\S+(?: +[(\[][^)\]]*[)\]])?")
_FIGURES = re.compile(r"[-+0-9.,:/ TZeE]*[0-9][-+0-9.,:/ TZeE]*")

_MOST_LINES_ABOVE = 40  # Text that stands further above the rows is not about their columns.
_CANDIDATE_LINES = 4  # A row of units and a remark or two may stand between the names and the rows.
_FIRST_ROWS, _MOST_JITTER = 50, 0.2  # A time steps evenly, to within this share, in so many rows.
_LONGEST_SYMBOL = 3  # A row of units may have symbols of this length that are not known here.
_MOST_LONE_WORDS = 4  # A longer line over a single column is a title.
_FEWEST_LINED_UP = 3  # Any title has a word over each of two columns.
_MOST_WORDS = 3  # A line with more words than so many for each column is prose.


def column_names(
    lines: list[str], first: int, columns: list[Column], separator: str
) -> tuple[list[str], set[int]]:
    """Return the names from the nearest line above the rows that fits them, and the lines used."""
    above = [
        index
        for index in range(max(0, first - _MOST_LINES_ABOVE), first)
        if re.search(r"[^\W\d_]", lines[index])
    ]
    units, used = [""] * len(columns), set()
    fitting = [
        (i, names)
        for i in above[::-1][:_CANDIDATE_LINES]
        if (names := _fitting_names(lines[i], columns, separator))
    ]
    telling = [(i, names) for i, names in fitting if any(name_hint(name) != NameHint() for name in names)]
    for index, names in telling or fitting:
        used.add(index)
        bare = [name.strip("[]() ") for name in names]
        if (
            not any(units)
            and index != above[0]
            and all(len(n) <= _LONGEST_SYMBOL or unit_name(n) for n in bare)
            and any(map(unit_name, bare))
        ):
            units = bare
            continue
        return [f"{name} ({unit})" if unit else name for name, unit in zip(names, units, strict=True)], used
    return units, used


def _fitting_names(line: str, columns: list[Column], separator: str) -> list[str] | None:
    """Return a name for each column if some way of splitting `line` gives that, or else None."""
    comment = is_comment(line, separator)
    text = (_COMMENT_LEAD.sub("", line) if comment else line)[:LONGEST_ROW].replace("\0", "")
    text = text.strip('"') if text.count('"') == 2 and text[0] == text[-1] else text
    if len(columns) == 1:
        most_words = 1 if name_hint(text) == NameHint() else _MOST_LONE_WORDS
        is_name = not (comment or LABELLED.match(text)) and len(text.split()) <= most_words
        return [text.strip(' \t",;')] if is_name else None
    ways = [
        next(csv.reader([text], delimiter=mark, skipinitialspace=True)) for mark in ",;\t|" if mark in text
    ]
    ways += [re.split(r"\s{2,}|\t", text.strip()), _WORD_WITH_UNIT.findall(text)]
    if separator == " " and not comment:
        ways.append(_names_by_place(line[:LONGEST_ROW], columns))
    may_have_more = separator in text and separator != " " and not comment
    for way in ways:
        names = [name.strip(' \t"') for name in way]
        while len(names) > len(columns) and (may_have_more or not names[-1]):
            names.pop()
        placed = _over_columns(names, columns)
        is_row = any(_FIGURES.fullmatch(name[:99]) for name in names[:2])
        if placed and not (
            is_row or _is_title(names, columns[0]) or (comment and _is_remark(names, placed, columns))
        ):
            return placed
    return None


def _over_columns(names: list[str], columns: list[Column]) -> list[str] | None:
    """Put the names over the columns. Empty ones may have none, and a date and its time may share one."""
    filled = [column for column in columns if column.holds is not CellKind.MISSING]
    clocks = [b for a, b in pairwise(columns) if (a.holds, b.holds) == (CellKind.DATE, CellKind.TIME_OF_DAY)]
    for named in (columns, filled, [column for column in filled if column not in clocks]):
        if len(names) == len(named):
            name_of = dict(zip(named, names, strict=True))
            return [name_of.get(column, "") for column in columns]
    return None


def _names_by_place(line: str, columns: list[Column]) -> list[str]:
    """Give each word to the column that it stands over, in a table that is lined up with spaces."""
    words = list(re.finditer(r"\S+", line))
    if len(columns) < _FEWEST_LINED_UP or "  " not in line.strip() or len(words) > _MOST_WORDS * len(columns):
        return []
    starts = np.array([column.cells[0].start for column in columns])
    stops = starts + [len(column.cells[0].text) for column in columns]
    names: list[list[str]] = [[] for _ in columns]
    for word in words:
        overlaps = np.minimum(stops, word.end()) - np.maximum(starts, word.start())
        names[int(overlaps.argmax())].append(word[0])
    return [" ".join(name) for name in names] if all(names) else []


def _is_title(words: list[str], first: Column) -> bool:
    """`Phase data` and `Frequency, 1 s gate` are titles over a time and a reading, not their names."""
    head, *rest = map(name_hint, words)
    steps = np.diff(first.values[:_FIRST_ROWS])
    if head.role not in ("reading", "other") or not np.all(steps > 0):
        return False
    paced = steps.size > 1 and (
        np.ptp(steps) == 0 or (first.values[0] > EARLIEST_UNIX_S and np.ptp(steps) < _MOST_JITTER * steps[0])
    )
    return bool(paced or (head.kind and not any(one.role for one in rest)))


def _is_remark(words: list[str], placed: list[str], columns: list[Column]) -> bool:
    """Say whether a comment has as many words as there are columns only by chance."""
    over_text = (name for name, column in zip(placed, columns, strict=True) if column.holds is CellKind.TEXT)
    if any(name_hint(name).kind for name in over_text) and name_hint(" ".join(words[:2])).kind:
        return True  # The first words are one term, such as `time interval`.
    roles = [name_hint(word).role for word in words]
    return roles[0] not in ("time", "index") and 2 * sum(map(bool, roles)) <= len(words)
