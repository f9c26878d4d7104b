"""Reads the planned cells from every line of a file.

Lines are grouped by shape. Each shape is split into cells once, and the digits of all its lines are then
converted together, so odd forms are read as quickly and as exactly as plain ones.
"""

import re
from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass, field
from enum import IntEnum
from functools import lru_cache
from itertools import count

import numpy as np
from numpy.typing import NDArray

from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.layout import BANNER
from tauscope.core.formats.detect.read_plan import Plan, tag_name
from tauscope.core.formats.detect.vocabulary import meaning
from tauscope.core.formats.text import dates, exact_numbers
from tauscope.core.formats.text.cells import LABELLED, SHAPE, Cell, Is, is_comment, split
from tauscope.core.formats.text.decoding import Lines, Source
from tauscope.core.record import Floats
from tauscope.core.units import UNITS

_TROUBLE = re.compile(
    r"(?i)err|time[d -]*out|over(?:flow|load|range)|ovld|fail|no (?:signal|reading|data|trig)|invalid|missing"
)
_END_SHAPES = 200
_LONGEST_KEPT = 2000


class Line(IntEnum):
    ROW = 0
    BLANK = 1
    WORDS = 2
    """Skipped: a statistic, a remark or a repeated header."""
    SPOILT = 3
    """Skipped, but it stands where a reading should."""
    RESTART = 4
    COMMENT = 5


