"""Files that describe themselves: Stable32, TimeLab, LabVIEW, and Tauscope's own."""

import csv
import gzip
import io
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from support.notices import codes, notice
from tauscope.core.errors import InputError
from tauscope.core.formats import export, run_file
from tauscope.core.formats.options import Ambiguous
from tauscope.core.formats.reader import describes_itself, read_record
from tauscope.core.record import Provenance, Record, Window


def stable32(kind, rows, prefix="", tau="2.000000e+00"):
    header = [
        "File: C:\\x_fre.dat",
        f"Type: {kind}",
        f"Points: {len(rows)}",
        f"Tau: {tau}",
        "Tag Scale: 8.640000e+04",
    ]
    return [*(prefix + line for line in header), "# Header End", *rows]


@pytest.mark.parametrize("prefix", ["", "# "])
def test_zero_is_a_gap_in_a_stable32_file_except_at_the_ends_of_phase(tmp_path, prefix):
    rows = ["0.000000e+00", "1.000000e-12", "0.000000e+00", "1e-99", "0.000000e+00"]
    phase = read(tmp_path, stable32("Phase", rows, prefix))
    assert (phase.kind, phase.tau0_s, gaps(phase), phase.values[3]) == ("phase", 2, [2], 0)
    assert "line 9" in notice(phase, "stable32_zero_gaps")
    assert describes_itself(tmp_path / "log.txt")
    frequency = read(tmp_path, stable32("Freq", rows, prefix))
    assert (frequency.kind, gaps(frequency)) == ("fractional", [0, 2, 4])


def test_stable32_with_tags_and_hertz(tmp_path):
    rows = [
        f"{60000 + i / 43200:.8f} {0 if i == 3 else 1e7 + x:.15e}" for i, x in enumerate(noise(40)) if i != 9
    ]
    record = read(tmp_path, stable32("Freq", rows))
    assert (record.kind, record.nominal_hz, record.tau0_s, gaps(record)) == ("frequency", 1e7, 2, [3, 9])


def timelab(values, *, old=False, block=None, unwrapped=True, scale=1):
    fields = [
        ("CAP", "STR", "Trace", "Rb 2"),
        ("PER", "DBL", "Sample Interval", 0.1),
        ("NOM", "DBL", "Input Freq", "1E+007"),
    ]
    fields += [
        ("DAQ", "DBL", "Sample Rate", 50),
        ("USC", "DBL", "Scale Factor", scale),
        ("ISU", "DBL", "DUT Freq", ""),
    ]
    fields += [("UNW", "BLN", "Unwrapped", int(unwrapped) if old else unwrapped)]
    header = [
        f"{tag} {value}" if old else f'{kind} 0x32200040 "{key}" {value}' for tag, kind, key, value in fields
    ]
    rows = [f"   {x:.16E}" for x in values]
    return [
        ";",
        ";  TIC: 7 points",
        *header,
        "",
        block or f"TIC {len(values)}",
        *rows,
        "",
        "FCS 2 11",
        "5.5",
        "6.5",
    ]


@pytest.mark.parametrize("old", [False, True])
def test_timelab_in_both_dialects(tmp_path, old):
    phase = 3e-9 * np.arange(90) + noise(90, 1e-11) + 1e-9
    record = read(tmp_path, timelab(phase, old=old))
    assert (record.name, record.tau0_s, record.nominal_hz, record.notices) == ("Rb 2", 0.1, 1e7, ())
    assert record.values.tolist() == phase.tolist()
    wrapped = read(tmp_path, timelab(phase % 1e-7, old=old, unwrapped=False))
    np.testing.assert_allclose(wrapped.values, phase, atol=1e-20)


def test_timelab_reads_exactly_its_block_and_says_what_it_does_not_know(tmp_path):
    phase = noise(30, 1e-11)
    assert read(tmp_path, timelab(phase, block="TIC 20 1")).values.tolist() == phase[:20]
    short = read(tmp_path, timelab(phase, block="TIC 40 2", scale=1e-9))
    assert short.values.tolist() == phase
    assert codes(short) == ["header_scale_ignored", "timelab_several_channels", "count_differs_from_header"]
    assert "2 channels" in notice(short, "timelab_several_channels")
    assert "cut short" in notice(short, "count_differs_from_header")
    with pytest.raises(InputError, match="no phase data"):
        read(tmp_path, timelab([]))


HZ = [round(1e7 + x, 4) for x in noise(12, 1e-2)]
NS = [round(x, 3) for x in noise(12)]


def segment(*entries):
    return [
        "",
        "Channels|2|",
        "Samples|12|12",
        "Time|12:00:00.5|12:00:00.5",
        *entries,
        "***End_of_Header***||",
    ]


START = ["LabVIEW Measurement|", "Writer_Version|2", "***End_of_Header***|"]
HEADER = [*segment("Y_Unit_Label|Hz|ns", "Delta_X|0.25|2"), "X_Value|Untitled|Untitled 1|Comment"]
ROWS = [f"|{f}|{x}" for f, x in zip(HZ, NS, strict=True)]


@pytest.mark.parametrize(("separator", "mark"), [("\t", "."), (",", "."), ("\t", ",")])
def test_each_channel_has_its_own_unit_and_step(tmp_path, separator, mark):
    lines = [line.replace(".", mark).replace("|", separator) for line in (*START, *HEADER, *ROWS)]
    with pytest.raises(Ambiguous, match=r"--column 2 .* 3 "):
        read(tmp_path, lines)
    frequency, phase = (read(tmp_path, lines, column=column) for column in (2, 3))
    assert (frequency.kind, frequency.tau0_s, readings(frequency).tolist()) == ("frequency", 0.25, HZ)
    assert (phase.kind, phase.tau0_s, (phase.values * 1e9).tolist()) == ("phase", 2, pytest.approx(NS))


