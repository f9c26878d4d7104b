"""Spreadsheets and NumPy arrays, written out as text that is then read like any log."""

import re
import struct
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import IO, Any
from xml.parsers import expat

import numpy as np

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.notices import refusal
from tauscope.core.formats.text.cells import MOST_COLUMNS
from tauscope.core.progress import Progress
from tauscope.core.wording import quoted

MOST_CELLS = 20_000_000  # A sheet is held in memory whole, empty cells too, at some tens of bytes a cell.
MOST_WORKBOOK_BYTES = 1 << 30  # Unpacked.

_XLS_MARK = b"\xd0\xcf\x11\xe0"
_NUMPY_MARK = b"\x93NUMPY"
_ZIP_MARK = b"PK\x03\x04"
_WORKBOOK_PARTS = {"xl/workbook.xml", "content.xml"}  # An .xlsx has the first, and an .ods the second.
_CELLS_IN_BLOCK = 50_000
_XML_BLOCK_BYTES = 1 << 20
_CELL_PLACE = re.compile(r"([A-Za-z]*)([0-9]*)")
# An .xls workbook is a sequence of records, each with its type and its length first. These are the types.
_SHEET_START = 0x809
_ROW_OF_NUMBERS = 0xBD
_ONE_VALUE = {0x06, 0xD6, 0xFD, 0x203, 0x204, 0x205, 0x27E}
_TWO_WORDS = struct.Struct("<HH")


@dataclass
class Table:
    """The lines of a sheet or an array in blocks, with tabs between the cells."""

    blocks: Iterator[bytes]
    lines: int
    sheet: str | None = None
    sheets: tuple[str, ...] = ()  # Those that have digits in them.


def open_table(path: Path, magic: bytes, sheet: int | str | None, progress: Progress) -> Table | None:
    """Return the table in a file that starts with `magic`, or None if the file is of another sort."""
    if magic.startswith(_NUMPY_MARK):
        return _array_table(path)
    if not (magic.startswith(_XLS_MARK) or (magic.startswith(_ZIP_MARK) and _is_workbook(path))):
        return None
    status = path.stat()
    texts = _workbook_texts(_Workbook(path, (status.st_size, status.st_mtime_ns), progress))
    filled = tuple(name for name, text in texts.items() if re.search(rb"(?m)(?:^|\t)[-+.]?[0-9]", text))
    name = _sheet_name(list(texts), sheet) if sheet is not None else next(iter(filled or texts), "")
    text = texts.get(name, b"")
    return Table(iter([text]), text.count(b"\n"), name, filled)


def _sheet_name(names: list[str], wanted: int | str) -> str:
    """Return the sheet with this name, or else with this number."""
    by_key = {str(number): name for number, name in enumerate(names, 1)}
    if not isinstance(wanted, int):
        by_key |= {name.casefold(): name for name in names}
    if (key := str(wanted).casefold()) not in by_key:
        raise refusal("{--sheet} {}: choose from {}.", wanted, ", ".join(map(quoted, names)))
    return by_key[key]


