"""This module measures a workbook before it is loaded, since a tiny file can hold a cell far from A1."""

import re
import struct
import zipfile
from collections.abc import Callable
from functools import lru_cache
from pathlib import Path
from typing import IO
from xml.parsers import expat

from tauscope.core.errors import InputError
from tauscope.core.formats.text.cells import MOST_COLUMNS

MOST_CELLS = 20_000_000
"""A sheet is held in memory whole, empty cells too, at some tens of bytes a cell."""
MOST_WORKBOOK_BYTES = 1 << 30
"""This limits a workbook's size when it is unpacked."""
XLS_MARK = b"\xd0\xcf\x11\xe0"
"""An .xls file starts with these bytes."""

_XML_BLOCK_BYTES = 1 << 20
_CELL_PLACE = re.compile(r"([A-Za-z]*)([0-9]*)")
# An .xls workbook is a train of records, each with its type and its length first. These are the types.
_SHEET_START, _ROW_OF_NUMBERS = 0x809, 0xBD
_ONE_VALUE = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_TWO_WORDS = struct.Struct("<HH")


def check_size(path: Path, pause: Callable[[], None]) -> None:
    """Refuse a workbook that is too large. `pause` is called now and then, and may raise `Cancelled`."""
    too_large = InputError(
        f"{path.name} is too large: the limits are {MOST_CELLS:,} cells from A1 to the last ones, and "
        f"{MOST_WORKBOOK_BYTES >> 30} GiB unpacked. Save the sheet as CSV."
    )
    if path.stat().st_size > MOST_WORKBOOK_BYTES:
        raise too_large
    extent = _Extent()
    with path.open("rb") as file:
        if file.peek().startswith(XLS_MARK):
            from olefile import OleFileIO

            container = OleFileIO(file)
            for name in filter(container.exists, ("Workbook", "Book")):
                extent.add_records(container.openstream(name).read(), pause)
        else:
            archive = zipfile.ZipFile(file)
            if sum(part.file_size for part in archive.infolist()) > MOST_WORKBOOK_BYTES:
                raise too_large
            for part in archive.infolist():
                if part.filename.lower().endswith(".xml"):
                    with archive.open(part) as xml:
                        extent.add_xml(xml, pause)
    if extent.cells > MOST_CELLS:
        raise too_large


class _Extent:
    """This counts the cells from A1 to the last row and column with a value, in all the sheets."""

    def __init__(self) -> None:
        self._earlier = self._height = self._width = self._row = self._column = 0

    @property
    def cells(self) -> int:
        return self._earlier + self._height * self._width

    def add_records(self, stream: bytes, pause: Callable[[], None]) -> None:
        """Count the cells of an .xls workbook."""
        at = 0
        while at + 2 * _TWO_WORDS.size <= len(stream):
            kind, length = _TWO_WORDS.unpack_from(stream, at)
            row, column = _TWO_WORDS.unpack_from(stream, at + _TWO_WORDS.size)
            at += _TWO_WORDS.size + length
            if kind == _SHEET_START:
                pause()
                self._start_sheet()
            elif kind in _ONE_VALUE or kind == _ROW_OF_NUMBERS:
                # A row of numbers ends with its last column.
                last = int.from_bytes(stream[at - 2 : at], "little") if kind == _ROW_OF_NUMBERS else column
                self._row, self._column = row + 1, last + 1
                self._note_value()

    def add_xml(self, xml: IO[bytes], pause: Callable[[], None]) -> None:
        """Count the cells in one part of an .xlsx or .ods workbook."""
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        while block := xml.read(_XML_BLOCK_BYTES):
            pause()
            parser.Parse(block)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        match name.rpartition(":")[2]:
            case "v" | "is" | "f":
                self._note_value()
            case "c":
                self._column += 1
                if (place := _CELL_PLACE.match(attributes.get("r", ""))) and place[1]:
                    self._column, self._row = _column_number(place[1]), int(place[2] or self._row)
            case "row":
                self._row, self._column = int(attributes.get("r", self._row + 1)), 0
            case "table-row":
                self._row, self._column = self._row + int(attributes.get("table:number-rows-repeated", 1)), 0
            case "table-cell" | "covered-table-cell":
                self._column += int(attributes.get("table:number-columns-repeated", 1))
                if any("value" in key or "formula" in key for key in attributes):
                    self._note_value()
            case "sheetData" | "table":
                self._start_sheet()

    def _start_sheet(self) -> None:
        self._earlier = self.cells
        self._height = self._width = self._row = self._column = 0

    def _note_value(self) -> None:
        self._height, self._width = max(self._height, self._row), max(self._width, self._column)


@lru_cache(maxsize=MOST_COLUMNS)
def _column_number(letters: str) -> int:
    """Return 1 for A, and 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
