"""A file's column: its cells in the first rows, and what its name and its numbers suggest."""

import re
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import Literal

import numpy as np

from tauscope.core.formats.text import exact_numbers
from tauscope.core.formats.text.cells import NO_READING, SHAPE, Cell, CellKind
from tauscope.core.formats.text.exact_numbers import NUMBERS
from tauscope.core.record import Floats, Kind
from tauscope.core.units import UNITS, one_line, unit_name
from tauscope.core.wording import quoted

Role = Literal["reading", "time", "index", "tag", "other"]

_OTHER = (
    r"temp\w*|degc|deg(rees?)? [cfk]\b|°[cf]|celsius|kelvin|volt\w*|m?v$|dbm?|humid\w*|rh"
    r"|press\w*|flags?|status"
    r"|set|setpoint|gate|ampl\w*|power|lock\w*|dac|efc|nominal|std\w*|sigma|uncertainty|sats?|tof"
)
# The first that matches decides.
_HINTS: tuple[tuple[str, Role, Kind | None], ...] = (
    (_OTHER, "other", None),
    (r"frac\w*|[dδ]f f0?|delta f f0?|ffo|(rel|norm)\w* freq\w*|pp[mbt]", "reading", "fractional"),
    (r"fre[qc]\w*|fréq\w*|[kmgt]?hz|^f ?\d*$|period", "reading", "frequency"),
    (r"phase\w*|tie?|tic|interval|delay|time (err|diff|dev|off)\w*|cyc(les)?|rad", "reading", "phase"),
    (r"(offset|error|diff\w*|te) [mµμunp]?s(ec)?", "reading", "phase"),
    (
        r"time\w*|^t|m?jd|date\w*|utc|epoch|elapsed|unix\w*|zeit\w*|temps|datum|stamp|sod|tag time",
        "time",
        None,
    ),
    (r"^(sec(ond)?s?|millis|ms|hours?|min(ute)?s?|days?)$", "time", None),
    (r"^(ch|chan|channel|tag|input|source|peer|server|prn)$", "tag", None),
    (r"^(n|i|k|no|nr|#)$|index|idx|seq\w*|^(samples?|count|points?|row)( n\w*)?$|number", "index", None),
)
# `OCXO 10 MHz` and `gate 100 ms` say nothing of the readings' unit, as `channel 1 (Hz)` does.
_QUANTITY = re.compile(
    r"(?i)(?<![^\W_])(?:[0-9][0-9.,]* *|[0-9]{2,}_)(?:[kmgt]?hz|[mµμunp]?s(?:ec)?)(?![^\W_])"
)
# What is left of µ after a DOS code page, or a save in the wrong one.
_MANGLED_MICRO = re.compile(r"(?<!\w)(?:Â[µμ]|[æ?\ufffd])(?=s(?:ec)?\b)")
# In capitals, `NS` or `MS` may stand for anything, unless a bracket or a quantity shows that it is a unit.
_INITIALS = re.compile(r"(?<![^ _-])[MUNPF]S(?![^ _-])")

# Translations of a number with a decimal point, or a decimal comma, into what `float` reads.
_FROM_POINT = str.maketrans("dD", "ee", ", _'*")
_FROM_COMMA = str.maketrans("dD,", "ee.", ". _'*")
_LONGEST_LABEL = 40

NANO_DIGITS = 9
_USUAL_DIGITS = (3, 6, NANO_DIGITS, 12)
_LEAST_SMOOTHING = 5  # Joined rightly, two columns step this many times more evenly than the first alone.
_FEWEST_ROWS = 4


@dataclass(frozen=True)
class NameHint:
    """What a column's name suggests about the column. None stands for no suggestion."""

    role: Role | None = None
    kind: Kind | None = None
    unit: str | None = None  # A key of `UNITS` or of `TIME_UNITS_S`.


def name_hint(name: str) -> NameHint:
    """Return what `name` suggests: the column's role, the kind of its readings and their unit."""
    name = _QUANTITY.sub(" ", _MANGLED_MICRO.sub("u", name[:200]))
    if _INITIALS.fullmatch(name.strip()):
        return NameHint()
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])|(?<=[a-z]{4})(?=[0-9])", " ", name)
    words = re.findall(r"(?:[^\W_]|[°#])+", spaced)
    text = " ".join(words).lower().replace("temps", "time")
    # The unit comes last, unless it is all that there is: `ps` starts other things than picoseconds.
    units = [unit_name(word) for word in words[1:] or words]
    unit = "mjd" if "mjd" in text.split() else next(filter(None, reversed(units)), None)
    for pattern, role, kind in _HINTS:
        if re.search(rf"(?<![^ ])(?:{pattern})(?![^ ])", text):
            if role == "reading" and unit not in UNITS:
                unit = None
            if "period" in text and kind == "frequency":
                unit = unit or "s"
            return NameHint(role, kind, unit)
    return NameHint(unit=None if _INITIALS.search(name) else unit)


