"""This module works out from the start of a file its separator, its columns and their decimal marks."""

import re
from collections import Counter
from dataclasses import dataclass

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column, column_of
from tauscope.core.formats.detect.column_names import column_names
from tauscope.core.formats.detect.header_facts import BANNER
from tauscope.core.formats.detect.line_sorts import LEAST_RIVAL_SHARE, Signature, signature, sorts_of_line
from tauscope.core.formats.detect.separators import choose_separator, decimal_marks, refuse_two_uses_of_commas
from tauscope.core.formats.detect.vocabulary import name_hint
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.text.cells import (
    LABELLED,
    LONGEST_ROW,
    MOST_COLUMNS,
    Cell,
    CellKind,
    has_number,
    is_comment,
    split,
)
from tauscope.core.wording import quoted

_SAMPLE_ROWS = 2000
_MOST_STALE_LINES = 100
_MOST_ROWS_ABOVE_NAMES = 2  # More rows than these are readings, and the names below them a repeated header.
_LEAST_HOLED_SHARE = 0.1  # Columns are filled in turn only if so many rows skip one.
_FEWEST_OF_WIDTH = 3  # Fewer rows of one width are damaged, however short the file is.
_MOST_UNLABELLED_SHARE = 0.1  # With fewer plain lines than this, the labelled ones are the rows.
_ONE_IN_COMMON_WIDTH = 50  # A width that is rarer than one row in so many belongs to damaged lines.


@dataclass
class Layout:
    """A layout says how the lines of a file are divided, and which of them come before the rows."""

    separator: str
    columns: list[Column]
    preamble: list[str]
    """These lines come before the first row."""
    widths: set[int]
    """Rows commonly have these numbers of cells."""
    labelled: bool
    """This is True if the rows themselves start with a label, as in `FREQ: 1.5`."""
    remarks: list[str]
    """This is the preamble without the columns' names."""
    stale: int
    """So many lines come before the counter's banner."""
    titles: list[int]
    """The lines with these numbers are in the preamble, and are neither comments nor names."""
    sort_words: list[str]
    """If the file has several sorts of line, each of these words chooses one."""
    other_sorts: set[Signature]
    """Lines with these signatures are not of the chosen sort."""
    doubts: dict[str, str]
    """For a field of `ReadOptions`, this says why the user has to set it."""


def find_layout(lines: list[str], options: ReadOptions, name: str, start: int = 0) -> Layout:
    """Return the layout of the rows from index `start` of `lines` onward."""
    stale = 0 if start else _after_stale_lines(lines)
    sample, labelled = _sample(lines, start or stale)
    doubts: dict[str, str] = {}
    separator = choose_separator(lines, sample, options, doubts)
    cells = {i: split(line, separator) for i, line in sample.items() if not is_comment(line, separator)}
    words, others = sorts_of_line(filter(has_number, cells.values()), options.channel)
    cells = {index: row for index, row in cells.items() if signature(row) not in others}
    first, widths, columns = _usual_rows(lines, cells, separator, name)
    names, named_at = column_names(lines, first, columns, separator)
    marks = decimal_marks(columns, separator, options, doubts)
    columns = [Column(c.index, n, c.holds, c.cells, m) for c, n, m in zip(columns, names, marks, strict=True)]
    if separator == "," and options.separator is None:
        refuse_two_uses_of_commas(columns, name)
    above = lines[:first]
    unnamed = {index: line for index, line in enumerate(above) if index not in named_at}
    remarks = list(unnamed.values()) if any(column.hint.role for column in columns) else above
    plain = ((i, split(line, separator)) for i, line in unnamed.items() if not is_comment(line, separator))
    titles = [index + 1 for index, row in plain if row and index >= stale and signature(row) not in others]
    return Layout(separator, columns, above, widths, labelled, remarks, stale, titles, words, others, doubts)


