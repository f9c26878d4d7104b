"""The layout of a file, found from its start: its separator, its columns and their decimal marks."""

import re
from collections import Counter
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column, column_names, column_of
from tauscope.core.formats.detect.header_facts import BANNER, name_hint
from tauscope.core.formats.notices import refusal
from tauscope.core.formats.options import DECIMAL_MARKS, SEPARATORS, ReadOptions
from tauscope.core.formats.text.cells import (
    LABELLED,
    LONGEST_ROW,
    MOST_COLUMNS,
    ONE_COLUMN,
    PRINTED,
    SHAPE,
    Cell,
    CellKind,
    Signature,
    has_number,
    is_comment,
    signature,
    split,
)
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S
from tauscope.core.formats.text.exact_numbers import NUMBERS
from tauscope.core.notice import message
from tauscope.core.record import Floats
from tauscope.core.units import unit_name
from tauscope.core.wording import quoted

_SAMPLE_ROWS = 2000
_MOST_STALE_LINES = 100
_MOST_ROWS_ABOVE_NAMES = 2  # More rows than these are readings, and the names below them a repeated header.
_LEAST_SKIPPING_SHARE = 0.1  # Columns are filled in turn only if this share of the rows skip one.
_FEWEST_OF_WIDTH = 3  # Fewer rows of one width are damaged, however short the file is.
_MOST_UNLABELLED_SHARE = 0.1  # With fewer plain lines than this, the labelled ones are the rows.
_ONE_IN_COMMON_WIDTH = 50  # A width that is rarer than one row in this many belongs to damaged lines.
_LEAST_RIVAL_SHARE = 0.25  # A form of row may be the wanted one if it is this common, beside the commonest.
_FEWEST_OF_A_TYPE = 5  # Fewer lines of one form are a header or a summary.
_WORD = re.compile(r".*[^\W\d_]{2}")
_VOTING_SHAPES = 300
_VOTING_CELLS = 500
_TIED_SCORE = 0.97  # A few torn lines must not decide between two separators.
_LEAST_EVEN_SHARE = 0.7  # A first column with this share of equal steps is a count or a time, gaps and all.


@dataclass
class Layout:
    """How the lines of a file are divided, and which of them come before the rows."""

    separator: str
    columns: list[Column]
    preamble: list[str]  # The lines before the first row.
    widths: set[int]  # The numbers of cells that rows commonly have.
    labelled: bool  # Whether the rows themselves start with a label, as in `FREQ: 1.5`.
    remarks: list[str]  # The preamble without the columns' names.
    stale: int  # The number of lines before the counter's banner.
    titles: list[int]  # The numbers of the preamble's lines that are neither comments nor names.
    type_words: list[str]  # The words that each choose a type of line, if the file has several types.
    other_types: set[Signature]  # The types of line that were not chosen.
    doubts: dict[str, str]  # Why the user has to set a field of `ReadOptions`, by the field's name.


def find_layout(lines: list[str], options: ReadOptions, name: str, start: int = 0) -> Layout:
    """Return the layout of the rows from index `start` of `lines` onward."""
    stale = 0 if start else _after_stale_lines(lines)
    sample, labelled = _sample(lines, start or stale)
    doubts: dict[str, str] = {}
    separator = _choose_separator(lines, sample, options, doubts)
    cells = {i: split(line, separator) for i, line in sample.items() if not is_comment(line, separator)}
    words, others = _line_types(filter(has_number, cells.values()), options.channel)
    cells = {index: row for index, row in cells.items() if signature(row) not in others}
    first, widths, columns = _usual_rows(lines, cells, separator, name)
    names, named_at = column_names(lines, first, columns, separator)
    marks = _decimal_marks(columns, separator, options, doubts)
    columns = [Column(c.index, n, c.holds, c.cells, m) for c, n, m in zip(columns, names, marks, strict=True)]
    if separator == "," and options.separator is None:
        _refuse_two_uses_of_commas(columns, name)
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
    width = len(counts[0][0])
    # Most rows may have a word such as OVLD in place of the reading.
    rivals = [form for form, n in counts if len(form) == width and n >= _LEAST_RIVAL_SHARE * counts[0][1]]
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
    """Return the index of the banner of a counter that restarted, which follows the rest of its buffer."""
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


