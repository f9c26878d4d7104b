"""A file's columns: their cells in the first rows, their names, and pairs of them that hold one number."""

import csv
import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

import numpy as np

from tauscope.core.formats.detect.header_facts import NameHint, name_hint
from tauscope.core.formats.text import exact_numbers
from tauscope.core.formats.text.cells import (
    LABELLED,
    LONGEST_ROW,
    NO_READING,
    SHAPE,
    Cell,
    CellKind,
    is_comment,
)
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S
from tauscope.core.formats.text.exact_numbers import NUMBERS
from tauscope.core.record import Floats
from tauscope.core.units import UNITS, one_line, unit_name
from tauscope.core.wording import quoted

# Translations of a number with a decimal point, or a decimal comma, into what `float` reads.
_FROM_POINT = str.maketrans("dD", "ee", ", _'*")
_FROM_COMMA = str.maketrans("dD,", "ee.", ". _'*")
_LONGEST_LABEL = 40

NANO_DIGITS = 9
_USUAL_DIGITS = (3, 6, NANO_DIGITS, 12)
_LEAST_SMOOTHING = 5  # Joined rightly, two columns step this many times more evenly than the first alone.
_FEWEST_ROWS = 4

_COMMENT_LEAD = re.compile(r"(?i)^[ \"]*[#%;!/*]+ *(?:(?:columns?|fields?|format)(?: are)?:? +)?")
_WORD_WITH_UNIT = re.compile(r"\"[^\"]*\"|\S+(?: +[(\[][^)\]]*[)\]])?")
_FIGURES = re.compile(r"[-+0-9.,:/ TZeE]*[0-9][-+0-9.,:/ TZeE]*")
_MOST_LINES_ABOVE = 40  # Text that stands further above the rows is not about their columns.
_CANDIDATE_LINES = 4  # A row of units and a remark or two may stand between the names and the rows.
_FIRST_ROWS = 50  # Enough to show whether a column steps evenly, as a time does.
_MOST_JITTER = 0.2  # Even steps differ by less than this share.
_LONGEST_SYMBOL = 3  # A row of units may have symbols of this length that are not known here.
_MOST_LONE_WORDS = 4  # A longer line over a single column is a title.
_FEWEST_LINED_UP = 3  # Any title has a word over each of two columns.
_MOST_WORDS = 3  # A line with more words than this for each column is prose.


@dataclass(frozen=True, eq=False)
class Column:
    """One column, with its cell in each of the rows that were sampled."""

    index: int  # From 0.
    name: str
    holds: CellKind
    cells: Sequence[Cell]
    decimal_mark: str = "."

    @cached_property
    def hint(self) -> NameHint:
        return name_hint(self.name)

    @cached_property
    def texts(self) -> list[str]:
        return [cell.text for cell in self.cells]

    @cached_property
    def number_texts(self) -> list[str]:
        """The texts of the cells that are numbers."""
        return [cell.text for cell in self.cells if cell.holds is CellKind.NUMBER]

    @cached_property
    def present(self) -> Floats:
        """The `values` that are not NaN."""
        return self.values[~np.isnan(self.values)]

    @cached_property
    def unit(self) -> str | None:
        """The unit that most of the cells carry."""
        units = Counter(cell.unit for cell in self.cells if cell.holds is CellKind.NUMBER)
        return units.most_common(1)[0][0] if units else None

    @cached_property
    def decimals(self) -> int:
        """The largest number of decimals among the first cells."""
        shapes = {cell.text.translate(SHAPE) for cell in self.cells[:200] if cell.holds is CellKind.NUMBER}
        return max((exact_numbers.decimals(shape, self.decimal_mark) for shape in shapes), default=0)

    @cached_property
    def values(self) -> Floats:
        """The numbers as written, with NaN for any other cell."""
        return np.array([self._value(cell) for cell in self.cells])

    def _value(self, cell: Cell) -> float:
        if cell.holds is not CellKind.NUMBER:
            return np.nan
        point = (self.decimal_mark == ".") == bool(NUMBERS[self.decimal_mark].fullmatch(cell.text))
        value = float(cell.text.translate(_FROM_POINT if point else _FROM_COMMA))
        return value if abs(value) < NO_READING else np.nan

    @property
    def label(self) -> str:
        """The name of the column's record, beside the others of its file."""
        return " ".join(one_line(self.name).split())[:_LONGEST_LABEL] or f"column {self.index + 1}"

    @property
    def title(self) -> str:
        """The column's name in a message: its number from 1, and its own name."""
        return f"{self.index + 1} {quoted(self.name, 30)}" if self.name else str(self.index + 1)


