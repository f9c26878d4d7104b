"""This module writes a spreadsheet or a NumPy array out as text, which is then read like any log."""

import re
import zipfile
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import timedelta
from functools import lru_cache
from pathlib import Path
from typing import Any

import numpy as np

from tauscope.core.errors import InputError, TauscopeError
from tauscope.core.formats.text.cells import MOST_COLUMNS
from tauscope.core.formats.text.sheet_size import XLS_MARK, check_size
from tauscope.core.notice import message
from tauscope.core.progress import Progress
from tauscope.core.wording import quoted

_NUMPY_MARK, _ZIP_MARK = b"\x93NUMPY", b"PK\x03\x04"
_WORKBOOK_PARTS = {"xl/workbook.xml", "content.xml"}  # An .xlsx has the first, and an .ods the second.
_CELLS_IN_BLOCK = 50_000


@dataclass
class Table:
    """A table gives its lines in blocks, with tabs between the cells."""

    blocks: Iterator[bytes]
    lines: int
    sheet: str | None = None
    sheets: tuple[str, ...] = ()
    """These sheets have something with digits in it."""


def open_table(
    path: Path, magic: bytes, sheet: int | str | None, progress: Progress | None = None
) -> Table | None:
    """Return the table in a file that starts with `magic`, or None if the file is of another sort."""
    if magic.startswith(_NUMPY_MARK):
        return _array_table(path)
    if not (magic.startswith(XLS_MARK) or (magic.startswith(_ZIP_MARK) and _is_workbook(path))):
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
        raise InputError(message("{--sheet} {}: choose from {}.", wanted, ", ".join(map(quoted, names))))
    return by_key[key]


def _array_table(path: Path) -> Table:
    """Open an .npy file. Its array is mapped and not loaded, and never unpickled."""
    try:
        array = np.load(path, mmap_mode="r", allow_pickle=False)
    except Exception as error:  # A damaged header raises whatever Python's parser does.
        raise InputError(
            f"{path.name} is no whole array of plain numbers: save it again without Python objects."
        ) from error
    names = array.dtype.names or ()
    if array.ndim == 2 and array.shape[0] < array.shape[1]:  # Each row is a channel.
        array = array.T
    width = len(names) or (array.shape[1] if array.ndim == 2 else 1)
    types = [array.dtype[name] for name in names] or [array.dtype]
    if not 1 <= array.ndim <= (1 if names else 2) or any(one.kind not in "fiu" for one in types):
        raise InputError(
            f"{path.name} holds {array.dtype} in the shape {array.shape}, not rows of real numbers."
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
    """This is a workbook as it stands on the disk now."""

    path: Path
    size_and_time: tuple[int, int]
    progress: Progress | None = field(compare=False)

    def pause(self) -> None:
        """Give the user a chance to cancel."""
        if self.progress:
            self.progress(0.0)


@lru_cache(maxsize=1)  # The preview reads its file again after each change of an option.
def _workbook_texts(workbook: _Workbook) -> dict[str, bytes]:
    """Return the text of each sheet. Its lines and columns have the numbers that they have in the sheet."""
    from python_calamine import CalamineWorkbook, SheetTypeEnum

    path, texts = workbook.path, {}
    try:
        check_size(path, workbook.pause)
        with path.open("rb") as file, CalamineWorkbook.from_filelike(file) as book:
            for sheet in book.sheets_metadata:
                workbook.pause()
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
