"""Splitting of a line into cells, each classed as a number, a time, missing or text.

Nothing here depends on which digit stands where. So it works as well on a line's *shape*, the line with every
digit made 0, and one look at a shape serves all the lines that have it.
"""

import re
from enum import StrEnum
from functools import lru_cache
from typing import NamedTuple

from tauscope.core.formats.text.dates import CLOCK, DATE, stamp_parts
from tauscope.core.formats.text.exact_numbers import NUMBERS as NUMBERS
from tauscope.core.units import UNITS, unit_name

SHAPE = bytes.maketrans(b"123456789", b"000000000")
ONE_COLUMN = "\n"  # The separator that makes a line one cell, in which spaces may group digits.
# A line such as `MEAN: 1.5 s` is a statistic or a setting, unless nearly every line is like it.
# A label holds no number with many decimals, which would be a reading.
LABELLED = re.compile(r"(?![^:]{0,60}\.[0-9]{6})\s*[A-Za-z][^:]{0,60}(?<![0-9]):(?![0-9]{2}:)")
MOST_COLUMNS = 1000
LONGEST_ROW = 40 * MOST_COLUMNS  # Only these first characters of a line are examined to find its form.
NO_READING = 9e37  # SCPI instruments send 9.9E37 and 9.91E37 for an overflow and for no reading.


class CellKind(StrEnum):
    """What a cell holds."""

    NUMBER = "number"
    DATE = "date"
    TIME_OF_DAY = "time of day"
    STAMP = "date and time"
    MISSING = "empty"
    TEXT = "text"


class Cell(NamedTuple):
    """One cell of a line."""

    holds: CellKind
    start: int  # The index in its line.
    text: str  # For a number, without its unit.
    unit: str | None = None


Signature = tuple[CellKind, ...]

_WITH_UNIT = re.compile(r"(.*[0-9.*]) *([A-Za-zµμ°]+|u s)")
_MISSING = re.compile(
    r"(?i)|[+-]?(?:nan|inf|infinity|[01][.,]#[a-z]{3,4}0*)|n/?a|null|none|[-?*.]{1,8}|#[a-z/0]+[!?]|#n/?[av]"
)
_COMMENT = re.compile(r"[\s\"]*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|!|;|\*+ *[^\s*,;])")
# Control characters, what a serial line makes of noise, line ends that a logger spelled out, and brackets.
_NOISE = r"[^\x00-\x7f°µμ±τ]+"
_PADDING = re.compile(
    rf"^{_NOISE}(?=[-+0-9])|(?<=[0-9]){_NOISE}$|"
    r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffdÿþ]"
    r"|\\0[DA]|\\[rn]|\\x0[dDaA]|<CR>|<LF>|\bb(?=')|\s#\s.*|\s#[a-z].*"
)
_STRAY_INSIDE = re.compile(r"[0-9.,][\x00-\x08\x0b-\x1f\x7f-\x9f\ufffdÿþ]+[0-9.,]")
_EDGES = " \t\"'[](){}=<>"
_IN_BRACKETS = re.compile(r"[ \"]*\([0-9.,eE-]+\)[ \"]*")
PRINTED = r"[+-]?[0-9]{1,3}(?:,[0-9]{3})*\.(?:[0-9*]{3},)+[0-9*]{1,3} +(?:[kMG]?Hz|[mun]?s)\b"
# Some counters send their function's letters just before the reading.
_LETTERS_IN_FRONT = re.compile(r"(?:[A-Z][-A-Z0-9]{0,7}:|[$A-Z]{1,4}:?)(?=[+-]?[0-9]+\.[0-9]{4})")
_WORDS = re.compile(
    rf"\"[^\"]*\"|(?:[A-Z][a-z]{{2}} +)?[A-Z][a-z]{{2}} +[0-9]{{1,2}} {CLOCK} [0-9]{{4}}\b"
    rf"|(?:{DATE}(?:[T_-]{CLOCK})?|{CLOCK})(?=[,;:]?(?![^\s\])]))|\([0-9.]+\)"
    rf"|{_LETTERS_IN_FRONT.pattern}"
    r"|[^\s=\[\]()]+"
)
_PLAIN_LINE = re.compile(r"[-+0-9.,;|eE \t]*")
_CLEAN_LINE = re.compile(r"[-+.,;:|/\w \t]*", re.ASCII)  # Such a line has no padding to look for.
_PLAIN_WORDS = re.compile(r"\S+")
_LONGEST_CELL = 200  # No number or date is longer, and the patterns would be slow on one that is.