def column_of(index: int, cells: list[Cell]) -> Column:
    """Return the column of these cells, with no name yet."""
    holds = next((cell.holds for cell in cells if cell.holds is not CellKind.MISSING), CellKind.MISSING)
    return Column(index, "", holds, cells)


def are_whole_numbers(*columns: Column) -> bool:
    """Return whether these columns hold nothing but digits, and maybe a sign in the first."""
    texts = (text for column in columns for text in column.number_texts)
    return (
        all(column.holds is CellKind.NUMBER for column in columns)
        and all(text.lstrip("+-").isdigit() for text in texts)
        and not any((column.values < 0).any() for column in columns[1:])
    )


def fraction_digits(whole: Column, fraction: Column) -> int | None:
    """Return how many decimals of `whole` stand in `fraction`, where its form or its carries show that.

    Some programs write a number as two whole ones, such as the seconds and the nanoseconds of a time.
    """
    if not are_whole_numbers(whole, fraction):
        return None
    texts = fraction.number_texts
    width = max(map(len, texts))
    if width in _USUAL_DIGITS and min(map(len, texts)) == width and any(text[0] == "0" for text in texts):
        return width
    present = ~np.isnan(whole.values + fraction.values)
    steps = np.diff(whole.values[present])
    small_steps = np.diff(fraction.values[present])
    if present.sum() < _FEWEST_ROWS or width not in _USUAL_DIGITS:
        return None
    usual = np.abs(steps - np.median(steps)) <= 1  # A longer step is a gap.
    joined = (steps + small_steps / 10**width)[usual]
    return width if usual.any() and _LEAST_SMOOTHING * joined.std() < steps[usual].std() else None


def digits_of_unit(unit: str | None) -> int | None:
    """Return the number of decimals of a second that `unit` counts, such as 9 for `ns`."""
    return -UNITS[unit].exponent or None if unit in UNITS and unit and UNITS[unit].base == "s" else None


def column_names(
    lines: list[str], first: int, columns: list[Column], separator: str
) -> tuple[list[str], set[int]]:
    """Return the names from the nearest line above the rows that fits them, and the lines used."""
    above = [i for i in range(max(0, first - _MOST_LINES_ABOVE), first) if re.search(r"[^\W\d_]", lines[i])]
    units = [""] * len(columns)
    used = set()
    nearest = above[::-1][:_CANDIDATE_LINES]
    fitting = [(i, names) for i in nearest if (names := _fitting_names(lines[i], columns, separator))]
    meaningful = [(i, names) for i, names in fitting if any(name_hint(name) != NameHint() for name in names)]
    for index, names in meaningful or fitting:
        used.add(index)
        bare = [name.strip("[]() ") for name in names]
        are_units = all(len(n) <= _LONGEST_SYMBOL or unit_name(n) for n in bare) and any(map(unit_name, bare))
        if are_units and not any(units) and index != above[0]:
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
    marks = [mark for mark in ",;\t|" if mark in text]
    ways = [next(csv.reader([text], delimiter=mark, skipinitialspace=True)) for mark in marks]
    ways += [re.split(r"\s{2,}|\t", text.strip()), _WORD_WITH_UNIT.findall(text)]
    if separator == " " and not comment:
        ways.append(_names_by_place(line[:LONGEST_ROW], columns))
    may_have_more = separator in text and separator != " " and not comment
    for way in ways:
        names = [name.strip(' \t"') for name in way]
        while len(names) > len(columns) and (may_have_more or not names[-1]):
            names.pop()
        if not (placed := _over_columns(names, columns)):
            continue
        is_row = any(_FIGURES.fullmatch(name[:99]) for name in names[:2])
        if not (is_row or _is_title(names, columns[0]) or (comment and _is_remark(names, placed, columns))):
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
    """Return whether the words are a title, as `Phase data` is over a time and a reading, and no names."""
    head, *rest = map(name_hint, words)
    steps = np.diff(first.values[:_FIRST_ROWS])
    if head.role not in ("reading", "other") or not np.all(steps > 0):
        return False
    paced = steps.size > 1 and (
        np.ptp(steps) == 0 or (first.values[0] > EARLIEST_UNIX_S and np.ptp(steps) < _MOST_JITTER * steps[0])
    )
    return bool(paced or (head.kind and not any(one.role for one in rest)))


def _is_remark(words: list[str], placed: list[str], columns: list[Column]) -> bool:
    """Return whether a comment has as many words as there are columns only by chance."""
    over_text = (name for name, column in zip(placed, columns, strict=True) if column.holds is CellKind.TEXT)
    if any(name_hint(name).kind for name in over_text) and name_hint(" ".join(words[:2])).kind:
        return True  # The first words are one term, such as `time interval`.
    roles = [name_hint(word).role for word in words]
    return roles[0] not in ("time", "index") and 2 * sum(map(bool, roles)) <= len(words)