def _line_types(rows: Iterable[list[Cell]], wanted: str | None) -> tuple[list[str], set[Signature]]:
    """Return the words that tell the common types of line apart, and the types that are not to be read.

    A program may log several types of line, each with its own words, and each type is a record of its own.
    The type with the `wanted` word is read, or else the commonest. Unless two types have words of their
    own, there is nothing to choose: a word in the place of a reading makes no other type.
    """
    by_form: dict[Signature, list[list[Cell]]] = {}
    for row in rows:
        by_form.setdefault(signature(row), []).append(row)
    fewest = max(_FEWEST_OF_A_TYPE, _LEAST_RIVAL_SHARE * max(map(len, by_form.values()), default=0))
    words_by_place = {
        form: [_common_words(cells, fewest) for cells in zip(*alike, strict=True)]
        for form, alike in sorted(by_form.items(), key=lambda pair: -len(pair[1]))
        if len(alike) >= fewest
    }
    forms_with = Counter(word for places in words_by_place.values() for word in set().union(*places))
    own: dict[str, Signature] = {}
    for form, places in words_by_place.items():
        distinctive = (words for words in places if words and all(forms_with[word] == 1 for word in words))
        own |= dict.fromkeys(next(distinctive, ()), form)
    if len(set(own.values())) < 2:
        return [], set()
    chosen = max(own, key=lambda word: word.casefold() == (wanted or "").casefold())
    return list(own), set(own.values()) - {own[chosen]}


def _common_words(cells: Iterable[Cell], fewest: float) -> list[str]:
    counts = Counter(cell.text for cell in cells if cell.holds is CellKind.TEXT and _WORD.match(cell.text))
    return [word for word, times in counts.items() if times >= fewest]


def _padded(cells: dict[int, list[Cell]], separator: str) -> dict[int, list[Cell]]:
    """Add the empty cells that a logger left off the ends of rows, where columns are filled in turn."""
    ending_in_number = (row for row in cells.values() if len(row) > 1 and row[-1].holds is CellKind.NUMBER)
    skipping = [len(row) for row in ending_in_number if not row[-2].text]
    if separator == " " or len(skipping) < _LEAST_SKIPPING_SHARE * len(cells) or not skipping:
        return cells
    width = min(max(skipping), MOST_COLUMNS + 1)
    empty = Cell(CellKind.MISSING, 0, "")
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
        line = lines[index]
        row = cells.get(index) or ([] if is_comment(line, separator) else split(line, separator))
        shared = min(len(row), len(usual))
        fits = len(row) in widths or (separator != " " and shared > 1)
        starts_alike = signature(row)[: min(shared, 2)] == usual[: min(shared, 2)]
        blank_or_words = all(cell.holds in (CellKind.MISSING, CellKind.TEXT) for cell in row)
        if row and fits and starts_alike and (not blank_or_words or re.match("(?i)[-+]?[ni#]", row[0].text)):
            if any(cell.unit and not usual_unit for cell, usual_unit in zip(row, units, strict=False)):
                break
            first = index
        elif row or line.strip():
            break
    return first


def _separator_score(shapes: list[tuple[str, int]], separator: str) -> tuple[int, int]:
    """Count the digits that this separator explains in lines of one form, and the numbers in that form."""
    explained: Counter[tuple[CellKind, ...]] = Counter()
    for shape, lines in shapes:
        if has_number(cells := split(shape, separator)):
            understood = sum(cell.text.count("0") for cell in cells if cell.holds is not CellKind.TEXT)
            explained[signature(cells)] += lines * understood
    form, score = explained.most_common(1)[0] if explained else ((), 0)
    return score, form.count(CellKind.NUMBER)


