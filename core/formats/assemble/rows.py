"""This module reads the planned cells from every line of a file.

Lines are grouped by shape. Each shape is split into cells once, and the digits of all its lines are then
converted together, so odd forms are read as quickly and as exactly as plain ones.
"""

from collections import defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from decimal import Decimal
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.formats.assemble.line_kinds import LineClassifier, LineKind
from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.read_plan import ReadPlan, tag_name
from tauscope.core.formats.repair.time_grid import Indices
from tauscope.core.formats.text import dates, exact_numbers
from tauscope.core.formats.text.cells import SHAPE, Cell, CellKind
from tauscope.core.formats.text.decoding import LineNumbers, TextFile
from tauscope.core.formats.text.narrowing import narrowed
from tauscope.core.record import Floats
from tauscope.core.units import UNITS

_END_SHAPES = 200  # So many rows at each end show what a whole reading looks like.
_MOST_BLOCKS_AT_ONCE = 4  # A block has few rows if they are long, and NumPy is quick only on many.
_NO_CELL = Cell(CellKind.MISSING, 0, "")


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
    file_name: str
    column_title: str
    slots: Indices | None = None
    """This is None until the rows are placed, and also if they fill every slot."""
    times_s: Floats | None = None

    def keep(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> None:
        """Keep only these rows, in this order. If none is left, the file is refused."""
        self.high, self.low, self.lines = self.high[which], self.low[which], self.lines[which]
        self.time_parts = [(a[which], b[which]) for a, b in self.time_parts]
        self.tags = None if self.tags is None else self.tags[which]
        self.slots = None if self.slots is None else self.slots[which]
        self.times_s = None if self.times_s is None else self.times_s[which]
        if not self.lines.size:
            raise self._no_readings()

    def of_channel(self, *numbers: int) -> NDArray[np.bool_]:
        """Mark the rows whose tag is one of these `tag_names`. If there are none, the file is refused."""
        if self.tags is None or not (marked := np.isin(self.tags, numbers)).any():
            raise self._no_readings()
        return marked

    def ends(self) -> tuple[Decimal, Decimal]:
        """Return the first and the last reading, with every digit."""
        first, last = (exact_numbers.as_decimal(self.high[at], self.low[at]) for at in (0, -1))
        return first, last

    def _no_readings(self) -> InputError:
        return InputError(f"{self.file_name} has no readings in column {self.column_title}.")


def read_rows(file: TextFile, plan: ReadPlan, most_lines: int | None = None) -> Rows:
    """Read every row of the file, or those in about its first `most_lines` lines."""
    reader = _RowReader(plan)
    line = len(plan.layout.preamble) + 1
    whole = True
    for block in filter(None, _body(file, plan)):
        if most_lines and line > most_lines:
            whole = False
            break
        line += reader.add_block(block, line)
    return reader.rows(file.path.name, line - 1 if file.unterminated else 0, whole)


def _body(file: TextFile, plan: ReadPlan) -> Iterator[bytes]:
    """Yield the blocks of the file from its first row to its last."""
    blocks = file.blocks()
    block = next(blocks).split(b"\n", len(plan.layout.preamble))[-1]
    while block:
        if plan.stated.end_of_rows and (end := plan.stated.end_of_rows.search(block)):
            yield block[: end.start()]
            return
        yield block
        block = b"".join(islice(blocks, min(len(plan.layout.columns), _MOST_BLOCKS_AT_ONCE)))


class _RowReader:
    """This collects the wanted cells: the reading, the parts of the time, any decimals, and any tag."""

    def __init__(self, plan: ReadPlan) -> None:
        self._plan = plan
        self._exponents = {plan.column: plan.unit.exponent}
        """Each part of a reading is multiplied by this power of ten."""
        if plan.fraction:
            self._exponents[plan.fraction[0]] = plan.unit.exponent - plan.fraction[1]
        self._wanted = [
            plan.column,
            *plan.time_columns,
            *list(self._exponents)[1:],
            *filter(None, [plan.tags]),
        ]
        # The first cell and any words decide whether a line is a row, even where they aren't read.
        self._telling = [
            plan.in_turn or not column.index or column.holds is CellKind.TEXT or column in self._wanted
            for column in plan.layout.columns
        ]
        self._classifier = LineClassifier(plan, self._wanted)
        self._high: list[list[Floats]] = [[] for _ in self._wanted]
        self._low: list[list[Floats]] = [[] for _ in self._wanted]
        self._lines: dict[LineKind, list[LineNumbers]] = {kind: [] for kind in LineKind}
        self._tag_numbers: dict[str, int] = defaultdict(count().__next__)
        self._first_shapes: list[str] = []
        self._last_shapes: list[str] = []

    def add_block(self, block: bytes, first_line: int) -> int:
        """Read a block of whole lines, and say how many there were."""
        # What a line is when it is no row depends on all of its text, so then the whole block is read.
        for text in (narrowed(block, self._plan.layout.separator, self._telling) or block, block):
            shapes, shape_of_line = _shapes(text)
            kinds, cells = zip(*map(self._classifier.classify, shapes), strict=True)
            if text is block or set(kinds) == {LineKind.ROW}:
                break
        lengths = np.array([len(shape) + 1 for shape in shapes], np.intp)[shape_of_line]
        starts = np.cumsum(lengths) - lengths
        lines = np.arange(first_line, first_line + lengths.size, dtype=np.int32)
        if others := set(kinds) - {LineKind.ROW}:
            kind_of_line = np.array(kinds, np.int8)[shape_of_line]
            for kind in others - {LineKind.COMMENT}:
                self._lines[kind].append(lines[kind_of_line == kind])
            rows = kind_of_line == LineKind.ROW
            shape_of_line, starts, lines = shape_of_line[rows], starts[rows], lines[rows]
        if lines.size:
            self._lines[LineKind.ROW].append(lines)
            for place in range(len(self._wanted)):
                self._convert(
                    text, place, [row[place] if row else _NO_CELL for row in cells], shape_of_line, starts
                )
            room = _END_SHAPES - len(self._first_shapes)
            self._first_shapes += [cells[shape][0].text for shape in shape_of_line[:room]]
            self._last_shapes += [cells[shape][0].text for shape in shape_of_line[-_END_SHAPES:].tolist()]
            del self._last_shapes[:-_END_SHAPES]
        return lengths.size

    def _convert(
        self,
        text: bytes,
        place: int,
        cells: list[Cell],
        shape_of_row: NDArray[np.intp],
        starts: NDArray[np.intp],
    ) -> None:
        """Convert the wanted cell at `place` in every row of a block, one form of cell at a time."""
        forms: dict[Cell, int] = defaultdict(count().__next__)
        numbers = [forms[Cell(cell.holds, 0, cell.text, cell.unit)] for cell in cells]
        form_of_row = np.array(numbers, np.int32)[shape_of_row]
        starts = starts + np.array([cell.start for cell in cells])[shape_of_row]
        high, low = np.full(starts.size, np.nan), np.zeros(starts.size)
        for form, number in forms.items():
            if form.holds is not CellKind.MISSING:
                rows = np.flatnonzero(form_of_row == number) if len(forms) > 1 else slice(None)
                characters = exact_numbers.characters_at(text, starts[rows], len(form.text.encode()))
                high[rows], low[rows] = self._values(characters, form, self._wanted[place])
        self._high[place].append(high)
        if self._wanted[place] in self._exponents or self._wanted[place].holds is not CellKind.NUMBER:
            self._low[place].append(low)

    def _values(
        self, characters: exact_numbers.Characters, form: Cell, column: Column
    ) -> tuple[Floats, Floats | float]:
        if column is self._plan.tags:
            names, which = np.unique(characters.view(f"V{characters.shape[1]}").ravel(), return_inverse=True)
            numbers = [self._tag_numbers[tag_name(bytes(name).decode())] for name in names]
            return np.array(numbers, float)[which], 0.0
        if form.holds is not CellKind.NUMBER:
            return dates.stamps(characters, form.text)
        unit = form.unit if column is self._plan.column else None
        exponent = UNITS[unit].exponent if unit else self._exponents.get(column, 0)
        return exact_numbers.numbers(characters, form.text, column.decimal_mark, exponent)

    def rows(self, file_name: str, open_line: int, whole: bool) -> Rows:
        high, low = ([_joined(pieces) for pieces in part] for part in (self._high, self._low))
        lines = _joined(self._lines[LineKind.ROW], np.int32)
        parts = range(1, 1 + len(self._plan.time_columns))
        if self._plan.fraction:  # The whole part is zero or the larger, so the sum's error is exact.
            sign = np.copysign(1, high[0])
            decimals, rest = sign * high[parts.stop], sign * low[parts.stop]
            total = high[0] + decimals
            error = low[0] + ((high[0] - total) + decimals) + rest
            high[0] = total + error
            low[0] = error - (high[0] - total)
        return Rows(
            high[0],
            low[0],
            lines,
            time_parts=[(high[i], low[i] if low[i].size else high[i]) for i in parts],
            tags=np.nan_to_num(high[-1], nan=-1).astype(np.int32) if self._plan.tags else None,
            tag_names=list(self._tag_numbers),
            others={kind: _joined(self._lines[kind], np.int32) for kind in LineKind},
            first_shapes=self._first_shapes,
            last_shapes=self._last_shapes,
            open_ended=bool(lines.size and lines[-1] == open_line),
            whole=whole,
            file_name=file_name,
            column_title=self._plan.column.title,
        )


def _shapes(text: bytes) -> tuple[list[bytes], NDArray[np.intp]]:
    """Return the different shapes of these lines, and for each line the index of its shape."""
    shapes = text.translate(SHAPE).split(b"\n")[:-1]
    numbering: dict[bytes, int] = defaultdict(count().__next__)
    shape_of_line = np.fromiter(map(numbering.__getitem__, shapes), np.intp, len(shapes))
    return list(numbering), shape_of_line


def _joined(pieces: list[np.ndarray], dtype: type = np.float64) -> np.ndarray:
    """Return the pieces as one array, and free their memory."""
    whole = np.concatenate([np.zeros(0, dtype), *pieces])
    pieces.clear()
    return whole
