"""Print lines, Stable32 and TimeLab files, and Tauscope's own."""

import gzip
from dataclasses import replace
from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings, said
from tauscope.core.errors import Cancelled, InputError
from tauscope.core.formats import export, run_file
from tauscope.core.formats.hp5313x_print import parse_print_line
from tauscope.core.formats.options import ReadOptions
from tauscope.core.formats.reader import describes_itself, read_record
from tauscope.core.record import Provenance, Record, Window

PRINTED = {
    "10.000,000,001,23 MHz": ("10000000.00123", "Hz"),
    "9.999,999,999,9  MHz": ("9999999.9999", "Hz"),
    "99,999.999,996 Hz": ("99999.999996", "Hz"),
    "10.000,01*,*** MHz": ("10000010", "Hz"),
    "10,000.009.715 MHz": ("10000009.715", "Hz"),
    "0.999,999,978,7 s": ("0.9999999787", "s"),
    "-0.123,4 us": ("-0.0000001234", "s"),
}


@pytest.mark.parametrize("line", PRINTED)
def test_print_lines(tmp_path, line):
    value, unit = Decimal(PRINTED[line][0]), PRINTED[line][1]
    assert parse_print_line(f" {line}\r\n") == (value, unit)
    record = read(tmp_path, [line] * 3, tau0_s=1)
    assert (record.kind, record.ends()) == ("frequency" if unit == "Hz" else "phase", (value, value))


@pytest.mark.parametrize(
    "line", ["", "MEAN: 1.000,1 s", "00,001.007,35  Hz", ",001.007,35 Hz", "10.000,0001 MHz", "10.000,1 MH"]
)
def test_other_lines_are_no_print_lines(line):
    assert parse_print_line(line) is None


def test_widths_and_units_vary_within_a_log(tmp_path):
    lines = ["1.000,000,001,23 MHz", "999,999.999,9  Hz", "1.000,000 MHz", "1.000,000,00", "999,999.998 Hz"]
    record = read(tmp_path, lines, tau0_s=1)
    np.testing.assert_array_equal(readings(record), [1000000.00123, 999999.9999, 1e6, np.nan, 999999.998])
    assert "--estimator triangle" in said(record)
    assert record.window.assumed


@pytest.mark.parametrize(
    "form",
    [
        "{t:.3f},{line}",
        "{t:.3f} {line}",
        "{t:.3f};{line}",
        '{t:.3f},"{line}"',
        "2024-01-01T00:00:{i:02},{line}",
    ],
)
def test_print_lines_behind_a_loggers_time(tmp_path, form):
    lines = [f"100,000.000,{i:03} Hz" if i % 3 else "99,999.999,996 Hz" for i in range(30)]
    record = read(tmp_path, [form.format(t=1.7e9 + i, i=i, line=line) for i, line in enumerate(lines)])
    assert (record.tau0_s, record.readings, record.reading(29)) == (1, 30, Decimal("100000.000029"))


def test_statistics_lines_are_skipped_and_intervals_near_a_second_get_a_notice(tmp_path):
    statistics = [
        "N       : 10",
        "STD DEV : 0.001,2 us",
        "MEAN    : 0.999,999,978,1 s",
        "MAX     : 0.999,999,979,9 s",
    ]
    record = read(
        tmp_path, [line for i in range(8) for line in (f"0.999,999,978,{i} s", *statistics)], tau0_s=1
    )
    assert [record.reading(slot) for slot in range(record.values.size)] == [
        Decimal(f"0.999999978{i}") for i in range(8)
    ]
    assert "Skipped 32 lines with no reading: lines 2–5, 7–10" in said(record)
    assert "only every 2 s" in said(record)


@pytest.mark.parametrize("size", [4, 50])
def test_a_torn_line_that_still_parses_is_flagged_by_number(tmp_path, size):
    lines = [f"1,000,001.007,{30 + i % 9}  Hz" for i in range(size)]
    record = read(tmp_path, [*lines[:2], "00,001.007,35  Hz", *lines[2:]], tau0_s=1)
    assert "1 suspect reading, far from the rest, at line 3." in said(record)
    assert record.nominal_hz == 1e6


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
    assert "exactly 0 is a gap: line 9" in said(phase)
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
    assert all(words in said(short) for words in ("cut short", "2 channels", "Scale Factor"))
    with pytest.raises(InputError, match="no phase data"):
        read(tmp_path, timelab([]))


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
    assert "--column had no effect" in said(record)


def test_progress_is_reported_and_can_cancel(tmp_path):
    path, fractions = tmp_path / "long.txt", []
    path.write_text("1.234567e-09\n2.345678e-09\n" * 100_000)
    read_record(path, ReadOptions(kind="phase", tau0_s=1), progress=fractions.append)
    assert len(fractions) > 4
    assert fractions == sorted(fractions)
    assert fractions[-1] == 1

    def cancel(fraction):
        if fraction > 0.5:
            raise Cancelled

    with pytest.raises(Cancelled):
        read_record(path, ReadOptions(kind="phase", tau0_s=1), progress=cancel)


def test_a_missing_file_or_a_folder_is_refused(tmp_path):
    for path in (tmp_path / "none.txt", tmp_path):
        assert not describes_itself(path)
        with pytest.raises(InputError, match="Can't read"):
            read_record(path)


@pytest.mark.parametrize(
    ("above", "form", "first"),
    [
        ([], "$A0010000000.2137595{:02},+00129,", "10000000.213759500"),
        ([], " F-CH1:0010000000.2139809{:02}", "10000000.213980900"),
        (["#time interval A->B (seconds with 12 decimal places)"], "0.0000002374{:02} TI(A->B)", "2.374e-7"),
    ],
    ids=["FA-5", "FA-2", "TICC interval"],
)
def test_readings_with_letters_beside_them(tmp_path, above, form, first):
    lines = [*above, *(form.format(i * i % 37) for i in range(20))]
    record = read(tmp_path, lines, kind="phase" if above else "frequency", tau0_s=1)
    assert (record.readings, record.ends()[0]) == (20, Decimal(first))
