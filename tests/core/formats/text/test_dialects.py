"""An ordinary variant of a file gives the same result as the clean one."""

import bz2
import gzip
import io
import lzma
import re
import zipfile
from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from support.notices import codes, notice
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous

HZ = [f"{1e7 + x:.6f}" for x in noise(60, 1e-2)]
PHASE = [f"{x:.6e}" for x in noise(60, 1e-9)]
TABLE = "Time (s),Frequency (Hz),Temp (°C)\n" + "".join(
    f"{i / 2},{f},{23 + i % 7 / 10}\n" for i, f in enumerate(HZ)
)


def zipped(*members):
    with zipfile.ZipFile(buffer := io.BytesIO(), "w") as archive:
        for name in members:
            archive.writestr(name, TABLE)
    return buffer.getvalue()


def each_line(change, text=TABLE):
    return "".join(f"{change(line)}\n" for line in text.splitlines())


def inserted(extra, at=20):
    lines = TABLE.splitlines(keepends=True)
    return "".join([*lines[:at], extra, *lines[at:]])


TABLES = {
    "clean": TABLE,
    **{
        code: TABLE.encode(code)
        for code in ("utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252", "cp437")
    },
    **{f"line end {end!r}": TABLE.replace("\n", end) for end in ("\r\n", "\r", "\r\r\n", "\n\r", "\n\n")},
    **{
        f"separator {mark!r}": TABLE.replace(",", mark)
        for mark in ("\t", ";", "|", ", ", " ; ", " | ", "   ", " ", "\t\t")
    },
    **{
        f"decimal comma {mark!r}": TABLE.replace(",", mark).replace(".", ",")
        for mark in ("\t", ";", "  ", ", ")
    },
    "no last line end": TABLE.rstrip(),
    "end-of-file mark": TABLE + "\x1a",
    "zero padding": TABLE + "\0" * 3_000_000,
    "gzip": gzip.compress(TABLE.encode()),
    "gzip in two members": gzip.compress(TABLE[:99].encode()) + gzip.compress(TABLE[99:].encode()),
    "gzip of utf-16": gzip.compress(TABLE.encode("utf-16")),
    "bzip2": bz2.compress(TABLE.encode()),
    "xz": lzma.compress(TABLE.encode()),
    "zip": zipped("log.csv"),
    "quoted": each_line(lambda line: ",".join(f'"{cell}"' for cell in line.split(","))),
    "quoted decimal commas": each_line(
        lambda line: ",".join(f'"{c.replace(".", ",")}"' for c in line.split(","))
    ),
    "whole lines quoted": each_line(lambda line: f'"{line}"'),
    "trailing separators": each_line(lambda line: line + ",,"),
    "empty first column": each_line(lambda line: "," + line),
    "empty first column, semicolons": each_line(lambda line: ";" + line.replace(",", ";")),
    "titles": "OCXO 2 against the maser\n10 MHz\n2024-03-01\nOperator,M. 7\nGain,1,2,3,4\n\n" + TABLE,
    "title like names": "Frequency A\n" + "".join(f"{i / 2}\t{f}\n" for i, f in enumerate(HZ)),
    "unit in its own column": "".join(f"{i / 2},{Decimal(f) / 1000},kHz\n" for i, f in enumerate(HZ)),
    "full-width digits": TABLE.replace("1", "１"),
    "excel hint": "sep=,\n" + TABLE,
    "names in a comment": "# " + TABLE,
    "units on their own row": TABLE.replace("Time (s),Frequency (Hz),Temp (°C)", "Time,Value,Temp\ns,Hz,°C"),
    "footer": TABLE + "\nMean,10000000.0,23.3\n60 readings\n",
    "comments": inserted("# door opened at 12:30, 5 people\n% 1,2,3\n// 4\n"),
    "empty rows": inserted(",,\n\n  \n"),
    "header again": inserted(TABLE.partition("\n")[0] + "\n"),
    "stray bytes": inserted("@").encode().replace(b"@", b"\0\xff\xfe\x11"),
    "stray line": inserted("@").encode().replace(b"@", b"\x83\x02z\xc3\n"),
    "remark after a row": TABLE.replace(",23.3\n", ",23.3,door opened\n", 1),
    "comment after a row": TABLE.replace(",23.3\n", ",23.3 # 5 people\n", 1),
    "occasional temperature": each_line(lambda line: line if line[-1] in ")3" else line.rpartition(",")[0]),
    "empty temperatures": each_line(lambda line: line if line[-1] in ")3" else line.rpartition(",")[0] + ","),
    "torn last line": TABLE + "30.0,1000",
    "torn first line": "00.001,23.1\n" + TABLE,
    "newest first": "\n".join([TABLE.splitlines()[0], *TABLE.splitlines()[:0:-1]]) + "\n",
    "rows swapped": "\n".join(TABLE.splitlines()[i] for i in [*range(9), 10, 9, *range(11, 61)]) + "\n",
    "rows repeated": inserted("".join(TABLE.splitlines(keepends=True)[15:20])),
    "row numbers first": "".join(
        f"{i - 1 if i else ''},{line}\n" for i, line in enumerate(TABLE.splitlines())
    ),
    "colour codes": each_line(lambda line: f"\x1b[32m{line}\x1b[0m"),
    "python tuples": TABLE.partition("\n")[0]
    + "\n"
    + each_line(lambda line: f"({line})", TABLE.partition("\n")[2]),
}