def _array_table(path: Path) -> Table:
    """Open an .npy file. Its array is mapped and not loaded, and never unpickled."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # A damaged header raises whatever Python's parser does.
        problem = "is no whole array of plain numbers: save it again without Python objects"
        raise InputError(f"{path.name} {problem}.") from error
    names = array.dtype.names or ()
    if array.ndim == 2 and array.shape[0] < array.shape[1]:  # Each row is a channel.
        array = array.T
    width = len(names) or (array.shape[1] if array.ndim == 2 else 1)
    types = [array.dtype[name] for name in names] or [array.dtype]
    if not 1 <= array.ndim <= (1 if names else 2) or any(one.kind not in "fiu" for one in types):
        raise refusal(
            "{} holds {} in the shape {}, not rows of real numbers.", path.name, array.dtype, array.shape
        )
    if width > MOST_COLUMNS:
        raise InputError(f"{path.name} has more columns than the limit, {MOST_COLUMNS}.")

    def blocks() -> Iterator[bytes]:
        if names:
            yield _line(list(names)).encode()
        rows = _CELLS_IN_BLOCK // max(1, width)
        for start in range(0, len(array), rows):
            part = array[start : start + rows]
            columns = [part[name] for name in names] or part.reshape(len(part), width).T
            cells = zip(*(map(str, column.tolist()) for column in columns), strict=True)
            yield ("\n".join(map("\t".join, cells)) + "\n").encode()

    return Table(blocks(), len(array))


def _is_workbook(path: Path) -> bool:
    try:
        with zipfile.ZipFile(path) as archive:
            return bool(_WORKBOOK_PARTS & set(archive.namelist()))
    except (zipfile.BadZipFile, RuntimeError, ValueError):  # Unpacking it as a log reports the damage.
        return False


@dataclass(frozen=True)
class _Workbook:
    """The cache key of a workbook as it stands on the disk."""

    path: Path
    size_and_time: tuple[int, int]
    progress: Progress = field(compare=False)


@lru_cache(maxsize=1)  # The preview reads its file again after each change of an option.
def _workbook_texts(workbook: _Workbook) -> dict[str, bytes]:
    """Return the text of each sheet. Its lines and columns have the numbers that they have in the sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    path = workbook.path
    texts = {}
    try:
        _check_size(path, workbook.progress)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for sheet in book.sheets_metadata:
                workbook.progress(0.0)  # A chance to cancel.
                if sheet.typ == SheetTypeEnum.WorkSheet:
                    rows = book.get_sheet_by_name(sheet.name).to_python(skip_empty_area=False)
                    texts[sheet.name] = "".join(map(_line, rows)).encode()
    except (TauscopeError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # The library's panics are no `Exception`.
        raise InputError(
            f"{path.name} can't be read as a spreadsheet ({quoted(str(error), 80)}): "
            "export the readings as CSV, and open that."
        ) from error
    return texts


def _line(cells: list[Any]) -> str:
    """Write a row. A lone empty cell is quoted, so that it is a missing reading and not a blank line."""
    return ("\t".join(map(_cell_text, cells)) or '""') + "\n"


def _cell_text(cell: object) -> str:
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0")
    if isinstance(cell, timedelta):
        return f"{cell.total_seconds()} s"
    return re.sub(r"[\t\r\n]", " ", str(cell))


def _check_size(path: Path, progress: Progress) -> None:
    """Refuse a workbook that is too large before it is loaded: a tiny file can hold a cell far from A1."""
    too_large = InputError(
        f"{path.name} is too large: the limits are {MOST_CELLS:,} cells from A1 to the last ones, and "
        f"{MOST_WORKBOOK_BYTES >> 30} GiB unpacked. Save the sheet as CSV."
    )
    if path.stat().st_size > MOST_WORKBOOK_BYTES:
        raise too_large
    extent = _Extent()
    with path.open("rb") as file:
        if file.peek().startswith(_XLS_MARK):
            from olefile import OleFileIO

            container = OleFileIO(file)
            for name in filter(container.exists, ("Workbook", "Book")):
                extent.add_records(container.openstream(name).read(), progress)
        else:
            archive = zipfile.ZipFile(file)
            if sum(part.file_size for part in archive.infolist()) > MOST_WORKBOOK_BYTES:
                raise too_large
            for part in archive.infolist():
                if part.filename.lower().endswith(".xml"):
                    with archive.open(part) as xml:
                        extent.add_xml(xml, progress)
    if extent.cells > MOST_CELLS:
        raise too_large


class _Extent:
    """Counter of the cells from A1 to the last row and column with a value, in all the sheets."""

    def __init__(self) -> None:
        self._earlier = self._height = self._width = self._row = self._column = 0

    @property
    def cells(self) -> int:
        return self._earlier + self._height * self._width

    def add_records(self, stream: bytes, progress: Progress) -> None:
        """Count the cells of an .xls workbook."""
        at = 0
        while at + 2 * _TWO_WORDS.size <= len(stream):
            kind, length = _TWO_WORDS.unpack_from(stream, at)
            row, column = _TWO_WORDS.unpack_from(stream, at + _TWO_WORDS.size)
            at += _TWO_WORDS.size + length
            if kind == _SHEET_START:
                progress(0.0)
                self._start_sheet()
            elif kind in _ONE_VALUE or kind == _ROW_OF_NUMBERS:
                # A row of numbers ends with its last column.
                last = int.from_bytes(stream[at - 2 : at], "little") if kind == _ROW_OF_NUMBERS else column
                self._row = row + 1
                self._column = last + 1
                self._note_value()

    def add_xml(self, xml: IO[bytes], progress: Progress) -> None:
        """Count the cells in one part of an .xlsx or .ods workbook."""
        parser = expat.ParserCreate()
        parser.StartElementHandler = self._element
        while block := xml.read(_XML_BLOCK_BYTES):
            progress(0.0)
            parser.Parse(block)

    def _element(self, name: str, attributes: dict[str, str]) -> None:
        match name.rpartition(":")[2]:
            case "v" | "is" | "f":
                self._note_value()
            case "c":
                self._column += 1
                if (place := _CELL_PLACE.match(attributes.get("r", ""))) and place[1]:
                    self._column = _column_number(place[1])
                    self._row = int(place[2] or self._row)
            case "row":
                self._row = int(attributes.get("r", self._row + 1))
                self._column = 0
            case "table-row":
                self._row = self._row + int(attributes.get("table:number-rows-repeated", 1))
                self._column = 0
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
        self._height = max(self._height, self._row)
        self._width = max(self._width, self._column)


@lru_cache(maxsize=MOST_COLUMNS)
def _column_number(letters: str) -> int:
    """Return 1 for A, and 27 for AA."""
    return sum((ord(letter) - ord("A") + 1) * 26**place for place, letter in enumerate(letters.upper()[::-1]))