def _usual_rows(
    lines: list[str], cells: dict[int, list[Cell]], separator: str, name: str
) -> tuple[int, set[int], list[Column]]:
    """Return the index of the first row, the common numbers of cells, and the columns of the usual rows."""
    fewest = max(_FEWEST_OF_WIDTH, len(cells) // _ONE_IN_COMMON_WIDTH)
    widths = {width for width, rows in Counter(map(len, cells.values())).items() if rows >= fewest}
    cells = _with_codes_as_text(_padded(cells, separator))
    forms = {index: signature(row) for index, row in cells.items()}
    counts = Counter(forms[index] for index, row in cells.items() if has_number(row)).most_common()
    if not counts:
        found = next((f"; its first line is {quoted(line)}" for line in lines if line.strip()), "")
        raise InputError(f"{name} has no column of numbers{found}." if found else f"{name} is empty.")
    # Most rows may have a word such as OVLD in place of the reading.
    width, most = len(counts[0][0]), counts[0][1]
    rivals = [form for form, rows in counts if len(form) == width and rows >= LEAST_RIVAL_SHARE * most]
    usual = min(rivals, key=lambda form: form.count(CellKind.TEXT))
    if width > MOST_COLUMNS:
        raise InputError(f"{name} has more columns than the limit, {MOST_COLUMNS}.")
    widths.add(width)
    rows = {index: row for index, row in cells.items() if forms[index] == usual}
    first = _first_row(lines, cells, rows, widths, separator)
    late = _late_names(lines, first, width, separator)
    if late and (below := {index: row for index, row in rows.items() if index > late}):
        first = _first_row(lines, cells, below, widths, separator)
    places = zip(*(row for index, row in rows.items() if index >= first), strict=True)
    return first, widths, [column_of(index, list(place)) for index, place in enumerate(places)]


def _after_stale_lines(lines: list[str]) -> int:
    """A counter that restarts when its port is opened prints its banner after what was left in the buffer."""
    return next((i for i, line in enumerate(lines[:_MOST_STALE_LINES]) if BANNER.search(line)), 0)


def _sample(lines: list[str], start: int) -> tuple[dict[int, str], bool]:
    """Return the first lines that may be rows, by their index, and whether they start with labels."""
    sample = {}
    for index in range(start, len(lines)):
        if re.search("[0-9]", lines[index]) and not is_comment(lines[index], ";"):
            sample[index] = lines[index][:LONGEST_ROW]
            if len(sample) == _SAMPLE_ROWS:
                break
    plain = {index: line for index, line in sample.items() if not LABELLED.match(line)}
    return (sample, True) if len(plain) < _MOST_UNLABELLED_SHARE * len(sample) else (plain, False)


def _padded(cells: dict[int, list[Cell]], separator: str) -> dict[int, list[Cell]]:
    """Add the empty cells that a logger left off the ends of rows, where columns are filled in turn."""
    holed = [
        len(row)
        for row in cells.values()
        if row and row[-1].holds is CellKind.NUMBER and len(row) > 1 and not row[-2].text
    ]
    if separator == " " or len(holed) < _LEAST_HOLED_SHARE * len(cells) or not holed:
        return cells
    width, empty = min(max(holed), MOST_COLUMNS + 1), Cell(CellKind.MISSING, 0, "")
    return {index: [*row, *(empty for _ in range(len(row), width))] for index, row in cells.items()}


def _with_codes_as_text(cells: dict[int, list[Cell]]) -> dict[int, list[Cell]]:
    """Make text of a column of status codes, such as `961a` and `1314`, of which some look like numbers."""
    width = Counter(map(len, cells.values())).most_common(1)[0][0] if cells else 0
    rows = [row for row in cells.values() if len(row) == width]
    for place, column in enumerate(zip(*rows, strict=True) if width > 1 else ()):
        if {cell.holds for cell in column} == {CellKind.TEXT, CellKind.NUMBER}:
            codes = Counter(len(cell.text) for cell in column if re.fullmatch("[0-9a-fA-F]+", cell.text))
            words = sum(cell.holds is CellKind.TEXT for cell in column)
            if words > 1 and max(codes.values(), default=0) >= len(column) - 1:  # One may be the name.
                for row in rows:
                    row[place] = row[place]._replace(holds=CellKind.TEXT)
    return cells


def _late_names(lines: list[str], first: int, width: int, separator: str) -> int | None:
    """Return the index of the columns' names, if they stand just below some numbers that are no readings."""
    for index, line in enumerate(lines[first + 1 : first + 1 + _MOST_ROWS_ABOVE_NAMES], first + 1):
        names = [cell.text for cell in split(line[:LONGEST_ROW], separator) if cell.holds is CellKind.TEXT]
        known = sum(bool(name_hint(name).role) for name in names)
        if len(names) == width > 1 and 2 * known > width and line not in lines[:first]:
            return index
    return None


def _first_row(
    lines: list[str],
    cells: dict[int, list[Cell]],
    rows: dict[int, list[Cell]],
    widths: set[int],
    separator: str,
) -> int:
    """Find the first usual row, or the first of the rows just before it that are ragged or empty."""
    units = Counter(tuple(bool(cell.unit) for cell in row) for row in rows.values()).most_common(1)[0][0]
    first = next(index for index, row in rows.items() if tuple(bool(cell.unit) for cell in row) == units)
    usual = signature(rows[first])
    for index in range(first - 1, -1, -1):
        row = cells.get(index) or (
            [] if is_comment(lines[index], separator) else split(lines[index], separator)
        )
        shared = min(len(row), len(usual))
        fits = len(row) in widths or (separator != " " and shared > 1)
        starts_alike = signature(row)[: min(shared, 2)] == usual[: min(shared, 2)]
        blank_or_words = all(cell.holds in (CellKind.MISSING, CellKind.TEXT) for cell in row)
        if (
            row
            and fits
            and starts_alike
            and not (blank_or_words and not re.match("(?i)[-+]?[ni#]", row[0].text))
        ):
            if any(cell.unit and not usual_unit for cell, usual_unit in zip(row, units, strict=False)):
                break
            first = index
        elif row or lines[index].strip():
            break
    return first