@dataclass(frozen=True, eq=False)
class Column:
    """One column, with its cell in each of the rows that were sampled."""

    index: int  # From 0.
    name: str
    holds: CellKind
    cells: Sequence[Cell]
    decimal_mark: str = "."

    @cached_property
    def hint(self) -> NameHint:
        return name_hint(self.name)

    @cached_property
    def texts(self) -> list[str]:
        return [cell.text for cell in self.cells]

    @cached_property
    def number_texts(self) -> list[str]:
        """The texts of the cells that are numbers."""
        return [cell.text for cell in self.cells if cell.holds is CellKind.NUMBER]

    @cached_property
    def present(self) -> Floats:
        """The `values` that are not NaN."""
        return self.values[~np.isnan(self.values)]

    @cached_property
    def unit(self) -> str | None:
        """The unit that most of the cells carry."""
        units = Counter(cell.unit for cell in self.cells if cell.holds is CellKind.NUMBER)
        return units.most_common(1)[0][0] if units else None

    @cached_property
    def decimals(self) -> int:
        """The largest number of decimals among the first cells."""
        shapes = {cell.text.translate(SHAPE) for cell in self.cells[:200] if cell.holds is CellKind.NUMBER}
        return max((exact_numbers.decimals(shape, self.decimal_mark) for shape in shapes), default=0)

    @cached_property
    def values(self) -> Floats:
        """The numbers as written, with NaN for any other cell."""
        return np.array([self._value(cell) for cell in self.cells])

    def _value(self, cell: Cell) -> float:
        if cell.holds is not CellKind.NUMBER:
            return np.nan
        point = (self.decimal_mark == ".") == bool(NUMBERS[self.decimal_mark].fullmatch(cell.text))
        value = float(cell.text.translate(_FROM_POINT if point else _FROM_COMMA))
        return value if abs(value) < NO_READING else np.nan

    @property
    def label(self) -> str:
        """The name of the column's record, beside the others of its file."""
        return " ".join(one_line(self.name).split())[:_LONGEST_LABEL] or f"column {self.index + 1}"

    @property
    def title(self) -> str:
        """The column's name in a message: its number from 1, and its own name."""
        return f"{self.index + 1} {quoted(self.name, 30)}" if self.name else str(self.index + 1)


def column_of(index: int, cells: list[Cell]) -> Column:
    """Return the column of these cells, with no name yet."""
    holds = next((cell.holds for cell in cells if cell.holds is not CellKind.MISSING), CellKind.MISSING)
    return Column(index, "", holds, cells)


def are_whole_numbers(*columns: Column) -> bool:
    """Return whether these columns hold nothing but digits, and maybe a sign in the first."""
    texts = (text for column in columns for text in column.number_texts)
    return (
        all(column.holds is CellKind.NUMBER for column in columns)
        and all(text.lstrip("+-").isdigit() for text in texts)
        and not any((column.values < 0).any() for column in columns[1:])
    )


def fraction_digits(whole: Column, fraction: Column) -> int | None:
    """Return how many decimals of `whole` stand in `fraction`, where its form or its carries show that.

    Some programs write a number as two whole ones, such as the seconds and the nanoseconds of a time.
    """
    if not are_whole_numbers(whole, fraction):
        return None
    texts = fraction.number_texts
    width = max(map(len, texts))
    if width in _USUAL_DIGITS and min(map(len, texts)) == width and any(text[0] == "0" for text in texts):
        return width
    present = ~np.isnan(whole.values + fraction.values)
    steps = np.diff(whole.values[present])
    small_steps = np.diff(fraction.values[present])
    if present.sum() < _FEWEST_ROWS or width not in _USUAL_DIGITS:
        return None
    usual = np.abs(steps - np.median(steps)) <= 1  # A longer step is a gap.
    joined = (steps + small_steps / 10**width)[usual]
    return width if usual.any() and _LEAST_SMOOTHING * joined.std() < steps[usual].std() else None


def digits_of_unit(unit: str | None) -> int | None:
    """Return the number of decimals of a second that `unit` counts, such as 9 for `ns`."""
    return -UNITS[unit].exponent or None if unit in UNITS and unit and UNITS[unit].base == "s" else None
