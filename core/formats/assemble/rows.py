"""Reading of the planned cells from every line of a file.

Lines are grouped by shape. Each shape is split into cells once, and the digits of all its lines are then
converted together, so odd forms are read as quickly and as exactly as plain ones.
"""

import re
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from decimal import Decimal
from enum import IntEnum
from functools import lru_cache
from itertools import count, islice

import numpy as np
from numpy.typing import NDArray

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.header_facts import name_hint
from tauscope.core.formats.detect.read_plan import ReadPlan, tag_name
from tauscope.core.formats.notices import LineNumbers
from tauscope.core.formats.repair.time_grid import Indices
from tauscope.core.formats.text import dates, exact_numbers
from tauscope.core.formats.text.cells import LABELLED, SHAPE, Cell, CellKind, is_comment, signature, split
from tauscope.core.formats.text.decoding import TextFile
from tauscope.core.formats.text.exact_numbers import Characters, characters_at
from tauscope.core.record import Floats
from tauscope.core.units import UNITS

_END_SHAPES = 200  # Enough rows at each end to show what a whole reading looks like.
_MOST_BLOCKS_AT_ONCE = 4  # A block has few rows if they are long, and NumPy is quick only on many.
_NO_CELL = Cell(CellKind.MISSING, 0, "")
_ERROR_WORDS = re.compile(
    r"(?i)err|time[d -]*out|over(?:flow|load|range)|ovld|fail|no (?:signal|reading|data|trig)|invalid|missing"
)
_LONGEST_KEPT = 2000  # Longer shapes are not cached, which bounds the cache's memory.
_SAMPLE_BYTES = 20_000  # The start of a block, in which shapes are counted.
_MOST_SHAPES = 12  # With no more shapes there, narrowing would not pay.
_WIDEST_CELL = 64  # Every line is padded to the widest cell, so this bounds the memory.
_LINE_END, _SPACE = b"\n "


class LineKind(IntEnum):
    """What a line of a file is."""

    ROW = 0
    BLANK = 1
    TEXT = 2  # A statistic, a remark or a repeated header, which is skipped.
    UNREADABLE = 3  # Skipped too, but it stands where a reading should.
    RESTART = 4  # The counter's banner, which shows that it started again.
    COMMENT = 5  # A comment or a row of another record, which is passed over without a notice.


