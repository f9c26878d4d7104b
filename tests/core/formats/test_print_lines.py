"""The lines that counters print."""

from decimal import Decimal

import numpy as np
import pytest

from support.logs import read, readings
from support.notices import codes, notice
from tauscope.core.formats.hp5313x_print import parse_print_line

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
    assert "--estimator triangle" in notice(record, "arming_unknown")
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
    assert "Skipped 32 lines with no reading: lines 2–5, 7–10" in notice(record, "lines_skipped")
    assert "intervals_near_one_second" in codes(record)


@pytest.mark.parametrize("size", [4, 50])
def test_a_torn_line_that_still_parses_is_flagged_by_number(tmp_path, size):
    lines = [f"1,000,001.007,{30 + i % 9}  Hz" for i in range(size)]
    record = read(tmp_path, [*lines[:2], "00,001.007,35  Hz", *lines[2:]], tau0_s=1)
    assert "at line 3." in notice(record, "suspect_readings")
    assert record.nominal_hz == 1e6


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
