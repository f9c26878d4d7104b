"""Spreadsheets, arrays and SCPI blocks."""

import io
import struct
import zipfile

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous, ReadOptions
from tauscope.core.formats.reader import read_records
from tauscope.core.formats.text import decoding, tables

HZ = [round(1e7 + x, 6) for x in noise(20, 1e-3)]
OFFICE = "http://schemas.openxmlformats.org/officeDocument/2006/relationships"


def packed(parts):
    with zipfile.ZipFile(content := io.BytesIO(), "w", zipfile.ZIP_DEFLATED) as archive:
        for name, text in parts.items():
            archive.writestr(name, text)
    return content.getvalue()


def xlsx(sheets, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<c t="inlineStr"><is><t>{value}</t></is></c>'
        return "<c/>" if value is None else f"<c><v>{value}</v></c>"

    listed = "".join(f'<sheet name="{name}" sheetId="{n}" r:id="s{n}"/>' for n, name in enumerate(sheets, 1))
    link = '<Relationship Id="s{0}" Type="{1}/worksheet" Target="worksheets/sheet{0}.xml"/>'
    links = "".join(link.format(n + 1, OFFICE) for n in range(len(sheets)))
    root = f'<Relationship Id="w" Type="{OFFICE}/officeDocument" Target="xl/workbook.xml"/>'
    parts = {
        "_rels/.rels": f"<Relationships>{root}</Relationships>",
        "xl/workbook.xml": f'<workbook xmlns:r="{OFFICE}"><sheets>{listed}</sheets></workbook>',
        "xl/_rels/workbook.xml.rels": f"<Relationships>{links}</Relationships>",
    }
    for n, rows in enumerate(sheets.values(), 1):
        body = "".join(f"<row>{''.join(map(cell, row))}</row>" for row in rows)
        parts[f"xl/worksheets/sheet{n}.xml"] = f"<worksheet><sheetData>{body}{more}</sheetData></worksheet>"
    return packed(parts)


def ods(sheets, more=""):
    def cell(value):
        if isinstance(value, str):
            return f'<table:table-cell office:value-type="string"><text:p>{value}</text:p></table:table-cell>'
        number = "" if value is None else f' office:value-type="float" office:value="{value}"'
        return f"<table:table-cell{number}/>"

    body = ""
    for name, rows in sheets.items():
        lines = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
        body += f'<table:table table:name="{name}">{lines}{more}</table:table>'
    return packed(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": "<manifest:manifest/>",
            "content.xml": f"<office:spreadsheet>{body}</office:spreadsheet>",
        }
    )


def xls(sheets):
    """Excel 97's records in a compound file. Each sheet is a dictionary from (row, column) to a number."""

    def record(kind, body=b""):
        return struct.pack("<HH", kind, len(body)) + body

    def substream(sort, body):
        return record(0x809, struct.pack("<HH12x", 0x600, sort)) + body + record(0x0A)

    def listing(starts):
        entries = (
            struct.pack("<I2xBx", at, 1) + name.encode() for name, at in zip(sheets, starts, strict=False)
        )
        return substream(5, b"".join(record(0x85, entry) for entry in entries))

    def entry(name, sort, child, sector, size):
        name = f"{name}\0".encode("utf-16-le")
        return struct.pack("<64sHBB3i36xiQ", name, len(name), sort, 1, -1, -1, child, sector, size)

    parts = [
        substream(16, b"".join(record(0x203, struct.pack("<HH2xd", *at, x)) for at, x in cells.items()))
        for cells in sheets.values()
    ]
    starts = np.cumsum([len(listing([0] * len(sheets))), *map(len, parts)])
    stream = (listing(starts) + b"".join(parts)).ljust(4096, b"\0")
    header = bytes.fromhex("d0cf11e0a1b11ae1") + struct.pack(
        "<16x5H10x9i", 0x3E, 3, 0xFFFE, 9, 6, 1, 1, 0, 4096, -2, 0, -2, 0, 0
    )
    chains = struct.pack("<10i", -3, -2, *range(3, 10), -2)
    folder = entry("Root Entry", 5, 1, -2, 0) + entry("Workbook", 2, -1, 2, len(stream))
    return header.ljust(512, b"\xff") + chains.ljust(512, b"\xff") + folder.ljust(512, b"\0") + stream


def npy(array):
    np.save(content := io.BytesIO(), array)
    return content.getvalue()