def test_a_second_segment_adds_no_readings_from_its_header(tmp_path):
    lines = [line.replace("|", "\t") for line in (*START, *HEADER, *ROWS, *HEADER, *ROWS)]
    record = read(tmp_path, lines, column=3)
    assert (record.readings, gaps(record), record.provenance.phase_breaks) == (24, [12], (13,))


def test_times_in_the_rows_are_believed(tmp_path):
    header = [*segment("Y_Unit_Label|Hz||Hz", "Delta_X|1||1"), "X_Value|a|X_Value|b|Comment"]
    rows = [f"{0.5 * i}|{f}|{3 * i}|{f}" for i, f in enumerate(HZ)]
    lines = [line.replace("|", "\t") for line in (*START, *header, *rows)]
    assert [read(tmp_path, lines, column=column).tau0_s for column in (2, 4)] == [0.5, 3]


def exported(kind):
    values = np.array(noise(300, 1e-3 if kind == "frequency" else 1e-11))
    values[[5, 6, 200]], values[9] = np.nan, 0
    window = Window("pi", 0.7, 0.7) if kind == "phase" else Window("triangle", 1 / 3, 0.7)
    offset = Decimal(10_000_000 if kind == "frequency" else 0)
    return Record(
        kind, values, window, 1e7, offset, provenance=Provenance(simulated=True), edits=("Keep 1 to 5 ns",)
    )


@pytest.mark.parametrize("write", [export.write_readings, export.write_stable32])
@pytest.mark.parametrize("kind", ["phase", "frequency", "fractional"])
def test_exported_readings_read_back_whole(tmp_path, write, kind):
    record = exported(kind)
    write(tmp_path / "out.txt", record)
    assert describes_itself(tmp_path / "out.txt")
    back = read_record(tmp_path / "out.txt")
    assert (back.window, back.nominal_hz, back.provenance.simulated) == (record.window, 1e7, True)
    np.testing.assert_allclose(back.fractional(), record.fractional(), rtol=1e-15, atol=1e-30)


def run_text():
    header = run_file.RunHeader(nominal_hz=1e7, estimator="triangle", name="Bench é")
    rows = (
        run_file.row(1.7e9 + 2 * i, 2.0 * i, i, i / 8, Decimal(10**7) + Decimal(i) / 8)
        for i in range(20)
        if i != 4
    )
    return run_file.opening_lines(header) + run_file.window_lines(header) + "".join(rows)


@pytest.mark.parametrize(
    "save",
    [
        str.encode,
        lambda t: gzip.compress(t.encode()),
        lambda t: t.replace("\n", "\r\n").encode("utf-8-sig"),
        lambda t: t.encode("utf-16"),
    ],
)
def test_a_run_file_reads_the_same_packed_or_saved_again(tmp_path, save):
    record = read(tmp_path, save(run_text() + "1700000040.0\t40.0\t20\t2.5\t1000"))
    assert (record.name, record.window, gaps(record)) == ("Bench é", Window("triangle", 1, 2), [4])
    assert record.reading(-1) == Decimal("10000002.375")
    assert describes_itself(tmp_path / "log.txt")


def test_options_override_a_run_files_window(tmp_path):
    plain = read(tmp_path, run_text())
    record = read(tmp_path, run_text(), estimator="lambda", gate_s=2, nominal_hz=10_000_001, column=2)
    assert record.window == replace(plain.window, estimator="lambda", gate_s=2)
    assert record.fractional()[8] == 0
    assert "--column" in notice(record, "option_ignored")


def run_with_a_gap(header, values, readings):
    rows = [run_file.row(1.7e9 + i, float(i), i, x, Decimal(repr(readings[i]))) for i, x in enumerate(values)]
    del rows[4]
    return run_file.opening_lines(header) + run_file.window_lines(header) + "".join(rows)


@pytest.mark.parametrize(("separator", "mark"), [(",", "."), (";", ","), ("\t", "."), ("\t", ",")])
@pytest.mark.parametrize("quoting", [csv.QUOTE_MINIMAL, csv.QUOTE_ALL])
def test_a_run_file_that_a_spreadsheet_saved_again(tmp_path, separator, mark, quoting):
    values = np.round(noise(20, 1e-3), 9).tolist()
    header = run_file.RunHeader(nominal_hz=1e7, estimator="triangle", gate_s=0.5, name="Rb, left; warm")
    text = run_with_a_gap(header, values, [1e7 + x for x in values])
    writer = csv.writer(saved := io.StringIO(), delimiter=separator, quoting=quoting)
    for cells in (line.split("\t") for line in text.splitlines()):
        if not cells[0].startswith("#"):
            cells = [f"{float(cell):.10g}".replace(".", mark) for cell in cells]
        writer.writerow([*cells, "", "", "", ""][:5])
    original, record = read(tmp_path, text), read(tmp_path, saved.getvalue())
    assert (record.name, record.window, record.ends()[0]) == (
        original.name,
        original.window,
        original.reading(0),
    )
    np.testing.assert_array_equal(record.values, original.values)
    assert "run_file_resaved" in codes(record)
    assert "run_file_resaved" not in codes(original)


def test_a_phase_run_is_unwrapped_again_from_its_raw_readings(tmp_path):
    phase = 1.3e-8 * np.arange(40) + noise(40, 1e-10) + 1e-8
    text = run_with_a_gap(run_file.RunHeader(kind="phase", unit="s"), [0.0] * 40, (phase % 1e-7).tolist())
    record = read(tmp_path, text, wrap_s=1e-7)
    assert gaps(record) == [4]
    assert np.nanmax(np.abs(record.values - phase)) < 1e-20
    assert np.nanmax(read(tmp_path, text, wrap_s=0).values) < 1e-7
