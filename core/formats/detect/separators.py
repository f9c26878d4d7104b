"""This module tells the marks between a file's columns from the marks inside its numbers."""

import re
from collections import Counter
from itertools import pairwise

import numpy as np

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column, column_of
from tauscope.core.formats.detect.line_sorts import signature
from tauscope.core.formats.detect.vocabulary import name_hint
from tauscope.core.formats.options import DECIMAL_MARKS, SEPARATORS, ReadOptions
from tauscope.core.formats.text.cells import (
    ONE_COLUMN,
    PRINTED,
    SHAPE,
    Cell,
    CellKind,
    has_number,
    split,
)
from tauscope.core.formats.text.dates import EARLIEST_UNIX_S
from tauscope.core.formats.text.exact_numbers import NUMBERS
from tauscope.core.notice import message
from tauscope.core.record import Floats
from tauscope.core.units import unit_name
from tauscope.core.wording import quoted

_VOTING_SHAPES = 300
_VOTING_CELLS = 500
_TIED_SCORE = 0.97  # A few torn lines must not decide between two separators.
_LEAST_EVEN_SHARE = 0.7  # A first column with so many equal steps is a count or a time, gaps and all.


def _separator_score(shapes: list[tuple[str, int]], separator: str) -> tuple[int, int]:
    """Count the digits that this separator explains in lines of one form, and the numbers in that form."""
    explained: Counter[tuple[CellKind, ...]] = Counter()
    for shape, lines in shapes:
        if has_number(cells := split(shape, separator)):
            understood = sum(cell.text.count("0") for cell in cells if cell.holds is not CellKind.TEXT)
            explained[signature(cells)] += lines * understood
    form, score = explained.most_common(1)[0] if explained else ((), 0)
    return score, form.count(CellKind.NUMBER)


def choose_separator(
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
    choice, example = tied[0], rows[len(rows) // 2] if rows else ""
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
    """Say whether the line above the rows names each of their cells, with a time or a count first."""
    width = Counter(map(len, rows.values())).most_common(1)[0][0] if rows else 0
    first = next((index for index, row in rows.items() if len(row) == width), 0)
    names = next((line for line in reversed(lines[:first]) if line.strip()), "").split(",")
    return len(names) == width and name_hint(names[0]).role in ("time", "index") and not unit_name(names[-1])


def _climbs_evenly(values: Floats) -> bool:
    steps = Counter(np.diff(values).round(6).tolist())
    step, times = steps.most_common(1)[0] if steps else (0.0, 0)
    return step > 0 and times >= _LEAST_EVEN_SHARE * steps.total()


def refuse_two_uses_of_commas(columns: list[Column], name: str) -> None:
    """`12:00:01,10000000,0123` has one reading, and would be read as two whole numbers."""
    for whole, fraction in pairwise(column for column in columns[1:] if not column.name):
        texts = [f"{a.text},{b.text}" for a, b in zip(whole.cells, fraction.cells, strict=True)]
        halves = all(re.fullmatch(r"[+-]?[0-9]+,[0-9]{3,}([eE][+-]?[0-9]+)?", text) for text in texts)
        if halves and any(re.search(",0|[eE]", text) for text in texts):
            raise InputError(
                message(
                    "{} seems to have commas both in numbers ({}) and between them: save it with "
                    "semicolons or tabs between the columns. If those are two numbers, give "
                    "{--separator} comma.",
                    name,
                    texts[0],
                )
            )


def decimal_marks(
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