@pytest.mark.parametrize("variant", TABLES)
def test_a_table_reads_the_same_however_it_was_saved(tmp_path, variant):
    record = read(tmp_path, TABLES[variant])
    assert (record.kind, record.tau0_s, record.nominal_hz) == ("frequency", 0.5, 1e7)
    assert [record.reading(slot) for slot in range(record.values.size)] == list(map(Decimal, HZ))


def grouped(text, group, point="."):
    return f"{Decimal(text):,f}".replace(",", "_").replace(".", point).replace("_", group)


FREQUENCIES = {
    "plain": str,
    "decimal comma": lambda f: f.replace(".", ","),
    "thousands commas": lambda f: grouped(f, ","),
    "thousands points": lambda f: grouped(f, ".", ","),
    "thousands spaces": lambda f: grouped(f, " "),
    "thin spaces and comma": lambda f: grouped(f, "\u202f", ","),
    "apostrophes": lambda f: grouped(f, "'"),
    "scpi": lambda f: f"{Decimal(f):+.14E}".replace("E+", "E+00"),
    "short exponent": lambda f: f"{Decimal(f):.13E}".replace("E+", "E"),
    "exponent and comma": lambda f: f"{Decimal(f):.13E}".replace(".", ","),
    "fortran": lambda f: f"  {Decimal(f):.13E}".replace("E", "D"),
    "zeros in front": lambda f: f.zfill(18),
    "zeros trimmed": lambda f: f.rstrip("0"),
    "unit": lambda f: f"{f} Hz",
    "unit attached": lambda f: f"{Decimal(f) / 1000}kHz",
    "spaced groups and unit": lambda f: "{}.{} {} {} {} MHz".format(
        *(lambda w, p: (w, p[:3], p[3:6], p[6:9], p[9:]))(*f"{Decimal(f).scaleb(-6)}".split("."))
    ),
    "label": lambda f: f"Freq: {f} Hz",
    "key and value": lambda f: f"f={f}",
    "letter first": lambda f: f"F  {Decimal(f):+.14E}",
    "python bytes": lambda f: repr(f"{f}\r\n".encode()),
    "trailing comma": lambda f: f"{f},",
    "quoted": lambda f: f'"{f}"',
}


@pytest.mark.parametrize("form", FREQUENCIES)
def test_one_column_reads_the_same_however_its_numbers_are_written(tmp_path, form):
    record = read(tmp_path, map(FREQUENCIES[form], HZ), kind="frequency", tau0_s=1)
    assert [record.reading(slot) for slot in range(record.values.size)] == list(map(Decimal, HZ))


COLUMNS = {
    "decimal comma": "\n".join(PHASE).replace(".", ","),
    "typeset minus": "\n".join(PHASE).replace("-", "−"),
    "fixed point": "\n".join(f"{Decimal(x):.40f}" for x in PHASE),
    "fixed point and comma": "\n".join(f"{Decimal(x):f}" for x in PHASE).replace(".", ",") + "\n",
    "no leading zero": "\n".join(f"{Decimal(x):f}".replace("0.", ".") for x in PHASE) + "\n",
    "title with a number": "\n".join(["5 MHz against GPS", "60 points", *PHASE]),
    "count first": "\n".join(["60", *PHASE]),
    "torn first line": "\n".join(["345e-09", *PHASE]),
    "torn last line": "\n".join([*PHASE, "-1.23"]),
    "torn last exponent": "\n".join([*PHASE, "1.234567e-0"]),
    "last line ends in its exponent mark": "\n".join([*PHASE, "1.234567e"]),
    "blank rows": "\n\n".join(PHASE),
    "all on one line": ",".join(PHASE * 2),
}


@pytest.mark.parametrize("form", COLUMNS)
def test_a_column_of_phase(tmp_path, form):
    record = read(tmp_path, COLUMNS[form], kind="phase", tau0_s=1)
    assert record.values.tolist() == list(map(float, PHASE)) * (2 if "one line" in form else 1)


def test_torn_ends_and_titles_are_listed_by_number(tmp_path):
    record = read(tmp_path, "\n".join(["Run 5", "345e-09", *PHASE, "-1.23"]), kind="phase", tau0_s=1)
    assert codes(record) == ["torn_line", "torn_line", "lines_skipped"]
    assert [re.search(r"[Ll]ine ([0-9]+)", one)[1] for one in record.notices] == ["2", "63", "1"]


