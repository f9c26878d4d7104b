"""τ0 and missed readings come from the time column, however the time is written."""

from datetime import UTC, datetime, timedelta, timezone

import numpy as np
import pytest

from support.logs import gaps, noise, read
from support.notices import codes, notice
from tauscope.core.errors import InputError
from tauscope.core.formats.options import Ambiguous

START = datetime(2023, 12, 31, 23, 55, tzinfo=UTC)
PHASE = [f"{x:.6e}" for x in noise(3000, 1e-9)]
MISSED = [7, 40, 41, 42, 90]


def mjd(when):
    return when.timestamp() / 86400 + 40587


def pattern(text):
    return lambda when: when.strftime(text)


DATED = {
    "iso": datetime.isoformat,
    "iso with Z": pattern("%Y-%m-%dT%H:%M:%S.%fZ"),
    "iso with a space": pattern("%Y-%m-%d %H:%M:%S"),
    "iso in another zone": lambda when: when.astimezone(timezone(-timedelta(hours=3.5))).isoformat(" "),
    "iso basic": pattern("%Y%m%dT%H%M%SZ"),
    "utc spelled out": pattern("%Y-%m-%d %H:%M:%S UTC"),
    "in brackets": pattern("[%Y-%m-%d %H:%M:%S.000]"),
    "file name style": pattern("%Y-%m-%d_%H-%M-%S"),
    "date and time apart": pattern("%Y/%m/%d|%H:%M:%S"),
    "time before date": pattern("%H:%M:%S|%d.%m.%Y"),
    "day first": pattern("%d/%m/%Y %H:%M:%S"),
    "month first": lambda when: f"{when.month}/{when.day}/{when.year} {when:%I:%M:%S %p}".replace(" 0", " "),
    "two-digit year": pattern("%d.%m.%y|%H:%M:%S"),
    "month by name": pattern("%d-%b-%Y %H:%M:%S"),
    "ctime": datetime.ctime,
    "date command": pattern("%a %b %d %H:%M:%S UTC %Y"),
    "packed pair": pattern("%y%m%d|%H%M%S.000"),
    "long packed pair": pattern("%Y%m%d|%H%M%S"),
    "packed date and a clock": pattern("%Y%m%d|%H:%M:%S"),
    "packed": pattern("%Y%m%d%H%M%S"),
    "six columns": lambda when: "|".join(map(str, when.timetuple()[:6])),
    "mjd": lambda when: f"{mjd(when):.6f}",
    "mjd and seconds": lambda when: f"{int(mjd(when))}|{when.timestamp() % 86400:.0f}",
    "mjd and hhmmss": lambda when: f"{int(mjd(when))}|{when:%H%M%S}",
    "julian date": lambda when: f"{mjd(when) + 2400000.5:.7f}",
    "unix": lambda when: f"{when.timestamp():.0f}",
    "unix with an exponent": lambda when: f"{when.timestamp():.18e}",
    "unix ms": lambda when: f"{when.timestamp() * 1e3:.0f}",
    "unix ns": lambda when: f"{when.timestamp():.0f}000000000",
}
UNDATED = {
    "time of day past midnight": pattern("%H:%M:%S"),
    "elapsed": lambda when: f"{(when - START).total_seconds():g}",
    "elapsed with its unit": lambda when: f"{(when - START).total_seconds() * 1e3:.0f} ms",
    "elapsed as a clock": lambda when: str(when - START),
    "labview": lambda when: f"{when.timestamp() + 2082844800:.3f}",
    "spreadsheet days": lambda when: f"{mjd(when) - 15018:.8f}",
}


@pytest.mark.parametrize("separator", [",", " ", "\t"])
@pytest.mark.parametrize("form", DATED | UNDATED)
def test_every_form_of_time(tmp_path, form, separator):
    write = (DATED | UNDATED)[form]
    rows = [f"{write(START + timedelta(seconds=5 * i))}|{PHASE[i]}" for i in range(100) if i not in MISSED]
    record = read(tmp_path, [row.replace("|", separator) for row in rows], kind="phase")
    assert (record.tau0_s, gaps(record), record.values[99]) == (5, MISSED, float(PHASE[99]))
    assert record.provenance.start_utc_s == (
        pytest.approx(START.timestamp(), abs=0.1) if form in DATED else None
    )


