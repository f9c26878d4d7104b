"""This module says of a line's shape whether it is one of the planned rows, and what it is if not."""

import re
from collections.abc import Sequence
from enum import IntEnum
from functools import lru_cache

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.line_sorts import signature
from tauscope.core.formats.detect.read_plan import ReadPlan
from tauscope.core.formats.detect.vocabulary import name_hint
from tauscope.core.formats.text.cells import LABELLED, SHAPE, Cell, CellKind, is_comment, split
from tauscope.core.units import UNITS

_TROUBLE = re.compile(
    r"(?i)err|time[d -]*out|over(?:flow|load|range)|ovld|fail|no (?:signal|reading|data|trig)|invalid|missing"
)
_LONGEST_KEPT = 2000  # Longer shapes are not cached, which bounds the cache's memory.


class LineKind(IntEnum):
    """Each line of a file is of one of these kinds."""

    ROW = 0
    BLANK = 1
    WORDS = 2
    """A statistic, a remark or a repeated header is skipped."""
    SPOILT = 3
    """This is skipped too, but it stands where a reading should."""
    RESTART = 4
    """The counter's banner shows that it started again here."""
    COMMENT = 5
    """A comment, or a row of another record, is passed over without a notice."""


class LineClassifier:
    """This classifies shapes of lines by a plan, and remembers the answers."""

    def __init__(self, plan: ReadPlan, wanted: Sequence[Column]) -> None:
        self._plan, self._wanted = plan, wanted
        self._classify_cached = lru_cache(maxsize=1 << 16)(self._classify)
        names = (line for line in plan.layout.preamble[-100:] if name_hint(line).role)
        self._header = {line.translate(SHAPE) for line in names}

    def classify(self, shape: bytes) -> tuple[LineKind, list[Cell]]:
        """Return the kind of a line of this shape; for a row also the wanted cells, with starts in bytes."""
        return self._classify_cached(shape) if len(shape) < _LONGEST_KEPT else self._classify(shape)

    def _classify(self, shape: bytes) -> tuple[LineKind, list[Cell]]:
        layout, stated, text = self._plan.layout, self._plan.stated, shape.decode()
        if is_comment(text, layout.separator) or (stated.remark and stated.remark.match(text)):
            return LineKind.RESTART if stated.restart.search(text) else LineKind.COMMENT, []
        if not (cells := split(text, layout.separator)):
            return LineKind.BLANK, []
        if signature(cells) in layout.other_sorts or (self._plan.in_turn and self._is_another_columns(cells)):
            return LineKind.COMMENT, []
        if (layout.labelled or not LABELLED.match(text)) and self._fits(cells):
            wanted = [cells[column.index] for column in self._wanted]
            if not text.isascii():
                wanted = [cell._replace(start=len(text[: cell.start].encode())) for cell in wanted]
            return LineKind.ROW, wanted
        figures = sum(character in "0.,:+-eE" for character in text)
        garbled = "0" in text and 2 * figures >= len("".join(text.split())) and not LABELLED.match(text)
        spoilt = garbled or (text not in self._header and _TROUBLE.search(text))
        return LineKind.SPOILT if spoilt else LineKind.WORDS, []

    def _is_another_columns(self, cells: list[Cell]) -> bool:
        """Say whether a row has no reading, and its time or another reading shows that none was due."""
        index = self._plan.column.index
        if index < len(cells) and cells[index].holds is not CellKind.MISSING:
            return False
        return any(cell.holds not in (CellKind.MISSING, CellKind.TEXT) for cell in cells)

    def _fits(self, cells: list[Cell]) -> bool:
        """Say whether these cells are enough like the file's usual rows to be one."""
        layout, column = self._plan.layout, self._plan.column
        if len(cells) <= max(wanted.index for wanted in self._wanted):
            return False
        reading = cells[column.index]
        if reading.holds not in (CellKind.NUMBER, CellKind.MISSING):
            return False
        bases = [UNITS[unit].base if unit else None for unit in (reading.unit, column.unit)]
        if reading.holds is CellKind.NUMBER and bases[0] != bases[1]:
            return False
        if any(not _alike(cells[part.index].holds, part.holds) for part in self._plan.time_columns):
            return False
        # Between spaces, one cell too many or too few shifts all the rest.
        spaced, full = layout.separator in " \n", len(cells) == len(layout.columns)
        before = zip(cells[: column.index if spaced else 1], layout.columns, strict=False)
        if any(
            (cell.holds is CellKind.TEXT) != (usual.holds is CellKind.TEXT)
            for cell, usual in before
            if usual.holds is not CellKind.MISSING and not (full and _is_code(cell, usual))
        ):
            return False
        if len(cells) in layout.widths:
            return True
        extra, lacking = cells[len(layout.columns) :], layout.columns[len(cells) :]
        if not spaced:
            return len(cells) > column.index + 1 or all(
                usual.holds is not CellKind.NUMBER for usual in lacking
            )
        remarks = all(one.holds is CellKind.TEXT for one in extra) and all(
            one.holds is CellKind.TEXT for one in lacking
        )
        return remarks and (len(layout.columns) > 1 or not reading.text.isdigit())  # Not `60 readings`.


def _is_code(cell: Cell, column: Column) -> bool:
    """Say whether a number stands in a column of codes such as `961a`, and is as long as they are."""
    return column.holds is CellKind.TEXT and len(cell.text) == len(column.cells[0].text)


def _alike(cell: CellKind, column: CellKind) -> bool:
    """A spreadsheet writes midnight as the date alone."""
    return cell is column or (cell, column) == (CellKind.DATE, CellKind.STAMP)