@pytest.mark.parametrize(
    ("spoilt", "code"),
    [
        *((text, "unreadable_lines") for text in ("1.2e-091.3e-09", "1.23\x0045e-09", "ERROR: timeout")),
        *((text, "empty_readings") for text in ("nan", '""', "#N/A", "inf")),
        ("+9.91E+37", "no_reading_marks"),
    ],
)
def test_with_no_times_a_spoilt_line_is_a_gap_and_is_never_bridged(tmp_path, spoilt, code):
    record = read(tmp_path, [*PHASE[:9], spoilt, *PHASE[9:]], kind="phase", tau0_s=1)
    assert (gaps(record), record.readings) == ([9], 60)
    assert "line 10" in notice(record, code)


def test_a_log_in_which_most_readings_failed(tmp_path):
    rows = [f"{i / 2},{f if i < 20 or i == 59 else 'OVLD'}" for i, f in enumerate(HZ)]
    assert gaps(read(tmp_path, ["time_s,frequency_hz", *rows])) == list(range(20, 59))


def test_numbers_in_brackets_are_not_taken_for_positive(tmp_path):
    rows = [f"{i / 2}\t{'(0.5)' if i == 4 else 0.25 + i / 64}" for i in range(20)]
    assert gaps(read(tmp_path, rows, kind="phase")) == [4]


def test_a_comma_that_could_be_either_mark_is_asked_about(tmp_path):
    rows = [f"12,{200 + 37 * i % 700}" for i in range(30)]
    with pytest.raises(Ambiguous, match="--decimal"):
        read(tmp_path, rows, kind="phase", tau0_s=1)
    assert readings(read(tmp_path, rows, kind="phase", tau0_s=1, decimal="comma"))[0] == 12.2
    assert readings(read(tmp_path, rows, kind="phase", tau0_s=1, decimal="point"))[0] == 12200


def test_a_comma_that_could_be_a_separator_is_asked_about(tmp_path):
    rows = [f"{i},{10_000_000 + i % 3}" for i in range(30)]
    with pytest.raises(Ambiguous, match="--separator"):
        read(tmp_path, rows, kind="phase", tau0_s=1)
    assert readings(read(tmp_path, rows, kind="phase", tau0_s=1, separator="comma"))[1] == 10_000_001
    assert readings(read(tmp_path, ["time_s,count_hz", *rows]))[1] == 10_000_001


@pytest.mark.parametrize("mark", [",", " "])
def test_a_count_and_three_digit_readings_are_two_columns(tmp_path, mark):
    rows = [f"{i}{mark}{250 + x:.2f}" for i, x in enumerate(noise(90))]
    record = read(tmp_path, rows, kind="phase", unit="ns", tau0_s=1)
    assert np.all(np.abs(readings(record) - 250e-9) < 5e-9)


def test_a_packed_file_that_is_cut_short_gives_what_it_holds(tmp_path):
    values = [f"{x:.6e}" for x in noise(20_000)]
    record = read(tmp_path, gzip.compress("\n".join(values).encode())[:-9000], kind="phase", tau0_s=1)
    assert 15_000 < record.readings < 20_000
    assert record.values.tolist() == list(map(float, values[: record.readings]))
    assert "archive_cut_short" in codes(record)


def test_lines_are_whole_across_blocks(tmp_path):
    values = noise(70_000)
    text = "".join(f"{i}.0;{x!r}\r\n" for i, x in enumerate(values)) + "oops;\r\n"
    record = read(tmp_path, text.encode("utf-16"), kind="phase")
    assert record.values.tolist() == values
    assert "line 70001" in notice(record, "lines_skipped")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "is empty"),
        (b"time,phase\n", "no column of numbers"),
        (b"12:00:01,1,0573e-10\n12:00:02,-2,1100e-10\n", "commas both in numbers"),
        (b"time,phase\n1,none given\n2,none given\n", "no readings beside it"),
        (b"nan\nnan\n", "no column of numbers"),
        (np.random.default_rng(0).bytes(5000), "binary file"),
        (b"\xd0\xcf\x11\xe0" + bytes(600), "export the readings as CSV"),
        (zipped("[Content_Types].xml", "xl/workbook.xml"), "export the readings as CSV"),
        (zipped("a.csv", "b.csv"), "holds 2 files"),
        (b"\x1f\x8b" + bytes(range(99)), "can't be unpacked"),
        (b"1.5\n" + b"7" * 3_000_000, "Line 2 .* longer than the limit"),
        (gzip.compress(b"1\n" * 5_000_000) * 200, "too large"),
    ],
    ids=range(12),
)
def test_refusals_name_their_cause(tmp_path, content, cause):
    with pytest.raises(InputError, match=cause):
        read(tmp_path, content, kind="phase", tau0_s=1)