def timed(tmp_path, times, digits=3, **options):
    rows = [f"{1.7e9 + t:.{digits}f} {x}" for t, x in zip(times, PHASE, strict=False)]
    return read(tmp_path, rows, kind="phase", **options)


@pytest.mark.parametrize(("decimals", "size"), [(6, 30), (6, 3000), (5, 3000), (8, 200)])
def test_mjd_tags_at_one_second(tmp_path, decimals, size):
    record = read(
        tmp_path, [f"{60000.3 + i / 86400:.{decimals}f} {PHASE[i]}" for i in range(size)], kind="phase"
    )
    assert (record.tau0_s, record.missing) == (1, 0)
    assert "uneven_times" not in codes(record)


@pytest.mark.parametrize("period_s", [0.001, 0.1, 1 / 3, 0.7, 1, 1.024, 10, 900])
@pytest.mark.parametrize("missed_share", [0, 0.02, 0.17, 0.55])
def test_jitter_and_missed_readings(tmp_path, period_s, missed_share):
    random = np.random.default_rng(1)
    slots = np.flatnonzero(np.r_[True, random.random(1500) >= missed_share])
    record = timed(tmp_path, (slots + random.exponential(0.02, slots.size)) * period_s, digits=6)
    assert record.tau0_s == pytest.approx(period_s, rel=1e-3 if period_s in (1 / 3, 1.024) else 1e-12)
    assert np.flatnonzero(~np.isnan(record.values)).tolist() == slots.tolist()


def test_a_late_time_stamp_is_not_a_missed_reading(tmp_path):
    times = np.arange(200.0)
    times[50] += 0.8
    times[120:123] = [122.6, 122.61, 122.62]
    record = timed(tmp_path, times)
    assert (record.tau0_s, record.missing) == (1, 0)


@pytest.mark.parametrize("period_s", [0.01, 0.1, 0.5, 1.3, 2.5])
def test_times_rounded_to_whole_seconds(tmp_path, period_s):
    record = timed(tmp_path, np.floor(0.33 + period_s * np.arange(2500)), digits=0)
    assert (record.tau0_s, record.missing) == (period_s, 0)


def test_a_pause_among_coarse_times_is_a_gap(tmp_path):
    record = timed(tmp_path, np.floor(0.1 * np.r_[0:1000, 1300:2000] + 1e-6), digits=0)
    assert (record.tau0_s, record.gaps) == (0.1, 1)
    assert record.missing == pytest.approx(300, abs=10)


def test_times_that_a_spreadsheet_cut_to_minutes(tmp_path):
    rows = [f"{START + timedelta(seconds=10 * i):%m/%d/%Y %H:%M},{PHASE[i]}" for i in range(900)]
    record = read(tmp_path, rows, kind="phase")
    assert (record.tau0_s, record.missing) == (10, 0)


@pytest.mark.parametrize("wild_s", [-1.7e9, -86400, 86400, 3e8, 1e15])
@pytest.mark.parametrize("at", [0, 1, 50, 98, 99])
def test_one_wild_time_stamp_allocates_nothing(tmp_path, wild_s, at):
    times = np.arange(100.0)
    times[at] += wild_s
    record = timed(tmp_path, times)
    assert (record.tau0_s, record.readings) == (1, 99)
    assert record.values.size <= 100
    assert f"line {at + 1}." in notice(record, "impossible_times")


def test_rows_from_before_the_clock_was_set_are_skipped(tmp_path):
    record = timed(tmp_path, np.r_[np.arange(20) - 1.7e9, np.arange(500)], time_unit="s")
    assert (record.values.size, record.tau0_s) == (500, 1)
    assert "lines 1–20" in notice(record, "distant_rows")


