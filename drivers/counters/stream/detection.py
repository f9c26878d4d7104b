"""This module works out from some lines which instrument prints them."""

from collections.abc import Sequence

from tauscope.drivers.counters.setting import Values
from tauscope.drivers.counters.stream.columns import ColumnFormat
from tauscope.drivers.counters.stream.instruments import KNOWN, TICC, KnownInstrument
from tauscope.drivers.counters.stream.line_format import KnownFormat, LineFormat
from tauscope.drivers.counters.stream.printout import Banner
from tauscope.drivers.counters.stream.settings import AUTO

_FEWEST_MARKED = 2
"""One line could be noise that happens to look like an instrument's."""


def recognise(lines: Sequence[str], banner: Banner | None) -> KnownInstrument | None:
    """Return the instrument that has printed these lines, if Tauscope knows it."""
    if banner:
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
    if instrument:
        return KnownFormat(instrument, lines, banner)
    return ColumnFormat(lines, values)