@dataclass
class Rows:
    """A file's rows, one entry each in the arrays. A reading is `high + low`, in Hz, seconds or an angle."""

    high: Floats
    low: Floats
    lines: LineNumbers
    time_parts: list[tuple[Floats, Floats]]  # For each part of the time axis: a number, or date and seconds.
    tags: NDArray[np.int32] | None
    tag_names: list[str]
    others: dict[LineKind, LineNumbers]  # The lines that are no rows, by their kind.
    first_shapes: list[str]  # The shapes of the readings in the first rows.
    last_shapes: list[str]
    open_ended: bool  # Whether the file ends in the last row, with no line end.
    whole: bool  # False if reading stopped before the end of the file.
    file_name: str
    column_title: str
    slots: Indices | None = None  # None until the rows are placed, and also if they fill every slot.
    times_s: Floats | None = None

    def keep(self, which: NDArray[np.bool_] | NDArray[np.intp] | slice) -> None:
        """Keep only these rows, in this order. If none is left, the file is refused."""
        self.high = self.high[which]
        self.low = self.low[which]
        self.lines = self.lines[which]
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
    """Collector of the wanted cells: the reading, the parts of the time, any decimals, and any tag."""

    def __init__(self, plan: ReadPlan) -> None:
        self._plan = plan
        self._exponents = {plan.column: plan.unit.exponent}  # The power of ten for each part of a reading.
        self._wanted = [plan.column, *plan.time_columns]
        if plan.fraction:
            self._exponents[plan.fraction[0]] = plan.unit.exponent - plan.fraction[1]
            self._wanted += list(self._exponents)[1:]
        if plan.tags:
            self._wanted.append(plan.tags)
        # The first cell and any words decide whether a line is a row, even where they aren't read.
        self._needed = [
            plan.in_turn or not column.index or column.holds is CellKind.TEXT or column in self._wanted
            for column in plan.layout.columns
        ]
        self._classifier = _LineClassifier(plan, self._wanted)
        self._high: list[list[Floats]] = [[] for _ in self._wanted]
        self._low: list[list[Floats]] = [[] for _ in self._wanted]
        self._lines: dict[LineKind, list[LineNumbers]] = {kind: [] for kind in LineKind}
        self._tag_numbers: dict[str, int] = defaultdict(count().__next__)
        self._first_shapes: list[str] = []
        self._last_shapes: list[str] = []

    def add_block(self, block: bytes, first_line: int) -> int:
        """Read a block of whole lines, and return their number."""
        # What a line is when it is no row depends on all of its text, so then the whole block is read.
        for text in (narrowed(block, self._plan.layout.separator, self._needed) or block, block):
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
            shape_of_line = shape_of_line[rows]
            starts = starts[rows]
            lines = lines[rows]
        if lines.size:
            self._lines[LineKind.ROW].append(lines)
            for place in range(len(self._wanted)):
                column = [row[place] if row else _NO_CELL for row in cells]
                self._convert(text, place, column, shape_of_line, starts)
            room = _END_SHAPES - len(self._first_shapes)
            self._first_shapes += [cells[shape][0].text for shape in shape_of_line[:room]]
            self._last_shapes += [cells[shape][0].text for shape in shape_of_line[-_END_SHAPES:].tolist()]
            del self._last_shapes[:-_END_SHAPES]
        return lengths.size

    def _convert(
        self, text: bytes, place: int, cells: list[Cell], shape_of_row: Indices, starts: Indices
    ) -> None:
        """Convert the wanted cell at `place` in every row of a block, one form of cell at a time."""
        forms: dict[Cell, int] = defaultdict(count().__next__)
        numbers = [forms[Cell(cell.holds, 0, cell.text, cell.unit)] for cell in cells]
        form_of_row = np.array(numbers, np.int32)[shape_of_row]
        starts = starts + np.array([cell.start for cell in cells])[shape_of_row]
        high = np.full(starts.size, np.nan)
        low = np.zeros(starts.size)
        for form, number in forms.items():
            if form.holds is not CellKind.MISSING:
                rows = np.flatnonzero(form_of_row == number) if len(forms) > 1 else slice(None)
                characters = exact_numbers.characters_at(text, starts[rows], len(form.text.encode()))
                high[rows], low[rows] = self._values(characters, form, self._wanted[place])
        self._high[place].append(high)
        if self._wanted[place] in self._exponents or self._wanted[place].holds is not CellKind.NUMBER:
            self._low[place].append(low)

    def _values(self, characters: Characters, form: Cell, column: Column) -> tuple[Floats, Floats | float]:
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
        high, low = ([_concatenated(pieces) for pieces in part] for part in (self._high, self._low))
        lines = _concatenated(self._lines[LineKind.ROW], np.int32)
        parts = range(1, 1 + len(self._plan.time_columns))
        if self._plan.fraction:  # The whole part is zero or the larger, so the sum's error is exact.
            sign = np.copysign(1, high[0])
            decimals = sign * high[parts.stop]
            rest = sign * low[parts.stop]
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
            others={kind: _concatenated(self._lines[kind], np.int32) for kind in LineKind},
            first_shapes=self._first_shapes,
            last_shapes=self._last_shapes,
            open_ended=bool(lines.size and lines[-1] == open_line),
            whole=whole,
            file_name=file_name,
            column_title=self._plan.column.title,
        )


def _shapes(text: bytes) -> tuple[list[bytes], Indices]:
    """Return the different shapes of these lines, and for each line the index of its shape."""
    shapes = text.translate(SHAPE).split(b"\n")[:-1]
    numbering: dict[bytes, int] = defaultdict(count().__next__)
    shape_of_line = np.fromiter(map(numbering.__getitem__, shapes), np.intp, len(shapes))
    return list(numbering), shape_of_line


def _concatenated(pieces: list[np.ndarray], dtype: type = np.float64) -> np.ndarray:
    """Return the pieces as one array, and free their memory."""
    whole = np.concatenate([np.zeros(0, dtype), *pieces])
    pieces.clear()
    return whole


def narrowed(block: bytes, separator: str, kept: Sequence[bool]) -> bytes | None:
    """Return the lines with only the `kept` columns filled, and each of those padded to one width.

    Numbers of varying width give nearly every line a shape of its own, and splitting a shape is slow.
    The result is None if that would gain nothing, or if the block is no plain table with these columns.
    """
    if separator.isspace() and separator != "\t":
        return None
    if all(kept) or len(set(block[:_SAMPLE_BYTES].translate(SHAPE).split(b"\n"))) <= _MOST_SHAPES:
        return None
    if b'"' in block or b"#" in block:  # A quotation or a comment may hold the separator.
        return None
    characters = np.frombuffer(block, np.uint8)
    is_line_end = characters == _LINE_END
    lines = np.count_nonzero(is_line_end)
    ends = np.flatnonzero(is_line_end | (characters == ord(separator)))
    if ends.size != lines * len(kept) or not is_line_end[ends[len(kept) - 1 :: len(kept)]].all():
        return None
    table = ends.reshape(lines, len(kept))
    padded = block + bytes(_WIDEST_CELL)
    parts = []
    for index, is_kept in enumerate(kept):
        if is_kept:
            starts = table[:, index - 1] + 1 if index else np.r_[0, table[:-1, -1] + 1]
            widths = table[:, index] - starts
            if (width := max(1, int(widths.max()))) > _WIDEST_CELL:
                return None
            cells = characters_at(padded, starts, width)
            for place in range(widths.min(), width):
                cells[widths <= place, place] = _SPACE
            parts.append(cells)
        parts.append(np.full((lines, 1), ord(separator) if index + 1 < len(kept) else _LINE_END, np.uint8))
    return np.hstack(parts).tobytes()