def test_two_logs_years_apart_are_refused(tmp_path):
    with pytest.raises(InputError, match=r"jumps by .* at line 51.*--time-column none"):
        timed(tmp_path, np.r_[0:50, 1e8 : 1e8 + 50])
    assert timed(tmp_path, np.r_[0:50, 1e8 : 1e8 + 50], time_column="none", tau0_s=1).values.size == 100


def test_a_clock_that_is_set_back_leaves_the_order_and_a_gap(tmp_path):
    record = timed(tmp_path, np.r_[0:600, 540:1000] * 60.0)
    assert gaps(record) == [600]
    assert record.values[601] == float(PHASE[600])
    assert "line 601" in notice(record, "time_goes_back")


def test_uneven_spacing_is_said(tmp_path):
    record = timed(tmp_path, np.cumsum(np.random.default_rng(0).uniform(1.7, 2.3, 500)))
    assert (record.tau0_s, record.missing) == (pytest.approx(2, rel=0.02), 0)
    assert "uneven_times" in codes(record)


def test_times_that_come_in_bursts_need_the_interval(tmp_path):
    times = np.arange(400) // 10 * 10 + np.cumsum(np.random.default_rng(0).exponential(2e-4, 400))
    with pytest.raises(Ambiguous, match="--tau0"):
        timed(tmp_path, times, digits=6)
    assert timed(tmp_path, times, digits=6, tau0_s=1).values.size == 400


def test_the_interval_given_wins_and_a_clash_is_said(tmp_path):
    record = timed(tmp_path, np.r_[0:20, 21:50] * 2.0, tau0_s=10)
    assert (record.tau0_s, gaps(record)) == (10, [20])
    assert "by 2 s," in notice(record, "tau0_differs_from_times")


def test_row_numbers_are_not_a_silent_second(tmp_path):
    rows = [f"{i},{PHASE[i]}" for i in range(50) if i != 9]
    with pytest.raises(Ambiguous, match="--tau0"):
        read(tmp_path, rows, kind="phase")
    assert gaps(read(tmp_path, rows, kind="phase", tau0_s=0.25)) == [9]
    assert read(tmp_path, ["t,x", *rows], kind="phase").tau0_s == 1


@pytest.mark.parametrize(
    ("first", "step", "unit", "tau0_s"), [(52113, 1000, "ms", 1), (60000, 5, "mjd", 432000)]
)
def test_an_unlabelled_time_that_could_be_in_another_unit(tmp_path, first, step, unit, tau0_s):
    rows = [f"{first + step * i} {PHASE[i]}" for i in range(50)]
    with pytest.raises(Ambiguous, match="--time-unit"):
        read(tmp_path, rows, kind="phase")
    assert read(tmp_path, rows, kind="phase", time_unit=unit).tau0_s == tau0_s
    assert "tau0_differs_from_times" not in codes(read(tmp_path, rows, kind="phase", tau0_s=tau0_s))


@pytest.mark.parametrize(
    ("name", "tau0_s"), [("Time (ms)", 0.02), ("elapsed_min", 1200), ("t [h]", 72000), ("millis", 0.02)]
)
def test_the_time_columns_name_gives_its_unit(tmp_path, name, tau0_s):
    assert read(tmp_path, [f"{name},phase_s", *(f"{20 * i},{PHASE[i]}" for i in range(30))]).tau0_s == tau0_s


def test_the_time_may_come_last(tmp_path):
    record = read(tmp_path, [f"{PHASE[i]},{1.7e9 + 2 * i:.2f}" for i in range(30)], kind="phase")
    assert (record.tau0_s, record.values[3]) == (2, float(PHASE[3]))


