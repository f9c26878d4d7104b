"""Splits a line into cells, and says of each whether it is a number, a time, missing or text.

Nothing here depends on which digit stands where. So it works as well on a line's *shape*, the line with
every digit made 0, and one look at a shape serves all the lines that have it.
"""

import re
from enum import Enum
from functools import lru_cache
from typing import NamedTuple

from tauscope.core.formats.dates import CLOCK, DATE, stamp_parts
from tauscope.core.formats.options import UNITS, unit_name

SHAPE = bytes.maketrans(b"123456789", b"000000000")
ONE_COLUMN = "\n"
"""As a separator: the line is one cell, in which spaces may group digits."""


class Is(Enum):
    NUMBER = "number"
    DATE = "date"
    CLOCK = "time of day"
    STAMP = "date and time"
    MISSING = "empty"
    TEXT = "text"


class Cell(NamedTuple):
    holds: Is
    start: int
    text: str
    """Of a number, without its unit."""
    unit: str | None = None


def _digits(point: str, group: str) -> str:
    """Digits go in threes from the decimal mark outward. A counter prints `*` for an insignificant one."""
    whole = rf"[0-9]{{1,3}}(?:[{group}][0-9]{{3}})+|[0-9]*"
    fraction = rf"(?:[0-9*]{{3}}[{group}])+[0-9*]{{1,3}}|[0-9]*\**"
    return rf"(?=[{point}]?[0-9])(?:{whole})(?:[{point}](?:{fraction}))?"


_EXPONENT = r"(?:[eEdD][+-]?[0-9]{1,4})?"
NUMBERS = {
    mark: re.compile(rf"(?:[+-] ?)?{_digits(mark, other + ' _' + chr(39))}{_EXPONENT}")
    for mark, other in (".,", ",.")
}
"""What a number looks like with each decimal mark."""

_WITH_UNIT = re.compile(r"(.*[0-9.*]) *([A-Za-zµμ°]+|u s)")
_MISSING = re.compile(r"|[+-]?(?:nan|inf|infinity)|n/?a|null|none|[-?*.]{1,8}|#[a-z/0]+[!?]|#n/?[av]", re.I)
_COMMENT = re.compile(r"[\s\"]*(?:#(?!N/?[AV]\b|[A-Z/0]+[!?])|%|//|!|;|\*+ *[^\s*,;])")
# Control characters, what a serial line makes of noise, line ends that a logger spelled out, and brackets.
_PADDING = re.compile(
    r"\x1b\[[0-9;]*[A-Za-z]|[\x00-\x08\x0b-\x1f\x7f-\x9f\ufffdÿþ]"
    r"|\\0[DA]|\\[rn]|\\x0[dDaA]|<CR>|<LF>|\bb(?=')|\s#\s.*|\s#[a-z].*"
)
_STRAY_INSIDE = re.compile(r"[0-9.,][\x00-\x08\x0b-\x1f\x7f-\x9f\ufffdÿþ]+[0-9.,]")
_EDGES = " \t\"'[]()=<>"
_IN_BRACKETS = re.compile(r"[ \"]*\([0-9.,eE-]+\)[ \"]*")
_PRINTED = r"[+-]?[0-9]{1,3}(?:,[0-9]{3})*\.(?:[0-9*]{3},)+[0-9*]{1,3} +(?:[kMG]?Hz|[mun]?s)\b"
_WORDS = re.compile(
    rf"\"[^\"]*\"|(?:[A-Z][a-z]{{2}} +)?[A-Z][a-z]{{2}} +[0-9]{{1,2}} {CLOCK} [0-9]{{4}}\b"
    rf"|(?:{DATE}(?:[T_-]{CLOCK})?|{CLOCK})(?=[,;:]?(?![^\s\])]))|\([0-9.]+\)|[^\s=\[\]()]+"
)
_LONGEST_CELL = 120


def is_comment(line: str, separator: str) -> bool:
    return bool(_COMMENT.match(line)) and not (separator == ";" and re.match(r"\s*;+\s*[-+0-9]", line))


def split(line: str, separator: str) -> list[Cell]:
    """The cells of a line; none if it is blank. A space as separator stands for any white space."""
    if not _STRAY_INSIDE.search(line):
        line = _PADDING.sub(lambda match: " " * len(match[0]), line)
    if separator == " ":
        return _words(line, 0)
    cells = []
    for field in _fields(separator).finditer(line):
        cell = _cell(field[1], field.start(1))
        words = _words(field[1], field.start(1)) if cell.holds is Is.TEXT and '"' not in field[1] else []
        cells += words if len(words) > 1 and words[0].holds is not Is.TEXT else [cell]
    return cells if any(cell.text for cell in cells) or line.strip() == '""' else []


@lru_cache
def _fields(separator: str) -> re.Pattern[str]:
    mark = re.escape(separator)
    printed = rf" *{_PRINTED}[^,]*|" if separator == "," else ""
    return re.compile(
        rf"(?:^|(?<={mark}))( *=?\"(?:[^\"]|\"\")*\" *(?={mark}|$)|{printed}[^{mark}]*)(?:{mark}|\Z)"
    )


def _words(text: str, start: int) -> list[Cell]:
    cells: list[Cell] = []
    for word in _WORDS.finditer(text):
        cell = _cell(word[0].rstrip(",;:"), start + word.start())
        last = cells[-1] if cells else None
        if last and last.holds is Is.NUMBER and not last.unit and (unit := _unit(cell.text)):
            cells[-1] = last._replace(unit=unit)
        elif cell.text or word[0] == '""':
            cells.append(cell)
    return cells


def _cell(field: str, start: int) -> Cell:
    if _IN_BRACKETS.fullmatch(field):  # A spreadsheet's way with a negative number, or just brackets.
        return Cell(Is.TEXT, start, field)
    text = field.lstrip(_EDGES)
    start += len(field) - len(text)
    text = text.rstrip(_EDGES)
    holds, length, unit = _classify(text) if len(text) <= _LONGEST_CELL else (Is.TEXT, len(text), None)
    return Cell(holds, start, text[:length], unit)


def _unit(text: str) -> str | None:
    name = unit_name(text.replace("u s", "us"))
    return name if name in UNITS else None


def is_number(text: str) -> bool:
    return any(pattern.fullmatch(text) for pattern in NUMBERS.values())


@lru_cache(maxsize=4096)
def _classify(text: str) -> tuple[Is, int, str | None]:
    if parts := stamp_parts(text):
        holds = Is.CLOCK if "first" not in parts else Is.STAMP if "hour" in parts else Is.DATE
        return holds, len(text), None
    if is_number(text):
        return Is.NUMBER, len(text), None
    if (match := _WITH_UNIT.fullmatch(text)) and (unit := _unit(match[2])) and is_number(match[1]):
        return Is.NUMBER, len(match[1]), unit
    return Is.MISSING if _MISSING.fullmatch(text) else Is.TEXT, len(text), None