@pytest.mark.parametrize("write", [xlsx, ods])
def test_a_workbook_offers_its_sheets_of_numbers(tmp_path, write):
    sheets = {
        "Notes": [["Bench 4"]],
        "Rb": [["t (s)", "f (Hz)"], *([2 * i, f] for i, f in enumerate(HZ))],
        "OCXO 2": [["f (Hz)"], *([None if i == 5 else f] for i, f in enumerate(HZ))],
    }
    with pytest.raises(Ambiguous, match="--sheet “Rb” or “OCXO 2”"):
        read(tmp_path, write(sheets), "log.book")
    record = read(tmp_path, write(sheets), "log.book", sheet="rb")
    assert (record.tau0_s, readings(record).tolist()) == (2, HZ)
    assert gaps(read(tmp_path, write(sheets), "log.book", sheet="3", tau0_s=1)) == [5]
    names = [record.name for record in read_records(tmp_path / "log.book", ReadOptions(tau0_s=2))]
    assert names == ["log: Rb", "log: OCXO 2"]
    with pytest.raises(InputError, match="choose from “Notes”"):
        read(tmp_path, write(sheets), "log.book", sheet=4)
    with pytest.raises(InputError, match="no spreadsheet"):
        read(tmp_path, HZ, sheet=1)


FAR_ROW = '<table:table-row table:number-rows-repeated="1000000"><table:table-cell {}/></table:table-row>'
WIDE = 'table:number-columns-repeated="16000"'


@pytest.mark.parametrize(
    ("write", "more"),
    [
        (xlsx, '<row r="1048576"><c r="XFD1048576"><v>1</v></c></row>'),
        (ods, FAR_ROW.format(f'{WIDE} office:value-type="float" office:value="1"')),
    ],
)
def test_a_small_file_with_a_vast_sheet_is_refused_before_it_is_loaded(tmp_path, write, more):
    with pytest.raises(InputError, match="too large"):
        read(tmp_path, write({"a": [[1.5]]}, more))


def test_an_old_workbook_is_read_and_its_cells_are_counted_first(tmp_path):
    column = {(row, 0): f for row, f in enumerate(HZ)}
    assert readings(read(tmp_path, xls({"a": column}), kind="frequency", tau0_s=1)).tolist() == HZ
    vast = {(0, 0): 1.5, (65535, 255): 1.5}
    with pytest.raises(InputError, match="too large"):
        read(tmp_path, xls({"a": vast, "b": vast}), "vast.xls")
    with pytest.raises(InputError, match="can't be read as a spreadsheet"):
        read(tmp_path, xls({"a": column})[:700], "cut.xls")


def test_the_limits_hold_for_tables_and_empty_padding_does_not_count(tmp_path, monkeypatch):
    column, options = {"a": [[f] for f in HZ]}, {"kind": "frequency", "tau0_s": 1}
    assert read(tmp_path, ods(column, FAR_ROW.format(WIDE)), **options).readings == 20
    monkeypatch.setattr(decoding, "MAX_LINES", 19)
    with pytest.raises(InputError, match="too large"):
        read(tmp_path, npy(HZ), **options)
    monkeypatch.setattr(tables, "MOST_WORKBOOK_BYTES", 1000)
    with pytest.raises(InputError, match="too large"):
        read(tmp_path, xlsx(column), "other.xlsx", **options)


TIMED = np.c_[0.5 * np.arange(20), HZ]


@pytest.mark.parametrize(
    "array",
    [HZ, np.array(HZ, ">f8")[:, None], TIMED, TIMED.T, np.rec.fromarrays(TIMED.T, names="time_s,f_Hz")],
    ids=["plain", "big-endian column", "two columns", "two rows", "named"],
)
def test_an_array_comes_back_bit_for_bit(tmp_path, array):
    assert readings(read(tmp_path, npy(array), kind="frequency", tau0_s=0.5)).tolist() == HZ


@pytest.mark.parametrize(
    "content",
    [
        npy(np.array([1.5, None])),
        npy(HZ)[:-9],
        npy(HZ)[:30],
        npy(np.ones((2, 2, 2))),
        npy([1j]),
        npy(1.5),
        npy([]),
    ],
    ids=["pickled", "cut short", "no header", "cube", "complex", "one number", "empty"],
)
def test_any_other_array_is_refused(tmp_path, content):
    with pytest.raises(InputError, match=r"log.txt"):
        read(tmp_path, content, kind="frequency", tau0_s=1)


@pytest.mark.parametrize(("sizes", "sign"), [([20], "+"), ([3], ""), ([1, 12, 7], "+")])
def test_scpi_blocks(tmp_path, sizes, sign):
    texts = (f"{sign}{f:.14E}" for f in HZ)
    replies = [",".join(next(texts) for _ in range(size)) for size in sizes]
    lines = [f"#{len(str(len(reply)))}{len(reply)}{reply}" for reply in replies]
    assert readings(read(tmp_path, lines, kind="frequency", tau0_s=1)).tolist() == HZ[: sum(sizes)]


def test_a_reading_that_was_made_a_comment_is_no_block(tmp_path):
    assert readings(read(tmp_path, ["#10000000.5", *HZ], kind="frequency", tau0_s=1)).tolist() == HZ