@pytest.mark.parametrize(
    ("write", "options"),
    [
        (lambda s: f"{(86300 + s) % 86400:.1f}", {}),
        (lambda s: (2**32 - 50_000 + 1000 * s) % 2**32, {"time_unit": "ms"}),
        (lambda s: f"{START + timedelta(seconds=3800 + s):%I:%M:%S}", {}),
        (lambda s: f"{START + timedelta(seconds=200 + s):%M:%S}.0", {}),
    ],
    ids=["seconds of the day", "32-bit count", "twelve-hour clock", "minutes and seconds"],
)
def test_clocks_that_start_again(tmp_path, write, options):
    record = read(tmp_path, [f"{write(2 * i)},{PHASE[i]}" for i in range(120)], kind="phase", **options)
    assert (record.tau0_s, record.values.tolist()) == (2, list(map(float, PHASE[:120])))


def test_whole_second_times_that_flicker_about_the_second(tmp_path):
    record = timed(tmp_path, np.r_[np.floor(np.arange(300) + 1 + noise(300, 0.01)), 300], digits=0)
    assert (record.tau0_s, record.missing) == (1, 0)


@pytest.mark.parametrize(("period_s", "size"), [(1.024, 2000), (1.024, 200), (1.05, 300), (1.1, 100)])
def test_regular_gaps_in_whole_second_times_are_rounding(tmp_path, period_s, size):
    times = np.floor(0.3 + period_s * np.arange(size))
    record = timed(tmp_path, times, digits=0)
    assert (record.tau0_s, record.missing) == (period_s, 0)
    assert "--tau0 1 " in notice(record, "long_steps_are_rounding")
    assert timed(tmp_path, times, digits=0, tau0_s=period_s).missing == 0
    assert timed(tmp_path, times, digits=0, tau0_s=1).values.size == times[-1] + 1


def test_a_change_of_rate_is_said(tmp_path):
    assert "line 201:" in notice(timed(tmp_path, np.r_[0:200, 200:700:10]), "slower_stretch")


@pytest.mark.parametrize(("first", "step"), [(50000, 0.1), (0, 1 / 3600), (0, 1 / 86400)])
def test_a_fractional_time_that_could_be_in_another_unit(tmp_path, first, step):
    with pytest.raises(Ambiguous, match="--time-unit"):
        read(tmp_path, [f"{first + step * i:.8f} {PHASE[i]}" for i in range(50)], kind="phase")


def test_a_phase_ramp_is_not_silently_taken_for_the_time(tmp_path):
    rows = [f"{100 + i / 2 + x / 50:.3f} {23 + x / 10:.2f}" for i, x in enumerate(noise(50))]
    with pytest.raises(Ambiguous, match="--column"):
        read(tmp_path, rows, kind="phase", unit="ns", tau0_s=1)


def test_python_logging(tmp_path):
    rows = [
        f"2024-03-01 12:00:{i // 2:02},{i % 2 * 500:03} - INFO - phase = {PHASE[i]} s" for i in range(100)
    ]
    record = read(tmp_path, rows)
    assert (record.kind, record.tau0_s, record.values[99]) == ("phase", 0.5, float(PHASE[99]))


@pytest.mark.parametrize("order", ["%d/%m/%Y", "%m/%d/%Y"])
def test_dates_that_could_be_either_way_round_give_the_shorter_log(tmp_path, order):
    rows = [f"{datetime(2024, 2, 1) + timedelta(hours=i):{order} %H:%M},{PHASE[i]}" for i in range(100)]
    record = read(tmp_path, rows, kind="phase")
    assert (record.tau0_s, record.missing) == (3600, 0)
    assert "date_order_guessed" in codes(record)


@pytest.mark.parametrize(
    ("line", "kind", "start_s"),
    [
        ("12:00:{:02} 1e-9", "phase", 43200),
        ("7{:02}.5 1e-9", "phase", 700.5),
        ("7{:02}.250000000 chA", "timestamps", 700.25),
        ("2024-03-01T12:00:{:02} 1e-9", "phase", None),
        ("01/02/2024 12:00:{:02} 1e-9", "phase", None),
    ],
)
def test_times_that_are_no_dates_give_the_start_by_their_own_clock(tmp_path, line, kind, start_s):
    assert read(tmp_path, map(line.format, range(20)), kind=kind).provenance.start_elapsed_s == start_s
