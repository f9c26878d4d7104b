"""Recognition of a known instrument by its lines. Any other's are divided into columns, as in a file."""

import re
from collections.abc import Sequence
from decimal import Decimal

from tauscope.core.errors import InputError
from tauscope.core.formats.detect.column import Column
from tauscope.core.formats.detect.layout import find_layout
from tauscope.core.formats.detect.read_plan import tag_name
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.text.cells import LABELLED, NO_READING, NUMBERS, CellKind, is_comment, split
from tauscope.core.units import UNITS
from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.instruments import KNOWN, TICC, KnownInstrument
from tauscope.drivers.counters.stream.line_format import KnownFormat, LineFormat, Question, Reading
from tauscope.drivers.counters.stream.printout import Banner, shown
from tauscope.drivers.counters.stream.settings import AUTO, given

_PLAIN = {".": str.maketrans("dD", "ee", ", _'*"), ",": str.maketrans("dD,", "ee.", ". _'*")}
"""For each decimal mark, a table that takes out what groups the digits of a number."""
_TIMELAB_LINE = re.compile(r"-?[0-9]+\.[0-9]+ ?ch\w \(\w-\w\)")
"""A TICC's made-up stamp. In 2020 the other lines of that mode have only a letter for a tag."""
_MOST_COLUMNS_NAMED = 8
_FEWEST_MARKED = 2
"""One line could be noise that happens to look like an instrument's."""


class ColumnFormat(LineFormat):
    """Lines with the reading in one column, and any channel in a column of tags such as `chA`."""

    def __init__(self, lines: Sequence[str], values: Values) -> None:
        try:
            self._layout = layout = find_layout(list(lines), ReadOptions(), "The stream")
        except InputError as error:
            raise Question(
                "The lines have no column of numbers. If they are garbled, choose the Instrument "
                "(--instrument), or add the baud rate to the address, as in ,baud=9600."
            ) from error
        if layout.doubts:
            raise Question(
                "A comma in these lines may be a decimal mark, or may divide columns. Make the instrument "
                "print a decimal point, or capture the lines and open the file."
            )
        self._column = _chosen_column(layout.columns, given(values, "column"))
        self._tags = next(filter(_has_tags, layout.columns), None)
        self.printed_unit = self._column.unit

    def is_remark(self, line: str) -> bool:
        layout = self._layout
        if is_comment(line, layout.separator) or not line.strip():
            return True
        return not layout.labelled and bool(LABELLED.match(line))

    def read(self, line: str) -> Reading | None:
        cells = split(line, self._layout.separator)
        if len(cells) != len(self._layout.columns):
            return None
        cell = cells[self._column.index]
        mark = self._column.decimal_mark
        if cell.holds is not CellKind.NUMBER or not NUMBERS[mark].fullmatch(cell.text):
            return None
        number = Decimal(cell.text.translate(_PLAIN[mark]))
        if cell.unit != self.printed_unit:  # A counter may change its prefix from line to line.
            own = UNITS.get(cell.unit or "")
            usual = UNITS.get(self.printed_unit or "")
            if not (own and usual and own.base == usual.base):
                return None
            number = number.scaleb(own.exponent - usual.exponent)
        tag = tag_name(cells[self._tags.index].text) if self._tags else ""
        if abs(number) >= NO_READING or (self._tags and not _is_tag(tag)):
            return None
        return Reading(tag, number)

    def kind(self, lines: Sequence[str], chosen: str) -> str:
        if chosen != AUTO:
            return chosen
        if self.printed_unit and UNITS[self.printed_unit].base == "Hz":
            return "frequency"
        raise Question(
            "Tauscope doesn't know these lines. Give their Kind (--kind) and Sample every (--tau0)."
        )


def _chosen_column(columns: Sequence[Column], wanted: float | None) -> Column:
    numeric = [column for column in columns if column.holds is CellKind.NUMBER]
    if wanted is None and len(numeric) == 1:
        return numeric[0]
    if chosen := next((column for column in numeric if column.index + 1 == wanted), None):
        return chosen
    problem = "Tauscope doesn't know these lines." if wanted is None else f"Column {wanted:g} has no numbers."
    offers = (f"{each.index + 1} for {shown(each.cells[-1].text)}" for each in numeric[:_MOST_COLUMNS_NAMED])
    raise Question(
        f"{problem} Give their Kind (--kind), Sample every (--tau0) and Column (--column): "
        f"{', '.join(offers)}."
    )


def _is_tag(name: str) -> bool:
    return len(name) == 1 and name.isalnum()


def _has_tags(column: Column) -> bool:
    """Tell whether a column names channels. A single letter that never changes is a label or a status."""
    texts = {cell.text for cell in column.cells}
    names_channels = len(texts) > 1 or any(text.lower().startswith("ch") for text in texts)
    return column.holds is CellKind.TEXT and names_channels and all(_is_tag(tag_name(t)) for t in texts)


def recognise(lines: Sequence[str], banner: Banner | None) -> KnownInstrument | None:
    """Return the instrument that has printed these lines, if Tauscope knows it."""
    if banner or sum(bool(_TIMELAB_LINE.fullmatch(line.strip())) for line in lines) >= _FEWEST_MARKED:
        return TICC
    for instrument in KNOWN.values():
        rows = [line.strip() for line in lines if not instrument.remark.match(line.strip())]
        marked = sum(bool(instrument.mark.fullmatch(row)) for row in rows)
        if marked >= _FEWEST_MARKED and 2 * marked > len(rows):
            return instrument
    return None


def find_format(lines: Sequence[str], banner: Banner | None, values: Values) -> LineFormat:
    """Return the format of these lines under the settings in effect, or raise a `Question`."""
    instrument = KNOWN.get(str(values["instrument"]))
    if values["instrument"] == AUTO and values["column"] is None:
        instrument = recognise(lines, banner)
        if instrument is TICC and not banner and values["unit"] not in (AUTO, "s"):
            instrument = None  # A TICC prints only seconds.
    if instrument:
        return KnownFormat(instrument, lines, banner)
    return ColumnFormat(lines, values)
