"""This module reads the planned cells from every line of a file.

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
from tauscope.core.formats.detect.read_plan import ReadPlan, tag_name
from tauscope.core.formats.detect.vocabulary import name_hint
from tauscope.core.formats.text import dates, exact_numbers
from tauscope.core.formats.text.cells import LABELLED, SHAPE, Cell, CellKind, is_comment, split
from tauscope.core.formats.text.decoding import LineNumbers, TextFile
from tauscope.core.record import Floats
from tauscope.core.units import UNITS

_TROUBLE = re.compile(
    r"(?i)err|time[d -]*out|over(?:flow|load|range)|ovld|fail|no (?:signal|reading|data|trig)|invalid|missing"
)
_END_SHAPES = 200  # So many rows at each end show what a whole reading looks like.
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


@dataclass
class Rows:
    """The arrays have one entry a row. A reading is `high + low`, in Hz, seconds, or its angle's unit."""

    high: Floats
    low: Floats
    lines: LineNumbers
    time_parts: list[tuple[Floats, Floats]]
    """Each part of the time axis has its number here, or its date and its seconds."""
    tags: NDArray[np.int32] | None
    tag_names: list[str]
    others: dict[LineKind, LineNumbers]
    """These are the numbers of the lines that are no rows, by their kind."""
    first_shapes: list[str]
    last_shapes: list[str]
    """These and `first_shapes` are the shapes of the readings in the last and the first rows."""
    open_ended: bool
    """This is True if the file ends in the last row, with no line end."""
    whole: bool
    """This is False if reading stopped before the end of the file."""

    def keep(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> None:
        """Keep only these rows, in this order."""
        self.high, self.low, self.lines = self.high[which], self.low[which], self.lines[which]
        self.time_parts = [(a[which], b[which]) for a, b in self.time_parts]
        self.tags = None if self.tags is None else self.tags[which]


@dataclass
class _Pieces:
    """This collects one array as it is read block by block."""

    arrays: list[np.ndarray] = field(default_factory=list)

    def joined(self, dtype: type = np.float64) -> np.ndarray:
        arrays, self.arrays = self.arrays, []
        return np.concatenate(arrays, dtype=dtype) if arrays else np.zeros(0, dtype)


def read_rows(file: TextFile, plan: ReadPlan, most_lines: int | None = None) -> Rows:
    """Read every row of the file, or those in about its first `most_lines` lines."""
    reader = _RowReader(plan)
    line = len(plan.layout.preamble) + 1
    whole = True
    for block in _body(file, plan):
        if most_lines and line > most_lines:
            whole = False
            break
        line += reader.add_block(block, line)
    return reader.rows(line - 1 if file.unterminated else 0, whole)


def _body(file: TextFile, plan: ReadPlan) -> Iterator[bytes]:
    """Yield the blocks of the file from its first row to its last."""
    for number, block in enumerate(file.blocks()):
        if not number:
            block = block.split(b"\n", len(plan.layout.preamble))[-1]
        if plan.stated.end_of_rows and (end := plan.stated.end_of_rows.search(block)):
            yield block[: end.start()]
            return
        yield block


class _RowReader:
    """This collects the wanted cells: the reading, the parts of the time, any decimals, and any tag."""

    def __init__(self, plan: ReadPlan) -> None:
        self._plan = plan
        self._time_columns = plan.time_axis.columns if plan.time_axis else []
        self._wanted = [
            plan.column,
            *self._time_columns,
            *(plan.fraction or ())[:1],
            *([plan.tags] if plan.tags else []),
        ]
        self._classify_cached = lru_cache(maxsize=1 << 16)(self._classify)
        names = (line for line in plan.layout.preamble[-100:] if name_hint(line).role)
        self._header = {line.encode().translate(SHAPE).decode() for line in names}
        self._high, self._low = ([_Pieces() for _ in self._wanted] for _ in range(2))
        self._lines: dict[LineKind, _Pieces] = defaultdict(_Pieces)
        self._tag_numbers: dict[str, int] = defaultdict(count().__next__)
        self._first_shapes: list[str] = []
        self._last_shapes: list[str] = []

    def add_block(self, block: bytes, first_line: int) -> int:
        """Read a block of whole lines, and say how many there were."""
        shapes = block.translate(SHAPE).split(b"\n")[:-1]
        numbering: dict[bytes, int] = defaultdict(count().__next__)
        shape_of_line = np.fromiter(map(numbering.__getitem__, shapes), np.intp, len(shapes))
        classified = [
            (self._classify_cached if len(shape) < _LONGEST_KEPT else self._classify)(shape)
            for shape in numbering
        ]
        lengths = np.array([len(shape) + 1 for shape in numbering], np.intp)[shape_of_line]
        starts = np.cumsum(lengths) - lengths
        lines = np.arange(first_line, first_line + len(shapes), dtype=np.int32)
        if others := {kind for kind, _ in classified} - {LineKind.ROW}:
            kinds = np.array([kind for kind, _ in classified], np.int8)[shape_of_line]
            for kind in others - {LineKind.COMMENT}:
                self._lines[kind].arrays.append(lines[kinds == kind])
            rows = kinds == LineKind.ROW
            shape_of_line, starts, lines = shape_of_line[rows], starts[rows], lines[rows]
        if lines.size:
            self._lines[LineKind.ROW].arrays.append(lines)
            for place in range(len(self._wanted)):
                self._convert(
                    block,
                    place,
                    [cells[place] if cells else None for _, cells in classified],
                    shape_of_line,
                    starts,
                )
            room = _END_SHAPES - len(self._first_shapes)
            self._first_shapes += [classified[shape][1][0].text for shape in shape_of_line[:room]]
            self._last_shapes += [classified[shape][1][0].text for shape in shape_of_line[-_END_SHAPES:]]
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
        """Convert the wanted cell at `place` in every row of a block, one form of cell at a time."""
        forms: dict[tuple[CellKind, str, str | None], int] = defaultdict(count().__next__)
        form_of_shape = np.array(
            [forms[cell.holds, cell.text, cell.unit] if cell else 0 for cell in cells], np.int32
        )
        starts = starts + np.array([cell.start if cell else 0 for cell in cells])[shape_of_row]
        form_of_row = form_of_shape[shape_of_row]
        high, low = np.full(starts.size, np.nan), np.zeros(starts.size)
        for (holds, text, unit), number in forms.items():
            form = Cell(holds, 0, text, unit)
            rows = np.flatnonzero(form_of_row == number) if len(forms) > 1 else slice(None)
            if form.holds is not CellKind.MISSING:
                width = len(form.text.encode())
                texts = np.ndarray(len(block) - width + 1, f"V{width}", block, strides=(1,))[starts[rows]]
                high[rows], low[rows] = self._values(texts, form, self._wanted[place])
        self._high[place].arrays.append(high)
        if not place or self._wanted[place].holds is not CellKind.NUMBER:
            self._low[place].arrays.append(low)

    def _values(self, texts: NDArray[np.void], form: Cell, column: Column) -> tuple[Floats, Floats | float]:
        if column is self._plan.tags:
            names, which = np.unique(texts, return_inverse=True)
            return np.array([self._tag_numbers[tag_name(bytes(n).decode())] for n in names], float)[
                which
            ], 0.0
        characters = texts.view(np.uint8).reshape(texts.size, -1)
        if form.holds is not CellKind.NUMBER:
            return dates.stamps(characters, form.text)
        unit = UNITS[form.unit] if form.unit else self._plan.unit
        return exact_numbers.numbers(
            characters, form.text, column.decimal_mark, unit.exponent if column is self._plan.column else 0
        )

    def _classify(self, shape: bytes) -> tuple[LineKind, list[Cell]]:
        """Return the kind of a line of this shape; for a row also the wanted cells, with starts in bytes."""
        layout, stated, text = self._plan.layout, self._plan.stated, shape.decode()
        if is_comment(text, layout.separator) or (stated.remark and stated.remark.match(text)):
            return LineKind.RESTART if stated.restart.search(text) else LineKind.COMMENT, []
        if not (cells := split(text, layout.separator)):
            return LineKind.BLANK, []
        if self._plan.in_turn and self._is_another_columns(cells):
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
        if any(not _alike(cells[part.index].holds, part.holds) for part in self._time_columns):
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

    def rows(self, open_line: int, whole: bool) -> Rows:
        high, low = ([pieces.joined() for pieces in part] for part in (self._high, self._low))
        lines = self._lines.pop(LineKind.ROW, _Pieces()).joined(np.int32)
        parts = range(1, 1 + len(self._time_columns))
        if self._plan.fraction:
            decimals = high[parts.stop] / 10.0 ** (self._plan.fraction[1] - self._plan.unit.exponent)
            decimals = np.copysign(decimals, high[0])
            total = high[0] + decimals
            high[0], low[0] = total, low[0] + ((high[0] - total) + decimals)
        return Rows(
            high[0],
            low[0],
            lines,
            time_parts=[(high[i], low[i] if low[i].size else high[i]) for i in parts],
            tags=np.nan_to_num(high[-1], nan=-1).astype(np.int32) if self._plan.tags else None,
            tag_names=list(self._tag_numbers),
            others={kind: self._lines[kind].joined(np.int32) for kind in LineKind},
            first_shapes=self._first_shapes,
            last_shapes=self._last_shapes,
            open_ended=bool(lines.size and lines[-1] == open_line),
            whole=whole,
        )


def _is_code(cell: Cell, column: Column) -> bool:
    """Say whether a number stands in a column of codes such as `961a`, and is as long as they are."""
    return column.holds is CellKind.TEXT and len(cell.text) == len(column.cells[0].text)


def _alike(cell: CellKind, column: CellKind) -> bool:
    """A spreadsheet writes midnight as the date alone."""
    return cell is column or (cell, column) == (CellKind.DATE, CellKind.STAMP)