@dataclass
class Rows:
    """What was read, a row an entry. A reading is `high + low`, in Hz, seconds, or its angle's unit."""

    high: Floats
    low: Floats
    lines: Lines
    clock: list[tuple[Floats, Floats]]
    """For each part of the clock: its number, or its date and its seconds."""
    tags: NDArray[np.int32] | None
    tag_names: list[str]
    others: dict[Line, Lines]
    first_shapes: list[str]
    last_shapes: list[str]
    """Of the readings in the first and last rows."""
    open_ended: bool
    """Whether the file ends in the last row, with no line end."""
    whole: bool

    def keep(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> None:
        self.high, self.low, self.lines = self.high[which], self.low[which], self.lines[which]
        self.clock = [(a[which], b[which]) for a, b in self.clock]
        self.tags = None if self.tags is None else self.tags[which]


@dataclass
class _Pieces:
    """One array, as it is read block by block."""

    arrays: list[np.ndarray] = field(default_factory=list)

    def joined(self, dtype: type = np.float64) -> np.ndarray:
        arrays, self.arrays = self.arrays, []
        return np.concatenate(arrays, dtype=dtype) if arrays else np.zeros(0, dtype)


def scan(source: Source, plan: Plan, most_lines: int | None = None) -> Rows:
    """Every row of the file, or those in about its first `most_lines` lines."""
    scanner = _Scanner(plan)
    line = len(plan.layout.preamble) + 1
    whole = True
    for block in _body(source, plan):
        if most_lines and line > most_lines:
            whole = False
            break
        line += scanner.take(block, line)
    return scanner.rows(line - 1 if source.unterminated else 0, whole)


def _body(source: Source, plan: Plan) -> Iterator[bytes]:
    for number, block in enumerate(source.blocks()):
        if not number:
            block = block.split(b"\n", len(plan.layout.preamble))[-1]
        if plan.stated.end_of_rows and (end := plan.stated.end_of_rows.search(block)):
            yield block[: end.start()]
            return
        yield block


class _Scanner:
    def __init__(self, plan: Plan) -> None:
        self._plan = plan
        self._clock = plan.clock.columns if plan.clock else []
        self._wanted = [plan.column, *self._clock, *([plan.tags] if plan.tags else [])]
        self._judge = lru_cache(maxsize=1 << 16)(self._judged)
        names = (line for line in plan.layout.preamble[-100:] if meaning(line).role)
        self._header = {line.encode().translate(SHAPE).decode() for line in names}
        self._high, self._low = ([_Pieces() for _ in self._wanted] for _ in range(2))
        self._lines: dict[Line, _Pieces] = defaultdict(_Pieces)
        self._tag_numbers: dict[str, int] = defaultdict(count().__next__)
        self._first_shapes: list[str] = []
        self._last_shapes: list[str] = []

    def take(self, block: bytes, first_line: int) -> int:
        """Reads a block of whole lines, and says how many there were."""
        shapes = block.translate(SHAPE).split(b"\n")[:-1]
        numbering: dict[bytes, int] = defaultdict(count().__next__)
        shape_of_line = np.fromiter(map(numbering.__getitem__, shapes), np.intp, len(shapes))
        judged = [(self._judge if len(shape) < _LONGEST_KEPT else self._judged)(shape) for shape in numbering]
        lengths = np.array([len(shape) + 1 for shape in numbering], np.intp)[shape_of_line]
        starts = np.cumsum(lengths) - lengths
        lines = np.arange(first_line, first_line + len(shapes), dtype=np.int32)
        if others := {verdict for verdict, _ in judged} - {Line.ROW}:
            verdicts = np.array([verdict for verdict, _ in judged], np.int8)[shape_of_line]
            for verdict in others - {Line.COMMENT}:
                self._lines[verdict].arrays.append(lines[verdicts == verdict])
            rows = verdicts == Line.ROW
            shape_of_line, starts, lines = shape_of_line[rows], starts[rows], lines[rows]
        if lines.size:
            self._lines[Line.ROW].arrays.append(lines)
            for place in range(len(self._wanted)):
                self._convert(
                    block,
                    place,
                    [cells[place] if cells else None for _, cells in judged],
                    shape_of_line,
                    starts,
                )
            room = _END_SHAPES - len(self._first_shapes)
            self._first_shapes += [judged[shape][1][0].text for shape in shape_of_line[:room]]
            self._last_shapes += [judged[shape][1][0].text for shape in shape_of_line[-_END_SHAPES:]]
            del self._last_shapes[:-_END_SHAPES]
        return len(shapes)

    def _convert(
        self,
        block: bytes,
        place: int,
        cells: list[Cell | None],
        shape_of_row: NDArray[np.intp],
        starts: NDArray[np.intp],
    ) -> None:
        forms: dict[tuple[Is, str, str | None], int] = defaultdict(count().__next__)
        form_of_shape = np.array(
            [forms[cell.holds, cell.text, cell.unit] if cell else 0 for cell in cells], np.int32
        )
        starts = starts + np.array([cell.start if cell else 0 for cell in cells])[shape_of_row]
        form_of_row = form_of_shape[shape_of_row]
        high, low = np.full(starts.size, np.nan), np.zeros(starts.size)
        for (holds, text, unit), number in forms.items():
            form = Cell(holds, 0, text, unit)
            rows = np.flatnonzero(form_of_row == number) if len(forms) > 1 else slice(None)
            if form.holds is not Is.MISSING:
                width = len(form.text.encode())
                texts = np.ndarray(len(block) - width + 1, f"V{width}", block, strides=(1,))[starts[rows]]
                high[rows], low[rows] = self._values(texts, form, self._wanted[place])
        self._high[place].arrays.append(high)
        if not place or self._wanted[place].holds is not Is.NUMBER:
            self._low[place].arrays.append(low)

    def _values(self, texts: NDArray[np.void], form: Cell, column: Column) -> tuple[Floats, Floats | float]:
        if column is self._plan.tags:
            names, which = np.unique(texts, return_inverse=True)
            return np.array([self._tag_numbers[tag_name(bytes(n).decode())] for n in names], float)[
                which
            ], 0.0
        characters = texts.view(np.uint8).reshape(texts.size, -1)
        if form.holds is not Is.NUMBER:
            return dates.stamps(characters, form.text)
        unit = UNITS[form.unit] if form.unit else self._plan.unit
        return exact_numbers.numbers(
            characters, form.text, column.decimal_mark, unit.exponent if column is self._plan.column else 0
        )

    def _judged(self, shape: bytes) -> tuple[Line, list[Cell]]:
        """What a line of this shape is; and for a row, the wanted cells, with their starts in bytes."""
        layout, text = self._plan.layout, shape.decode()
        if is_comment(text, layout.separator):
            return Line.RESTART if BANNER.search(text) else Line.COMMENT, []
        if not (cells := split(text, layout.separator)):
            return Line.BLANK, []
        if (layout.labelled or not LABELLED.match(text)) and self._fits(cells):
            wanted = [cells[column.index] for column in self._wanted]
            if not text.isascii():
                wanted = [cell._replace(start=len(text[: cell.start].encode())) for cell in wanted]
            return Line.ROW, wanted
        figures = sum(character in "0.,:+-eE" for character in text)
        garbled = "0" in text and 2 * figures >= len("".join(text.split())) and not LABELLED.match(text)
        spoilt = garbled or (text not in self._header and _TROUBLE.search(text))
        return Line.SPOILT if spoilt else Line.WORDS, []

    def _fits(self, cells: list[Cell]) -> bool:
        layout, column = self._plan.layout, self._plan.column
        if len(cells) <= max(wanted.index for wanted in self._wanted):
            return False
        reading = cells[column.index]
        if reading.holds not in (Is.NUMBER, Is.MISSING):
            return False
        bases = [UNITS[unit].base if unit else None for unit in (reading.unit, column.unit)]
        if reading.holds is Is.NUMBER and bases[0] != bases[1]:
            return False
        if any(not _alike(cells[part.index].holds, part.holds) for part in self._clock):
            return False
        # Between spaces, one cell too many or too few shifts all the rest.
        spaced = layout.separator in " \n"
        before = zip(cells[: column.index if spaced else 1], layout.columns, strict=False)
        if any(
            (cell.holds is Is.TEXT) != (usual.holds is Is.TEXT)
            for cell, usual in before
            if usual.holds is not Is.MISSING
        ):
            return False
        if len(cells) in layout.widths:
            return True
        extra, lacking = cells[len(layout.columns) :], layout.columns[len(cells) :]
        if not spaced:
            return len(cells) > column.index + 1 or all(usual.holds is not Is.NUMBER for usual in lacking)
        remarks = all(one.holds is Is.TEXT for one in extra) and all(one.holds is Is.TEXT for one in lacking)
        return remarks and (len(layout.columns) > 1 or not reading.text.isdigit())  # Not `60 readings`.

    def rows(self, open_line: int, whole: bool) -> Rows:
        high, low = ([pieces.joined() for pieces in part] for part in (self._high, self._low))
        lines = self._lines.pop(Line.ROW, _Pieces()).joined(np.int32)
        parts = range(1, 1 + len(self._clock))
        return Rows(
            high[0],
            low[0],
            lines,
            clock=[(high[i], low[i] if low[i].size else high[i]) for i in parts],
            tags=np.nan_to_num(high[-1], nan=-1).astype(np.int32) if self._plan.tags else None,
            tag_names=list(self._tag_numbers),
            others={kind: self._lines[kind].joined(np.int32) for kind in Line},
            first_shapes=self._first_shapes,
            last_shapes=self._last_shapes,
            open_ended=bool(lines.size and lines[-1] == open_line),
            whole=whole,
        )


def _alike(cell: Is, column: Is) -> bool:
    """A spreadsheet writes midnight as the date alone."""
    return cell is column or (cell, column) == (Is.DATE, Is.STAMP)