def _choose_separator(
    lines: list[str], sample: dict[int, str], options: ReadOptions, doubts: dict[str, str]
) -> str:
    """Return the separator that explains most. Where two would do, the question goes into `doubts`."""
    if options.separator:
        return SEPARATORS[options.separator]
    rows = list(sample.values())
    shapes = Counter(row.encode().translate(SHAPE).decode() for row in rows).most_common(_VOTING_SHAPES)
    marks = [mark for mark in ";\t|," if 2 * sum(mark in row for row in rows) >= len(rows)]
    scores = {mark: _separator_score(shapes, mark) for mark in (*marks, " ", ONE_COLUMN)}
    best = max(score for score, _ in scores.values())
    tied = [mark for mark, (score, _) in scores.items() if score >= _TIED_SCORE * best]
    choice = tied[0]
    example = rows[len(rows) // 2] if rows else ""
    if choice == "," and " " in tied and re.search(rf"\s{PRINTED}", example):
        return " "
    # Commas and spaces also stand inside numbers: 10,000,000.5 and 1,5 and 10 000 000.
    joined = min(tied, key=lambda mark: scores[mark][1])
    if not best or choice not in ", " or scores[joined][1] == scores[choice][1]:
        return choice
    if choice == "," and (options.decimal == "comma" or options.kind == "timestamps"):
        return joined
    if isinstance(options.column, int) and options.column > 1 and len(split(example, joined)) == 1:
        return choice
    parts = {i: row for i, line in sample.items() if len(row := split(line, choice)) > 1 and has_number(row)}
    if choice == "," and _are_named_as_a_time_and_more(lines, parts):
        return choice
    leading = column_of(0, [row[0] for row in parts.values()]).values
    is_padded = any(re.match("0[0-9]", cell.text) for row in parts.values() for cell in row[1:])
    if is_padded or not _climbs_evenly(leading) or (choice == "," and re.search(r"\S\s+\S", example)):
        return joined
    # Only phase and time stamps climb by equal whole steps, and phase never as high as a Unix time.
    may_climb = options.kind is None or (options.kind == "phase" and not leading[-1] > EARLIEST_UNIX_S)
    if choice == "," and may_climb and not any("." in row for row in rows[len(rows) // 2 :]):
        doubts["separator"] = message(
            "whether {} is two columns ({--separator} comma) or one ({--separator} space)", quoted(example)
        )
    return choice


def _are_named_as_a_time_and_more(lines: list[str], rows: dict[int, list[Cell]]) -> bool:
    """Return whether the line above the rows names each of their cells, with a time or a count first."""
    width = Counter(map(len, rows.values())).most_common(1)[0][0] if rows else 0
    first = next((index for index, row in rows.items() if len(row) == width), 0)
    names = next((line for line in reversed(lines[:first]) if line.strip()), "").split(",")
    return len(names) == width and name_hint(names[0]).role in ("time", "index") and not unit_name(names[-1])


def _climbs_evenly(values: Floats) -> bool:
    steps = Counter(np.diff(values).round(6).tolist())
    step, times = steps.most_common(1)[0] if steps else (0.0, 0)
    return step > 0 and times >= _LEAST_EVEN_SHARE * steps.total()


def _refuse_two_uses_of_commas(columns: list[Column], name: str) -> None:
    """Refuse rows such as `12:00:01,10000000,0123`, whose one reading would be read as two whole numbers."""
    for whole, fraction in pairwise(column for column in columns[1:] if not column.name):
        texts = [f"{a.text},{b.text}" for a, b in zip(whole.cells, fraction.cells, strict=True)]
        halves = all(re.fullmatch(r"[+-]?[0-9]+,[0-9]{3,}([eE][+-]?[0-9]+)?", text) for text in texts)
        if halves and any(re.search(",0|[eE]", text) for text in texts):
            raise refusal(
                "{} seems to have commas both in numbers ({}) and between them: save it with semicolons or "
                "tabs between the columns. If those are two numbers, give {--separator} comma.",
                name,
                texts[0],
            )


def _decimal_marks(
    columns: list[Column], separator: str, options: ReadOptions, doubts: dict[str, str]
) -> list[str]:
    """Return each column's own mark, because a logger's time and a print line may differ on one line."""
    if options.decimal:
        return [DECIMAL_MARKS[options.decimal]] * len(columns)
    votes = [_decimal_mark_votes(column) for column in columns]
    overall = sum(votes, Counter[str]())
    marks = []
    for column, own in zip(columns, votes, strict=True):
        example = next((text for text in column.number_texts if "," in text), "")
        if own or (overall and not column.unit):
            marks.append((own or overall).most_common(1)[0][0])
        elif example and "." not in example:
            marks.append(",")
            if separator != ";":
                doubts["decimal"] = message(
                    "whether {} has a decimal comma ({--decimal} comma) or not ({--decimal} point)", example
                )
        else:
            marks.append(".")
    return marks


def _decimal_mark_votes(column: Column) -> Counter[str]:
    """Count, for each decimal mark, the column's numbers that make sense with that mark only."""
    votes: Counter[str] = Counter()
    for text in (cell.text for cell in column.cells[:_VOTING_CELLS] if cell.holds is CellKind.NUMBER):
        possible = [mark for mark, pattern in NUMBERS.items() if pattern.fullmatch(text)]
        # Neither 0,123 nor 1,234e5 has a thousands mark.
        if sure := re.fullmatch(r"[+-]?0([.,]).*|[^.,]*([.,])[0-9]*[eEdD].*", text):
            possible = [sure[1] or sure[2]]
        if len(possible) == 1:
            votes[possible[0]] += 1
    return votes
