"""A column is what the first rows of a file hold in one place, with the name that stands over it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauscope.core.formats.detect.vocabulary import NameHint, name_hint
from tauscope.core.formats.text import exact_numbers
from tauscope.core.formats.text.cells import NO_READING, SHAPE, Cell, CellKind
from tauscope.core.formats.text.exact_numbers import NUMBERS
from tauscope.core.record import Floats
from tauscope.core.units import one_line
from tauscope.core.wording import quoted

# These turn a number that has a decimal point, or a decimal comma, into what `float` reads.
_FROM_POINT = str.maketrans("dD", "ee", ", _'*")
_FROM_COMMA = str.maketrans("dD,", "ee.", ". _'*")
_LONGEST_LABEL = 40


@dataclass(frozen=True, eq=False)
class Column:
    """A column has its place from 0, its name, and its cell in each of the rows that were sampled."""

    index: int
    name: str
    holds: CellKind
    cells: Sequence[Cell]
    decimal_mark: str = "."

    @cached_property
    def hint(self) -> NameHint:
        """This is what the column's name suggests."""
        return name_hint(self.name)

    @cached_property
    def texts(self) -> list[str]:
        """These are the texts of all the cells."""
        return [cell.text for cell in self.cells]

    @cached_property
    def number_texts(self) -> list[str]:
        """These are the texts of the cells that are numbers."""
        return [cell.text for cell in self.cells if cell.holds is CellKind.NUMBER]

    @cached_property
    def present(self) -> Floats:
        """These are the `values` that are not NaN."""
        return self.values[~np.isnan(self.values)]

    @cached_property
    def unit(self) -> str | None:
        """Most of the cells carry this unit."""
        units = Counter(cell.unit for cell in self.cells if cell.holds is CellKind.NUMBER)
        return units.most_common(1)[0][0] if units else None

    @cached_property
    def decimals(self) -> int:
        """This is the largest number of decimals among the first cells."""
        shapes = {cell.text.translate(SHAPE) for cell in self.cells[:200] if cell.holds is CellKind.NUMBER}
        return max((exact_numbers.decimals(shape, self.decimal_mark) for shape in shapes), default=0)

    @cached_property
    def values(self) -> Floats:
        """These are the sample's numbers as written, with NaN for any other cell."""
        return np.array([self._value(cell) for cell in self.cells])

    def _value(self, cell: Cell) -> float:
        if cell.holds is not CellKind.NUMBER:
            return np.nan
        point = (self.decimal_mark == ".") == bool(NUMBERS[self.decimal_mark].fullmatch(cell.text))
        value = float(cell.text.translate(_FROM_POINT if point else _FROM_COMMA))
        return value if abs(value) < NO_READING else np.nan

    @property
    def label(self) -> str:
        """The column's record is called this, beside the others of its file."""
        return " ".join(one_line(self.name).split())[:_LONGEST_LABEL] or f"column {self.index + 1}"

    @property
    def title(self) -> str:
        """A message calls the column this: its number from 1, and its name."""
        return f"{self.index + 1} {quoted(self.name, 30)}" if self.name else str(self.index + 1)


def column_of(index: int, cells: list[Cell]) -> Column:
    """Return the column of these cells, with no name yet."""
    holds = next((cell.holds for cell in cells if cell.holds is not CellKind.MISSING), CellKind.MISSING)
    return Column(index, "", holds, cells)
