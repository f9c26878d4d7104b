"""A column is what the first rows of a file hold in one place, with the name that stands over it."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from tauscope.core.formats.detect.vocabulary import Meaning, meaning
from tauscope.core.formats.text import exact_numbers
from tauscope.core.formats.text.cells import NO_READING, NUMBERS, Cell, Is
from tauscope.core.record import Floats
from tauscope.core.wording import quoted


@dataclass(frozen=True, eq=False)
class Column:
    index: int
    name: str
    holds: Is
    cells: Sequence[Cell]
    """Its cell in each row of the sample."""
    decimal_mark: str = "."

    @cached_property
    def meaning(self) -> Meaning:
        return meaning(self.name)

    @cached_property
    def unit(self) -> str | None:
        """The unit that most of its cells carry."""
        units = Counter(cell.unit for cell in self.cells if cell.holds is Is.NUMBER)
        return units.most_common(1)[0][0] if units else None

    @cached_property
    def decimals(self) -> int:
        texts = [cell.text for cell in self.cells[:200] if cell.holds is Is.NUMBER]
        return max((exact_numbers.decimals(text, self.decimal_mark) for text in texts), default=0)

    @cached_property
    def values(self) -> Floats:
        """The sample's numbers as written, or NaN."""
        return np.array([self._value(cell) for cell in self.cells])

    def _value(self, cell: Cell) -> float:
        if cell.holds is not Is.NUMBER:
            return np.nan
        point = (self.decimal_mark == ".") == bool(NUMBERS[self.decimal_mark].fullmatch(cell.text))
        value = float(cell.text.translate(_PLAIN[point]))
        return value if abs(value) < NO_READING else np.nan

    @property
    def title(self) -> str:
        return f"{self.index + 1} {quoted(self.name, 30)}" if self.name else str(self.index + 1)


_PLAIN = {
    True: str.maketrans("dD", "ee", ", _'*"),
    False: str.maketrans("dD,", "ee.", ". _'*"),
}
