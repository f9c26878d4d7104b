"""A file may hold several records. They are offered, and never merged."""

from decimal import Decimal

import numpy as np
import pytest

from support.logs import gaps, noise, read, readings
from support.notices import codes, notice
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous, ReadOptions
from tauscope.core.formats.preview import preview
from tauscope.core.formats.reader import read_records

A, B, C = ([round(level + x, 4) for x in noise(30, 1e-2, seed)] for seed, level in enumerate((1e7, 5e6, 2e6)))
X = [float(f"{x:.3e}") for x in noise(60, 1e-9)]


def every(folder, **options):
    records = read_records(folder / "log.txt", ReadOptions(**options))
    return {record.name: readings(record).tolist() for record in records}


@pytest.mark.parametrize(("mark", "empty", "trim"), [("\t", "", False), (",", "", True), (" ", "nan", False)])
@pytest.mark.parametrize("above", [[], ["7", "0", "1", "2"]])
def test_columns_that_are_filled_in_turn(tmp_path, mark, empty, trim, above):
    rows = [above, ["t_s", "a_Hz", "b_Hz", "c_Hz"]]
    for i in range(90):
        rows.append([f"{i / 3:.3f}", *((A, B, C)[k][i // 3] if k == i % 3 else empty for k in range(3))])
    lines = [mark.join(map(str, row)).rstrip(mark if trim else "\n") for row in rows]
    with pytest.raises(Ambiguous, match=r"--column 2 .* 3 .* 4"):
        read(tmp_path, lines)
    assert every(tmp_path) == {"log: a_Hz": A, "log: b_Hz": B, "log: c_Hz": C}
    record = read(tmp_path, [line for i, line in enumerate(lines) if i != 15], column=3)
    assert (record.tau0_s, gaps(record)) == (1, [4])


def test_columns_in_turn_with_no_times(tmp_path):
    lines = ["a (Hz);b (Hz)", *(line for a, b in zip(A, B, strict=True) for line in (f"{a};", f";{b}"))]
    assert readings(read(tmp_path, lines, column=2, tau0_s=1)).tolist() == B


@pytest.mark.parametrize(
    "tags", [("10.0.0.7", "10.0.0.72"), ("maser", "rubidium"), ("1", "2"), ("::1:2:3", "::1:2:4")]
)
@pytest.mark.parametrize(("mark", "every_nth"), [(" ", 1), (",", 3)])
def test_sources_that_are_told_apart_by_a_tag(tmp_path, tags, mark, every_nth):
    rows = [(4 * i, tags[0], A[i]) for i in range(30)] + [
        (4 * i + 1, tags[1], B[i]) for i in range(0, 30, every_nth)
    ]
    lines = [f"{1_700_000_000 + t}{mark}{tag}{mark}{f}" for t, tag, f in sorted(rows)]
    with pytest.raises(Ambiguous, match="--channel") as question:
        read(tmp_path, lines, kind="frequency")
    assert question.value.missing == ("channel",)
    assert list(every(tmp_path, kind="frequency").values()) == [A, B[::every_nth]]
    assert read(tmp_path, lines, kind="frequency", channel=tags[1]).tau0_s == 4 * every_nth


def test_a_column_of_codes_loses_no_row_and_need_not_be_a_channel(tmp_path):
    lines = [f"{1_700_000_000 + i} {('961a', '9614')[i % 2]} {x}" for i, x in enumerate(X)]
    assert read(tmp_path, lines, kind="phase", channel="none").values.tolist() == X


@pytest.mark.parametrize("clocks", [["/dev/ptp0"], ["/dev/ptp0", "/dev/ptp1"]])
def test_a_log_with_two_sorts_of_line(tmp_path, clocks):
    offsets, lines = [round(9 * x) for x in noise(30)], []
    for i, offset in enumerate(offsets):
        start = f"Mar 07 14:07:{i:02} bench ts2phc[5727]:"
        lines.append(f"{start} nmea delay: {29_645_658 + 7 * offset} ns")
        lines += [
            f"{start} {clock} offset {offset + n:10} s2 freq {i - 17080}" for n, clock in enumerate(clocks)
        ]
    with pytest.raises(Ambiguous, match="which sort of line to read") as question:
        read(tmp_path, lines, kind="phase", unit="ns")
    assert all(word in str(question.value) for word in ("nmea", *clocks))
    for n, clock in enumerate(clocks):
        record = read(tmp_path, lines, kind="phase", unit="ns", channel=clock, column=9)
        assert (record.tau0_s, np.rint(1e9 * record.values - n).tolist()) == (1, offsets)
        assert all(one.severity == "info" for one in record.notices)
    seen = preview(tmp_path / "log.txt", ReadOptions(channel=clocks[0], column=9))
    assert {cells[7] for _, cells in seen.lines} == {"offset"}
    delays = read(tmp_path, lines, kind="phase", channel="nmea", column=9)
    assert (delays.readings, delays.reading(0)) == (
        30,
        pytest.approx(Decimal(29_645_658 + 7 * offsets[0]) / 10**9),
    )
    if len(clocks) == 1:
        assert "line_type_guessed" in codes(read(tmp_path, lines, kind="phase", column=9))


def test_a_source_that_joins_late_is_not_merged(tmp_path):
    lines = [f"{1_700_000_000 + i} 10.0.0.{1 if i < 59 else 2} {x}" for i, x in enumerate(X)]
    record = read(tmp_path, lines, kind="phase")
    assert (record.readings, notice(record, "other_channels").severity) == (59, "warning")
    assert "10.0.0.2" in notice(record, "other_channels")


@pytest.mark.parametrize("channels", [(A, B), (A, B, C)])
def test_channels_in_turn_with_nothing_to_tell_them_apart(tmp_path, channels):
    lines = [f for row in zip(*channels, strict=True) for f in row]
    assert f"--channel 1/{len(channels)}" in notice(
        read(tmp_path, lines, kind="frequency", tau0_s=1), "channels_interleaved"
    )
    assert tuple(every(tmp_path, kind="frequency", tau0_s=1).values()) == channels
    with pytest.raises(InputError, match="no channel tags"):
        read(tmp_path, lines, kind="frequency", tau0_s=1, channel="3/2")


@pytest.mark.parametrize(
    ("form", "digits", "period", "options"),
    [
        ("{} {}", 9, "10.37", {}),
        ("{},{:09}", 9, "1", {}),
        ("{}\t{}", 6, "0.25", {}),
        ("{};{:012} chA", 12, "1", {}),
        ("7 {} {}", 9, "1", {"unit": "ns"}),
    ],
)
def test_time_stamps_in_two_columns(tmp_path, form, digits, period, options):
    late = [0, *(round(20 + 3 * x) for x in noise(29))]
    ticks = [int((1_700_000_000 + Decimal(period) * i) * 10**digits) + 100 + x for i, x in enumerate(late)]
    lines = [form.format(*divmod(tick, 10**digits)) for tick in ticks]
    record = read(tmp_path, lines, kind="timestamps", separator="comma" if "," in form else None, **options)
    assert record.tau0_s == float(period)
    np.testing.assert_allclose(record.values * 10**digits, late, atol=1e-3)
    if options:
        with pytest.raises(Ambiguous, match=r"column 3, .* column 2 .*--unit"):
            read(tmp_path, lines, kind="timestamps")


def test_half_of_a_number_is_not_read_without_a_warning(tmp_path):
    lines = [f"{f:.6f}".replace(".", "\t") for f in A]
    assert "--column 1+2" in notice(
        read(tmp_path, lines, kind="frequency", tau0_s=1, column=1, time_column="none"), "columns_look_split"
    )
    record = read(tmp_path, lines, kind="frequency", tau0_s=1, column="1+2")
    assert readings(record).tolist() == A
    assert record.ends() == (Decimal(str(A[0])), Decimal(str(A[-1])))
    lines = ["-0\t250", "-1\t007", "0\t125", "2\t500"]
    record = read(tmp_path, lines, kind="phase", tau0_s=1, unit="ns", column="1+2", time_column="none")
    assert record.values.tolist() == [-0.25e-9, -1.007e-9, 0.125e-9, 2.5e-9]


def test_seconds_and_nanoseconds_may_be_the_time_of_other_readings(tmp_path):
    lines = [
        "{} {} {}".format(*divmod(17 * 10**17 + 370_000_000 * i, 10**9), x) for i, x in enumerate(X) if i != 9
    ]
    record = read(tmp_path, lines, kind="phase")
    assert (record.tau0_s, gaps(record), record.provenance.start_utc_s) == (0.37, [9], 1.7e9)


@pytest.mark.parametrize("name", ["B-REF NS", "MS", "GPS_US"])
def test_capitals_are_no_unit_without_a_quantity(tmp_path, name):
    rows = [f"{60000 + i},{1 + x / 99:.3f}" for i, x in enumerate(noise(20))]
    with pytest.raises(Ambiguous, match="--kind"):
        read(tmp_path, [f"MJD,{name}", *rows])
    assert read(tmp_path, ["MJD,PHASE NS", *rows]).reading(0) == Decimal("1.001e-9")


def test_names_of_several_words_are_found_by_their_place(tmp_path):
    rows = [f"{1_700_000_000 + i:>12} {4:>3} {x:10.3e} {abs(x):10.3e}" for i, x in enumerate(X)]
    lines = ["   Unix time  St Est offset  Offset sd", *rows]
    assert read(tmp_path, lines, kind="phase", column="Est offset").values.tolist() == X