def is_comment(line: str, separator: str) -> bool:
    """Return whether a line is a comment. Semicolons before a number may be empty cells instead."""
    return bool(_COMMENT.match(line)) and not (separator == ";" and re.match(r"\s*;+\s*[-+0-9]", line))


def split(line: str, separator: str) -> list[Cell]:
    """Return the cells of a line, or none if it is blank. The separator " " stands for any white space."""
    plain = _PLAIN_LINE.fullmatch(line)
    if not (plain or _CLEAN_LINE.fullmatch(line) or _STRAY_INSIDE.search(line)):
        line = _PADDING.sub(lambda match: " " * len(match[0]), line)
    if separator == " ":
        return _words(line, 0, plain=bool(plain))
    if separator != ONE_COLUMN and re.fullmatch(r'"[^"]+"', line):  # A spreadsheet took it for one cell.
        line = f" {line[1:-1]}"
    cells: list[Cell] = []
    for field in _fields(separator).finditer(line):
        cell = _cell(field[1], field.start(1))
        if cell.holds is CellKind.TEXT:
            _give_unit(cells, cell)
            words = [] if '"' in field[1] else _words(field[1], field.start(1))
            if len(words) > 1 and words[0].holds is not CellKind.TEXT:
                cells += words
                continue
            if len(words) == 2 and _LETTERS_IN_FRONT.match(field[1].lstrip()):
                cell = words[1]
        cells.append(cell)
    return cells if any(cell.text for cell in cells) or line.strip() == '""' else []


def has_number(cells: list[Cell]) -> bool:
    """Return whether any of these cells is a number."""
    return any(cell.holds is CellKind.NUMBER for cell in cells)


def signature(cells: list[Cell]) -> Signature:
    """Return the kind of each cell. Rows of one form have the same signature, even where a cell is empty."""
    return tuple(CellKind.NUMBER if cell.holds is CellKind.MISSING else cell.holds for cell in cells)


@lru_cache
def _fields(separator: str) -> re.Pattern[str]:
    mark = re.escape(separator)
    printed = rf" *{PRINTED}[^,]*|" if separator == "," else ""
    return re.compile(
        rf"(?:^|(?<={mark}))( *=?\"(?:[^\"]|\"\")*\" *(?={mark}|$)|{printed}[^{mark}]*)(?:{mark}|\Z)"
    )


def _words(text: str, start: int, *, plain: bool = False) -> list[Cell]:
    cells: list[Cell] = []
    for word in (_PLAIN_WORDS if plain else _WORDS).finditer(text):
        cell = _cell(word[0].rstrip(",;:"), start + word.start())
        if (cell.text or word[0] == '""') and not (cell.holds is CellKind.TEXT and _give_unit(cells, cell)):
            cells.append(cell)
    return cells


def _give_unit(cells: list[Cell], following: Cell) -> bool:
    """If `following` is the unit of the last of `cells`, give it to that cell and return True."""
    last = cells[-1] if cells else None
    if last and last.holds is CellKind.NUMBER and not last.unit and (unit := _unit(following.text)):
        cells[-1] = last._replace(unit=unit)
        return True
    return False


def _cell(field: str, start: int) -> Cell:
    if len(field) > _LONGEST_CELL:
        return Cell(CellKind.TEXT, start, field)
    holds, indent, shape, unit = _classify(field.translate(SHAPE))
    return Cell(holds, start + indent, field[indent : indent + len(shape)], unit)


def _unit(text: str) -> str | None:
    name = unit_name(text.replace("u s", "us"))
    return name if name in UNITS else None


def _is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in NUMBERS.values())


@lru_cache(maxsize=4096)
def _classify(field: str) -> Cell:
    text = field.strip(_EDGES)
    indent = len(field) - len(field.lstrip(_EDGES))
    if _IN_BRACKETS.fullmatch(field):  # A spreadsheet's way with a negative number, or just brackets.
        return Cell(CellKind.TEXT, 0, field)
    if parts := stamp_parts(text):
        dated = CellKind.STAMP if "hour" in parts else CellKind.DATE
        return Cell(dated if "first" in parts else CellKind.TIME_OF_DAY, indent, text)
    if _is_number(text):
        return Cell(CellKind.NUMBER, indent, text)
    if (match := _WITH_UNIT.fullmatch(text)) and (unit := _unit(match[2])) and _is_number(match[1]):
        return Cell(CellKind.NUMBER, indent, match[1], unit)
    return Cell(CellKind.MISSING if _MISSING.fullmatch(text) else CellKind.TEXT, indent, text)