class _LineClassifier:
    """Classifier of lines' shapes by a plan, with a cache of its answers."""

    def __init__(self, plan: ReadPlan, wanted: Sequence[Column]) -> None:
        self._plan = plan
        self._wanted = wanted
        self._classify_cached = lru_cache(maxsize=1 << 16)(self._classify)
        names = (line for line in plan.layout.preamble[-100:] if name_hint(line).role)
        self._header = {line.translate(SHAPE) for line in names}

    def classify(self, shape: bytes) -> tuple[LineKind, list[Cell]]:
        """Return the kind of a line of this shape; for a row also the wanted cells, with starts in bytes."""
        return self._classify_cached(shape) if len(shape) < _LONGEST_KEPT else self._classify(shape)

    def _classify(self, shape: bytes) -> tuple[LineKind, list[Cell]]:
        layout = self._plan.layout
        stated = self._plan.stated
        text = shape.decode()
        if is_comment(text, layout.separator) or (stated.remark and stated.remark.match(text)):
            return LineKind.RESTART if stated.restart.search(text) else LineKind.COMMENT, []
        if not (cells := split(text, layout.separator)):
            return LineKind.BLANK, []
        if signature(cells) in layout.other_types or self._is_for_another_column(cells):
            return LineKind.COMMENT, []
        if (layout.labelled or not LABELLED.match(text)) and self._fits(cells):
            wanted = [cells[column.index] for column in self._wanted]
            if not text.isascii():
                wanted = [cell._replace(start=len(text[: cell.start].encode())) for cell in wanted]
            return LineKind.ROW, wanted
        figures = sum(character in "0.,:+-eE" for character in text)
        garbled = "0" in text and 2 * figures >= len("".join(text.split())) and not LABELLED.match(text)
        unreadable = garbled or (text not in self._header and _ERROR_WORDS.search(text))
        return LineKind.UNREADABLE if unreadable else LineKind.TEXT, []

    def _is_for_another_column(self, cells: list[Cell]) -> bool:
        """Return whether a row has no reading, and its time or another reading shows that none was due."""
        index = self._plan.column.index
        if not self._plan.in_turn or (index < len(cells) and cells[index].holds is not CellKind.MISSING):
            return False
        return any(cell.holds not in (CellKind.MISSING, CellKind.TEXT) for cell in cells)

    def _fits(self, cells: list[Cell]) -> bool:
        """Return whether these cells are enough like the file's usual rows to be one."""
        layout = self._plan.layout
        column = self._plan.column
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
        spaced = layout.separator in " \n"
        full = len(cells) == len(layout.columns)
        before = zip(cells[: column.index if spaced else 1], layout.columns, strict=False)
        if any(
            (cell.holds is CellKind.TEXT) != (usual.holds is CellKind.TEXT)
            for cell, usual in before
            if usual.holds is not CellKind.MISSING and not (full and _is_code(cell, usual))
        ):
            return False
        if len(cells) in layout.widths:
            return True
        extra = cells[len(layout.columns) :]
        lacking = layout.columns[len(cells) :]
        if not spaced:
            return len(cells) > column.index + 1 or all(one.holds is not CellKind.NUMBER for one in lacking)
        remarks = all(one.holds is CellKind.TEXT for one in extra)
        remarks &= all(one.holds is CellKind.TEXT for one in lacking)
        return remarks and (len(layout.columns) > 1 or not reading.text.isdigit())  # Not `60 readings`.


def _is_code(cell: Cell, column: Column) -> bool:
    """Return whether a number stands in a column of codes such as `961a`, and is as long as they are."""
    return column.holds is CellKind.TEXT and len(cell.text) == len(column.cells[0].text)


def _alike(cell: CellKind, column: CellKind) -> bool:
    """Return whether a cell fits a time column. A spreadsheet writes midnight as the date alone."""
    return cell is column or (cell, column) == (CellKind.DATE, CellKind.STAMP)
